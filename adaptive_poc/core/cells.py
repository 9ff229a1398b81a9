"""What a check needs of a data file: a way to point to the rows that it is about."""

from typing import Protocol

import pandas as pd

from adaptive_poc.core.models import Array


class Cells(Protocol):
    """A column of a data file, which can point to its own rows."""

    def describe(self, rows: Array, problem: str) -> str:
        """The first of these rows and the number of others, for a message."""

    def refuse(self, rows: Array, problem: str, remedy: str = "") -> None:
        """Stop at the first of these rows, if there is one."""


def require(cells: Cells, holds: pd.Series, problem: str, remedy: str = "") -> None:
    """Refuse the first row of which a condition does not hold."""
    cells.refuse(~holds.to_numpy(), problem, remedy)
