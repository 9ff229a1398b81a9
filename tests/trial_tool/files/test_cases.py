"""Small files that are easy to get wrong. Most are one trial, with the p-values of RIGHT."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from doubts import despite_doubts

from adaptive_poc import Columns, InputError, analyse, read_design, results_record

CASES = Path(__file__).parent / "cases"
RIGHT = (0.1604, 0.1101)


def run(case, **changes):
    path = CASES / (case if "/" in case else f"{case}/data.csv")
    return despite_doubts(path, replace(read_design(path.with_name("design.toml")), **changes))


def p_values(result):
    final = [result.outcome(result.design.primary).p] if result.stage2 else []
    return [float(p) for p in (result.gmct1.p["tippett"], *final)]


@pytest.mark.parametrize(
    ("case", "changes"),
    [
        ("arm_labels/placebo_bid.csv", {}),
        ("arm_labels", {"arms": {"Drug Low Dose": 10, "drug high dose": 40}}),
        ("arm_labels/drug_name.csv", {"arms": {"ABC-123 10 mg": 10, "ABC-123 40 mg": 40}}),
        ("active_control_in_stage2", {"arms": {"99": "exclude"}}),
        ("repeated_subjects", {"rows": {"AVISIT": "Week 12"}}),
        ("excel_filtered_rows/data.xlsx", {"rows": {"AVISIT": "Week 12"}}),
        ("no_stage_column", {}),
        *((f"other_formats/data.{kind}", {}) for kind in ("json", "sav", "dta", "sas7bdat")),
        ("r_write_table/data.tsv", {}),
        ("se_for_sd", {}),
        ("summary_mean_named_response", {}),
        ("xpt_shift_jis/data.xpt", {}),
        ("pandas_read_sas_zero/data.xpt", {}),
    ],
)
def test_an_ordinary_file_gives_the_right_result(case, changes):
    result = run(case, **changes)
    found = p_values(result)
    assert found == pytest.approx(RIGHT[: len(found)], abs=2e-4)  # summaries are rounded
    assert result.serious_warnings == ()


def test_a_frame_from_read_sas():
    folder = CASES / "pandas_read_sas_zero"
    result = analyse(pd.read_sas(folder / "data.xpt", encoding=None), folder / "design.toml")
    assert p_values(result)[0] == pytest.approx(RIGHT[0], abs=1e-4)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("repeated_subjects", r"'AVISIT'.*\[rows\]"),
        ("repeated_subjects/interim.csv", r"'AVISIT'.*\[rows\]"),
        ("cumulative_stage2", "Stage 2 must hold only new patients"),
        ("excel_filtered_rows/data.xlsx", "hidden or filtered"),
        ("uncalculated_formulas/data.xlsx", "never calculated"),
        ("uncalculated_formulas/no_cached_value.xlsx", "never calculated"),
        ("truncated_xpt/data.xpt", "cut short"),
        ("response_determined_by_covariates", "covariates determine the response"),
        ("arm_labels", r"'Drug Low Dose'.*\[arms\]"),
        ("arm_labels/drug_name.csv", r"\[arms\]"),
        ("sas_special_missing", r"'A'.*missing in \[columns\]"),
    ],
)
def test_a_refusal_names_the_cause_and_the_remedy(case, message):
    with pytest.raises(InputError, match=message) as refusal:
        run(case)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("case", "message", "serious"),
    [
        ("active_control_in_stage2", r"lacks: 99.*\[arms\]", True),
        ("wrong_known_sigma", "sigma = 0.4", True),
        ("wrong_direction", "direction", True),
        ("stage1_size_unchecked", "24 patients.*120", True),
        ("stage2_without_placebo", "no placebo", True),
        ("zero_sd_group", "standard deviation of 0", True),
        ("site_text_read_as_number/data.xpt", "'SITEID'.*categorical", False),
        ("binary_response", "endpoint", False),
        ("no_stage_column", "taken as Stage 1", False),
        ("region_na", "NA is read as a category", False),
        ("summary_two_sizes", "the one spelt so is used", False),
    ],
)
def test_a_warning_has_its_weight(case, message, serious):
    result = run(case)
    (warning,) = [text for text in result.warnings if re.search(message, text)]
    assert (warning in results_record(result)["serious_warnings"]) == serious


def test_harm_keeps_its_p_value_under_another_headline():
    result = run("harm_as_signal")
    assert p_values(result)[1] == pytest.approx(0.016, abs=5e-4)
    assert result.reject
    assert "No benefit is shown: the signal may come from doses that did harm." in repr(result)
    assert not run("harm_as_signal", contrast_kind="constrained_stage2").reject


def test_tied_means_stop_in_any_order():
    assert run("tied_means").stop
    assert run("tied_means/shuffled.csv").stop


def test_a_site_as_a_category():
    folder = CASES / "site_text_read_as_number"
    result = analyse(folder / "data.xpt", folder / "design_right.toml")
    assert p_values(result)[0] == pytest.approx(0.0905, abs=1e-4)


def test_the_exact_spelling_wins():
    assert run("summary_two_sizes").stage1.n.tolist() == [8, 8, 8]
    assert run("summary_two_sizes", columns=Columns(n="N")).stage1.n.tolist() == [9, 9, 9]


def test_special_missing_values():
    listed = run("sas_special_missing", columns=Columns(missing=["A", "_"]))
    assert listed.stage1.n.tolist() == [6, 8, 8]
    assert p_values(listed) == p_values(run("sas_special_missing/dotted.csv"))
