"""Data as people save it gives the clean file's result, or a refusal that names the cause."""

from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from doubts import despite_doubts

from adaptive_poc import Columns, InputError, analyse, read_trial
from adaptive_poc.files.formats import sheet
from adaptive_poc.files.writing import csv_bytes, write_files


def statistics(data):
    stages = data.stage1, data.stage2
    return np.concatenate([[*s.doses, *s.n, *s.means, s.ss] for s in stages])


def labelled(trial):
    doses = [f"{dose:g} µg" if dose else "Placebo" for dose in trial.dose]
    return trial.assign(dose=doses, stage="Stage " + trial.stage.astype(str))


def as_csv(frame, encoding="utf-8", above="", **options):
    return (above + frame.to_csv(index=False, **options)).encode(encoding)


TEXT_FORMS = {
    "byte-order mark": lambda t: as_csv(t, "utf-8-sig"),
    "UTF-16 with tabs": lambda t: as_csv(t, "utf-16", sep="\t"),
    "UTF-16 without a mark": lambda t: as_csv(t, "utf-16-le"),
    "Windows code page": lambda t: as_csv(labelled(t).assign(site="Zürich"), "cp1252"),
    "decimal commas": lambda t: as_csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: as_csv(t, decimal=","),
    "separator line": lambda t: as_csv(t, above="sep=;\n", sep=";"),
    "headers": lambda t: as_csv(t.set_axis([" STAGE", "Dose ", "Re sponse"], axis=1)),
    "title rows": lambda t: as_csv(t, above="Study 12, final export\n\n"),
    "blank rows": lambda t: as_csv(t, lineterminator="\n").replace(b"\n", b"\r\n,,\r\n\r\n"),
    "old Mac line ends": lambda t: as_csv(t, lineterminator="\r"),
    "extra columns": lambda t: as_csv(t.assign(note='a, "b"\nc').iloc[:, ::-1]),
    "shuffled rows": lambda t: as_csv(t.sample(frac=1, random_state=1)),
    "labels": lambda t: as_csv(labelled(t)),
    "one row per group": lambda t: as_csv(
        t.groupby(["stage", "dose"]).response.agg(N="size", Mean="mean", SD="std").reset_index()
    ),
}


@pytest.fixture
def clean(trial, design):
    return statistics(read_trial(trial, design))


@pytest.fixture
def read(tmp_path, design):
    def run(content, **changes):
        (tmp_path / "data.csv").write_bytes(content)
        return read_trial(tmp_path / "data.csv", replace(design, **changes))

    return run


def test_the_clean_result_is_that_of_pandas(trial, design):
    stage1, groups = (
        read_trial(trial, design).stage1,
        trial[trial.stage == 1].groupby("dose").response,
    )
    np.testing.assert_allclose([*stage1.means, stage1.sd**2], [*groups.mean(), groups.var().mean()])


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_text_forms(form, trial, read, clean):
    np.testing.assert_allclose(statistics(read(TEXT_FORMS[form](trial))), clean)


def test_a_workbook_with_a_cover_sheet(trial, design, clean, tmp_path):
    with pd.ExcelWriter(tmp_path / "data.xlsx") as book:
        pd.DataFrame({"About": ["an export"]}).to_excel(book, sheet_name="Cover")
        labelled(trial).to_excel(book, sheet_name="Data", startrow=3, startcol=1, index=False)
    np.testing.assert_allclose(statistics(read_trial(tmp_path / "data.xlsx", design)), clean)


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport(trial, design, clean, tmp_path, version):
    path = tmp_path / "data.xpt"
    pyreadstat.write_xport(trial.rename(columns=str.upper), path, file_format_version=version)
    np.testing.assert_allclose(statistics(read_trial(path, design)), clean)
    path.write_bytes(path.read_bytes()[:-37])
    with pytest.raises(InputError, match="cut short"):
        read_trial(path, design)


def test_missing_responses_are_counted_by_group(trial, read, clean):
    data = read(as_csv(trial) + b"1,0,NA\n1,0,.\n2,0.6,\n")
    np.testing.assert_allclose(statistics(data), clean)
    assert data.missing == {(1, 0): 2, (2, 0.6): 1}
    assert "2 in Stage 1 at dose 0, 1 in Stage 2 at dose 0.6" in data.warnings[0]


@pytest.mark.parametrize("code", [-999, -99, 99, 9999])
def test_a_code_for_a_missing_response_is_kept_and_named(trial, read, design, code):
    data = read(as_csv(trial) + f"1,0,NA\n2,0.6,{code}\n1,0,{code}\n".encode())
    assert (data.stage1.n.sum(), data.stage2.n.sum()) == (121, 121)
    assert data.warnings[1].startswith(f"Check row 243: response '{code}' is over 10 robust")
    assert "(and 1 more row)" in data.warnings[1]
    assert data.warnings[1] in despite_doubts(data, design).warnings


def test_codes_do_not_hide_each_other(trial, design):
    coded = trial.assign(response=trial.response.mask(trial.index % 4 == 0, -999))
    assert "(and 59 more rows)" in read_trial(coded, design).warnings[0]


