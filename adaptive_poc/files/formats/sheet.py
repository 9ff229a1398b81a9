"""What every format is read into."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from adaptive_poc.core.validate import InputError
from adaptive_poc.files.formats.calendars import Calendar

MAX_MEGABYTES = 250
MAX_UNPACKED = 4 * MAX_MEGABYTES  # for formats that always pack their cells
MAX_ROWS = 2_000_000
HEADER_WITHIN = 100  # rows from the top
SAVE_AGAIN = (
    "save it as CSV or xlsx from the program that made it. A file in a format that is read must "
    "end as that does: .xlsx, .sas7bdat, .xpt, .sav, .dta or .json, and then any .gz, .bz2 or .xz"
)


class Uncalculated:
    """A spreadsheet's formula whose value was never stored."""

    def __repr__(self) -> str:
        return "=..."


UNCALCULATED = Uncalculated()


@dataclass(frozen=True, eq=False)
class Sheet:
    """Every column of a file under its own header, indexed by row number.

    ``labels`` are the value labels of SPSS and Stata, ``text`` the columns that the file declares
    to be text, and ``hidden`` the rows that a spreadsheet does not show. A column of dates that are
    stored as numbers keeps them, and has its entry in ``calendars``. ``titles`` are the cells
    above the header.
    """

    cells: pd.DataFrame
    labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    text: frozenset[str] = frozenset()
    calendars: Mapping[str, Calendar] = field(default_factory=dict)
    hidden: frozenset[int] = frozenset()
    titles: tuple[str, ...] = ()
    delimiter: str = ""

    def labels_of(self, position: int) -> Mapping[Any, Any]:
        """What the numbers in a column stand for: their value labels, or their dates."""
        name = self.cells.columns[position]
        labels = self.labels.get(name, {})
        if name not in self.calendars:
            return labels
        numbers = {cell for cell in self.cells.iloc[:, position] if isinstance(cell, int | float)}
        dates = {number: self.calendars[name].read(number) for number in numbers}
        return {**{number: day for number, day in dates.items() if day}, **labels}


def check_rows(count: int) -> None:
    if count > MAX_ROWS + HEADER_WITHIN:
        raise InputError(f"the data have more rows than the limit of {MAX_ROWS:,}")


def numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame's rows counted from 1, without the empty ones."""
    check_rows(len(frame))
    cells = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    return cells[cells.notna().any(axis=1)]
