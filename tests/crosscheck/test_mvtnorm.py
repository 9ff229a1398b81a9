"""Live comparisons with mvtnorm, cubature, nls and Iso, on random designs."""

import numpy as np
import pytest
from generators import awkward_contrasts, random_groups, random_stage

from adaptive_poc import AMCT, Groups, adapt_models, gmct_test, select_doses
from adaptive_poc.core.stage import allocate, summarise
from adaptive_poc.methods.adaptation import Source
from adaptive_poc.methods.contrasts import correlation, unit_loadings
from adaptive_poc.numerics.probabilities import MaxStatistic
from analysis import paper

pytestmark = pytest.mark.crosscheck
PRECISE = "GenzBretz(maxpts = 2e6, abseps = 1e-6)"


def in_r(stage, name):
    return {f"{name}_mean": stage.means, f"{name}_n": stage.n, f"{name}_ss": stage.ss}


def rebuilt(name):
    fields = ", ".join(f"{field} = {name}_{field}" for field in ("mean", "n", "ss"))
    return f"list({fields}, df = sum({name}_n) - length({name}_n))"


@pytest.mark.parametrize("seed", range(24))
def test_tail_probabilities(r, seed):
    """To the promised 1e-5, beyond the error that mvtnorm reports for itself."""
    rng = np.random.default_rng(seed)
    groups, df, x = random_groups(rng), [0, 2, 5, 40][seed % 4], rng.uniform(0.5, 3.5)
    contrasts = awkward_contrasts(rng, groups.k)
    theirs, error = r(
        f"p <- pmvt(upper = rep(x, nrow(R)), sigma = R, df = df, algorithm = {PRECISE})\n"
        'c(1 - p[1], attr(p, "error"))',
        R=correlation(contrasts, groups),
        x=x,
        df=df,
    )
    ours = MaxStatistic(unit_loadings(contrasts, groups), groups.k - 1, df=df or np.inf).tail(x).p
    print(f"{len(contrasts)} models: off by {ours - theirs:.1e}; R's error {error:.1e}")
    assert abs(ours - theirs) <= 1e-5 + error


@pytest.mark.parametrize("seed", range(6))
def test_far_tails_against_the_deterministic_trivariate_method(r, seed):
    rng = np.random.default_rng(seed)
    groups, x = random_groups(rng, 5), np.array([2, 4.5, 5.7])
    contrasts = awkward_contrasts(rng, 5, 3)
    theirs = r(
        "sapply(x, function(u) max_tail(u, R, precision = TVPACK(1e-14)))",
        R=np.clip(correlation(contrasts, groups), -1, 1),
        x=x,
    )
    ours = MaxStatistic(unit_loadings(contrasts, groups), 4).tail(x).p
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)


@pytest.mark.parametrize("sigma", [1, None])
@pytest.mark.parametrize("seed", range(4))
def test_gmcts_and_the_amct(r, seed, sigma):
    rng = np.random.default_rng(seed)
    stages = [random_stage(rng, random_groups(rng, k), effect=0.3) for k in (4 + seed, 4)]
    c1, c2 = (paper.DESIGN.contrasts(stage)[[0, 2, 3]] for stage in stages)
    exact, known = "TVPACK(1e-10)", "TRUE" if sigma else "FALSE"
    theirs = r(
        f"s1 <- {rebuilt('s1')}; s2 <- {rebuilt('s2')}\n"
        f"c(gmct(C1, s1, {sigma or 'NULL'}, {exact}), "
        f"unlist(amct(C1, s1, C2, s2, 1, {known}, precision = {exact})))",
        C1=c1,
        C2=c2,
        **in_r(stages[0], "s1"),
        **in_r(stages[1], "s2"),
    )
    test = AMCT(stages[0], c1, sigma=sigma, plug_in=1).test(stages[1], c2)
    steps = [test.base_critical_value, test.conditional_error, test.critical_value]
    ours = [*gmct_test(stages[0], c1, sigma).p.values(), *steps, *test.statistics, test.reject]
    print(f"largest difference {np.abs(ours - theirs).max():.1e}")
    np.testing.assert_allclose(np.array(ours, dtype=float), theirs, atol=1e-5)


def test_the_papers_route_by_cubature(r, example):
    theirs = r('source("tests/reference/cubature.R"); two_model_amct(1e-5)')
    test = AMCT(example.stage1, example.gmct1.contrasts[:2], plug_in=paper.SIGMA)
    ours = test.test(example.stage2, example.gmct2.contrasts[:2])
    assert ours.conditional_error == pytest.approx(theirs[0], abs=1e-5)
    assert ours.critical_value == pytest.approx(theirs[1], abs=1e-4)


def test_the_adaptation_from_patients_data(r):
    """Doses, fall-backs and contrasts of 300 trials with unequal groups."""
    rng = np.random.default_rng(1)
    dose = np.repeat(paper.DOSES, [30, 9, 14, 20, 11])
    responses = rng.normal(paper.true_means("emax_2", dose), paper.SIGMA, (300, len(dose)))
    theirs = r(
        """t(apply(Y, 1, function(y) {
          stage <- summarise(d, y); kept <- keep_doses(stage$mean)
          if (length(kept) == 1) return(rep(NA, 35))
          models <- adapt_models(d, y, stage, kept); C <- matrix(0, 5, 5)
          C[, kept] <- contrasts_for(models$means, rep(120 / length(kept), length(kept)))
          c(1:5 %in% kept, match(models$source, c("fit", "isotonic", "original")) - 1, t(C))
        }))""",
        Y=responses,
        d=dose,
    )
    same = []
    for y, row in zip(responses, theirs, strict=True):
        stage = summarise(dose, y)
        selection = select_doses(stage)
        assert selection.stop == np.isnan(row[0])
        if not selection.stop:
            assert selection.kept.tolist() == row[:5].tolist()
            groups = Groups(paper.DOSES, allocate(120, selection.kept))
            contrasts, sources = adapt_models(stage, paper.CANDIDATES).contrasts(groups)
            alike = np.array_equal(np.minimum(sources, Source.ORIGINAL), row[5:10])
            same.append(alike and np.allclose(contrasts.ravel(), row[10:], atol=1e-3))
    print(f"{sum(same)} of {len(same)} trials have the same sources and contrasts")
    assert np.mean(same) >= 0.98
