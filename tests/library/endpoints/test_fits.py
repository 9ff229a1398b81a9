"""The regressions against closed forms, and the simulated stages against the regressions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from adaptive_poc import Design, Model, analyse
from adaptive_poc.endpoints import regression
from adaptive_poc.endpoints.base import Patients
from adaptive_poc.endpoints.binary import Binary
from adaptive_poc.endpoints.closed_forms import binary_stage, count_stage
from adaptive_poc.endpoints.conditional import ConditionalBinary
from adaptive_poc.endpoints.count import draw_counts

DOSES, N = np.array([0.0, 1, 2]), np.array([30, 20, 25])
DOSE = np.repeat(DOSES, N)


@pytest.mark.parametrize(
    ("means", "dispersion"), [((2, 3, 1), 0.8), ((2, 3, 1), 0), ((1, 2, 0), 1)]
)
@pytest.mark.parametrize("seed", range(3))
def test_a_simulated_count_stage_is_the_regressions(means, dispersion, seed):
    rng = np.random.default_rng(seed)
    frailty = rng.gamma(1 / dispersion, dispersion, len(DOSE)) if dispersion else 1
    y = rng.poisson(np.repeat(means, N) * frailty).astype(float)
    exceeding = (y[:, None] > np.arange(y.max())).sum(0)
    batch = count_stage(DOSES, N, np.bincount(DOSE.astype(int), y)[None], exceeding[None], 2.0)
    stage, corrected = regression.negative_binomial(DOSE, y, exposure=np.full(len(y), 2.0))
    assert corrected == (0 in means)
    for name in ("means", "weights", "dispersion"):
        np.testing.assert_allclose(
            getattr(batch, name)[0], getattr(stage, name), rtol=1e-5, atol=1e-7
        )


def test_without_overdispersion_counts_are_poisson():
    y = 2.0 + np.arange(len(DOSE)) % 2
    stage = regression.negative_binomial(DOSE, y).stage
    assert stage.dispersion == 0
    np.testing.assert_allclose(stage.weights, np.bincount(DOSE.astype(int), y))


def test_firths_iteration_without_covariates_adds_half_an_event():
    y = 1.0 * (np.arange(len(DOSE)) % 3 == 0) * (DOSE > 0)
    fit = regression._firth(y, np.eye(3)[DOSE.astype(int)])
    closed = binary_stage(DOSES, N, np.bincount(DOSE.astype(int), y))
    np.testing.assert_allclose(fit.coefficients, closed.means, atol=1e-7)
    np.testing.assert_allclose(fit.covariance, closed.mean_covariance, atol=1e-7)


@pytest.mark.parametrize("fit", [regression.logistic, regression.negative_binomial])
def test_a_site_without_events_leaves_the_doses_as_they_are_without_it(fit):
    rng = np.random.default_rng(1)
    site = np.arange(len(DOSE)) % 5 == 0
    y = 1.0 * rng.binomial(1, 0.3 + 0.15 * DOSE) * ~site
    (stage, corrected), rest = fit(DOSE, y, 1.0 * ~site[:, None]), fit(DOSE[~site], y[~site]).stage
    assert not corrected
    np.testing.assert_allclose(stage.means, rest.means, atol=1e-5)
    np.testing.assert_allclose(stage.covariance, rest.mean_covariance, atol=1e-4)


def test_a_covariate_that_separates_the_outcomes_takes_firths_method():
    x = np.random.default_rng(1).normal(size=len(DOSE))
    stage, corrected = regression.logistic(DOSE, 1.0 * (x > 0), x[:, None])
    assert corrected
    assert np.abs(stage.means).max() < 10


@pytest.mark.parametrize("dispersion", [0, 0.7])
def test_drawn_counts_have_their_law(dispersion):
    means, rng = np.array([0.5, 2, 6]), np.random.default_rng(1)
    stage = draw_counts(rng, DOSES, 10 * N, means, np.array(dispersion), 1.0, 4000)
    observed, variance = np.exp(stage.means), (means + dispersion * means**2) / (10 * N)
    assert stats.kstest(((observed - means) / np.sqrt(variance))[:, 2], "norm").pvalue > 0.001
    np.testing.assert_allclose(observed.var(0), variance, rtol=0.1)
    assert stage.dispersion.mean() == pytest.approx(dispersion, abs=0.01)


def test_many_sites_do_not_inflate_the_odds_ratio_of_the_conditional_test():
    rng, dose, found = np.random.default_rng(1), np.repeat([0.0, 1.0], 60), []
    for _ in range(60):
        site = rng.permutation(120) % 30
        y = 1.0 * (rng.random(120) < expit(2 * dose - 1))
        patients = Patients(dose, y, np.eye(30)[site][:, 1:], None, ("site",) * 29)
        stages = (kind.fit_patients(patients).stage for kind in (ConditionalBinary(), Binary()))
        found.append([np.diff(stage.means).item() for stage in stages])
    ours, likeliest = np.median(found, axis=0)
    assert ours == pytest.approx(2, abs=0.25)
    assert likeliest > 2.5


def test_a_patient_who_was_never_at_risk_is_left_out_with_a_remark():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"stage": 1, "dose": np.arange(60) % 2, "response": rng.poisson(2, 60)})
    rows["exposure"] = rng.uniform(0.5, 1, 60)
    rows.loc[0, ["response", "exposure"]] = 0
    design = Design([0, 1], [Model("linear")], 60, 60, endpoint="count")
    result = analyse(rows, design)
    assert result.gmct1.p == analyse(rows.iloc[1:], design).gmct1.p
    assert "missing_covariates" in [finding.code for finding in result.checks]
