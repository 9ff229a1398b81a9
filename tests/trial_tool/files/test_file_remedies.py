"""Each file is refused for its form. Doing what the message says gives the clean file's result."""

import gzip
import json
import re
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from stored_trials import load

from adaptive_poc import InputError, analyse, read_trial, results_record

DESIGN, ROWS = load("normal")
ROWS = ROWS.dropna().reset_index(drop=True)
TEXT = ROWS.to_csv(index=False)


def refusal(source, design=DESIGN):
    with pytest.raises(InputError) as caught:
        read_trial(source, design)
    return str(caught.value)


def assert_as_clean(source, design=DESIGN, clean=ROWS, plain=DESIGN):
    found, expected = read_trial(source, design), read_trial(clean, plain)
    for ours, theirs in ((found.stage1, expected.stage1), (found.stage2, expected.stage2)):
        assert ours.n.tolist() == theirs.n.tolist()
        np.testing.assert_allclose(ours.means, theirs.means, atol=1e-6)
        np.testing.assert_allclose(ours.mean_covariance, theirs.mean_covariance, atol=1e-6)


def with_keys(design=DESIGN, **keys):
    return replace(design, columns=replace(design.columns, **keys))


# Workbooks


def second_sheet(book):
    book.copy_worksheet(book.active)


def hidden_sheet(book):
    book.copy_worksheet(book.active).sheet_state = "hidden"


def delete_the_copy(book):
    book.remove(book.worksheets[1])


def hide_a_row(hidden):
    return lambda book: setattr(book.active.row_dimensions[5], "hidden", hidden)


