"""ADaM files, other packages' formats, and patients who are there twice."""

import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from openpyxl import load_workbook

from adaptive_poc import Columns, InputError, read_design, read_trial
from adaptive_poc.files import shipped

ADAM = read_design(shipped("data", "example_adam.toml"))


@pytest.fixture
def adam():
    return pd.read_csv(shipped("data", "example_adam.csv"))


def with_columns(design, **changes):
    return replace(design, columns=replace(design.columns, **changes))


def assert_same(data, other):
    for ours, theirs in [(data.stage1, other.stage1), (data.stage2, other.stage2)]:
        np.testing.assert_allclose(
            [*ours.n, *ours.means, ours.ss], [*theirs.n, *theirs.means, theirs.ss]
        )


def test_an_adam_file_is_its_rows_prepared_by_hand(adam):
    final = adam[adam.AVISIT == "Week 24"]
    ours = final[final.TRT01P != "Comparator"]
    dose = ours.TRT01P.str.extract(r"(\d+)")[0].astype(float).fillna(0)
    plain = ours.assign(stage=1 + (ours.RANDDT > "2024-06-30"), dose=dose, response=ours.CHG)
    names = Columns(covariates=["BASE", "SITEID"], categorical=["SITEID"])
    data = read_trial(shipped("data", "example_adam.csv"), ADAM)
    assert_same(data, read_trial(plain, replace(ADAM, columns=names, rows={}, arms={})))
    assert data.rows == {
        "read": len(adam),
        "filtered_out": len(adam) - len(final),
        "excluded": 12,
        "missing": ours.CHG.isna().sum(),
        "analysed": ours.CHG.count(),
    }
    assert data.serious_warnings == ()


@pytest.mark.parametrize("kind", ["xpt", "sav", "dta", "xlsx", "json", "ndjson", "date9"])
def test_the_same_in_each_format(adam, tmp_path, kind):
    path, dated = tmp_path / f"data.{kind}", adam.assign(RANDDT=pd.to_datetime(adam.RANDDT).dt.date)
    about = {"columns": [{"name": name} for name in adam], "records": len(adam)}
    rows = json.loads(adam.to_json(orient="values"))
    if kind == "xlsx":
        dated.to_excel(path := tmp_path / "data.xlsx", index=False)
    elif kind == "json":
        path.write_text(json.dumps(about | {"rows": rows}, indent=1), encoding="utf-8-sig")
    elif kind == "ndjson":
        path.write_text("\n".join(map(json.dumps, [about, *rows])))
    elif kind == "date9":
        adam.assign(RANDDT=[f"{d:%d%b%Y}".upper() for d in dated.RANDDT]).to_csv(path, index=False)
    else:
        getattr(pyreadstat, "write_" + kind.replace("xpt", "xport"))(dated, path)
    assert_same(read_trial(path, ADAM), read_trial(adam, ADAM))
    if kind in ("sav", "dta", "json", "ndjson"):
        path.write_bytes(path.read_bytes()[:-2000])
        with pytest.raises(InputError, match=r"cut short|not valid|announces"):
            read_trial(path, ADAM)


def test_a_truncated_sas_data_set(tmp_path):
    whole = Path(__file__).parent / "cases" / "other_formats" / "data.sas7bdat"
    (tmp_path / "cut.sas7bdat").write_bytes(whole.read_bytes()[:-3000])
    with pytest.raises(InputError, match="cut short"):
        read_trial(tmp_path / "cut.sas7bdat", read_design(whole.with_name("design.toml")))


def test_value_labels_give_the_doses(trial, design, tmp_path):
    codes = {code: f"{dose:g} mg" for code, dose in enumerate(design.doses, 1)} | {1: "Placebo"}
    coded = trial.assign(dose=np.searchsorted(design.doses, trial.dose) + 1)
    pyreadstat.write_sav(coded, tmp_path / "data.sav", variable_value_labels={"dose": codes})
    assert_same(read_trial(tmp_path / "data.sav", design), read_trial(trial, design))


