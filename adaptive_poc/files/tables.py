"""A data file of any format, or a DataFrame, as a table with the wanted columns.

Cells are handed on as they are, with their row numbers; ``cells`` gives them meaning.
"""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd

from adaptive_poc.core import validate
from adaptive_poc.core.models import Array
from adaptive_poc.files.cells import Column
from adaptive_poc.files.content import file_name, read_bytes
from adaptive_poc.files.formats.headers import Layouts, first_layout, missing_column, place
from adaptive_poc.files.formats.readers import read_sheet
from adaptive_poc.files.formats.sheet import MAX_MEGABYTES, Sheet, numbered


@dataclass(frozen=True, eq=False)
class Table:
    """``cells`` holds the wanted columns under the names asked for, and ``sheet`` all of them."""

    cells: pd.DataFrame
    name: str
    sha256: str
    sheet: Sheet | None = None
    empty: frozenset[int] = frozenset()  # the positions of the columns that hold nothing

    @property
    def whole(self) -> Sheet:
        return self.sheet or Sheet(self.cells)

    @cached_property
    def _place(self) -> Callable[[str], int | None]:
        return cache(partial(place, self.headers))

    def has(self, name: str) -> bool:
        return self._place(name) is not None

    def header(self, name: str) -> str:
        """A column's name as the file spells it."""
        position = self._place(name)
        return name if position is None else self.headers[position]

    def column(self, name: str, missing: tuple[object, ...] = ()) -> Column:
        """A column by its name in the design, with any further codes for a missing value."""
        position = self._place(name)
        if position is None:
            raise missing_column([list(self.whole.cells)], [[name]])
        column = self._at(position, name, missing)
        column.refuse_unreadable()
        return column

    def _at(self, position: int, name: str, missing: tuple[object, ...] = ()) -> Column:
        sheet = self.whole
        own = sheet.cells.columns[position]
        cells = sheet.cells.iloc[:, position].rename(name)
        return Column(cells, missing, sheet.labels_of(position), own in sheet.text, sheet.delimiter)

    def columns(self, wanted: Callable[[str], object] = bool) -> Iterator[Column]:
        """The columns that hold something, and whose names pass a test."""
        for position, name in self.filled:
            if wanted(name):
                yield self._at(position, name)

    @property
    def filled(self) -> list[tuple[int, str]]:
        """The position and the name of each column that holds something."""
        return [pair for pair in enumerate(self.headers) if pair[0] not in self.empty]

    @cached_property
    def headers(self) -> list[str]:
        """The names of all the columns; empty for one that has none."""
        return ["" if name is None else str(name).strip() for name in self.whole.cells]

    def keep(self, rows: Array) -> "Table":
        """The table with only these rows."""
        if rows.all():
            return self
        sheet = replace(self.whole, cells=self.whole.cells[rows])
        return replace(self, cells=self.cells[rows], sheet=sheet)

    def repeated(self, times: Array) -> "Table":
        """The table with each row so many times, under its own number."""
        rows = np.arange(len(times)).repeat(times)
        sheet = replace(self.whole, cells=self.whole.cells.iloc[rows])
        return replace(self, cells=self.cells.iloc[rows], sheet=sheet)


def read_table(source: str | Path | pd.DataFrame, layouts: Layouts) -> Table:
    """Read the first layout whose columns the source has."""
    if isinstance(source, pd.DataFrame):
        sheet, name = Sheet(numbered(source)), "DataFrame"
        content = source.to_csv(index=False, lineterminator="\n").encode(errors="replace")
    else:
        path = validate.path("the data, unless they are a DataFrame,", source)
        name, content = file_name(path), read_bytes(path, MAX_MEGABYTES)
        sheet = read_sheet(path, content, layouts)
    header = list(sheet.cells)
    layout = first_layout(header, layouts)
    if layout is None:
        raise missing_column([header], layouts)
    positions = [place(header, column) for column in layout]
    cells = sheet.cells.iloc[:, positions].set_axis(list(layout), axis=1)
    return Table(cells, name, hashlib.sha256(content).hexdigest(), sheet, _empty(sheet.cells))


def _empty(cells: pd.DataFrame) -> frozenset[int]:
    """The positions of the columns that hold nothing. The first row settles it for most."""
    suspects = np.flatnonzero(_is_nothing(cells.head(1)))
    return frozenset(suspects[_is_nothing(cells.iloc[:, suspects])].tolist())


def _is_nothing(cells: pd.DataFrame) -> Array:
    return (cells.to_numpy(object, na_value="") == "").all(axis=0)
