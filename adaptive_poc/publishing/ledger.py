"""Show computed values beside a paper's printed ones, and keep them for a later check."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from adaptive_poc.publishing.rounding import decimals, rounds_to
from adaptive_poc.reports.display import Shown, fixed, say, table
from adaptive_poc.reports.output import Output


def _slug(label: object) -> str:
    return re.sub(r"[ -]", "_", str(label).lower())


@dataclass(frozen=True)
class Ledger:
    """Values by their ids. The printed ones are text, to keep their digits, and are only shown."""

    computed: dict[str, float] = field(default_factory=dict)
    printed: pd.Series = field(default_factory=pd.Series)

    def is_exact(self, key: str) -> bool:
        """Whether a value should equal the printed one to the digit, as a simulated one won't."""
        return True

    def cell(self, key: str, value: float, digits: int) -> str:
        """Keep a value, and write it with the paper's in brackets if there is one."""
        if key not in self.printed:
            return "" if np.isnan(value) else fixed(value, digits)
        self.computed[key], printed = float(value), self.printed[key]
        mark = " ≠" if self.is_exact(key) and not rounds_to(value, printed) else ""
        return f"{fixed(value, max(digits, decimals(printed)))} [{printed.replace('-', '−')}{mark}]"

    def value(self, key: str, name: str, value: float, digits: int = 4) -> Shown:
        """One value."""
        return say(f"{name} = {self.cell(key, value, digits)}")

    def table(self, pattern: str, frame: pd.DataFrame, caption: str, digits: int = 3) -> Shown:
        """A table. ``pattern`` makes ids of a cell's ``row``, ``column`` and position ``j``."""
        cells = [
            [
                self.cell(pattern.format(row=_slug(row), column=_slug(column), j=j), value, digits)
                for j, (column, value) in enumerate(values.items(), 1)
            ]
            for row, values in frame.iterrows()
        ]
        return table(pd.DataFrame(cells, frame.index, frame.columns), caption)

    @property
    def differences(self) -> int:
        """How many of the values shown differ in a printed digit."""
        shown = (key for key in self.computed if key in self.printed)
        return sum(not rounds_to(self.computed[key], self.printed[key]) for key in shown)

    def note(self, **values: float) -> None:
        """Keep values that the paper does not print, as evidence for the findings."""
        self.computed.update({f"ours.{key}": float(value) for key, value in values.items()})

    def save(self, output: Output, notebook: str) -> None:
        frame = pd.DataFrame(self.computed.items(), columns=["id", "computed"])
        output.table(f"values_{notebook}", frame)
