"""Excel workbooks, with what a reader of their values alone would miss."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from adaptive_poc.core.checks import InputError, quoted
from adaptive_poc.files.formats.headers import (
    Layouts,
    Row,
    as_frame,
    below_header,
    has_header,
    missing_column,
)
from adaptive_poc.files.formats.merged_cells import with_merged_cells
from adaptive_poc.files.formats.sheet import HEADER_WITHIN, MAX_UNPACKED, UNCALCULATED, Sheet

_MANY_ZEROS = 5  # formulas in a column; if so many are all 0, they were never calculated
_NEEDS_A_LOOK = re.compile(rb"<(\w+:)?f[ >/]|hidden=")


class _Result(NamedTuple):
    """What is stored of a formula's result; ``None`` if nothing is."""

    value: str | None
    is_text: bool


def read_workbook(content: bytes, layouts: Layouts) -> Sheet:
    """The one sheet that has the wanted columns."""
    from openpyxl import load_workbook  # slow to import

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED * 10**6:
            raise InputError(f"the workbook unpacks to more than the limit of {MAX_UNPACKED} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles that it does not keep
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheet = _data_sheet(book, layouts)
            awaits = b"fullCalcOnLoad" in archive.read("xl/workbook.xml")
            xml = archive.read(sheet._worksheet_path)
            hidden, stale = _look_behind(xml, awaits)
            header, body = below_header(map(_trimmed, _marked(sheet.values, stale)), layouts)
        cells = with_merged_cells(as_frame(header, body), xml, layouts)
        return Sheet(cells, hidden=frozenset(hidden))
    except InputError:
        raise
    except Exception as error:  # damage can surface as almost any error of zipfile or the parser
        raise InputError(f"the file is not a readable xlsx workbook: {quoted(error)}") from None


def _data_sheet(book: Any, layouts: Layouts) -> Any:
    heads = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
        heads[sheet.title] = list(map(_trimmed, islice(sheet.values, HEADER_WITHIN)))
    titles = [title for title, head in heads.items() if has_header(head, layouts)]
    if not titles:
        raise missing_column((row for head in heads.values() for row in head), layouts)
    for title in titles:
        if book[title].sheet_state != "visible":
            raise InputError(f"the hidden sheet {title!r} holds trial data; unhide it or delete it")
    if len(titles) > 1:
        raise InputError(f"the sheets {quoted(titles)} all hold trial data; keep one")
    return book[titles[0]]


def _look_behind(xml: bytes, awaits_calculation: bool) -> tuple[set[int], dict[int, list[int]]]:
    """The hidden rows, and by row the columns whose formulas have no stored value."""
    from openpyxl.utils.cell import coordinate_to_tuple
    from openpyxl.xml.functions import iterparse

    if not _NEEDS_A_LOOK.search(xml):  # which spares most sheets a second parse
        return set(), {}
    hidden: set[int] = set()
    formulas: dict[int, dict[int, _Result]] = {}
    number = 0
    for _, row in iterparse(io.BytesIO(xml)):
        if not row.tag.endswith("}row"):
            continue
        number = int(row.get("r", number + 1))
        if row.get("hidden") in ("1", "true"):
            hidden.add(number)
        for position, cell in enumerate(row, 1):
            if cell.find("{*}f") is not None:
                column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else position
                result = _Result(cell.findtext("{*}v"), cell.get("t") == "str")
                formulas.setdefault(column - 1, {})[number] = result
        row.clear()
    stale: dict[int, list[int]] = {}
    for column, results in formulas.items():
        for number in _uncalculated(results, awaits_calculation):
            stale.setdefault(number, []).append(column)
    return hidden, stale


def _uncalculated(results: dict[int, _Result], awaits_calculation: bool) -> list[int]:
    """The rows of a column whose formulas were written without being calculated.

    Such a program stores nothing, or one stand-in for them all. Empty text can be a true result.
    """
    stand_in = awaits_calculation and {result.value for result in results.values()} in ({"0"}, {""})
    zeros = set(results.values()) == {_Result("0", is_text=False)} and len(results) >= _MANY_ZEROS
    if stand_in or zeros:
        return list(results)
    return [
        number
        for number, (value, is_text) in results.items()
        if value is None or (value == "" and not is_text)
    ]


def _marked(rows: Iterator[Row], stale: dict[int, list[int]]) -> Iterator[Row]:
    for number, row in enumerate(rows, 1):
        columns = stale.get(number)
        yield [UNCALCULATED if i in columns else c for i, c in enumerate(row)] if columns else row


def _trimmed(row: Row) -> Row:
    """A row up to its last value. A format alone can stretch it to the sheet's last column."""
    values, end = len(row) - row.count(None), 0
    while values:
        values -= row[end] is not None
        end += 1
    return row[:end]
