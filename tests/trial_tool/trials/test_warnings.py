"""Serious warnings fire on what contradicts the design, and routine trials get none."""

from dataclasses import replace

import numpy as np
import pytest
from doubts import despite_doubts
from scipy import stats

from adaptive_poc import (
    Design,
    Model,
    Primary,
    Stage,
    analyse,
    analyse_stages,
)


def in_stage_2(trial, values):
    return trial.assign(response=trial.response.mask(trial.stage == 2, values))


@pytest.mark.sampled(2)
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
    assert any(
        message in warning for warning in despite_doubts(change(trial), design).serious_warnings
    )


@pytest.mark.parametrize(("factor", "serious"), [(1.3, True), (1.05, False), (0.7, True)])
def test_a_stated_sigma_is_held_against_the_data(design, factor, serious):
    stage1 = Stage(design.doses, [24] * 5, np.arange(5) / 9, ss=115 * factor**2)
    assert bool(analyse_stages(replace(design, sigma=1), stage1).serious_warnings) == serious


@pytest.mark.parametrize("n", [10, 200])
def test_resizing_is_legitimate_except_for_the_amct_with_an_estimated_sigma(example, n):
    stage2 = replace(example.stage2, n=[n] * 3, ss=2.3 * (3 * n - 3), group_variances=None)
    for test, serious in [("agmct", False), ("amct_normal_score", False), ("amct", True)]:
        result = analyse_stages(
            replace(example.design, primary=Primary(test)), example.stage1, stage2
        )
        assert any("resized" in warning for warning in result.warnings) == serious
        doubts = {finding.code for finding in result.checks if finding.serious}
        assert doubts == ({"amct_resized"} if serious else set())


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


LINE = Design([0, 1, 2], [Model("linear")], n_stage1=150, n_stage2=150, endpoint="estimates")


def estimates(means=(0, 0.2, 0.4), n=(50, 50, 50), sd=1, doses=(0, 1, 2)):
    return Stage.from_estimates(doses, n, means, se=sd / np.sqrt(n))


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
@pytest.mark.parametrize(
    ("stage1", "stage2", "message", "serious"),
    [
        ({}, {}, None, False),
        ({"n": [31] * 3}, None, None, False),
        ({"n": [29] * 3}, None, "Stage 1 has 87 patients", True),
        ({"n": [69] * 3}, None, None, False),
        ({"n": [71] * 3}, None, "Stage 1 has 213 patients", True),
        ({"n": [66, 18, 66]}, None, None, False),
        ({"n": [67, 16, 67]}, None, "far from the planned sizes (50, 50, 50)", True),
        ({"n": [102, 24, 24]}, None, "far from the planned sizes", True),
        # The slope's z is 5 times the fall, and the one-sided 0.0005 lies at 3.29.
        ({"means": [0, -0.32, -0.64]}, None, None, False),
        ({"means": [0, -0.34, -0.68]}, None, "In Stage 1 the response {worsens} clearly", True),
        ({}, {"means": [0, -0.34, -0.68]}, "In Stage 2 the response {worsens} clearly", True),
        ({"means": [0, 1.2, -0.8]}, None, None, False),
        ({}, {"sd": 1.45}, None, False),
        ({}, {"sd": 1.55}, "standard deviations are 1 and 1.55", True),
        ({}, {"sd": 0.6}, "standard deviations are 1 and 0.6", True),
        ({}, {"means": [1.9, 2, 2.3]}, None, False),
        ({}, {"means": [2.1, 2.2, 2.4]}, "placebo means are 0 and {sign}2.1", True),
        ({}, {"n": [44, 50, 50]}, None, False),
        ({}, {"n": [43, 50, 50]}, "asked for 50 at dose 0, 50 at dose 1, 50 at dose 2", False),
        ({}, {"n": [43, 50, 50]}, "Stage 2 departs from that in its sizes", False),
        ({}, {"doses": [0, 2], "means": [0, 0.4], "n": [75, 75]}, "Stage 2 departs", False),
        ({}, {"doses": [0, 2], "means": [0, 0.4], "n": [75, 75]}, "with the doses 0 and 2", False),
        ({}, {"doses": [1, 2], "means": [0, 0.4], "n": [75, 75]}, "no placebo group", True),
        ({}, {"doses": [0, 0.5, 2]}, "doses that the design lacks: 0.5", False),
        ({}, {"doses": [0, 1, 3]}, "doses that the design lacks: 3", True),
        ({"means": [0, -0.1, -0.2]}, {}, "The interim was to stop", False),
    ],
)
def test_each_warning_starts_where_it_should(stage1, stage2, message, serious, direction):
    design = replace(LINE, direction=direction, fit="none")
    stages = [estimates(**changes) for changes in (stage1, stage2) if changes is not None]
    result = analyse_stages(
        design, *(replace(s, means=design.sign * s.means + 0.0) for s in stages)
    )
    assert bool(result.serious_warnings) == serious
    assert repr(result).startswith("Serious warning") == serious
    if message is None:
        assert result.warnings == ()
    else:
        worsens, sign = ("falls", "") if design.sign > 0 else ("rises", "-")
        assert message.format(worsens=worsens, sign=sign) in result.warnings[0]


@pytest.mark.parametrize(("factor", "word"), [(1.5, "too liberal"), (0.6, "too cautious")])
def test_a_wrong_sigma_says_which_way_the_tests_err(factor, word):
    stage1 = Stage([0, 1, 2], [50] * 3, [0, 0.2, 0.4], ss=147 * (2 * factor) ** 2)
    (warning,) = analyse_stages(replace(LINE, endpoint="normal", sigma=2), stage1).warnings
    assert f"standard deviation is {2 * factor:g}, so the tests would be {word}" in warning


@pytest.mark.parametrize(("t", "warned"), [(0.95, False), (1.05, True)])
def test_placebo_means_of_small_groups_must_also_differ_beyond_chance(t, warned):
    design = Design([0, 1], [Model("linear")], 6, 6, endpoint="estimates")
    gap = t * stats.t.isf(0.0005, 4) * 5 * np.sqrt(2 / 3)
    stages = [estimates([level, level + 1], [3, 3], 5, [0, 1]) for level in (0, gap)]
    assert bool(analyse_stages(design, *stages).serious_warnings) == warned


@pytest.mark.parametrize(("ratio", "warned"), [(0.95, False), (1.05, True)])
def test_spreads_of_small_stages_must_also_differ_beyond_chance(ratio, warned):
    design = Design([0, 1], [Model("linear")], 6, 20, endpoint="estimates")
    sd2 = ratio * np.sqrt(stats.f.isf(0.0005, 18, 4))
    stages = [estimates([0, 1], [n, n], sd, [0, 1]) for n, sd in [(3, 1), (10, sd2)]]
    assert bool(analyse_stages(design, *stages).serious_warnings) == warned


@pytest.mark.parametrize("unit", [0.01, 100])
@pytest.mark.parametrize(("ratio", "differs"), [(1.45, False), (2, True)])
def test_whether_the_stages_scales_differ_does_not_depend_on_the_unit(unit, ratio, differs):
    design = Design([0, 1], [Model("linear")], 400, 400)
    stages = (Stage([0, 1], [200, 200], [0, unit], 398 * (unit * r) ** 2) for r in (1, ratio))
    assert ("[stages_differ]" in str(analyse_stages(design, *stages))) is differs
