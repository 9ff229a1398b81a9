"""Live comparisons with DoseFinding. Its data sets are read from R, and never stored."""

import numpy as np
import pandas as pd
import pytest
from generators import NONLINEAR, eight_families, random_groups, sampled_tail

from adaptive_poc import Columns, Design, analyse, optimal_contrasts
from adaptive_poc.core.models import shapes
from adaptive_poc.core.stage import summarise
from adaptive_poc.methods.contrasts import unit_loadings
from adaptive_poc.numerics.bounded_fit import fit_bounded

pytestmark = pytest.mark.crosscheck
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
    result = analyse(frame, Design(doses, models, len(frame), len(frame), columns=names))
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
