"""A reviewer's powers, read off Figure 3 or 4, and the blank form for them."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from adaptive_poc.core.checks import InputError, key
from adaptive_poc.simulation.procedures import PAPER_TESTS
from analysis import paper
from analysis.reviewer import reading

if TYPE_CHECKING:
    from adaptive_poc.files.trial.cells import Column

POINT = ["truth", "n_per_stage", "design", "variance", "test"]
COLUMNS = [*POINT, "power"]
FORM = Path("data", "results", "power_form.csv")
LAYOUT = f"Start from the form, {FORM.as_posix()}, whose columns are {', '.join(COLUMNS)}"
_NAMES: dict[str, Sequence[str | int]] = {
    "truth": list(paper.TRUTHS),
    "n_per_stage": paper.SIZES,
    **{part: sorted({getattr(test, part) for test in PAPER_TESTS}) for part in POINT[2:]},
}


class PowerFile(NamedTuple):
    """A file's name, its powers by ``POINT``, and the number of rows that it leaves blank."""

    name: str
    powers: pd.Series
    blank: int = 0


def read(path: str) -> PowerFile:
    """Read a file with the trial tool's reader of tables, which is loaded only now."""
    from adaptive_poc.files.trial.cells import numbers
    from adaptive_poc.files.trial.tables import read_table

    with reading("power_file", LAYOUT):
        table = read_table(path, [COLUMNS])
        is_blank = table.column("power").missing
        table = table.keep(~is_blank)
        if table.cells.empty:
            raise InputError("no row has a power")
        points = pd.DataFrame({name: _named(table.column(name)) for name in POINT})

        column = table.column("power")
        as_fraction = "write a power as a fraction from 0 to 1, such as 0.64"
        has_sign = column.where(lambda cell: "%" in str(cell))
        column.refuse(has_sign, f"is a percentage; {as_fraction}")
        (powers,) = numbers(column)
        column.refuse(powers > 1, f"is above 1, as a percentage would be; {as_fraction}")
        column.refuse(powers < 0, "is negative")

        is_absent = (points.test == "amct") & (points.variance == "unknown")
        table.column("test").refuse(is_absent.to_numpy(), "is shown only with a known variance")
        rows = pd.Series(table.cells.index, pd.MultiIndex.from_frame(points))
        for point, row in rows[rows.index.duplicated()].items():
            first = rows[rows.index.isin([point])].iloc[0]
            raise InputError(f"row {row} repeats the point of row {first}; keep one of them")
        if (points.truth == "no_effect").all():
            raise InputError("every row has the truth no_effect, so none is a power")
    return PowerFile(table.name, pd.Series(powers, rows.index), int(is_blank.sum()))


def _named(column: "Column") -> pd.Series:
    """A column in the words of operating_characteristics.csv, whatever its case and spacing."""
    from adaptive_poc.files.trial.cells import loose_numbers

    names = _NAMES[column.name]
    if column.name == "n_per_stage":
        found = pd.Series(loose_numbers(column)).map({size: size for size in names})
    else:
        found = pd.Series(column.labels).map(key).map({key(name): name for name in names})
    options = ", ".join(map(str, names))
    column.refuse(found.isna().to_numpy(), f"is unknown; choose from {options}")
    return found


def form(points: pd.MultiIndex) -> pd.DataFrame:
    """A row for each point, with no power yet."""
    return points.to_frame(index=False).assign(power="")


def is_filled_in(path: Path) -> bool:
    """Whether the file at a form's place is more than a blank form, and so is a reviewer's work."""
    if not path.is_file():
        return False
    header, *rows = path.read_bytes().splitlines() or [b""]
    return header != ",".join(COLUMNS).encode() or not all(row.endswith(b",") for row in rows)
