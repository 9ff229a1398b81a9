"""Each file is refused or doubted. Following the message gives the clean file's result."""

import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from doubts import despite_doubts
from scipy.stats import norm
from stored_trials import load, opposite

from adaptive_poc import InputError, read_design, read_trial
from adaptive_poc.trial_tool.records.fingerprint import design_sha256

CASES = Path(__file__).parent / "cases"
PATIENTS = [f"{kind}_covariates_decreasing" for kind in ("normal", "binary", "count")]
GROUPS = ["normal_groups_amct", "binary_groups", "estimates_covariance"]
CUTOFF = date(2024, 6, 30)
WRITERS = {
    "csv": lambda rows, path: rows.to_csv(path, index=False),
    "xlsx": lambda rows, path: rows.to_excel(path, index=False),
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
}


def with_keys(design, **keys):
    tables = {name: keys.pop(name) for name in ("rows", "arms") if name in keys}
    return replace(design, columns=replace(design.columns, **keys), **tables)


def serious(data):
    return [finding.code for finding in data.checks if finding.serious]


def complaint(source, design):
    """The refusal, or else the serious warnings."""
    try:
        return " ".join(read_trial(source, design).serious_warnings)
    except InputError as refusal:
        return str(refusal)


def assert_same_stages(found, expected):
    for ours, theirs in ((found.stage1, expected.stage1), (found.stage2, expected.stage2)):
        assert ours.df == theirs.df
        for name in ("doses", "n", "means", "mean_covariance"):
            np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-6)


def spoilt(rows, column, value):
    """The table with one value in two cells, and the table without those rows."""
    places = rows.index[[3, -2]]
    cells = rows[column].astype(str if isinstance(value, str) else float)
    return rows.assign(**{column: cells.mask(rows.index.isin(places), value)}), rows.drop(places)


def dated(rows):
    return rows.assign(stage=rows.stage.map({1: "2024-03-01", 2: "2024-09-01"}))


# Each gives a messy table, the clean one, the design's keys at first, and those of the remedy.


def counts(rows):
    rows = rows.assign(age=50 + 10 * (rows.age > 50))
    if "years" in rows:
        rows["years"] = 1.0
    if rows.response.dtype == float:
        rows["response"] = rows.response.round()
    table = rows.groupby(list(rows), dropna=False).size().reset_index(name="COUNT")
    return table, rows, {}, {"frequency": "COUNT"}


def numbered_by_site(rows):
    table = rows.assign(number=rows.groupby("site").cumcount() + 1)
    return table, rows, {"subject": "number"}, {"subject": ["site", "number"]}


def two_visits(rows):
    rows = rows.assign(USUBJID=[f"P{i}" for i in rows.index])
    table = pd.concat([rows.assign(AVISIT="Week 4"), rows.assign(AVISIT="Week 8")])
    return table, rows, {}, {"rows": {"AVISIT": "Week 8"}}


def blank_covariate(rows):
    return *spoilt(rows, "age", np.nan), {}, {"missing_covariates": "omit"}


def blank_category(rows):
    return *spoilt(rows, "site", ""), {}, {"missing_covariates": "omit"}


def marked_covariate(rows):
    return (
        *spoilt(rows, "age", "not done"),
        {},
        {"missing": "not done", "missing_covariates": "omit"},
    )


def coded_covariate(rows):
    return *spoilt(rows, "age", -95), {}, {"missing": -95, "missing_covariates": "omit"}


def marked_response(rows):
    return *spoilt(rows, "response", "##MISSING_99##"), {}, {"missing": "##MISSING_99##"}


def coded_response(rows):
    return *spoilt(rows, "response", -95), {}, {"missing": -95}


def placeholder_date(rows):
    table, clean = spoilt(dated(rows), "stage", "2995-01-01")[0], spoilt(rows, "stage", 0)[1]
    return table, clean, {"stage_cutoff": CUTOFF}, {"missing": date(2995, 1, 1)}


def blank_date(rows):
    table, clean = spoilt(dated(rows), "stage", "")[0], spoilt(rows, "stage", 0)[1]
    return table, clean, {"stage_cutoff": CUTOFF}, {"missing": ""}


def placeholder_number(rows):
    table = spoilt(rows.assign(stage=rows.index + 1), "stage", 9999)[0]
    first = {"stage_cutoff": int((rows.stage == 1).sum())}
    return table, spoilt(rows, "stage", 0)[1], first, {"missing": 9999}


def two_responses(rows):
    table = rows.assign(RESPONSE=rows.response.to_numpy()[::-1])
    return table.rename(columns={"response": "Response"}), rows, {}, {"response": "Response"}


def dates_without_a_cutoff(rows):
    return dated(rows), rows, {}, {"stage_cutoff": CUTOFF}


