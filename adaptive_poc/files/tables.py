"""Find the wanted columns in a CSV, TSV, xlsx or SAS transport file, or in a DataFrame.

Cells are handed on as they are, with their row numbers; ``cells`` gives them meaning.
"""

import csv
import hashlib
import io
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import pandas as pd

from adaptive_poc.core.checks import InputError, quoted
from adaptive_poc.files import read_bytes, unicode_encoding

MAX_MEGABYTES = 250
MAX_ROWS = 2_000_000
_HEADER_WITHIN = 100  # rows from the top
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "mac_roman")

Layouts = Sequence[Sequence[str]]  # the sets of column names that would do, best first
Row = Sequence[Any]


@dataclass(frozen=True, eq=False)
class Table:
    """The wanted columns under the names asked for, indexed by row number."""

    cells: pd.DataFrame
    name: str
    sha256: str


def key(name: object) -> str:
    """A column name without its case, spacing or stray marks."""
    text = unicodedata.normalize("NFKC", "" if name is None else str(name)).casefold()
    return "".join(c for c in text if not c.isspace() and c not in "_.-\"'\ufeff\u200b")


def read_table(source: str | Path | pd.DataFrame, layouts: Layouts) -> Table:
    """Read the first layout whose columns the source has."""
    if isinstance(source, pd.DataFrame):
        _check_rows(len(source))
        digest = hashlib.sha256(source.to_csv(index=False, lineterminator="\n").encode())
        return Table(_from_frame(source, layouts), "DataFrame", digest.hexdigest())
    path = Path(source)
    content = read_bytes(path, MAX_MEGABYTES)
    if not content.strip():
        raise InputError(f"{path.name!r} is empty")
    if content.startswith(b"PK\x03\x04"):
        cells = _from_workbook(content, layouts)
    elif content.startswith(b"HEADER RECORD*******"):
        cells = _from_frame(_transport_file(path, content), layouts)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or password-protected workbook; save it as xlsx or CSV")
    else:
        cells = _from_text(content, layouts)
    return Table(cells, path.name, hashlib.sha256(content).hexdigest())


def _check_rows(count: int) -> None:
    if count > MAX_ROWS + _HEADER_WITHIN:
        raise InputError(f"the data have more rows than the limit of {MAX_ROWS:,}")


def _layout(header: Row, layouts: Layouts) -> dict[str, int] | None:
    """Where each column of the first complete layout is."""
    keys = [key(cell) for cell in header]
    for layout in layouts:
        if all(key(name) in keys for name in layout):
            for name in layout:
                if keys.count(key(name)) > 1:
                    raise InputError(f"more than one column is named {name!r}")
            return {name: keys.index(key(name)) for name in layout}
    return None


def _missing_column(headers: Iterable[Row], layouts: Layouts) -> InputError:
    """The complaint about the row that comes closest to being the header."""

    def absent(header: Row, layout: Sequence[str]) -> list[str]:
        keys = set(map(key, header))
        return [name for name in layout if key(name) not in keys]

    options = [(header, layout) for header in headers for layout in layouts]
    header, layout = min(
        options, key=lambda pair: len(absent(*pair)) / len(pair[1]), default=((), layouts[0])
    )
    names, found = absent(header, layout), [str(cell) for cell in header if key(cell)]
    unused = [cell[:100] for cell in found if key(cell) not in map(key, layout)]
    close = get_close_matches(names[0], unused, n=1, cutoff=0.5)
    hint = f"is it {quoted(close[0])}?" if close else f"found {quoted(', '.join(found))};"
    return InputError(
        f"the data have no column {' or '.join(map(repr, names))}; {hint} "
        "other names go in the design's [columns] table"
    )


def _from_frame(frame: pd.DataFrame, layouts: Layouts) -> pd.DataFrame:
    places = _layout(list(frame.columns), layouts)
    if places is None:
        raise _missing_column([list(frame.columns)], layouts)
    cells = frame.iloc[:, list(places.values())].set_axis(list(places), axis=1)
    cells.index = pd.RangeIndex(1, len(frame) + 1)
    return cells[frame.notna().any(axis=1).to_numpy()]


