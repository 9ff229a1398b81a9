"""Each check starts to speak where it did, and where docs/trial/warnings.md says."""

import json
import re

import pytest
from faults import FAULTS
from scipy.stats import norm
from tipping import STORED

from adaptive_poc.files import shipped

TABLE = json.loads(STORED.read_bytes())
DOCS = shipped("docs", "trial", "warnings.md").read_text(encoding="utf-8")


def test_every_fault_is_stored():
    assert list(TABLE) == list(FAULTS)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", TABLE)
def test_the_findings_are_the_stored_ones(name):
    for size, *findings in TABLE[name]:
        assert FAULTS[name].said(size) == findings, size


RESIZED = "stage_2s_groups_with_an_estimated_sigma amct"
RANGE = "outside # to # times the plan"


def times(size):
    return lambda *factors: [size * factor for factor in factors]


def either_way(factor):
    return [1 / factor, factor]


@pytest.mark.parametrize(
    ("name", "code", "words", "limits"),
    [
        ("a_far_response rounded", "outlier", "over # robust", times(1 / norm.ppf(0.75))),
        ("one_long_time", "outlier", "over # times the median;", times(1)),
        ("missing_responses 12", "mostly_missing", "at least # patients", times(1)),
        ("the_size_of_a_group_without_spread", "constant_group", "group of # or more", times(1)),
        ("times_that_are_longer_at_the_top_dose exposure", "exposure_in_doubt", "over #", times(1)),
        (
            "standard_errors_this_far_from_the_deviations as found",
            "spreads_disagree",
            "over #",
            either_way,
        ),
        ("the_correlation_between_the_stages cov", "stages_correlated", "over #", times(1)),
        ("stage_1s_groups", "stage1_size", RANGE, times(50)),
        ("a_large_group_of_stage_1", "stage1_size", "to # times its own", times(45)),
        (
            "stage_2s_groups 50",
            "stage1_in_stage2",
            "# to # times it without",
            lambda *f: [50 + 50 * x for x in f],
        ),
        ("the_deviation_under_a_known_sigma 1000", "wrong_sigma", "over #", either_way),
        ("stage_2s_spread 200", "stages_differ", "factor over #", either_way),
        (
            "stage_2s_placebo_mean (50, 'decreasing')",
            "stages_differ",
            "by over # standard",
            times(2.4),
        ),
        (RESIZED, "amct_resized", RANGE, times(50)),
    ],
)
def test_a_check_turns_at_the_limits_in_its_row_of_the_docs(name, code, words, limits):
    (row,) = re.findall(rf"(?m)^\| `{code}` \|.*", DOCS)
    numbers = re.search(words.replace("#", r"(\d+(?:\.\d+)?)"), row).groups()
    for limit in limits(*map(float, numbers)):
        is_whole = isinstance(FAULTS[name].low, int)
        sides = (round(limit) - 1, round(limit) + 1) if is_whole else (0.98 * limit, 1.02 * limit)
        said = [" ".join(FAULTS[name].said(size)) for size in sides]
        assert (f"[{code}]" in said[0]) != (f"[{code}]" in said[1]), limit