def test_the_stage_from_a_number_or_a_second_file(adam, tmp_path):
    expected = read_trial(adam, ADAM)
    numbered = adam.assign(RANDNO=adam.USUBJID.str[4:].astype(int))
    assert_same(
        read_trial(numbered, with_columns(ADAM, stage="RANDNO", stage_cutoff=1999)), expected
    )

    subjects = adam[["USUBJID", "RANDDT"]].drop_duplicates().sample(frac=1, random_state=1)
    subjects.to_csv(tmp_path / "adsl.csv", index=False)
    text = shipped("data", "example_adam.toml").read_text()
    (tmp_path / "d.toml").write_text(
        text.replace("[columns]", '[columns]\nstage_file = "adsl.csv"')
    )
    data = read_trial(adam.drop(columns="RANDDT"), tmp_design := read_design(tmp_path / "d.toml"))
    assert_same(data, expected)
    assert data.stage_file["name"] == "adsl.csv"
    subjects.iloc[20:].to_csv(tmp_path / "adsl.csv", index=False)
    with pytest.raises(InputError, match=r"is not in 'adsl\.csv'"):
        read_trial(adam, tmp_design)


def test_the_cut_off_day_is_in_stage_1(adam):
    last = adam.RANDDT[(adam.RANDDT < "2024-07") & (adam.TRT01P != "Comparator")].max()
    timed, design = (
        adam.assign(RANDDT=adam.RANDDT + "T16:30"),
        with_columns(ADAM, stage_cutoff=date.fromisoformat(last)),
    )
    assert_same(read_trial(timed, design), read_trial(adam, ADAM))


@pytest.mark.parametrize("day", ["01/02/2024", "2024-03", 23400, None])
def test_a_date_with_two_meanings_or_none(adam, day):
    with pytest.raises(InputError, match=r"not a whole date|is missing"):
        read_trial(adam.assign(RANDDT=day), ADAM)


def test_filters(adam):
    with pytest.raises(InputError, match="no row has AVISIT = 'Wk 24'; choose from 'Week 12', 'We"):
        read_trial(adam, replace(ADAM, rows={"AVISIT": "Wk 24"}))
    rows = {"AVISITN": [24, 26], "DTYPE": ""}
    carried = pd.concat([adam, adam.assign(DTYPE="LOCF")]).assign(
        AVISITN=lambda f: f.AVISIT.str[5:] + ".0"
    )
    data = read_trial(carried, replace(ADAM, rows=rows))
    assert_same(data, read_trial(adam, ADAM))
    assert "no row has AVISITN = 26" in data.serious_warnings[0]


def test_a_code_that_arms_omits_is_not_taken_for_a_dose(trial, design):
    coded = trial.assign(dose=np.searchsorted(design.doses, trial.dose))
    arms = {"1": 0.05, "2": 0.2, "3": 0.6, "4": 1}
    assert_same(read_trial(coded, replace(design, arms=arms)), read_trial(trial, design))
    del arms["1"]
    with pytest.raises(InputError, match="could be a code or a dose"):
        read_trial(coded, replace(design, arms=arms))


@pytest.mark.parametrize("arm", ["Placebo + 10 mg", "Placebo/Drug", "Placebo to Drug"])
def test_an_arm_that_is_more_than_placebo(trial, design, arm):
    with pytest.raises(InputError, match=r"\[arms\]"):
        read_trial(trial.assign(dose=trial.dose.astype(object).replace(0.0, arm)), design)


@pytest.mark.parametrize("code", [-999, "-999.0", "-999,0"])
def test_a_declared_code_is_missing(trial, design, code):
    coded = trial.astype({"response": object})
    coded.loc[3, "response"] = code
    assert read_trial(coded, with_columns(design, missing=[-999])).missing == {(1, 0): 1}


def test_true_among_numbers(trial, design):
    mixed = trial.astype({"response": object})
    mixed.loc[[3, 9], "response"] = [1.0, True]
    with pytest.raises(InputError, match="row 10: response True"):
        read_trial(mixed, design)


