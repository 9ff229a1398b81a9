"""Unequal variances are a doubt where they make a standard error too small; skewness is not."""

import numpy as np
import pandas as pd
import pytest
from doubts import despite_doubts

from adaptive_poc import Design, Groups, Model, analyse, analyse_stages
from adaptive_poc.core.stage import summarise
from adaptive_poc.trial_tool.checks.variances import unequal_variances


def doubts(rows, design):
    return {f.code: f.text for f in despite_doubts(rows, design).checks if f.serious}


@pytest.mark.parametrize(
    ("n", "sd", "ratio"),
    [
        ([90, 30], [1, 1.7], np.sqrt((1 / 90 + 1.7**2 / 30) / (4 / 90) * 118 / (89 + 29 * 1.7**2))),
        ([90, 30], [1.7, 1], None),  # that makes the test cautious
        ([60, 60], [1, 1.9], None),  # with equal groups the pooled standard error is right
        ([9, 3], [1, 1.7], None),  # it may be chance
        ([60, 60, 60], [1, 2, 1], np.sqrt(2.5 / 2)),  # only the middle dose's claim is at risk
        (
            [150, 30, 30, 30, 30],
            [1, 1.4, 1.4, 1.4, 1.4],
            np.sqrt(1.8 / ((149 + 116 * 1.96) / 265)),
        ),  # placebo's is the odd one
    ],
)
def test_they_are_judged_by_their_effect(n, sd, ratio):
    design = Design(range(len(n)), [Model("linear")], sum(n), sum(n), 0.025, allocation=n)
    rows = pd.DataFrame({"stage": 1, "dose": design.doses, "n": n, "mean": 0.1, "sd": sd})
    found = doubts(rows, design)
    assert list(found) == ["unequal_variances"] * bool(ratio)
    if ratio:
        assert f"is {ratio:.2f} times" in found["unequal_variances"]


@pytest.mark.parametrize("law", ["exponential", "lognormal"])
def test_a_skewed_response_is_seldom_doubted(law):
    """Under normal theory, a tenth to a half of these trials would have unequal variances."""
    rng, dose = np.random.default_rng(1), np.repeat(np.arange(5), 24)
    design = Design(range(5), [Model("linear")], 120, 120)
    contrasts = [design.contrasts(Groups(design.doses, [24] * 5))] * 2
    stages = ([summarise(dose, getattr(rng, law)(size=120)) for _ in "12"] for _ in range(100))
    assert sum(any(unequal_variances(pair, contrasts)) for pair in stages) <= 1


def test_a_long_tail_is_no_outlier_no_code_and_no_other_scale():
    rng, design = np.random.default_rng(1), Design(range(4), [Model("linear")], 120, 120)
    for _ in range(12):
        y = rng.lognormal(1.7, 1, 240).round()
        y[y.argmax()] = 99 if 50 < np.sort(y)[-2] < 99 else y.max()
        rows = pd.DataFrame({"stage": np.repeat([1, 2], 120), "dose": np.arange(240) % 4})
        assert doubts(rows.assign(response=y), design) == {}
    y[0] = 9999
    assert "outlier" in doubts(rows.assign(response=y), design)


def test_a_value_that_a_long_tail_excuses_is_still_named():
    rows = pd.DataFrame({"stage": 1, "dose": np.arange(120) % 2})
    y = np.r_[np.random.default_rng(1).normal(size=118), 5, 15]
    result = analyse(rows.assign(response=y), Design([0, 1], [Model("linear")], 120, 120))
    (remark,) = (finding for finding in result.checks if finding.code == "long_tail")
    assert "row 120: response 15" in remark.text


def test_a_long_tail_makes_two_stages_deviations_less_certain():
    rng, dose = np.random.default_rng(1), np.arange(120) % 2
    design = Design([0, 1], [Model("linear")], 120, 120)
    for y, expected in [(rng.normal(size=60), True), (rng.lognormal(size=60), False)]:
        stages = (summarise(dose, factor * y.repeat(2) + dose) for factor in (1, 1.7))
        codes = [finding.code for finding in analyse_stages(design, *stages).checks]
        assert ("stages_differ" in codes) == expected
