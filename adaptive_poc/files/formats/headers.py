"""Finding the header among a file's rows, and the wanted columns in it."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from adaptive_poc.core.validate import InputError, key, quoted
from adaptive_poc.files.formats.sheet import check_rows

Layouts = Sequence[Sequence[str]]  # the sets of column names that would do, best first
Row = Sequence[Any]

_LISTED = 30  # values in a message


def listing(values: Iterable[object]) -> str:
    """Values for a message, the first few if there are many."""
    shown = [quoted(value) for value in values]
    return ", ".join(shown[:_LISTED]) + (", ..." if len(shown) > _LISTED else "")


def place(header: Row, name: str) -> int | None:
    """Where a column is. Of several with nearly its name, the one spelt exactly so."""
    wanted = key(name)
    alike = [i for i, cell in enumerate(header) if key(cell) == wanted]
    if len(alike) > 1:
        spellings = [str(header[i]).strip() for i in alike]
        alike = [i for i, spelt in zip(alike, spellings, strict=True) if spelt == name]
        if not alike and len(set(spellings)) == len(spellings):
            raise InputError(
                f"more than one column is named {name!r}: {listing(spellings)}",
                "spell the one to use exactly so in the design",
            )
        if len(alike) != 1:
            raise InputError(f"more than one column is named {name!r}")
    return alike[0] if alike else None


def _absent(header: Row, layout: Sequence[str]) -> list[str]:
    keys = set(map(key, header))
    return [name for name in layout if key(name) not in keys]


def first_layout(header: Row, layouts: Layouts) -> Sequence[str] | None:
    """The first layout whose columns the header has."""
    return next((layout for layout in layouts if not _absent(header, layout)), None)


def has_header(head: Iterable[Row], layouts: Layouts) -> bool:
    return any(first_layout(row, layouts) for row in head)


def missing_column(headers: Iterable[Row], layouts: Layouts) -> InputError:
    """The complaint about the row that comes closest to being the header."""

    def distance(option: tuple[Row, Sequence[str]]) -> tuple[float, int]:
        return len(_absent(*option)) / len(option[1]), -len(option[0])

    options = [(header, layout) for header in headers for layout in layouts]
    header, layout = min(options, key=distance, default=((), layouts[0]))
    names = _absent(header, layout)
    found = [str(cell) for cell in header if key(cell)]
    return InputError(
        f"the data have no column {' or '.join(map(repr, names))}: found {listing(found)}",
        "other names go in the design's [columns] table. Reshape a table that has a column for "
        "each dose, or two numbers in a cell",
    )


def is_blank(cells: Row) -> bool:
    """The first cell settles it for most rows."""
    return not (cells and (str(cells[0]).strip() or "".join(map(str, cells)).strip()))


class Rows(NamedTuple):
    """The text above the header, the header, and by their numbers the rows that hold something."""

    titles: tuple[str, ...]
    header: Row
    body: dict[int, Row]

    def frame(self) -> pd.DataFrame:
        """The rows, cut or filled to the header's width."""
        width, rows = len(self.header), self.body.values()
        even = [row if len(row) == width else [*row, *[""] * width][:width] for row in rows]
        cells = np.fromiter(chain.from_iterable(even), object, len(even) * width).reshape(-1, width)
        return pd.DataFrame(cells, np.fromiter(self.body, int), list(self.header), dtype=object)


def split_at_header(lines: Sequence[Row], layouts: Layouts) -> Rows:
    """The header is the first row that fits a layout."""
    check_rows(len(lines))
    above = next(i for i, row in enumerate(lines) if first_layout(row, layouts))
    titles = tuple(str(cell) for row in lines[:above] for cell in row if cell)
    below = enumerate(lines[above + 1 :], above + 2)
    return Rows(titles, lines[above], {number: row for number, row in below if not is_blank(row)})
