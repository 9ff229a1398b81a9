"""Each check starts to speak where it did, and where docs/warnings.md says."""

import json
from itertools import pairwise

import pytest
from faults import FAULTS
from scipy.stats import norm
from tipping import STORED

TABLE = json.loads(STORED.read_bytes())
CLEAR = norm.isf(0.0005)


def test_every_fault_is_stored():
    assert list(TABLE) == list(FAULTS)


@pytest.mark.parametrize("name", TABLE)
def test_the_findings_are_the_stored_ones(name):
    for size, *findings in TABLE[name]:
        assert FAULTS[name].said(size) == findings, size


@pytest.mark.parametrize(
    ("name", "code", "limits"),
    [
        ("a_far_response rounded", "outlier", [10 / norm.ppf(0.75)]),
        ("one_long_time", "outlier", [25]),
        ("missing_responses 12", "mostly_missing", [8]),
        ("missing_responses 20", "mostly_missing", [10.5]),
        ("the_size_of_a_group_without_spread", "constant_group", [8]),
        ("times_that_are_longer_at_the_top_dose exposure", "exposure_in_doubt", [2]),
        ("standard_errors_this_far_from_the_deviations as found", "spreads_disagree", [0.8, 1.25]),
        ("the_correlation_between_the_stages cov", "stages_correlated", [0.01]),
        ("stage_1s_groups", "stage1_size", [0.6 * 50, 1.4 * 50]),
        ("one_group_of_stage_1 45", "stage1_size", [45 / 3]),
        ("a_large_group_of_stage_1", "stage1_size", [2 * 45]),
        ("stage_2s_groups 50", "stage1_in_stage2", [50 + 0.7 * 50, 50 + 1.15 * 50]),
        ("stage_2s_groups 20", "stage1_in_stage2", [1.25 * 50, 20 + 1.15 * 50]),
        ("the_deviation_under_a_known_sigma 1000", "wrong_sigma", [1 / 1.1, 1.1]),
        ("stage_2s_spread 200", "stages_differ", [1 / 1.5, 1.5]),
        ("stage_2s_placebo_mean (50, 'decreasing')", "stages_differ", [2 * 2.4]),
        ("stage_2s_groups_with_an_estimated_sigma amct", "amct_resized", [0.6 * 50, 1.4 * 50]),
        (
            "stage_2s_groups_with_an_estimated_sigma amct",
            "estimated_sigma",
            [30, 0.75 * 50, 1.2 * 50, 70],
        ),
        ("a_fall_with_the_dose a step", "wrong_direction", [CLEAR * (1 / 40 + 1 / 110) ** 0.5]),
    ],
)
def test_the_limits_are_the_documented_ones(name, code, limits):
    sizes = [
        (size, any(text.endswith(f"[{code}]") for text in said)) for size, *said in TABLE[name]
    ]
    turns = [(a, b) for (a, before), (b, after) in pairwise(sizes) if before != after]
    assert all(a <= limit <= b for (a, b), limit in zip(turns, limits, strict=True))