def test_ordinary_responses_raise_no_warning(trial, design):
    for response in [
        trial.response * 1e-6 + 999,
        trial.response + 100 * trial.dose,
        (trial.response / 4).round(),  # a score on which most patients tie
    ]:
        assert read_trial(trial.assign(response=response), design).warnings == ()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,0,high", "row 242: response 'high' is not a finite number"),
        ("1,0,inf", "row 242: response 'inf' is not a finite number"),
        ("1,0,1e999", "row 242: response '1e999' is infinite"),
        ('1,0,"1,234"', "row 242: response '1,234' is ambiguous"),
        ("1,0,1,234", "row 242 has 4 cells"),
        ("1,0.3,1", "row 242: dose '0.3' is in Stage 1 but not among"),
        ("2,-1,1", "row 242: dose '-1' is negative"),
        ("3,0,1", "row 242: stage '3' is not stage 1 or 2"),
        ("1,,1", "row 242: dose '' is missing"),
        ("1,1 mg,1\n1,1 mg,2\n1,1 g,1", "row 244: dose '1 g' is ambiguous: units are mixed"),
        ('1,0,"1\n1,0,2\n1,0,3', "row 242 cannot be read"),
    ],
)
def test_a_bad_row_is_named(trial, read, row, message):
    with pytest.raises(InputError, match=message):
        read(as_csv(trial) + row.encode())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"stage,dose,response\n", "no rows"),
        (b"stage,dose,respons\n1,0,1\n", "no column 'response': found .*'respons'"),
        (b"stage,dose,n,mean\n1,0,1,1\n", "no column 'sd'"),
        (b"stage,DOSE,response,Dose\n1,0,1,1\n", "more than one column is named 'dose'"),
        (b"stage,dose,response\n2,0,1\n", "no Stage 1 responses"),
        (b"stage,dose,n,mean,sd\n1,0,2.5,1,1\n", "not a group size"),
        (b"stage,dose,n,mean,sd\n1,0,5,1,1\n1,0,5,1,1\n", "repeats a group"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(1, 200)), "is not text"),
    ],
)
def test_a_bad_file_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_data_without_information_are_refused(trial, design):
    first = trial[trial.stage == 1]
    for data, message in [
        (first.groupby("dose").head(1), "no residual degrees of freedom"),
        (first.assign(response=0.1 + first.dose), "zero variance"),
        (first[first.dose > 0], "placebo"),
        (trial[(trial.stage == 1) | (trial.dose == 0)], "only one dose"),
    ]:
        with pytest.raises(InputError, match=message):
            analyse(data, design, look="final" if data.stage.max() == 2 else None)


def test_the_designs_unit_is_enforced(trial, read):
    assert read(as_csv(labelled(trial)), dose_unit="mcg").dose_unit == "mcg"
    with pytest.raises(InputError, match="the design's unit is 'mg'"):
        read(as_csv(labelled(trial)), dose_unit="mg")


def test_limits(read, design, tmp_path):
    with pytest.raises(InputError, match="more rows than the limit"):
        read(b"stage,dose,response\n" + b"1,0,1\n" * (sheet.MAX_ROWS + 1000))
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(sheet.MAX_MEGABYTES * 10**6 + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_trial(tmp_path / "huge.csv", design)


def test_categorical_covariates_are_dummy_columns(trial, design):
    site = np.array(["North", " south", "SOUTH", "East"])[np.arange(240) ** 2 // 7 % 4]
    data = trial.assign(site=site, north=1 * (site == "North"), east=1 * (site == "East"))
    data["code"] = data.north + 5 * data.east

    def adjusted(*names, **options):
        return statistics(
            read_trial(data, replace(design, columns=Columns(covariates=names, **options)))
        )

    np.testing.assert_allclose(adjusted("site"), adjusted("north", "east"))
    np.testing.assert_allclose(adjusted("site"), adjusted("code", categorical=["code"]))
    with pytest.raises(InputError, match="collinear"):
        adjusted("site", "north")
    data.loc[4, "site"] = None
    with pytest.raises(InputError, match="row 5: site '' is missing"):
        adjusted("site")


def test_text_in_a_csv_is_never_a_formula():
    frame = pd.DataFrame({"name": ["=1+1", "@x", "-0.5", "plain"], "value": [-1e-12, 1, -2, 0.5]})
    assert csv_bytes(frame) == b"name,value\n'=1+1,0\n'@x,1\n-0.5,-2\nplain,0.5\n"


def test_files_are_written_together_or_not_at_all(tmp_path):
    first, second = tmp_path / "first", tmp_path / ("x" * 250)  # too long a name for a draft
    first.write_text("old")
    with pytest.raises(InputError, match="cannot write"):
        write_files({first: b"new", second: b"new"})
    with pytest.raises(InputError, match="never overwritten"):
        write_files({first: b"new"}, inputs=[first])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("failing", range(5))
def test_a_file_that_cannot_be_replaced_leaves_the_earlier_run_whole(
    tmp_path, monkeypatch, failing
):
    """Windows refuses to rename a file that is open in Excel."""
    earlier = {tmp_path / name: b"old" for name in "ab"}
    write_files(earlier)
    rename, calls = Path.replace, count()

    def locked(source, target):
        if next(calls) == failing:
            raise PermissionError(13, "Permission denied")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(InputError, match="close it if it is open"):
        write_files({tmp_path / name: b"new" for name in "abc"})
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == earlier


def test_a_row_of_totals_and_a_label_with_a_schedule_get_their_own_remedies(trial, design):
    totals = pd.DataFrame({"stage": [None], "dose": [None], "response": [trial.response.sum()]})
    with pytest.raises(InputError, match="delete a row of totals"):
        read_trial(pd.concat([trial, totals]), design)

    labelled = trial.assign(dose=trial.dose.map("{:g} mg".format).replace("1 mg", "1 mg QD"))
    in_mg = replace(design, dose_unit="mg")
    with pytest.raises(InputError, match=r"'1 mg QD'.*in \[arms\]"):
        read_trial(labelled, in_mg)
    mended = read_trial(labelled, replace(in_mg, arms={"1 mg QD": 1}))
    assert mended.stage1.means.tolist() == read_trial(trial, design).stage1.means.tolist()