def other_name(rows):
    return rows.rename(columns={"dose": "TRT"}), rows, {}, {"dose": "TRT"}


def unnamed_stage(rows):
    return rows.rename(columns={"stage": "PART"}), rows, {}, {"stage": "PART"}


def arm_labels(rows):
    labels = dict(zip(np.unique(rows.dose), ["Placebo", *"ABCDEF"], strict=False))
    arms = {label: float(dose) for dose, label in labels.items()}
    return rows.assign(dose=rows.dose.map(labels)), rows, {}, {"arms": arms}


def two_parameters(rows):
    table = pd.concat([rows.assign(PARAM="A"), rows.assign(PARAM="B")])
    return table, rows, {}, {"rows": {"PARAM": "B"}}


def arm_codes(rows):
    arms = {str(code): float(dose) for code, dose in enumerate(np.unique(rows.dose), 1)}
    table = rows.assign(dose=rows.dose.rank(method="dense").astype(int))
    return table, rows, {}, {"arms": arms}


def active_control(rows):
    table = pd.concat([rows, rows[rows.dose == 0].assign(dose="Comparator")], ignore_index=True)
    return table, rows, {}, {"arms": {"Comparator": "exclude"}}


def numbered_sites(rows):
    table = rows.assign(site=rows.site.map({"A": "101", "B": "102", "C": "103b"}))
    return table, rows, {}, {"categorical": ["site"]}


def north_america(rows):
    return rows.replace({"site": {"C": "NA"}}), rows, {}, {"categorical": ["site"]}


def numbered_by_stage(rows):
    table = rows.assign(number=rows.groupby("stage").cumcount() + 1)
    return table, rows, {"subject": "number"}, {"subject": ["stage", "number"]}


def number_for_dates(rows):
    table = rows.assign(stage=pd.to_datetime(dated(rows).stage))
    return table, rows, {"stage_cutoff": 20240630}, {"stage_cutoff": CUTOFF}


def partial_date(rows):
    table, clean = spoilt(dated(rows), "stage", "2024-UN-UN")[0], spoilt(rows, "stage", 0)[1]
    return table, clean, {"stage_cutoff": CUTOFF}, {"missing": "2024-UN-UN"}


def graded_outcomes(rows):
    table = rows.assign(response=rows.response.map({1: "CR", 0: "PD"}))
    return table, rows, {}, {"event": "CR", "no_event": "PD"}


def unlisted_outcome(rows):
    table, clean = spoilt(graded_outcomes(rows)[0], "response", "NE")[0], spoilt(rows, "dose", 0)[1]
    return table, clean, {"event": "CR", "no_event": "PD"}, {"missing": "NE"}


def flag_or_blank(rows):
    rows = rows.dropna()
    return rows.assign(response=rows.response.map({1: "Y", 0: ""})), rows, {}, {"no_event": ""}


def marked_time(rows):
    return *spoilt(rows, "years", "UNK"), {}, {"missing": "UNK", "missing_covariates": "omit"}


def two_estimates(rows):
    table = rows.rename(columns={"mean": "LSMean"}).assign(Mean=rows["mean"] + 1)
    return table, rows, {}, {"mean": "LSMean"}


def two_matrices(rows):
    matrix = rows.filter(like="cov")
    other = matrix.where(matrix != 0.01, 0.02).rename(columns=lambda name: f"robust{name[3:]}")
    return pd.concat([rows, other], axis=1), rows, {}, {"covariance": "cov"}


NEW_KEYS = [numbered_by_site, blank_covariate, blank_category, marked_covariate, coded_covariate]
MARKS = [marked_response, coded_response, placeholder_date, blank_date, placeholder_number]
OF_ANY_TABLE = [dates_without_a_cutoff, other_name, arm_labels, arm_codes, active_control]


def follow(case, fault, write=None, path=None):
    design, rows = load(case)
    table, clean, first, remedy = fault(rows)
    design, source = with_keys(design, **first), table
    if write:
        write(table.reset_index(drop=True), source := str(path))
    said = complaint(source, design)
    keys = ["[columns]"] if fault is other_name else remedy
    assert all(re.search(rf"(?<!\w){re.escape(key)}(?!\w)", said) for key in keys), said
    for turned in (design, opposite(design)):
        mended = read_trial(source, with_keys(turned, **remedy))
        plain = replace(turned, columns=load(case)[0].columns)
        assert_same_stages(mended, read_trial(clean, plain))
        assert serious(mended) == serious(read_trial(clean, plain))
        read, *fates = mended.rows.values()
        assert read == len(table) == sum(fates)
    assert design_sha256(with_keys(design, **remedy)) != design_sha256(design)
    return mended, table, clean


