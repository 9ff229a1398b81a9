"""Live comparisons with DoseFinding. Its data sets are read from R, and never stored."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from doubts import despite_doubts
from generators import NONLINEAR, eight_families, random_groups, sampled_tail
from scipy.special import expit, softmax

from adaptive_poc import (
    Columns,
    Design,
    Model,
    analyse,
    constrained_contrasts,
    optimal_contrasts,
    plan,
)
from adaptive_poc.core.models import shapes
from adaptive_poc.core.stage import summarise
from adaptive_poc.files import shipped
from adaptive_poc.methods.contrasts import unit_loadings
from adaptive_poc.numerics.bounded_fit import fit_bounded
from adaptive_poc.trial_tool.doses.curve import dose_response
from analysis import paper

pytestmark = pytest.mark.crosscheck
USUAL = {"contrast_kind": "optimal", "event_test": "wald"}  # as in MCTtest
LOAD = "suppressMessages(library(DoseFinding)); data(IBScovars); data(biom)\n"
NAMES = {"linear_log": "linlog", "sigmoid_emax": "sigEmax", "beta": "betaMod"}


def scaled(top):
    """The eight families on doses up to ``top``, here and in R."""
    return eight_families(top), (
        f"top <- {top}; mods <- Mods(emax = 0.2 * top, linlog = NULL, linear = NULL, "
        "quadratic = -0.7 / top, logistic = c(0.4, 0.1) * top, exponential = 0.4 * top, "
        "sigEmax = c(0.4 * top, 3), betaMod = c(1.2, 0.8), doses = doses, "
        "addArgs = list(off = 0.2 * top, scal = 1.2 * top))\n"
    )


@pytest.mark.parametrize("seed", range(5))
def test_optimal_contrasts(r, seed):
    groups = random_groups(np.random.default_rng(seed), 4 + seed)
    models, mods = scaled(1)
    theirs = r(LOAD + mods + "t(optContr(mods, w = n)$contMat)", doses=groups.doses, n=groups.n)
    ours = optimal_contrasts(shapes(models, groups.doses), groups)
    np.testing.assert_allclose(ours, theirs, atol=1e-10)


@pytest.mark.parametrize(
    ("data", "covariates"),
    [("biom", []), ("IBScovars", []), ("IBScovars", ["gender"]), ("IBScovars", ["gender", "x"])],
)
def test_mcttest(r, data, covariates):
    prepare = f"{LOAD}d <- {data}; d$x <- sin(seq_len(nrow(d))) + d$dose / 3 + d$resp / 4\n"
    columns = ["dose", "resp", *covariates]
    exported = r(f"{prepare}data.matrix(d[c{(*columns,)}])")
    frame = pd.DataFrame(exported, columns=columns).assign(stage=1)
    doses = np.unique(frame.dose)
    models, mods = scaled(doses[-1])
    theirs = r(
        f"{prepare}{mods}test <- MCTtest(dose, resp, d, mods, "
        f"addCovars = ~ {' + '.join(covariates) or 1}, "
        "mvtcontrol = mvtnorm.control(maxpts = 2e6, abseps = 5e-6))\n"
        'cbind(t(test$contMat), test$tStat, attr(test$tStat, "pVal"))',
        doses=doses,
    )
    names = Columns(response="resp", covariates=covariates, categorical=covariates[:1])
    result = analyse(frame, Design(doses, models, len(frame), len(frame), columns=names, **USUAL))
    ours, stage = result.gmct1, result.stage1
    np.testing.assert_allclose(ours.contrasts, theirs[:, :-2], atol=1e-9)
    np.testing.assert_allclose(ours.statistics, theirs[:, -2], atol=1e-9)
    # mvtnorm's error here is near 1e-5, so importance sampling gives a second opinion.
    p, largest = ours.p["tippett"], ours.statistics.max()
    sampled, error = sampled_tail(unit_loadings(ours.contrasts, stage), stage.df, largest, 10**6)
    print(
        f"p: ours {p:.7f}, MCTtest {theirs[:, -1].min():.7f}, sampled {sampled:.7f} ± {error:.7f}"
    )
    assert p == pytest.approx(theirs[:, -1].min(), abs=2e-5)
    assert p == pytest.approx(sampled, abs=4 * error)


@pytest.mark.parametrize("model", NONLINEAR, ids=lambda m: m.family)
def test_the_bounded_fit_is_fitmods_or_better(r, model):
    """fitMod polishes one grid point, so now and then it ends in a local minimum."""
    rng = np.random.default_rng(1)
    dose = np.repeat([0, 0.05, 0.2, 0.4, 0.6, 1], [20, 8, 12, 10, 15, 20])
    responses = rng.normal(0.8 * dose / (0.2 + dose), 1, (200, len(dose)))
    family = NAMES.get(model.family, model.family)
    theirs = r(
        f'{LOAD}apply(Y, 1, function(y) fitMod(d, y, model = "{family}", '
        f'bnds = defBnds(1)[["{family}"]], addArgs = list(scal = 1.2))$RSS)',
        Y=responses,
        d=dose,
    )
    ours = [
        np.sum((y - fit_bounded(model, summarise(dose, y)).curve(dose)) ** 2) for y in responses
    ]
    excess = np.array(ours) - theirs
    print(f"equal in {np.sum(np.abs(excess) < 1e-4)} of 200; at worst {excess.max():.1e} above")
    assert excess.max() < 1e-5
    assert np.median(np.abs(excess)) < 1e-5


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_constrained_contrasts(r, seed, correlated):
    rng = np.random.default_rng(seed)
    groups = random_groups(rng, 4 + seed)
    if correlated:
        shared = rng.normal(size=(4 + seed, 1)) / 30
        groups = replace(groups, covariance=np.diag(1 / groups.n) + shared @ shared.T)
    models, mods = scaled(1)
    code = 't(optContr(mods, S = S, type = "constrained")$contMat)'
    theirs = r(LOAD + mods + code, doses=groups.doses, S=groups.mean_covariance)
    ours = constrained_contrasts(shapes(models, groups.doses), groups)
    np.testing.assert_allclose(ours, theirs, atol=1e-9)


@pytest.mark.parametrize(("data", "effect"), [("biom", 0.4), ("IBScovars", 0.25)])
def test_the_mod_step_on_one_stage(r, data, effect):
    dose, y = r(f'{LOAD}{data}[c("dose", "resp")]').T
    top = dose.max()
    models = eight_families(top)
    families = tuple(NAMES.get(model.family, model.family) for model in models)
    theirs = r(
        f"{LOAD}t(sapply(c{families}, function(m) {{ fit <- fitMod(dose, resp, {data}, m, "
        f"bnds = defBnds({top})[[m]], addArgs = list(off = {0.2 * top}, scal = {1.2 * top}))\n"
        f"c(AIC(fit), TD(fit, {effect})) }}))"
    )
    curve = dose_response([summarise(dose, y)], models)
    np.testing.assert_allclose(curve.weights, softmax(-theirs[:, 0] / 2), atol=1e-4)
    ours = [curve.alone(i).target_dose(effect) for i in range(len(models))]
    expected = np.where(theirs[:, 1] <= top, theirs[:, 1], np.nan)
    print(f"target doses at most {np.nanmax(np.abs(ours - expected)) / top:.1e} of the range apart")
    np.testing.assert_allclose(ours, expected, atol=1e-3 * top)


def assert_general_test(r, result, fit, doses, **variables):
    """``fit`` is R code that leaves the doses' estimates in mu and their covariance in S."""
    theirs = r(
        f"{LOAD}{fit}\n{scaled(max(doses))[1]}"
        'test <- MCTtest(doses, mu, S = S, models = mods, type = "general", '
        "mvtcontrol = mvtnorm.control(maxpts = 1e6, abseps = 1e-5))\n"
        'cbind(t(test$contMat), test$tStat, attr(test$tStat, "pVal"))',
        doses=doses,
        **variables,
    )
    print(f"statistics at most {np.abs(result.gmct1.statistics - theirs[:, -2]).max():.1e} apart")
    np.testing.assert_allclose(result.gmct1.contrasts, theirs[:, :-2], atol=1e-5)
    np.testing.assert_allclose(result.gmct1.statistics, theirs[:, -2], atol=1e-5)
    assert result.gmct1.p["tippett"] == pytest.approx(theirs[:, -1].min(), abs=1e-4)


