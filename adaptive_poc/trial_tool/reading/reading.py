"""The record of how a data file was read."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.files.cells import Column, loose_numbers
from adaptive_poc.files.tables import Table
from adaptive_poc.trial_tool.reading.interpretation import Interpretation
from adaptive_poc.trial_tool.reading.layouts import LAYOUTS, Layout
from adaptive_poc.trials.columns import Columns
from adaptive_poc.trials.design import Design

_LAST = ("covariance", "subject", "filter")  # roles that are listed after those of the results


class EventMeanings(NamedTuple):
    """A binary response that the design does not explain: each row's meaning, read three ways.

    ``used`` is the way that was followed, ``"labels"``, ``"codes"`` or ``"words"``.
    """

    by_label: Array
    by_code: Array
    by_pair: Array
    used: str


class PatientColumns(NamedTuple):
    """A file with a row for each patient. ``rows`` has each one's stage, dose and response.

    The response is NaN too for those ``omitted`` for want of a covariate.
    """

    rows: pd.DataFrame
    response: Column
    covariates: dict[str, Column]
    exposure: Column | None
    numbers: dict[Column, Array]  # of the columns that are read as numbers
    omitted: Array


class GroupColumns(NamedTuple):
    """A file with a row for each group. ``rows`` and ``cells`` have a column for each role."""

    rows: pd.DataFrame
    cells: dict[str, Column]
    others: pd.DataFrame  # the numbers in the columns without a role


@dataclass
class Reading:
    """What was made of a file under a design. Each step of reading adds what it did.

    It holds facts, and no warning: the checks look at it afterwards.

    Attributes
    ----------
    design : Design
    read, filtered, excluded : int
        The file's rows, and those that ``[rows]`` and ``[arms]`` left out.
    is_final : bool
        Whether the trial has ended, so that nobody is still in follow-up.
    stage_file : dict
        The ``name`` and ``sha256`` of a second file that gave the stages.
    roles : dict
        By role, such as ``"response"`` or ``"sd"``, the column that gave the results.
    dose_unit : str, optional
        The design's, or else the one that the doses are written with.
    covariates : dict
        Whether each covariate was read as ``"numeric"`` or ``"categorical"``.
    missing : dict
        The number of missing responses, by ``(stage, dose)``.
    absent, not_looked_at : dict
        Likewise the patients without a row for the response, and Stage 2's at an interim look.
    unplaced : int
        Further patients of those two kinds, whose stage or dose cannot be read.
    stage2_at : callable, optional
        Stage 2, fitted to its patients at the given doses alone.
    empty, without_result : int
        The rows that hold no patient of a known stage, such as that of a dropped dose, and those
        whose patients lack a response or a covariate.
    other_roles : list of (str, str)
        The further columns that were used, as role and name.
    values : list of dict
        What the values of the stage, the dose and the response were taken to mean.
    assumptions : list of str
        What was assumed for want of a column.
    arms : Column, optional
        The dose column before ``[arms]`` excluded any.
    filters : list of Column
        The column of each entry of ``[rows]``, before it left any rows out.
    left_out : list of str
        Each kind of row that holds no patient of a known stage, with where such rows are.
    missing_dates : list
        The entries of ``missing`` that left some row without a stage.
    relabelled : list of str
        The columns whose labels are numbers, and were read for their codes.
    corrected : dict
        By stage, why its estimates are not those of maximum likelihood.
    events, patients, groups : optional
        What the checks need of a binary response, and of the file's layout.
    """

    design: Design
    read: int
    is_final: bool = False
    filtered: int = 0
    excluded: int = 0
    stage_file: dict[str, str] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)
    dose_unit: str | None = None
    covariates: dict[str, str] = field(default_factory=dict)
    missing: dict[tuple[int, float], int] = field(default_factory=dict)
    absent: Counter[tuple[int, float]] = field(default_factory=Counter)
    not_looked_at: Counter[tuple[int, float]] = field(default_factory=Counter)
    unplaced: int = 0
    stage2_at: Callable[[Array], Stage] | None = None
    empty: int = 0
    without_result: int = 0
    other_roles: list[tuple[str, str]] = field(default_factory=list)
    values: list[dict[str, Any]] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    arms: Column | None = None
    filters: list[Column] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    missing_dates: list[object] = field(default_factory=list)
    relabelled: list[str] = field(default_factory=list)
    corrected: dict[int, str] = field(default_factory=dict)
    events: EventMeanings | None = None
    patients: PatientColumns | None = None
    groups: GroupColumns | None = None

    @property
    def names(self) -> Columns:
        """The design's names for the columns."""
        return self.design.columns

    @property
    def layout(self) -> Layout:
        return LAYOUTS[self.design.endpoint]

    @property
    def events_are_good(self) -> bool:
        """Whether more events are better. The analysis refuses a design that does not say."""
        return self.design.direction != "decreasing"

    @property
    def rows(self) -> dict[str, int]:
        """What became of every row."""
        missing = self.without_result + self.empty
        return {
            "read": self.read,
            "filtered_out": self.filtered,
            "excluded": self.excluded,
            "missing": missing,
            "analysed": self.read - self.filtered - self.excluded - missing,
        }

    def takes(self, name: str) -> bool:
        """Whether the endpoint has this key of the design, such as ``"exposure"``."""
        return name in self.design.kind.design_keys

    def use(self, role: str, name: str) -> None:
        """Record a column that does not give the results itself."""
        self.other_roles.append((role, name))

    def count(self, column: Column, rows: Array, meaning: str) -> None:
        """Record what the values in these rows were taken to mean."""
        self.values += [
            {"column": column.name, "value": value, "meaning": meaning, "rows": count}
            for value, count in column.spelt(rows).items()
        ]

    def used(self, table: Table) -> list[tuple[str, str]]:
        """Each role so far, with the file's name for its column."""
        pairs = sorted([*self.other_roles, *self.roles.items()], key=lambda pair: pair[0] in _LAST)
        return [(role.split()[0], table.header(name)) for role, name in pairs]

    def unused(self, table: Table) -> list[str]:
        """The named columns that have no role so far."""
        taken = {name for _, name in self.used(table)}
        return [name for name in table.headers if name and name not in taken]

    def unused_numbers(self, table: Table, most_rows: int | None = None) -> pd.DataFrame:
        """The columns without a role, in the file's order, with NaN for what is not a number."""
        top = table.keep(np.arange(len(table.cells)) < (most_rows or len(table.cells)))
        names = dict.fromkeys(self.unused(table))
        found = {column.name: loose_numbers(column) for column in top.columns(names.__contains__)}
        return pd.DataFrame(found, pd.RangeIndex(len(top.cells))).reindex(columns=list(names))

    def interpretation(self, table: Table) -> Interpretation:
        """The finished record."""
        return Interpretation(
            row="patient" if "response" in self.roles else "group",
            columns=[{"role": role, "column": name} for role, name in self.used(table)],
            unused=self.unused(table),
            values=[entry | {"column": table.header(entry["column"])} for entry in self.values],
            assumptions=self.assumptions,
        )
