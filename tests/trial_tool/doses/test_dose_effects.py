"""Each dose's limits, and the band around the curve."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from adaptive_poc import Design, Model, Stage, analyse_stages, dose_intervals
from adaptive_poc.endpoints.closed_forms import binary_stage
from adaptive_poc.trial_tool.doses.effects import pocock_constant
from adaptive_poc.trial_tool.doses.estimates import simulated_effects
from adaptive_poc.trial_tool.doses.target_dose import intervals_from
from adaptive_poc.trial_tool.reports.trial_tables import group_table
from analysis import paper

DESIGN = Design([0, 1, 2], [Model("linear")], 30, 90)
FIRST = Stage([0, 1, 2], [10, 10, 10], [0, 0.3, 0.9], ss=40)
SECOND = Stage([0, 2], [4, 3], [0.5, 0.7], ss=3)


def score(stage, dose, benefit):
    i = stage.doses.tolist().index(dose)
    error = np.sqrt(stage.ss / stage.df * (1 / stage.n[i] + 1 / stage.n[0]))
    t = (stage.means[i] - stage.means[0] - benefit) / error
    return stats.norm.isf(stats.t.sf(t, stage.df))


def test_the_example(example):
    effects = example.dose_effects
    np.testing.assert_allclose(effects.lower, [-0.920, 0.220, 0.456, -0.932], atol=5e-4)
    np.testing.assert_allclose(effects.upper, [0.812, 1.261, 1.497, 0.800], atol=5e-4)
    assert np.isnan(effects.stage2).tolist() == [True, False, False, True]


@pytest.mark.parametrize(("alpha", "constant"), [(0.05, 1.875), (0.025, 2.178), (0.005, 2.772)])
def test_pococks_constant_is_the_tabulated_one(alpha, constant):
    assert pocock_constant(alpha, 0.5) == pytest.approx(constant, abs=6e-4)


def test_the_limits_solve_their_equations_with_the_planned_weights():
    effects, c = analyse_stages(DESIGN, FIRST, SECOND).dose_effects, pocock_constant(0.05, 0.25)
    looks = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]])
    assert looks.cdf([c, c]) == pytest.approx(0.95, abs=1e-4)
    for values, wanted in [(effects.lower, c), (effects.estimate, 0), (effects.upper, -c)]:
        dropped, kept = values
        assert score(FIRST, 1, dropped) == pytest.approx(wanted, abs=1e-6)
        combined = 0.25**0.5 * score(FIRST, 2, kept) + 0.75**0.5 * score(SECOND, 2, kept)
        assert combined == pytest.approx(wanted, abs=1e-6)
    assert effects.stage2[1] == pytest.approx(0.2)
    assert effects.stage2_se[1] == pytest.approx(np.sqrt(3 / 5 * (1 / 4 + 1 / 3)))


def test_an_interim_and_a_stage_2_without_placebo_have_stage_1s_limits():
    interim = analyse_stages(DESIGN, FIRST).dose_effects
    assert score(FIRST, 2, interim.lower[1]) == pytest.approx(pocock_constant(0.05, 0.25))
    final = analyse_stages(DESIGN, FIRST, replace(SECOND, doses=[1, 2])).dose_effects
    np.testing.assert_allclose(final.lower, interim.lower)


def test_an_added_dose_has_the_plain_t_interval_and_is_in_the_band():
    second = replace(SECOND, doses=[0, 3])
    result = analyse_stages(DESIGN, FIRST, second)
    effects, band = result.dose_effects, dose_intervals(result)
    limits = stats.t.interval(0.9, 5, 0.2, np.sqrt(3 / 5 * (1 / 4 + 1 / 3)))
    assert (effects.lower[-1], effects.upper[-1]) == pytest.approx(limits)
    assert band.doses[-1] == 3
    assert band.lower[-1] <= effects.lower[-1] < effects.upper[-1] <= band.upper[-1]


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_a_stage_without_events_on_a_dose_rules_out_no_lower_rate(direction):
    design = Design([0, 1], [Model("linear")], 80, 80, direction=direction, endpoint="binary")
    events = np.array([[6, 3], [5, 0]])
    stages = [binary_stage(np.array([0, 1]), np.array([40, 40]), e) for e in events]
    effects = analyse_stages(design, *stages).dose_effects
    lowest = effects.lower if direction == "increasing" else -effects.upper

    # Stage 2's score is 0 there, so Stage 1 must reach the whole constant with half the weight.
    log_ratio, error = np.log(3 / 37 * 34 / 6), np.sqrt(1 / 3 + 1 / 37 + 1 / 6 + 1 / 34)
    assert lowest.item() == pytest.approx(log_ratio - 2**0.5 * pocock_constant(0.05, 0.5) * error)


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
@pytest.mark.parametrize(("few", "flipped"), [(1, False), (2, False), (1, True)])
def test_a_group_with_few_events_has_the_likelihood_ratios_limit(direction, few, flipped):
    n, events = np.array([10**8, 10**4]), np.array([10**7, few])  # placebo's rate is as if known
    design = Design([0, 1], [Model("linear")], 80, 80, direction=direction, endpoint="binary")
    stage = binary_stage(np.array([0, 1]), n, n - events if flipped else events)
    effects = analyse_stages(design, stage).dose_effects
    towards_events = design.sign * (-1 if flipped else 1)
    least, most = np.sort(towards_events * np.r_[effects.lower, effects.upper])

    c, expected = pocock_constant(0.05, 0.5), n[1] * np.exp(least) / 9
    deviance = 2 * (stats.poisson.logpmf(few, few) - stats.poisson.logpmf(few, expected))
    assert deviance == pytest.approx(c**2, abs=0.01)
    assert most == pytest.approx(np.log(9 * few / n[1]) + c / few**0.5, abs=0.01)  # Wald's


def test_a_known_sigma_is_used():
    effects = analyse_stages(replace(DESIGN, sigma=2), FIRST).dose_effects
    half = pocock_constant(0.05, 0.25) * 2 * np.sqrt(0.2)
    np.testing.assert_allclose(effects.upper, np.array([0.3, 0.9]) + half)


@pytest.mark.parametrize("sigma", [None, 1.2])
def test_a_batch_gets_the_intervals_of_its_trials(sigma):
    design = replace(paper.DESIGN, fit="bounded", relevant_effect=0.4, sigma=sigma)
    trials = paper.scenarios(["emax_2"], [120])[0].trials(design, 3, seed=1)
    one, two = trials.stage1, trials.stage2
    for i, kept in enumerate(two.n > 0):
        second = Stage(two.doses[kept], two.n[i, kept], two.means[i, kept], two.ss[i])
        result = analyse_stages(design, Stage(one.doses, one.n, one.means[i], one.ss[i]), second)
        np.testing.assert_allclose(simulated_effects(trials).upper[i], result.dose_effects.upper)
        batch = intervals_from(simulated_effects(trials), 0.4).target_dose
        np.testing.assert_equal([end[i] for end in batch], dose_intervals(result).target_dose)


def binary_trial(n, first, second, sign=1, **options):
    """With the sign -1 events are bad, and the counts are of the patients without one."""
    doses, n = np.array([0, 0.2, 0.6, 1]), np.array(n)
    direction = "increasing" if sign > 0 else "decreasing"
    options |= {"endpoint": "binary", "relevant_ratio": 1.5**sign}
    design = Design(doses, [Model("linear")], 140, 140, 0.05, direction, **options)
    events = [np.array(x) if sign > 0 else n - x for x in (first, second)]
    return analyse_stages(design, *(binary_stage(doses, n, x) for x in events))


@pytest.mark.parametrize("sign", [1, -1])
def test_no_target_dose_comes_from_half_events_in_small_groups(sign):
    result = binary_trial([80, 20, 20, 20], [0, 0, 0, 0], [1, 0, 0, 0], sign)
    assert result.target_dose is None
    assert result.dose_response.benefit([1]) < 0


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("event_test", ["wald", "conditional"])
def test_half_events_set_no_lower_bound(sign, event_test):
    result = binary_trial([40] * 4, [6, 0, 3, 8], [5, 0, 0, 9], sign, event_test=event_test)
    never, once, always = result.dose_claims.lower_bound
    assert np.isnan(never)
    # A bound that allows for three doses lies below the dose's own limit.
    assert once < result.dose_effects.lower[1]
    assert np.isfinite([once, always]).all()


def test_a_table_of_groups_tells_observed_rates_from_corrected_ones():
    result = binary_trial([60, 20, 20, 20], [0, 0, 1, 4], [3, 1, 1, 4])
    corrected, plain = (
        group_table(stage, 1, result.design.scale) for stage in (result.stage1, result.stage2)
    )
    assert corrected["Observed rate"].tolist() == [0, 0, 0.05, 0.2]
    assert corrected["Event rate, corrected"].iloc[0] == pytest.approx(0.5 / 61)
    assert list(plain) == ["Patients", "Events", "Event rate"]
