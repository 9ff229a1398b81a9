"""The library's ledger, with this paper's printed values."""

from dataclasses import dataclass, field

import pandas as pd

from adaptive_poc.publishing import ledger
from analysis.paper_check import is_simulated, printed_values


@dataclass(frozen=True)
class Ledger(ledger.Ledger):
    """Values by their ids in data/paper_values.csv."""

    printed: pd.Series = field(default_factory=lambda: printed_values().printed)

    def is_exact(self, key: str) -> bool:
        return not is_simulated(key)
