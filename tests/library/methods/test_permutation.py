"""The conditional test of counts, against permuting them."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from doubts import despite_doubts
from scipy import stats

from adaptive_poc import (
    Design,
    Model,
    Primary,
    Procedure,
    Scenario,
    analyse,
    conditional_power,
    plan,
    read_design,
    read_trial,
)
from adaptive_poc.endpoints.count import draw_counts
from adaptive_poc.files import shipped
from adaptive_poc.methods.permutation import standardised, with_caution
from adaptive_poc.trial_tool.planning.benefit import signal
from adaptive_poc.trial_tool.reports.protocol import protocol

DOSES = np.array([0.0, 1, 4])
MODELS = [Model("emax", {"ed50": 0.3}), Model("exponential", {"delta": 1})]
DESIGN = Design(
    DOSES,
    MODELS,
    90,
    90,
    endpoint="count",
    event_test="conditional",
    allocation=(4, 1, 1),
    delta=np.inf,
)
DOSE = DOSES.repeat([60, 15, 15])
BOTH_WAYS = pytest.mark.parametrize("direction", ["increasing", "decreasing"])


def patients(seed, means):
    rng = np.random.default_rng(seed)
    counts = rng.negative_binomial(1, 1 / (1 + np.interp(np.tile(DOSE, 2), DOSES, means)))
    return pd.DataFrame(
        {"stage": np.repeat([1, 2], 90), "dose": np.tile(DOSE, 2), "response": counts}
    )


def test_the_moments_are_those_of_every_permutation():
    dose, y = np.array([0, 0, 0, 0, 1, 1, 4]), np.array([0, 1, 0, 7, 2, 0, 3])
    stage = read_trial(pd.DataFrame({"dose": dose, "response": y}), DESIGN).stage1
    contrast, n = np.array([[-3.0, 1, 2]]), np.array([4, 2, 1])
    values = np.array(list(permutations(y))) @ (contrast[0] / n).repeat(n)
    tested = standardised(stage)
    unit = tested.unit_contrasts(contrast)
    assert tested.estimates(unit) == pytest.approx(values[0] / values.std())
    assert tested.skewness(unit) == pytest.approx(stats.skew(values))


@BOTH_WAYS
@pytest.mark.parametrize("seed", range(3))
def test_the_p_values_are_close_to_those_of_random_permutations(direction, seed):
    design = replace(DESIGN, direction=direction)
    rows = patients(seed, 3 * np.array([1, 1.4, 1.6]) ** design.sign)
    result = analyse(rows, design)
    y, rng = rows.response[:90].to_numpy(), np.random.default_rng(1)
    shuffled = np.vstack([y, rng.permuted(np.tile(y, (20_000, 1)), axis=1)])
    weights = (design.sign * result.gmct1.contrasts / [60, 15, 15]).repeat([60, 15, 15], axis=1)
    z = shuffled @ weights.T
    z /= z.std(axis=0)
    for within, values in {"tippett": z.max(1), "inverse_normal": z.sum(1)}.items():
        mid_p = ((values > values[0] + 1e-9).mean() + (values > values[0] - 1e-9).mean()) / 2
        # So few permutations say little of a score beyond 2.5.
        ours, permuted = np.minimum([result.gmct1.scores[within], stats.norm.isf(mid_p)], 2.5)
        assert ours == pytest.approx(permuted, abs=0.15)


def test_drawn_counts_have_their_power_sums():
    n = np.ones(3, dtype=int)
    stage = draw_counts(np.random.default_rng(1), DOSES, n, np.full(3, 4.0), np.array(1.0), 1, 50)
    np.testing.assert_array_equal(stage.tally.power_sums, stage.tally.events[..., None] ** [2, 3])


@BOTH_WAYS
@pytest.mark.parametrize(("mean", "dispersion"), [(1, 10), (3, 2)])
def test_the_level_holds(direction, mean, dispersion):
    design = replace(DESIGN, direction=direction, fit="none")
    trials = Scenario("null", [mean] * 3, 1, 90, 90, dispersion=dispersion).trials(design, 4000, 1)
    limit = 0.05 + 3 * np.sqrt(0.05 * 0.95 / 4000)
    assert 0.025 < signal(trials).mean() < limit
    assert trials.doses_shown.any(-1).mean() < limit


@pytest.mark.sampled(6)
@BOTH_WAYS
@pytest.mark.parametrize("within", ["tippett", "fisher", "inverse_normal"])
def test_a_trial_from_its_plan_to_its_claims(direction, within):
    design = replace(
        DESIGN,
        direction=direction,
        resize_power=0.8,
        n_stage2_limits=(30, 200),
        primary=Primary(within=within),
    )
    rows = patients(1, 2 * np.array([1, 1, 4.0]) ** design.sign)
    interim = analyse(rows[:90], design)
    assert conditional_power(interim, [90], 200).conditional_power[0] > 0.9
    final = analyse(rows, design)
    assert (final.reject, final.benefit, final.dose_claims.reject.tolist()) == (
        True,
        True,
        [False, True],
    )
    found = plan(
        design, placebo_rate=2, effect=1.5, dispersion=1, sizes=[90], replications=30, workers=1
    )
    assert "the test permutes the stage's counts" in protocol(found)
    assert "hypergeometric" not in protocol(found)


def test_counts_that_do_not_vary_are_no_evidence():
    result = despite_doubts(patients(1, [1, 1, 1]).assign(response=3), DESIGN)
    assert result.gmct1.statistics.tolist() == [0, 0]
    assert not result.reject


@pytest.mark.sampled(2)
@pytest.mark.parametrize("size", [30, 120])
def test_the_level_holds_where_a_few_large_counts_could_decide(size):
    """Without ``with_caution`` these levels are 1.8 and 1.5 times alpha."""
    design = replace(read_design(shipped("data", "example_design.toml")), endpoint="count")
    design = replace(design, alpha=0.025, delta=np.inf, fit="none").resized(size, size)
    null = Scenario("No effect", [30 / size] * 5, 1, size, size, dispersion=10)
    rejects = Procedure("adaptive", "unknown", "tippett")(null.trials(design, 20_000, seed=1))
    assert 0.6 < rejects.mean() / design.alpha < 1.15


@pytest.mark.parametrize(
    ("score", "skewness", "expected"), [(2, 6, 2 / 1.2), (2, 2, 2), (2, -6, 2), (-2, 6, -2)]
)
def test_caution_shrinks_only_a_positive_score_of_very_skewed_counts(score, skewness, expected):
    assert with_caution(score, skewness, np.array([4, 25, 0, 16])) == pytest.approx(expected)