@pytest.mark.sampled(9)
@pytest.mark.parametrize("case", PATIENTS)
@pytest.mark.parametrize("fault", [counts, two_visits, two_responses, unnamed_stage, *OF_ANY_TABLE])
def test_a_table_of_patients(case, fault):
    follow(case, fault)


@pytest.mark.sampled(9)
@pytest.mark.parametrize("case", PATIENTS)
@pytest.mark.parametrize("fault", NEW_KEYS + MARKS)
def test_patients_who_are_left_out_are_counted(case, fault):
    mended, table, clean = follow(case, fault)
    assert mended.rows["analysed"] == clean.response.notna().sum()
    if len(clean) < len(table):
        left_out = {"missing_covariates", "missing_responses", "rows_left_out"}
        assert left_out & {finding.code for finding in mended.checks}


@pytest.mark.sampled(3)
@pytest.mark.parametrize("case", GROUPS)
@pytest.mark.parametrize("fault", [two_parameters, *OF_ANY_TABLE])
def test_a_table_of_groups(case, fault):
    follow(case, fault)


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    ("case", "fault"),
    [
        *((PATIENTS[0], fault) for fault in (numbered_sites, north_america, numbered_by_stage)),
        *((PATIENTS[0], fault) for fault in (number_for_dates, partial_date)),
        *((PATIENTS[1], fault) for fault in (graded_outcomes, unlisted_outcome, flag_or_blank)),
        (PATIENTS[2], marked_time),
        (GROUPS[0], two_estimates),
        (GROUPS[2], two_estimates),
        (GROUPS[2], two_matrices),
    ],
)
def test_a_fault_of_one_kind_of_table(case, fault):
    follow(case, fault)


@pytest.mark.sampled(12)
@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("fault", [counts, *NEW_KEYS, *MARKS])
def test_in_every_format(tmp_path, kind, fault):
    follow(PATIENTS[1], fault, WRITERS[kind], tmp_path / f"data.{kind}")


@pytest.mark.parametrize("time", [np.nan, 0])
def test_a_patient_without_a_time_at_risk(time):
    follow(PATIENTS[2], lambda r: (*spoilt(r, "years", time), {}, {"missing_covariates": "omit"}))


def test_a_code_for_the_response_does_not_take_a_true_age():
    design, rows = load(PATIENTS[0])
    keys = {"missing": [int(rows.age[0])], "missing_covariates": "omit"}
    assert_same_stages(read_trial(rows, with_keys(design, **keys)), read_trial(rows, design))


@pytest.mark.parametrize("value", [-1, 1.5, np.nan])
def test_a_frequency_is_a_number_of_patients(value):
    design, rows = load("normal")
    with pytest.raises(InputError, match=r"row 4.*not a number of patients"):
        read_trial(spoilt(rows.assign(k=1), "k", value)[0], with_keys(design, frequency="k"))


def final_p(source, design):
    return despite_doubts(source, design).outcome(design.primary).p


@pytest.mark.parametrize(
    ("case", "message", "keys"),
    [
        ("frequency_rows_as_patients", "name it as frequency", {"frequency": "COUNT"}),
        ("edc_codes_minus_95_to_99", "under missing", {"missing": [-95, -98, -99]}),
        ("placebo_adjusted_cox", "differences = true", {"differences": True}),
        ("subject_numbered_within_site", '["site", "number"]', {"subject": ["site", "number"]}),
        ("two_missing_baselines", '"omit"', {"missing_covariates": "omit"}),
        (
            "missing_mark_without_hint",
            "under missing",
            {"missing": ["##USER_MISSING_99##", "##USER_MISSING_95##"]},
        ),
    ],
)
def test_a_stored_file_gives_its_clean_forms_result(case, message, keys):
    folder = CASES / case
    design, data = read_design(folder / "design.toml"), folder / "data.csv"
    assert message in complaint(data, design)
    right = read_design(folder / "right.toml") if (folder / "right.toml").exists() else design
    expected = final_p(folder / "right.csv", right)
    assert final_p(data, with_keys(design, **keys)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("case", "code"),
    [
        ("censored_times_as_normal", "censored_times"),
        ("cumulative_stage2_rows", "stage1_in_stage2"),
    ],
)
def test_a_doubt_that_only_other_data_can_settle(case, code):
    folder = CASES / case
    design = read_design(folder / "design.toml")
    found = despite_doubts(next(folder.glob("data.*")), design).checks
    assert {finding.serious for finding in found if finding.code == code} == {True}
    right = read_design(folder / "right.toml") if (folder / "right.toml").exists() else design
    assert code not in {
        finding.code for finding in despite_doubts(folder / "right.csv", right).checks
    }


