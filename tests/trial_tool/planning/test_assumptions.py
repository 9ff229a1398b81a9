"""The true curves and the sizes of a plan, against formulas written out here."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logit

from adaptive_poc import Design, InputError, Model, plan
from adaptive_poc.trial_tool.planning.assumptions import Assumptions

DOSES = np.array([0, 1, 3])
EMAX = Model("emax", {"ed50": 1})
DESIGN = Design(DOSES, [EMAX], 60, 120)
SHARE = np.array([0, 0.5, 0.75]) / 0.75  # of the best dose's benefit
ENDPOINTS = {  # the assumptions, placebo's mean, and the scale on which the curve has its shape
    "normal": ({"sigma": 2}, 0, np.asarray),
    "estimates": ({"sigma": 2}, 0, np.asarray),
    "binary": ({"placebo_rate": 0.4}, 0.4, logit),
    "count": ({"placebo_rate": 2, "dispersion": 0.5}, 2, np.log),
}
every_endpoint = pytest.mark.parametrize("endpoint", ENDPOINTS)
both_ways = pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])


@every_endpoint
@both_ways
def test_the_best_dose_has_the_effect_in_the_designs_direction(endpoint, direction, sign):
    assumed, placebo, link = ENDPOINTS[endpoint]
    design = replace(DESIGN, endpoint=endpoint, direction=direction)
    null, truth = Assumptions(effect=0.3, **assumed).scenarios(design)
    np.testing.assert_array_equal(null.means, [placebo] * 3)
    rise = link(placebo + sign * 0.3) - link(placebo)
    np.testing.assert_allclose(link(truth.means), link(placebo) + rise * SHARE, atol=1e-12)
    assert np.all(np.diff(truth.trials(design, 1, seed=1).means) > 0)


@every_endpoint
@both_ways
def test_the_true_target_dose(endpoint, direction, sign):
    assumed, placebo, link = ENDPOINTS[endpoint]
    half = (link(placebo + sign * 0.3) - link(placebo)) / 2
    goal = {"relevant_ratio": np.exp(half)} if placebo else {"relevant_effect": abs(half)}
    design = replace(DESIGN, endpoint=endpoint, direction=direction, **goal)
    assumptions = Assumptions(effect=0.3, **assumed)
    null, truth = assumptions.scenarios(design)
    assert np.isnan(assumptions.target_dose(null, design))
    assert assumptions.target_dose(truth, design) == pytest.approx(0.6, abs=1e-5)  # 0.6 / 1.6 = 3/8
    listed = replace(assumptions, truths={"listed": list(truth.means)})
    assert listed.target_dose(listed.scenarios(design)[1], design) == pytest.approx(0.75)


def test_an_umbrellas_effect_is_that_of_its_best_studied_dose_and_may_be_its_own():
    truths = {
        "umbrella": Model("quadratic", {"delta": -0.3}),
        "log": Model("linear_log", {"offset": 1}),
    }
    _, umbrella, log = Assumptions(1, 0.3, truths, effects={"umbrella": 1.4}).scenarios(DESIGN)
    np.testing.assert_allclose(umbrella.means, [0, 1.4, 0.6])
    np.testing.assert_allclose(log.means, [0, 0.15, 0.3])


def test_every_assumption_reaches_the_trials():
    design = replace(DESIGN, endpoint="count")
    assumptions = Assumptions(effect=1, placebo_rate=2, dispersion=0.7, exposure=3, dropout=0.1)
    trials = assumptions.scenarios(design)[1].trials(design, 1, seed=1)
    assert (trials.dispersion, trials.exposure, trials.dropout) == (0.7, 3, 0.1)
    assert (trials.design.n_stage1, trials.design.n_stage2) == (60, 120)
    known = replace(DESIGN, sigma=3)
    assert [Assumptions(sigma, 1).scenarios(known)[1].sigma for sigma in (None, 2)] == [3, 2]


@pytest.mark.parametrize(
    ("allocation", "sizes"),
    [(None, [30, 45, 60, 90, 120]), ((4, 2, 2), [32, 44, 60, 88, 120])],
)
def test_the_default_sizes_are_whole_blocks(allocation, sizes):
    assert Assumptions().stage1_sizes(replace(DESIGN, allocation=allocation)) == sizes


@pytest.mark.parametrize(
    ("endpoint", "assumed", "message"),
    [
        ("normal", {"sigma": 1, "placebo_rate": 0.2}, "placebo_rate does not apply"),
        ("binary", {"placebo_rate": 0.2, "exposure": 2}, "exposure does not apply"),
        ("binary", {"placebo_rate": 1.2}, "placebo_rate must be a number above 0 and below 1"),
        ("binary", {"placebo_rate": 0.8}, "impossible rate 1.1"),
        ("count", {"placebo_rate": 2}, "needs dispersion"),
        ("count", {"placebo_rate": 2, "dispersion": 0, "exposure": 300}, "counts this large"),
        ("normal", {"sigma": 1, "target_power": 0.05}, "must be above alpha"),
    ],
)
def test_an_assumption_that_does_not_fit_is_refused(endpoint, assumed, message):
    with pytest.raises(InputError, match=message):
        plan(replace(DESIGN, endpoint=endpoint), effect=0.3, workers=1, **assumed)
