"""Serious warnings fire on what contradicts the design, and routine trials get none."""

from dataclasses import replace

import numpy as np
import pytest

from adaptive_poc import Primary, Procedure, Scenario, Stage, analyse, analyse_stages, simulate
from adaptive_poc.trials.harm import rests_on_harm
from analysis import paper


def in_stage_2(trial, values):
    return trial.assign(response=trial.response.mask(trial.stage == 2, values))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: in_stage_2(t, 10 * t.response), "standard deviations are"),
        (lambda t: in_stage_2(t, 20 + t.response), "placebo means are"),
        (lambda t: t.assign(response=-2 * t.dose**0.3 + t.response / 2), "direction"),
        (lambda t: t.drop(index=range(26, 46)), "far from the planned sizes"),
        (lambda t: t[t.dose != 1], "no responses at the design's dose 1"),
        (
            lambda t: t.assign(dose=t.dose.mask(t.stage == 2, t.dose / 1000)),
            "doses that the design lacks",
        ),
        (
            lambda t: t.assign(response=t.response.mask(t.index.isin(range(121, 150)))),
            "most of a group",
        ),
    ],
)
def test_a_contradiction_is_serious(trial, design, change, message):
    assert any(message in warning for warning in analyse(change(trial), design).serious_warnings)


@pytest.mark.parametrize(("factor", "serious"), [(1.3, True), (1.05, False), (0.7, True)])
def test_a_stated_sigma_is_held_against_the_data(design, factor, serious):
    stage1 = Stage(design.doses, [24] * 5, np.arange(5) / 9, ss=115 * factor**2)
    assert bool(analyse_stages(replace(design, sigma=1), stage1).serious_warnings) == serious


@pytest.mark.parametrize("n", [10, 200])
def test_resizing_is_legitimate_except_for_the_amct_with_an_estimated_sigma(example, n):
    stage2 = replace(example.stage2, n=[n] * 3, ss=2.3 * (3 * n - 3))
    for test, serious in [("agmct", False), ("amct_normal_score", False), ("amct", True)]:
        result = analyse_stages(
            replace(example.design, primary=Primary(test)), example.stage1, stage2
        )
        assert any("resized" in warning for warning in result.warnings)
        assert bool(result.serious_warnings) == serious


def test_dropouts_are_routine(trial, design):
    lost = (trial.index % 9 == 0) & (trial.stage == 2)
    result = analyse(trial.assign(response=trial.response.mask(lost)), design)
    assert result.serious_warnings == ()
    assert not any("resized" in warning or "departs" in warning for warning in result.warnings)


@pytest.mark.parametrize("test", ["agmct", "amct", "amct_normal_score"])
def test_a_signal_from_harm_is_said_to_be_one(design, test):
    valley = Stage(design.doses, [24] * 5, [0, -1.2, -1.5, -1.5, 0], ss=250)
    lenient = replace(design, delta=np.inf, fit="bounded", primary=Primary(test))
    result = analyse_stages(
        lenient, replace(valley, means=np.add(valley.means, [0, 0, 0, 0, 0.01])), valley
    )
    assert result.reject
    assert result.rests_on_harm
    assert not analyse_stages(replace(lenient, contrast_kind="constrained"), valley, valley).reject


def test_a_real_benefit_beside_a_harmful_dose_is_not(design):
    umbrella = Stage(design.doses, [24] * 5, [0, 0.8, 1.5, 1.5, -1.5], ss=250)
    result = analyse_stages(replace(design, delta=np.inf), umbrella, umbrella)
    assert result.reject
    assert result.serious_warnings == ()


def test_clean_trials_are_seldom_said_to_rest_on_harm():
    """benchmarks/false_alarms.py measures all the serious warnings together."""

    def flagged(trials):
        rejects = Procedure("adaptive", "unknown", "tippett")(trials)
        return rejects & rests_on_harm(trials.interim, trials.stage2, trials.contrasts2)

    scenarios = paper.scenarios(["no_effect", "exponential_2", "quadratic_2"], [120])
    scenarios.append(Scenario("harm", [0, -1, -1, -1, 0], 1.478, 120, 120))
    rates = simulate(paper.DESIGN, scenarios, {"flagged": flagged}, workers=1).rate("flagged").rate
    assert rates.iloc[:3].max() < 0.007
    assert rates.iloc[3] > 0.05