def _is_blank(cells: Row) -> bool:
    return all(cell is None or not str(cell).strip() for cell in cells)


def _has_header(head: list[Row], layouts: Layouts) -> bool:
    return any(_layout(row, layouts) for row in head)


def _from_rows(rows: Iterator[Row], layouts: Layouts, ragged: bool = False) -> pd.DataFrame:
    """The rows below the header. Unless ``ragged``, none may be wider than the header."""
    numbered = enumerate(rows, 1)
    header, places = next((row, p) for _, row in numbered if (p := _layout(row, layouts)))
    width, pick = len(header), itemgetter(*places.values())
    numbers, picked = [], []
    for number, row in numbered:
        if len(row) != width:
            if not ragged and not _is_blank(row[width:]):
                raise InputError(
                    f"row {number} has {len(row)} cells but the header has {width}; "
                    "is a comma inside a number or a text not quoted?"
                )
            row = [*row, *[None] * (width - len(row))]
        if not _is_blank(row):
            numbers.append(number)
            picked.append(pick(row))
    _check_rows(len(numbers))
    return pd.DataFrame(picked, index=numbers, columns=list(places), dtype=object)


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


def _from_text(content: bytes, layouts: Layouts) -> pd.DataFrame:
    """Use the encoding and delimiter under which the wanted header appears."""
    encoding, tried = unicode_encoding(content), []
    for candidate in [encoding] if encoding else _CODE_PAGES:
        top = content[:500_000].decode(candidate, "backslashreplace")
        if "\0" in top:
            raise InputError("the data are not CSV, TSV, xlsx or SAS transport (xpt)")
        for delimiter in ",;\t|":
            head = list(islice(_csv_rows(top, delimiter, strict=False), _HEADER_WITHIN))
            if _has_header(head, layouts):
                text = content.decode(candidate, "backslashreplace").rstrip("\x1a")
                _check_rows(max(text.count("\n"), text.count("\r")))
                return _from_rows(_csv_rows(text, delimiter, strict=True), layouts)
            tried += head
    raise _missing_column(tried, layouts)


def _from_workbook(content: bytes, layouts: Layouts) -> pd.DataFrame:
    from openpyxl import load_workbook  # slow to import

    try:
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if sum(part.file_size for part in parts) > 4 * MAX_MEGABYTES * 10**6:
            raise InputError(
                f"the workbook unpacks to more than the limit of {4 * MAX_MEGABYTES} MB"
            )
        with warnings.catch_warnings(action="ignore"):  # about styles that it does not keep
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            heads = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state them wrongly
                heads[sheet.title] = list(islice(sheet.values, _HEADER_WITHIN))
            titles = [title for title, head in heads.items() if _has_header(head, layouts)]
            if not titles:
                raise _missing_column((row for head in heads.values() for row in head), layouts)
            if len(titles) > 1:
                raise InputError(f"the sheets {quoted(titles)} all hold trial data; keep one")
            return _from_rows(book[titles[0]].values, layouts, ragged=True)
    except InputError:
        raise
    except Exception as error:  # damage can surface as almost any error of zipfile or the parser
        raise InputError(f"the file is not a readable xlsx workbook: {quoted(error)}") from None


def _transport_file(path: Path, content: bytes) -> pd.DataFrame:
    import pyreadstat

    if len(content) % 80:
        raise InputError("the SAS transport file is cut short: it is not made of 80-byte records")
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError("the SAS transport file holds several data sets; keep one")
    for encoding in (None, "WINDOWS-1252"):
        try:
            frame, _ = pyreadstat.read_xport(path, encoding=encoding, row_limit=2 * MAX_ROWS)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            problem = str(error)
        else:
            _check_rows(len(frame))
            return frame
    raise InputError(f"the SAS transport file cannot be read: {problem}")