def analysed(frame, endpoint, **names):
    doses = np.unique(frame.dose)
    design = Design(
        doses,
        eight_families(doses[-1]),
        500,
        500,
        endpoint=endpoint,
        columns=Columns(**names),
        **USUAL,
    )
    return despite_doubts(frame.assign(stage=1), design), doses


TIGHT = "control = glm.control(epsilon = 1e-12, maxit = 100)"
FIRST = "k <- seq_along(doses); mu <- coef(fit)[k]; S <- vcov(fit)[k, k]"


def test_migraine(r):
    rows = r(f'{LOAD}data(migraine); migraine[c("dose", "ntrt", "painfree")]')
    result, doses = analysed(pd.DataFrame(rows, columns=["dose", "n", "events"]), "binary")
    formula = "cbind(painfree, ntrt - painfree) ~ factor(dose) - 1"
    fit = f"data(migraine); fit <- glm({formula}, binomial, migraine, {TIGHT})\n{FIRST}"
    assert_general_test(r, result, fit, doses)


def test_glycobrom(r):
    rows = r(f'{LOAD}data(glycobrom); glycobrom[c("dose", "fev1", "sdev")]')
    result, doses = analysed(
        pd.DataFrame(rows, columns=["dose", "mean", "se"]), "estimates", covariance=False
    )
    assert_general_test(
        r, result, "data(glycobrom); mu <- glycobrom$fev1; S <- diag(glycobrom$sdev^2)", doses
    )