def test_placeholders_are_listed_and_their_patients_left_out():
    folder = CASES / "placeholder_date_sets_stage"
    design, data = read_design(folder / "design.toml"), folder / "data.csv"
    assert "row 5" in complaint(data, design)
    assert "'01-01-2999', '01-01-2998', '01-01-2995' under missing" in complaint(data, design)
    listed = with_keys(design, missing=["01-01-2999", "01-01-2998", "2995-01-01"])
    clean = pd.read_csv(folder / "right.csv").drop([3, 10, 17, 30])
    expected = read_trial(clean, read_design(folder / "right.toml"))
    assert_same_stages(read_trial(data, listed), expected)


def test_a_column_for_each_dose_is_reshaped_as_the_message_says():
    folder = CASES / "one_column_per_dose"
    design = read_design(folder / "design.toml")
    assert "Reshape a table that has a column for each dose" in complaint(
        folder / "data.csv", design
    )
    long = pd.read_csv(folder / "data.csv").melt("stage", var_name="dose", value_name="response")
    assert_same_stages(read_trial(long, design), read_trial(folder / "right.csv", design))


@pytest.mark.parametrize("header", ["Mean (SD)", "mean"])
def test_two_numbers_in_a_cell_are_to_be_split(header):
    design, rows = load("normal_groups_amct")
    pairs = rows["mean"].astype(str) + " (" + rows.sd.astype(str) + ")"
    table = rows.drop(columns="mean").assign(**{header: pairs})
    assert re.search("(one number|two numbers) in a cell", complaint(table, design))


def test_a_spreadsheets_null_is_missing_unaided():
    design, rows = load("normal")
    table, clean = spoilt(rows, "response", "#NULL!")
    assert_same_stages(read_trial(table, design), read_trial(clean, design))


@pytest.mark.parametrize("names", [("Part A", "Part B"), ("COHORT_1", "cohort 2")])
def test_stages_by_name(names):
    design, rows = load("normal")
    table = rows.assign(stage=rows.stage.map(dict(zip((1, 2), names, strict=True))))
    assert_same_stages(read_trial(table, design), read_trial(rows, design))
    assert "is not stage 1 or 2" in complaint(table.replace(names[1], "Part C"), design)


@pytest.mark.parametrize(("factor", "codes"), [(365.25, ["outlier"]), (5, []), (0.01, [])])
def test_times_in_another_unit(factor, codes):
    design, rows = load(PATIENTS[2])
    rows.loc[:9, "years"] *= factor
    rows.loc[:9, "response"] = 0
    assert serious(read_trial(rows, design)) == codes


@pytest.mark.parametrize("stage", [1, 2])
def test_a_whole_stage_is_never_omitted(stage):
    design, rows = load(PATIENTS[0])
    table = rows.assign(age=rows.age.mask(rows.stage == stage))
    with pytest.raises(InputError, match=f"every patient of Stage {stage} lacks a covariate"):
        read_trial(table, with_keys(design, missing_covariates="omit"))


def test_a_row_with_a_frequency_of_zero_is_not_counted_as_analysed():
    design, rows = load("normal")
    table, clean = spoilt(rows.dropna().assign(k=1), "k", 0)
    data = read_trial(table, with_keys(design, frequency="k"))
    assert (data.rows["analysed"], data.rows["missing"]) == (len(clean), 2)


@pytest.mark.parametrize(("sd", "codes"), [(15, ["missing_code"]), (24, [])])
def test_a_code_within_one_range_of_the_rest_is_doubted_beyond_five_deviations(sd, codes):
    design, rows = load(PATIENTS[0])
    rows["age"] = sd * np.random.default_rng(1).permutation(
        norm.ppf((rows.index + 0.5) / len(rows))
    )
    assert serious(read_trial(spoilt(rows, "age", -95)[0], design)) == codes


@pytest.mark.parametrize(
    ("response", "flag", "codes"),
    [
        ("os_months", "status", ["censored_times"]),
        ("AVAL", "censored", ["censored_times"]),
        ("score", "status", []),
        ("os_months", "sex", []),
    ],
)
def test_censoring_is_doubted_by_its_names(response, flag, codes):
    design, rows = load("normal")
    table = rows.assign(response=rows.response.abs())
    table = table.rename(columns={"response": response}).assign(**{flag: rows.index % 2})
    assert serious(read_trial(table, with_keys(design, response=response))) == codes


def test_the_parts_of_a_subject_do_not_run_together():
    design, rows = load("normal")
    table = rows.assign(site=[1, 11] * (len(rows) // 2), number=rows.index // 2 + 1)
    data = read_trial(table, with_keys(design, subject=["site", "number"]))  # 1 / 11 and 11 / 1
    assert_same_stages(data, read_trial(rows, design))
