"""What a finding may depend on: the groups' summaries, and no spread but a known sigma."""

import numpy as np
import pandas as pd
import pytest
from doubts import despite_doubts
from records import assert_contains

from adaptive_poc import Design, Model, Primary, conditional_power, results_record

MODELS = [Model("emax", {"ed50": 0.5}), Model("linear")]
SIZES = {1: [9, 31, 16], 2: [40, 12, 23]}  # so unequal that a wrong weight shows
RULE = {"delta": "se", "futility_power": 0.01, "resize_power": 0.9, "n_stage2_limits": (20, 900)}


def patients():
    """The spread grows with the dose, so that the groups' variances are not alike either."""
    groups = [(stage, dose) for stage in SIZES for dose in range(3)]
    rows = pd.DataFrame(np.repeat(groups, SIZES[1] + SIZES[2], axis=0), columns=["stage", "dose"])
    noise = np.random.default_rng(1).normal(size=len(rows)) * (0.8 + 0.2 * rows.dose)
    noise -= noise.groupby([rows.stage, rows.dose]).transform("mean")
    return rows.assign(response=rows.dose.map({0: 0, 1: 0.6, 2: 0.4}) + noise)


def findings(rows, design, *parts):
    record = results_record(despite_doubts(rows, design))
    return {part: record[part] for part in parts}


@pytest.mark.parametrize(
    ("endpoint", "summaries"),
    [
        ("normal", {"mean": "mean", "sd": "std"}),
        ("normal", {"mean": "mean", "se": "sem"}),
        ("binary", {"events": "sum"}),
    ],
)
def test_summaries_give_the_findings_of_their_patients(endpoint, summaries):
    design, rows = Design([0, 1, 2], MODELS, 56, 75, endpoint=endpoint, **RULE), patients()
    if endpoint == "binary":
        rows["response"] = (rows.response > 0.5).astype(int)
    groups = rows.groupby(["stage", "dose"]).response.agg(n="size", **summaries).reset_index()
    parts = ("stage1", "adaptation", "stage2", "agmct", "dose_claims")
    assert_contains(findings(groups, design, *parts), findings(rows, design, *parts))


@pytest.mark.parametrize("test", ["agmct", "amct"])
def test_with_a_known_sigma_the_spread_within_groups_changes_nothing(test):
    design = Design([0, 1, 2], MODELS, 56, 75, sigma=1, primary=Primary(test), **RULE)
    rows = patients()
    means = rows.groupby(["stage", "dose"]).response.transform("mean")
    tighter = rows.assign(response=means + 0.3 * (rows.response - means))
    parts = ("adaptation", "agmct", "amct", "dose_claims", "dose_response")
    assert_contains(findings(tighter, design, *parts), findings(rows, design, *parts))
    outlooks = [
        conditional_power(despite_doubts(data[data.stage == 1], design), replications=200)
        for data in (rows, tighter)
    ]
    pd.testing.assert_frame_equal(*outlooks)