@pytest.mark.parametrize("covariates", [[], ["x", "site"]])
@pytest.mark.parametrize("endpoint", ["binary", "count"])
def test_regressions(r, endpoint, covariates):
    rng, dose = np.random.default_rng(1), np.repeat([0, 0.1, 0.3, 0.6, 1], [60, 30, 35, 25, 50])
    frame = pd.DataFrame({"dose": dose, "x": rng.normal(dose), "site": rng.integers(3, size=200)})
    frame["years"] = rng.uniform(0.3, 2, 200)
    predictor = -0.5 + 0.5 * dose + 0.3 * frame.x + 0.2 * frame.site
    terms = "y ~ factor(d) - 1" + " + x + factor(site)" * bool(covariates)
    names = {"covariates": covariates, "categorical": covariates[1:]}
    if endpoint == "binary":
        frame["response"], fit = (
            rng.binomial(1, expit(predictor)),
            f"glm({terms}, binomial, {TIGHT})",
        )
    else:
        frame["response"] = rng.poisson(np.exp(predictor) * frame.years * rng.gamma(1.5, 1, 200))
        fit, names["exposure"] = f"MASS::glm.nb({terms} + offset(log(years)), {TIGHT})", "years"
    result, doses = analysed(frame, endpoint, **names)
    variables = {"y": frame.response, "d": dose, **frame[["x", "site", "years"]]}
    assert_general_test(r, result, f"fit <- {fit}\n{FIRST}", doses, **variables)


@pytest.mark.parametrize("seed", range(3))
def test_differences_from_placebo(r, seed):
    rng, doses = np.random.default_rng(seed), np.array([0, 0.1, 0.3, 0.6, 1])
    root = 0.2 * np.eye(4) + 0.05 * rng.normal(size=(4, 4))
    covariance, means = root @ root.T + 0.03 * seed, rng.normal(0.5 * doses[1:], 0.2)
    rows = pd.DataFrame({"dose": doses[1:], "mean": means, "se": np.sqrt(np.diag(covariance))})
    rows[["cov1", "cov2", "cov3", "cov4"]] = covariance
    models, mods = scaled(1)
    design = Design(
        doses, models, 99, 99, endpoint="estimates", columns=Columns(differences=True), **USUAL
    )
    ours = analyse(rows.assign(stage=1), design).gmct1
    theirs = r(
        f'{LOAD}{mods}test <- MCTtest(doses[-1], mu, S = S, models = mods, type = "general", '
        "placAdj = TRUE, mvtcontrol = mvtnorm.control(maxpts = 1e6, abseps = 1e-5))\n"
        'cbind(test$tStat, attr(test$tStat, "pVal"))',
        doses=doses,
        mu=means,
        S=covariance,
    )
    np.testing.assert_allclose(ours.statistics, theirs[:, 0], atol=1e-8)
    assert ours.p["tippett"] == pytest.approx(theirs[:, 1].min(), abs=1e-4)


@pytest.mark.parametrize("version", ["The paper's", "Free", "With a floor"])
def test_notebook_9s_powers_of_one_stage(r, version):
    def one_stage(name):
        found = pd.read_csv(shipped("data", "results", f"{name}.csv"))
        return found[(found.version == version) & (found.side == "non-adaptive")]

    n = 12 * np.array(one_stage("open_worth_designs").allocation.item().split(":"), dtype=int)
    ours = one_stage("open_worth").query("measure == 'power'").set_index("truth")
    curves = {model.name: paper.guess(model) for model in paper.CANDIDATES}
    curves |= {paper.NAMES[truth]: paper.true_means(truth) for truth in paper.ALTERNATIVES}
    theirs = r(
        LOAD + "doses <- c(0, 0.05, 0.2, 0.6, 1)\n"
        "mods <- Mods(emax = 0.2, linlog = NULL, linear = NULL, quadratic = -1.749 / 2.049, "
        "logistic = c(0.4, 0.1 / log(3)), doses = doses, addArgs = list(off = 0.2))\n"
        "apply(truths, 1, function(mu) powMCT(optContr(mods, w = n), 0.05, Mods(linInt = "
        "(mu[-1] - mu[1]) / max(mu - mu[1]), doses = doses, maxEff = max(mu - mu[1])), "
        "S = diag(1.478^2 / n), df = Inf))",
        n=n,
        truths=np.array(list(curves.values())),
    )
    ours = ours.loc[list(curves)]
    assert np.all(np.abs(ours.rate - theirs) < 3.5 * ours.mc_se + 0.002)


def test_a_plans_mcp_mod_has_the_power_of_powmct(r):
    design = Design([0, 1, 2, 4], [Model("emax", {"ed50": 0.5}), Model("linear")], 80, 80)
    found = plan(design, sigma=1, effect=0.5, sizes=[80], workers=1)
    ours = found.options.query("option == 'mcp_mod' and truth != 'No effect'")
    theirs = r(
        f"{LOAD}mods <- Mods(emax = 0.5, linear = NULL, doses = c(0, 1, 2, 4), maxEff = 0.5)\n"
        "powMCT(optContr(mods, w = 1), 0.05, mods, n = 40, sigma = 1)"
    )
    assert np.all(np.abs(ours.power - np.ravel(theirs)) < 3.5 * ours.mc_se + 0.002)