def test_a_hidden_sheet(trial, design, tmp_path):
    trial.to_excel(path := tmp_path / "data.xlsx", index=False)
    book = load_workbook(path)
    book.create_sheet("Cover")
    book.worksheets[0].sheet_state, book.active = "hidden", 1
    book.save(path)
    with pytest.raises(InputError, match="hidden sheet"):
        read_trial(path, design)


def test_write_table_with_spaces_but_not_unquoted_decimal_commas(trial, design, tmp_path):
    lines = [f'"{i}" {s} {d} {y}' for i, s, d, y in trial.itertuples()]
    (path := tmp_path / "data.txt").write_text("\n".join(['"stage" "dose" "response"', *lines]))
    assert_same(read_trial(path, design), read_trial(trial, design))
    path.write_text("id,stage,dose,response\n" + "".join(f"{i},1,0,1,{i}5\n" for i in range(9)))
    with pytest.raises(InputError, match="has 5 cells"):
        read_trial(path, design)


def test_a_stage_column_under_another_name_is_serious(trial, design):
    (warning,) = read_trial(trial.rename(columns={"stage": "Phase"}), design).serious_warnings
    assert "'Phase'" in warning
    with pytest.raises(InputError, match="no column 'period'"):
        read_trial(trial, with_columns(design, stage="period"))


def restarting(frame, *within):
    return frame.assign(patient=frame.groupby(list(within)).cumcount())


def visits(frame, name):
    later = frame.assign(response=frame.response + np.sin(frame.index), **{name: 2})
    return pd.concat([frame.assign(**{name: 1}), later])


SITES = np.random.default_rng(1).integers(6, size=240)
REPEATED = {
    "visits": lambda t: visits(t.assign(id=t.index), "week"),
    "visits under any name": lambda t: visits(t.assign(id=t.index), "x"),
    "visits, numbered within arms": lambda t: visits(restarting(t, "stage", "dose"), "visit"),
    "one patient twice": lambda t: t.assign(id=t.index).iloc[[*range(240), 7]],
    "a block pasted": lambda t: pd.concat([t, t.iloc[30:42]]),
    "cumulative": lambda t: pd.concat([t, t[t.stage == 1].assign(stage=2)]).sample(
        frac=1, random_state=1
    ),
    "doubled, rounded and sorted": lambda t: (
        pd.concat([t, t]).round({"response": 0}).sort_values("response")
    ),
    "rounded and pasted": lambda t: pd.concat([t, t.iloc[:48]]).round({"response": 0}),
}
INNOCENT = {
    "numbered by stage": lambda t: restarting(t, "stage"),
    "numbered by arm": lambda t: restarting(t, "stage", "dose"),
    "numbered by site": lambda t: restarting(t.assign(site=SITES), "site"),
    "numbered by an unnamed site": lambda t: restarting(t.assign(x=SITES), "x").drop(columns="x"),
    "one decimal": lambda t: t.round({"response": 1}),
    "whole numbers, sorted": lambda t: t.round({"response": 0}).sort_values(["dose", "response"]),
    "digit preference": lambda t: t.assign(
        response=(10 * t.response).round().mask(t.index % 3 > 0, t.response.round() * 10)
    ),
}


@pytest.mark.parametrize("form", REPEATED)
def test_repeated_patients_are_serious(trial, design, form):
    (warning,) = read_trial(REPEATED[form](trial), design).serious_warnings
    assert "is counted as a patient" in warning


@pytest.mark.parametrize("form", INNOCENT)
def test_innocent_repeats_are_not(trial, design, form):
    assert read_trial(INNOCENT[form](trial), design).serious_warnings == ()


def test_a_declared_subject_is_refused_if_it_repeats(trial, design):
    with pytest.raises(InputError, match="patient 0 is repeated"):
        read_trial(restarting(trial, "stage"), with_columns(design, subject="patient"))
