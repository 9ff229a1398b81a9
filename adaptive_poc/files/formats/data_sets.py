"""The data sets of statistical packages: SAS, SPSS and Stata."""

import io
import re
from typing import Any

import pandas as pd

from adaptive_poc.core.validate import InputError
from adaptive_poc.files.content import ONE_BYTE, decoded
from adaptive_poc.files.formats.calendars import calendars
from adaptive_poc.files.formats.headers import Layouts
from adaptive_poc.files.formats.sheet import MAX_ROWS, MAX_UNPACKED, SAVE_AGAIN, Sheet, numbered

_CARD = 80  # bytes: a transport file is made of such records
_BETWEEN = "\n\x1e\n"  # cells, while a column is decoded
_CELL = 8  # bytes that an unpacked cell takes at the least


def read_sas(content: bytes, layouts: Layouts) -> Sheet:
    return _sheet("SAS", *_read(content, "read_sas7bdat"))


def read_spss(content: bytes, layouts: Layouts) -> Sheet:
    return _sheet("SPSS", *_read(content, "read_sav"))


def read_stata(content: bytes, layouts: Layouts) -> Sheet:
    return _sheet("Stata", *_read(content, "read_dta"))


def read_transport(content: bytes, layouts: Layouts) -> Sheet:
    """This format names no encoding. Each column has its own, so that one cannot spoil another."""
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError("the SAS transport file holds several data sets", "keep one")
    frame, about = _read(content, "read_xport", encoding="ISO-8859-1")
    _check_whole(content, sum(about.variable_storage_width.values()))
    for name in _text_columns(about):
        frame[name] = _redecoded(frame[name])
    return _sheet("SAS", frame, about)


def _read(content: bytes, reader: str, **options: Any) -> tuple[pd.DataFrame, Any]:
    """The data and their description. Dates stay numbers, so an impossible one harms no other."""
    import pyreadstat  # slow to import, and most files are text

    read = getattr(pyreadstat, reader)
    try:
        _, about = read(io.BytesIO(content), metadataonly=True, **options)
        # A compressed file may not say how many rows it has, so the reading itself is cut off.
        most = MAX_UNPACKED * 10**6 // (_CELL * max(about.number_columns, 1))
        options |= {"disable_datetime_conversion": True, "row_limit": min(most + 1, 2 * MAX_ROWS)}
        frame, about = read(io.BytesIO(content), **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        cause = f"the file is cut short, damaged, or not what its name says: {error}"
        raise InputError(cause, SAVE_AGAIN) from None
    if len(frame) > most:
        raise InputError(f"the file unpacks to more than the limit of {MAX_UNPACKED} MB")
    return frame, about


def _text_columns(about: Any) -> frozenset[str]:
    return frozenset(n for n, kind in about.readstat_variable_types.items() if kind == "string")


def _sheet(package: str, frame: pd.DataFrame, about: Any) -> Sheet:
    dates = calendars(package, about.original_variable_types)
    return Sheet(numbered(frame), about.variable_value_labels, _text_columns(about), dates)


def _redecoded(cells: pd.Series) -> pd.Series:
    """Text that was read as one character for each byte."""
    distinct = cells.dropna().unique().tolist()
    if all(map(str.isascii, distinct)):
        return cells
    text, _ = decoded(_BETWEEN.join(distinct).encode("latin_1"), ONE_BYTE)
    return cells.map(dict(zip(distinct, text.split(_BETWEEN), strict=True)))


def _check_whole(content: bytes, row_length: int) -> None:
    """After the last row of a transport file there are only blanks, to fill its last record."""
    header = re.search(rb"HEADER RECORD\*{7}OBS", content)
    rows = content[header.start() + _CARD :] if header else b""
    rest = rows[len(rows) - len(rows) % max(row_length, 1) :]
    if rows.endswith(bytes(row_length)):
        raise InputError(
            "the SAS transport file ends in zero bytes, which could be padding or rows of zeros",
            "export the data as CSV",
        )
    if len(content) % _CARD or rest.strip(b" \0") or len(rest) >= _CARD:
        raise InputError("the SAS transport file is cut short", "export it again")