@pytest.mark.parametrize(
    ("fault", "message", "remedy"),
    [
        (second_sheet, "all hold trial data; keep one", delete_the_copy),
        (hidden_sheet, "unhide it or delete it", delete_the_copy),
        (hide_a_row(True), "row 5 and 0 more are hidden", hide_a_row(False)),
    ],
)
def test_a_workbook(tmp_path, fault, message, remedy):
    ROWS.to_excel(path := tmp_path / "data.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    fault(book)
    book.save(path)
    assert message in refusal(path)
    remedy(book)
    book.save(path)
    assert_as_clean(path)


def test_a_formula_is_recalculated_and_saved(tmp_path):
    formulas = ROWS.assign(response="=" + ROWS.response.astype(str))
    formulas.to_excel(path := tmp_path / "data.xlsx", index=False)
    assert "recalculate and save it" in refusal(path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():  # as a spreadsheet program stores each formula's value
            new.writestr(
                name, re.sub(rb"<f>(.*?)</f><v ?/?>(</v>)?", rb"<f>\1</f><v>\1</v>", old.read(name))
            )
    assert_as_clean(tmp_path / "saved.xlsx")


# Text


COMMENTS = ROWS.assign(comment="seen, well")


@pytest.mark.parametrize(
    ("text", "message", "mended"),
    [
        (
            COMMENTS.to_csv(index=False).replace('"', ""),
            "row 2 has 5 cells but the header has 4; write decimal points, or put each cell with a",
            COMMENTS.to_csv(index=False),
        ),
        (
            ROWS.assign(size="x").to_csv(index=False).replace(",x\n", ',"5\n', 1),
            "row 2 cannot be read: a quotation mark is not closed",
            ROWS.assign(size="x").to_csv(index=False).replace(",x\n", ',"5"\n', 1),
        ),
    ],
    ids=["comma", "quotation mark"],
)
def test_text_that_is_quoted_as_the_message_says(tmp_path, text, message, mended):
    (path := tmp_path / "data.csv").write_text(text)
    assert message in refusal(path)
    path.write_text(mended)
    assert_as_clean(path)


def test_a_download_that_was_cut_short_is_exported_again(tmp_path):
    whole, path = gzip.compress(TEXT.encode()), tmp_path / "data.csv.gz"
    path.write_bytes(whole[:-20])
    assert "export it again" in refusal(path)
    path.write_bytes(whole)
    assert_as_clean(path)


# Rows and columns

NAMED = ROWS.assign(USUBJID=[f"P{i}" for i in ROWS.index])
IN_MG = ROWS.assign(dose=ROWS.dose.astype(str) + " mg")
CODES = {str(code): float(dose) for code, dose in enumerate(DESIGN.doses, 1)}
CODED = ROWS.assign(dose=ROWS.dose.rank(method="dense").astype(int))
MICROGRAMS = IN_MG.assign(dose=IN_MG.dose.mask(ROWS.dose == DESIGN.doses[1], "7 ug"))


@pytest.mark.parametrize(
    ("table", "first", "message", "remedy"),
    [
        (ROWS.assign(V="a"), {"rows": {"VISIT": "a"}}, "the columns are", {"rows": {"V": "a"}}),
        (
            ROWS.assign(V="a"),
            {"rows": {"V": "b"}},
            "V = 'b'; choose from 'a'",
            {"rows": {"V": "a"}},
        ),
        (IN_MG, {"dose_unit": "g"}, "the design's unit is 'g'", {"dose_unit": "mg"}),
        (MICROGRAMS, {}, "units are mixed", {"arms": {"7 ug": DESIGN.doses[1]}}),
        (CODED, {"arms": {"1": 0}}, "could be a code or a dose", {"arms": CODES}),
    ],
)
def test_a_key_of_the_design_mends_it(table, first, message, remedy):
    assert message in refusal(table, replace(DESIGN, **first))
    assert_as_clean(table, replace(DESIGN, **remedy))


def test_rows_that_were_pasted_twice_are_removed():
    table = pd.concat([NAMED, NAMED.head(3)])
    assert "remove the repeats" in refusal(table)
    assert_as_clean(table.drop_duplicates())


def test_a_slip_in_a_columns_name():
    table = ROWS.rename(columns={"response": "responses"})
    assert "'responses'; other names go in the design's [columns]" in refusal(table)
    assert_as_clean(table, with_keys(response="responses"))


def test_the_second_file_gives_every_subject_one_stage(tmp_path):
    design = with_keys(stage_file=str(path := tmp_path / "adsl.csv"))
    table, stages = NAMED.drop(columns="stage"), NAMED[["USUBJID", "stage"]]
    assert "in the stage_file: cannot read" in refusal(table, design)
    stages[1:].to_csv(path, index=False)
    assert "row 1: USUBJID 'P0' is not in 'adsl.csv'" in refusal(table, design)
    pd.concat([stages, stages.head(1).assign(stage=2)]).to_csv(path, index=False)
    assert "'P0' has two values of stage" in refusal(table, design)
    stages.to_csv(path, index=False)
    assert_as_clean(table, design)


def test_a_count_that_is_a_code():
    design, rows = load("count_covariates_decreasing")
    table = rows.assign(response=rows.response.mask(rows.index == 3, -1))
    assert "list it under missing in [columns]" in refusal(table, design)
    assert_as_clean(table, with_keys(design, missing=-1), rows.drop(3), design)


def test_an_offset_gives_way_to_the_time():
    design, rows = load("count_covariates_decreasing")
    table = rows.assign(offset=np.log(rows.years))
    assert "give the time at risk itself" in refusal(table, with_keys(design, exposure="offset"))
    assert_as_clean(table, design, rows, design)


@pytest.mark.parametrize(
    ("covariate", "values", "message"),
    [
        ("months", lambda rows: 12 * rows.age, "collinear"),
        ("final", lambda rows: rows.response.fillna(0), "only for what was measured at baseline"),
    ],
)
def test_a_covariate_that_must_go(covariate, values, message):
    design, rows = load("normal_covariates_decreasing")
    table = rows.assign(**{covariate: values})
    longer = with_keys(design, covariates=[*design.columns.covariates, covariate])
    assert message in refusal(table, longer)
    assert_as_clean(table, design, rows, design)


def test_columns_that_are_no_covariance_matrix_are_removed():
    design, rows = load("estimates_covariance")
    plain = rows.drop(columns=rows.filter(like="cov").columns)
    table = plain.assign(cov1=1.0, cov2=2.0)
    assert "remove them if they are no such matrix" in refusal(table, design)
    assert read_trial(plain, with_keys(design, covariance=False)).stage1.covariance is None
    assert "have no column 'vc1'" in refusal(rows, with_keys(design, covariance="vc"))
    assert_as_clean(rows, with_keys(design, covariance="cov"), rows, design)


# The interim's record


def edited(record):
    return record | {"design": record["design"] | {"alpha": 0.2}}


@pytest.fixture(scope="module")
def record():
    return results_record(analyse(ROWS[ROWS.stage == 1], DESIGN))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda record: "<html>", "is not JSON; give the results.json of the interim"),
        (lambda record: "[]", "is not a results.json that adaptive-poc wrote"),
        (
            lambda record: json.dumps(record | {"stage2": {}}),
            "give the results.json of the interim",
        ),
        (lambda record: json.dumps(record | {"format_version": 3}), "needs a newer adaptive-poc"),
        (lambda record: json.dumps(record | {"stage1": {}}), "is damaged"),
        (lambda record: json.dumps(edited(record)), "the file was edited"),
    ],
)
def test_the_interims_own_record_is_given(tmp_path, record, content, message):
    (path := tmp_path / "results.json").write_text(content(record))
    with pytest.raises(InputError, match=re.escape(message)):
        analyse(ROWS, DESIGN, path)


def test_the_interims_own_record_is_taken(tmp_path, record):
    (path := tmp_path / "results.json").write_text(json.dumps(record))
    assert analyse(ROWS, DESIGN, path).trail.unchanged
