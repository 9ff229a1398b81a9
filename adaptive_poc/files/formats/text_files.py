"""Delimited text: CSV, TSV, and what R's write.table gives."""

import csv
import io
import re
from itertools import islice
from typing import Any

from adaptive_poc.core.validate import InputError, key
from adaptive_poc.files.content import decoded
from adaptive_poc.files.formats.headers import (
    Layouts,
    Row,
    Rows,
    first_layout,
    has_header,
    is_blank,
    missing_column,
    place,
    split_at_header,
)
from adaptive_poc.files.formats.sheet import HEADER_WITHIN, SAVE_AGAIN, Sheet, check_rows

_DELIMITERS = ",;\t| "
_TOP = 500_000  # characters in which the header is looked for
_WHOLE = re.compile(r"[+−-]?\d+")
_QUOTE_THEM = "write decimal points, or put each cell with a comma in quotes"


def read_text(content: bytes, layouts: Layouts) -> Sheet:
    """Use the delimiter under which the wanted header appears."""
    text = decoded(content)[0].rstrip("\x1a\0")
    if "\0" in text or (b"\0" in content and not re.search("[\r\n]", text)):
        raise InputError(
            "the file is not text, and its name gives no format that is read", SAVE_AGAIN
        )
    check_rows(max(text.count("\n"), text.count("\r")))
    csv.field_size_limit(max(len(text), csv.field_size_limit()))  # for a long comment
    tried: list[Row] = []
    for delimiter in _DELIMITERS:
        head = list(islice(_reader(text[:_TOP], delimiter), HEADER_WITHIN))
        if has_header(head, layouts):
            return _sheet(text, delimiter, layouts)
        if delimiter != " ":  # it splits any sentence, which would make a poor hint
            tried += head
    raise missing_column(tried, layouts)


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)


def _sheet(text: str, delimiter: str, layouts: Layouts) -> Sheet:
    reader = _reader(text, delimiter)
    lines = list(map(tuple, reader))  # the garbage collector would go through lists again and again
    if reader.line_num > len(lines):
        _refuse_open_quote(lines, delimiter)
    rows = split_at_header(lines, layouts)
    if _has_row_names(rows, text, delimiter):
        rows = rows._replace(header=["", *rows.header])
    width = len(rows.header)
    for number, row in rows.body.items():
        # Between spaces an empty cell leaves no trace, so a short row cannot be read either.
        if len(row) != width and (delimiter == " " or not is_blank(row[width:])):
            cause = f"row {number} has {len(row)} cells but the header has {width}"
            raise InputError(
                cause, _QUOTE_THEM if delimiter == "," else "correct it, or delete a note"
            )
    if delimiter == ",":
        _refuse_spilt_decimals(rows, layouts)
    return Sheet(rows.frame(), titles=rows.titles, delimiter=delimiter)


def _refuse_open_quote(lines: list[tuple[str, ...]], delimiter: str) -> None:
    """A quote that is never closed would swallow the rows after it."""
    for number, row in enumerate(lines, 1):
        swallowed = (line for cell in row for line in cell.split("\n")[1:])
        if any(line.count(delimiter) >= max(len(row) - 1, 2) for line in swallowed):
            raise InputError(f"row {number} cannot be read: a quotation mark is not closed")


def _has_row_names(rows: Rows, text: str, delimiter: str) -> bool:
    """Whether every row starts with a name of its own, for which R writes no header.

    An unquoted decimal comma also adds a cell, so among commas the names must be in quotes.
    """
    body = rows.body.values()
    return (
        all(len(row) == len(rows.header) + 1 for row in body)
        and len({row[0] for row in body}) == len(body)
        and any(row[-1].strip() for row in body)
        and (delimiter != "," or text.rstrip().rpartition("\n")[2].startswith('"'))
    )


def _refuse_spilt_decimals(rows: Rows, layouts: Layouts) -> None:
    """An unquoted comma in a number pushes digits into the cell after the last that is used.

    They show where that cell has no header, where the row is too long, or where they follow -0.
    """
    header = rows.header
    last = max(place(header, name) or 0 for name in first_layout(header, layouts) or ())
    if last + 1 == len(header):
        return
    is_nameless = not key(header[last + 1])
    for number, row in rows.body.items():
        pair = row[last : last + 2]
        is_odd = len(pair) == 2 and (is_nameless or len(row) > len(header) or pair[0] == "-0")
        if is_odd and all(map(_WHOLE.fullmatch, pair)):
            raise InputError(
                f"row {number}: {','.join(pair)!r} under {header[last]!r} could be one number that "
                "its comma has split in two cells",
                f"{_QUOTE_THEM}. If they are two numbers, give every cell of a row a header",
            )
