"""Delimited text: CSV, TSV, and what R's write.table gives."""

import csv
import io
from collections.abc import Iterator
from itertools import islice

import pandas as pd

from adaptive_poc.core.checks import InputError
from adaptive_poc.files.formats.content import CODE_PAGES, unicode_encoding
from adaptive_poc.files.formats.headers import (
    Layouts,
    Row,
    as_frame,
    below_header,
    first_layout,
    has_header,
    is_blank,
    missing_column,
)
from adaptive_poc.files.formats.sheet import HEADER_WITHIN, Sheet, check_rows

_DELIMITERS = ",;\t| "
_WIDE = 200  # columns, beyond which pandas' work for each outweighs its faster parser
_TOP = 500_000  # bytes in which the header is looked for


def _csv_rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            # A quote that is never closed would swallow the rows after it.
            if strict and reader.line_num > done + 1:
                swallowed = (line for cell in row for line in cell.split("\n")[1:])
                if any(line.count(delimiter) >= max(len(row) - 1, 2) for line in swallowed):
                    raise csv.Error("a quotation mark is not closed")
            done = reader.line_num
            yield row
    except csv.Error as error:
        if strict:
            raise InputError(f"row {done + 1} cannot be read: {error}") from None


def _has_row_names(header: Row, body: dict[int, Row], text: str, delimiter: str) -> bool:
    """Whether every row starts with a name of its own, for which R writes no header.

    An unquoted decimal comma also adds a cell, so among commas the names must be in quotes.
    """
    rows = body.values()
    return (
        all(len(row) == len(header) + 1 for row in rows)
        and len({row[0] for row in rows}) == len(rows)
        and any(row[-1].strip() for row in rows)
        and (delimiter != "," or text.rstrip().rpartition("\n")[2].startswith('"'))
    )


def _regular(text: str, delimiter: str, layouts: Layouts) -> pd.DataFrame | None:
    """The cells by pandas' faster parser, if each line is a row and none is wider than the header.

    Any other file is left to the reader that can say which row is at fault.
    """
    if delimiter == " " or "\0" in text:
        return None
    lines = io.StringIO(text.rstrip("\r\n"), newline=None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    above, header = next((i, row) for i, row in enumerate(reader, 1) if first_layout(row, layouts))
    if len(header) > _WIDE:
        return None
    body = lines.read()
    try:
        cells = pd.read_csv(
            io.StringIO(body),
            sep=delimiter,
            header=None,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError):
        return None
    if cells.shape != (body.count("\n") + 1, len(header)):
        return None
    cells.index += above + 1
    return cells.drop(index=_blank_rows(cells)).set_axis(list(header), axis=1)


def _blank_rows(cells: pd.DataFrame) -> list[int]:
    """The numbers of the rows that hold nothing. The first column settles it for most."""
    suspects = cells.loc[[not cell.strip() for cell in cells.iloc[:, 0].tolist()]]
    if suspects.empty:
        return []
    rows = zip(suspects.index, suspects.to_numpy(), strict=True)
    return [number for number, row in rows if not "".join(row).strip()]


def _sheet(text: str, delimiter: str, layouts: Layouts) -> Sheet:
    check_rows(max(text.count("\n"), text.count("\r")))
    if (cells := _regular(text, delimiter, layouts)) is not None:
        return Sheet(cells)
    header, body = below_header(_csv_rows(text, delimiter, strict=True), layouts)
    if _has_row_names(header, body, text, delimiter):
        header = ["", *header]
    width = len(header)
    for number, row in body.items():
        if len(row) == width:
            continue
        too_long = not is_blank(row[width:])
        # Between spaces an empty cell leaves no trace, so a short row cannot be read either.
        too_short = delimiter == " " and len(row) < width
        if too_long or too_short:
            raise InputError(
                f"row {number} has {len(row)} cells but the header has {width}; "
                "is a comma inside a number or a text not quoted?"
            )
    return Sheet(as_frame(header, body))


def read_text(content: bytes, layouts: Layouts) -> Sheet:
    """Use the encoding and delimiter under which the wanted header appears."""
    usual_limit = csv.field_size_limit(len(content) + 1)  # a long comment must not stop a run
    try:
        return _search(content, layouts)
    finally:
        csv.field_size_limit(usual_limit)


def _search(content: bytes, layouts: Layouts) -> Sheet:
    encoding = unicode_encoding(content)
    tried: list[Row] = []
    for delimiter in _DELIMITERS:
        for candidate in [encoding] if encoding else CODE_PAGES:
            top = content[:_TOP].decode(candidate, "backslashreplace")
            head = list(islice(_csv_rows(top, delimiter, strict=False), HEADER_WITHIN))
            if has_header(head, layouts):
                text = content.decode(candidate, "backslashreplace").rstrip("\x1a")
                return _sheet(text, delimiter, layouts)
            if delimiter != " ":  # it splits any sentence, which would make a poor hint
                tried += head
    if "\0" in top:
        raise InputError("the data are not CSV, TSV, xlsx, SAS, SPSS, Stata or Dataset-JSON")
    raise missing_column(tried, layouts)
