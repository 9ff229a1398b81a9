"""Columns that hold nothing change no result, and hide nothing. The benchmark has their time."""

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.styles import Font
from stored_trials import CASES, load

from adaptive_poc import InputError, read_trial
from adaptive_poc.files.tables import read_table

LAST_COLUMN = 16_384


def widened(rows, columns, named):
    """Half of the empty columns come first, so that no row begins with a value."""
    names = [f"note {i}" if named else "" for i in range(columns)]
    empty = pd.DataFrame("", rows.index, names)
    return pd.concat([empty.iloc[:, ::2], rows, empty.iloc[:, 1::2]], axis=1)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("columns", "named"), [(6, True), (400, True), (400, False)])
def test_empty_columns_change_nothing(tmp_path, case, columns, named):
    design, rows = load(case)
    wide = widened(rows, columns, named)
    (tmp_path / "wide.csv").write_text(wide.to_csv(index=False) + "," * (wide.shape[1] - 1))
    found, expected = read_trial(tmp_path / "wide.csv", design), read_trial(rows, design)
    assert (found.rows, found.warnings) == (expected.rows, expected.warnings)
    np.testing.assert_allclose(found.stage2.means, expected.stage2.means)


def test_only_a_column_with_nothing_in_it_is_passed_over(tmp_path):
    (tmp_path / "data.csv").write_text("a,late,none,zero\n1,,,0\n2,x,,0\n")
    for source in (tmp_path / "data.csv", pd.read_csv(tmp_path / "data.csv")):
        table = read_table(source, [["a"]])
        assert [column.name for column in table.columns()] == ["a", "late", "zero"]
        assert table.column("none").missing.all()


def test_a_repeated_id_is_still_noticed_among_them(tmp_path, design, trial):
    twice = pd.concat([trial, trial.assign(response=trial.response + 1)]).reset_index(names="who")
    widened(twice, 400, True).to_csv(tmp_path / "wide.csv", index=False)
    (warning,) = read_trial(tmp_path / "wide.csv", design).serious_warnings
    assert "'who' looks like a patient's id" in warning


def test_an_empty_matrix_is_still_refused():
    design, rows = load("estimates_covariance")
    with pytest.raises(InputError, match="covariance matrix must fill"):
        read_trial(rows.assign(**dict.fromkeys(rows.filter(like="cov"), np.nan)), design)


def test_a_format_does_not_widen_a_sheet(tmp_path, design, trial):
    book = Workbook()
    for row in [
        ["stage", None, "dose", "response"],
        *trial.assign(gap=None).values[:, [0, 3, 1, 2]],
    ]:
        book.active.append(list(row))
    for row in (1, 5, 300):
        book.active.cell(row, LAST_COLUMN).font = Font(bold=True)
    book.save(tmp_path / "data.xlsx")
    assert read_table(tmp_path / "data.xlsx", [["dose"]]).whole.cells.shape == (240, 4)
    found, expected = (read_trial(source, design) for source in (tmp_path / "data.xlsx", trial))
    np.testing.assert_allclose(found.stage1.means, expected.stage1.means)
