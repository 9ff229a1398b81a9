"""Finding the header among a file's rows, and the wanted columns in it."""

from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from adaptive_poc.core.checks import InputError, key, quoted
from adaptive_poc.files.formats.sheet import MAX_ROWS, check_rows

Layouts = Sequence[Sequence[str]]  # the sets of column names that would do, best first
Row = Sequence[Any]

# A hint is given only for a slip of one letter in a long plain word. Short names and coded ones
# that look alike are different things: se and sd, stage and age, TRT01P and TRT01A.
_LONG_WORD, _ONE_SLIP = 8, 0.9
_LISTED = 30  # values in a message


class MissingColumn(InputError):
    """No layout fits. ``header`` is the row that came closest."""

    header: Row = ()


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
                f"more than one column is named {name!r}: {listing(spellings)}; spell the one to "
                "use exactly so in the design"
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
    words = [cell for cell in found if cell.isalpha() and cell.islower() and cell not in layout]
    close = get_close_matches(names[0], words, n=1, cutoff=_ONE_SLIP)
    hint = f"found {listing(found)};"
    if close and len(names[0]) >= _LONG_WORD:
        hint = f"is it {quoted(close[0])}?"
    error = MissingColumn(
        f"the data have no column {' or '.join(map(repr, names))}; {hint} "
        "other names go in the design's [columns] table"
    )
    error.header = header
    return error


def is_blank(cells: Row) -> bool:
    return all(cell is None or not str(cell).strip() for cell in cells)


def below_header(rows: Iterator[Row], layouts: Layouts) -> tuple[Row, dict[int, Row]]:
    """The header, and the rows after it that are not blank, by their numbers."""
    counted = enumerate(rows, 1)
    header = next(row for _, row in counted if first_layout(row, layouts))
    # The garbage collector would go through lists again and again, but leaves tuples of text alone.
    filled = ((number, tuple(row)) for number, row in counted if not is_blank(row))
    body: dict[int, Row] = dict(islice(filled, 2 * MAX_ROWS))
    check_rows(len(body))
    return header, body


def as_frame(header: Row, body: dict[int, Row]) -> pd.DataFrame:
    """The rows, cut or filled to the header's width."""
    width = len(header)
    rows = [row if len(row) == width else [*row, *[None] * width][:width] for row in body.values()]
    return pd.DataFrame(rows, index=np.fromiter(body, int), columns=list(header), dtype=object)
