"""Where a dose's claim and its limits disagree, the caption names the cause."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from doubts import despite_doubts

from adaptive_poc import Design, Model, Primary, Stage, analyse, analyse_stages
from adaptive_poc.trial_tool.reports import dose_report
from adaptive_poc.trial_tool.results.disagreements import disagreements

ONE = Design([0, 1], [Model("linear")], 40, 40, sigma=1, delta=np.inf)
FOUR = replace(ONE, doses=range(5), n_stage1=100, n_stage2=100)
SHOWN, NOT_SHOWN = (
    "is shown to work, yet one of its limits is not a benefit",
    "is not shown to work, yet both its limits are a benefit",
)


def with_z(*z):
    """A stage of groups of 20 in which the active doses have these z statistics."""
    return Stage(
        range(len(z) + 1), [20] * (len(z) + 1), np.r_[0, z] * np.sqrt(0.1), ss=19 * (len(z) + 1)
    )


def under(design, **primary):
    return replace(design, primary=Primary(**primary))


@pytest.mark.parametrize(
    ("design", "stages", "found", "cause"),
    [
        (ONE, [[1.15], [1.15]], None, None),
        (ONE, [[1.18], [1.18]], SHOWN, "widened to hold at both looks"),
        (ONE, [[1.31], [1.31]], SHOWN, "widened to hold at both looks"),
        (ONE, [[1.34], [1.34]], None, None),
        (under(ONE, weight=0.8), [[2], [-0.1]], SHOWN, "widened to hold at both looks"),
        (under(ONE, across="fisher"), [[-1], [3]], SHOWN, "uses Fisher's combination"),
        (under(ONE, efficacy_stop=0.04), [[1.8]], SHOWN, "widened to hold at both looks"),
        (under(ONE, efficacy_stop=0.04), [[1.8], [0]], SHOWN, "the thresholds of the design's"),
        (under(ONE, across="tippett"), [[1.5], [1.5]], NOT_SHOWN, "uses Tippett's combination"),
        (FOUR, [[1.5, 0, 0, 0], [1.5, 0, 0, 0]], NOT_SHOWN, "allows for the number of doses"),
    ],
)
def test_the_cause(design, stages, found, cause):
    said = list(disagreements(analyse_stages(design, *(with_z(*z) for z in stages))))
    assert len(said) == bool(found)
    assert all(text.startswith(f"Dose 1 {found}: ") and cause in text for text in said)


def test_a_dose_that_was_dropped():
    (said,) = disagreements(analyse_stages(FOUR, with_z(3, 2.5, 0, 0), with_z(3)))
    assert said.startswith(f"Dose 2 {NOT_SHOWN}: it had no Stage 2")


@pytest.mark.parametrize(
    ("test", "n", "events", "cause"),
    [
        ("conditional", [20, 20], [0, 2, 0, 2], "uses the conditional test, and the limits do not"),
        ("wald", [40, 5], [3, 2, 2, 1], "widened for a group with very few of one outcome"),
    ],
)
def test_few_events(test, n, events, cause):
    design = replace(ONE, sigma=None, endpoint="binary", event_test=test)
    rows = pd.DataFrame({"stage": [1, 1, 2, 2], "dose": [0, 1] * 2, "n": n * 2, "events": events})
    (said,) = disagreements(despite_doubts(rows, design))
    assert cause in said


def test_the_caption_of_one_dose_does_not_blame_the_number_of_doses():
    folder = Path(__file__).parent / "cases" / "shown_but_limits_hold_zero"
    caption = dose_report.effects(analyse(folder / "data.csv", folder / "design.toml")).text
    assert "at both looks" in caption
    assert "number of doses" not in caption
    assert "looking best" not in caption
    several = analyse_stages(FOUR, with_z(3, 3, 3, 3))
    assert "picked for looking best" in dose_report.effects(several).text
