"""Files as SAS, SPSS, Stata, REDCap, emmeans and rpact write them, each beside its clean twin."""

import html
import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from doubts import despite_doubts

from adaptive_poc import InputError, analyse, read_design, read_trial, results_record
from adaptive_poc.cli import main

CASES = Path(__file__).parent / "cases"


def inputs(case, **names):
    folder, _, name = case.partition("/")
    design = read_design(CASES / folder / "design.toml")
    (path,) = (CASES / folder).glob(name or "data.*")
    return path, replace(design, columns=replace(design.columns, **names))


def clean(case):
    folder = CASES / case.partition("/")[0]
    own = folder / "right.toml"
    return despite_doubts(folder / "right.csv", own if own.exists() else folder / "design.toml")


def last_p(result):
    return result.outcome(result.design.primary).p if result.stage2 else result.gmct1.p["tippett"]


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    ("case", "names"),
    [
        ("count_code_999", {"missing": [999]}),
        ("covariance_all_visits", {}),
        ("covariance_not_from_cov1", {}),
        ("dataset_json_compressed", {}),
        ("date_overflow_unused_column", {}),
        ("dropped_arm_empty_row", {}),
        ("dropped_arm_empty_row/data_zero.csv", {}),
        ("exposure_column_unnoticed", {"exposure": "TRTDURD"}),
        ("flag_y_or_blank", {"no_event": [""]}),
        ("flag_y_or_blank", {"event": ["Y"], "no_event": [""]}),
        ("json_decimal_thousands", {}),
        ("labelled_missing_code", {}),
        ("labelled_missing_code", {"missing": []}),
        ("labelled_yes_no_refused", {}),
        ("labelled_zero_is_yes", {}),
        ("raw_mean_beside_lsmean", {"mean": "LSMean"}),
        ("responder_words", {}),
        ("stata_date_display_format", {}),
    ],
)
def test_an_export_gives_the_clean_files_result(case, names):
    result = despite_doubts(*inputs(case, **names))
    assert last_p(result) == pytest.approx(last_p(clean(case)), rel=1e-6)
    assert result.serious_warnings == ()


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("flag_y_or_blank", "only 'Y' and blanks.*no_event"),
        ("xlsx_str_formula_no_value", "never calculated"),
    ],
)
def test_a_file_with_two_meanings_is_refused(case, message):
    with pytest.raises(InputError, match=message):
        read_trial(*inputs(case))


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("count_code_999", "'999' is far above"),
        ("raw_mean_beside_lsmean", "Both 'Mean' and 'LSMean'"),
        ("log_offset_as_exposure", "'offset' looks like a logarithm"),
        ("redcap_record_id_repeats", "'record_id' looks like a patient's id.*redcap_event_name"),
    ],
)
def test_a_doubtful_file_gets_a_serious_warning(case, message):
    (warning,) = read_trial(*inputs(case)).serious_warnings
    assert re.search(message, warning)


def test_labels_that_overrule_their_codes_are_mentioned():
    (remark,) = read_trial(*inputs("labelled_zero_is_yes")).warnings
    assert "an event is '0 = Yes'" in remark


def test_the_covariate_that_separates_is_named():
    (remark,) = read_trial(*inputs("separation_by_covariate")).warnings
    assert "the covariate 'base' separates" in remark


def test_counts_on_which_scoring_cycles_are_fitted_at_the_maximum():
    stage = read_trial(*inputs("negbin_not_converged")).stage1
    assert stage.means == pytest.approx([1.72, 1.23, 0.81], abs=0.005)
    assert stage.dispersion == pytest.approx(4.56, abs=0.005)


@pytest.mark.parametrize("case", ["negbin_not_converged", "separation_by_covariate"])
def test_a_fit_that_is_cut_short_is_refused(case, monkeypatch):
    monkeypatch.setattr("adaptive_poc.numerics.glm._MAX_ITERATIONS", 1)
    with pytest.raises(InputError, match="does not converge"):
        read_trial(*inputs(case))


def test_the_record_gives_roles_values_and_assumptions():
    path, design = inputs("labelled_missing_code")
    reading = results_record(analyse(path, design), read_trial(path, design))["input"]["reading"]
    assert {"role": "response", "column": "response"} in reading["columns"]
    gap = {"column": "response", "value": "9 = Not assessed", "meaning": "missing", "rows": 10}
    assert gap in reading["values"]
    assert "no subject column" in reading["assumptions"][0]


def test_the_summary_counts_the_blanks_that_are_non_responders():
    summary = read_trial(*inputs("flag_y_or_blank", no_event=[""])).summary()
    assert re.search(r"event = 'Y' \(\d+\); no event = blank \(\d+\)", summary)


def test_the_command_shows_the_reading_in_all_its_outputs(tmp_path, capsys):
    path, _ = inputs("exposure_column_unnoticed")
    design = tmp_path / "design.toml"
    design.write_text(
        path.with_name("design.toml")
        .read_text()
        .replace("[columns]", "[columns]\nexposure = false")
    )
    main(["analyse", str(path), "--design", str(design), "--out", str(tmp_path)])
    assert "not used = 'TRTDURD'" in " ".join(capsys.readouterr().out.split())
    record = json.loads((tmp_path / "results.json").read_text())
    assert record["input"]["reading"]["unused"] == ["TRTDURD"]
    page = (tmp_path / "report.html").read_text()
    assert "not used = 'TRTDURD'" in html.unescape(page)
