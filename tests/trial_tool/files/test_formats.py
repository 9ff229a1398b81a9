"""What each format's own specification allows, and the formats that are not read."""

import bz2
import gzip
import io
import lzma
import zipfile
from dataclasses import replace
from datetime import date

import pandas as pd
import pyreadstat
import pytest

from adaptive_poc import Columns, InputError, read_design, read_trial
from adaptive_poc.files import shipped

DESIGN = read_design(shipped("data", "example_design.toml"))
TEXT = shipped("data", "example_trial.csv").read_bytes()
ROWS = pd.read_csv(io.BytesIO(TEXT))
BY_DATE = replace(DESIGN, columns=Columns(stage="RANDDT", stage_cutoff=date(2024, 6, 30)))
SAS_DAY, SPSS_DAY = (
    (date(2024, 6, 30) - day).days for day in (date(1960, 1, 1), date(1582, 10, 14))
)
DAY = 86_400  # seconds
PACKERS = {"csv.gz": gzip.compress, "TXT.BZ2": bz2.compress, "csv.xz": lzma.compress}


def read(folder, content, ending="csv"):
    (folder / f"data.{ending}").write_bytes(content)
    return read_trial(folder / f"data.{ending}", DESIGN)


def stages(data):
    return data.patients.stage.tolist()


@pytest.mark.parametrize(
    ("writer", "shown_as", "last", "step"),
    [
        ("xport", "yymmdd10.", SAS_DAY, 1),
        ("xport", "E8601DA10.", SAS_DAY, 1),
        ("xport", "WORDDATE18.", SAS_DAY, 1),
        ("xport", "datetime20.", SAS_DAY * DAY + 3600, DAY),
        ("dta", "%tdDD/NN/CCYY", SAS_DAY, 1),
        ("dta", "%d", SAS_DAY, 1),
        ("dta", "%tcDDmonCCYY_HH:MM", SAS_DAY * DAY * 1000, DAY * 1000),
        ("dta", "%tm", (2024 - 1960) * 12 + 5, 1),
        ("sav", "EDATE10", SPSS_DAY * DAY, DAY),
        ("sav", "SDATE10", SPSS_DAY * DAY, DAY),
    ],
)
def test_a_packages_dates_give_the_stages(tmp_path, writer, shown_as, last, step):
    rows = ROWS.drop(columns="stage").assign(RANDDT=last + step * (ROWS.stage - 1.0))
    write = getattr(pyreadstat, f"write_{writer}")
    write(rows, path := tmp_path / f"data.{writer}", variable_format={"RANDDT": shown_as})
    assert stages(read_trial(path, BY_DATE)) == ROWS.stage.tolist()


def test_an_impossible_date_gives_no_stage(tmp_path):
    rows = ROWS.drop(columns="stage").assign(RANDDT=1e12)
    pyreadstat.write_xport(rows, tmp_path / "data.xpt", variable_format={"RANDDT": "DATE9."})
    with pytest.raises(InputError, match="is not a whole date"):
        read_trial(tmp_path / "data.xpt", BY_DATE)


def test_day_and_month_are_read_only_where_their_order_is_certain():
    certain = ROWS.assign(RANDDT=ROWS.stage.map({1: "30/06/2024", 2: "01/07/2024"}))
    assert stages(read_trial(certain, BY_DATE)) == ROWS.stage.tolist()
    with pytest.raises(InputError, match="one meaning"):
        read_trial(certain.replace("30/06/2024", "03/06/2024"), BY_DATE)


@pytest.mark.parametrize(("ending", "pack"), PACKERS.items())
def test_a_compressed_file_is_read_whole_or_not_at_all(tmp_path, ending, pack):
    assert stages(read(tmp_path, pack(TEXT), ending)) == ROWS.stage.tolist()
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path, pack(TEXT)[:-20], ending)


@pytest.mark.parametrize(("ending", "pack"), PACKERS.items())
def test_the_size_limit_holds_after_unpacking(tmp_path, monkeypatch, ending, pack):
    monkeypatch.setattr("adaptive_poc.files.formats.readers.MAX_MEGABYTES", 1)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read(tmp_path, pack(TEXT + b"\n" * 10**6), ending)


def zipped():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("trial.csv", TEXT)
    return content.getvalue()


@pytest.mark.parametrize(
    ("ending", "content"),
    [
        ("zip", zipped()),
        ("parquet", b"PAR1\x15\x04\0\0\0\x15\x80\x01"),
        ("rds", gzip.compress(b"X\n\0\0\0\3")),
        ("xls", bytes.fromhex("d0cf11e0a1b11ae1") + bytes(500)),
        *((ending, TEXT) for ending in ("xlsx", "sav", "dta", "xpt", "sas7bdat")),
        ("json", ROWS.to_json(orient="records").encode()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_not_read_is_to_be_saved_as_csv(tmp_path, ending, content):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, content, ending)
    assert "as CSV" in refusal.value.remedy


@pytest.mark.parametrize("ending", ["xls", "dat", "txt", ""])
def test_text_is_read_under_any_other_name(tmp_path, ending):
    assert stages(read(tmp_path, TEXT, ending)) == ROWS.stage.tolist()


@pytest.mark.parametrize("cell", [b"\xff\xfe", b"1e999", b'"long\n%s"' % (b"x" * 200_000)], ids=len)
def test_an_unused_column_cannot_stop_a_run(tmp_path, cell):
    header, first, *rest = TEXT.splitlines()
    lines = [header + b",note,note", first + b"," + cell + b",", *(row + b",," for row in rest)]
    assert stages(read(tmp_path, b"\n".join(lines))) == ROWS.stage.tolist()


def test_a_row_keeps_its_number_below_titles_and_blank_lines(tmp_path):
    header, *rest = TEXT.splitlines()
    with pytest.raises(InputError, match="row 6: response 'oops'"):
        read(tmp_path, b"\n".join([b"Title", b"", header, rest[0], b"", b"1,0,oops", *rest[1:]]))
