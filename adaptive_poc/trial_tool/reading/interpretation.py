"""How a file was read, in a form for the report, the record and the terminal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from adaptive_poc.core.validate import quoted

EVENT, NO_EVENT, MISSING_RESPONSE = "event", "no event", "missing"
_IN_A_LINE = 6  # names or values of one kind


@dataclass(frozen=True)
class Interpretation:
    """What was made of a data file's columns and values.

    Attributes
    ----------
    row : str
        What one row is: ``"patient"`` or ``"group"``.
    columns : sequence of dict
        Each ``role``, with the ``column`` that took it, spelt as in the file.
    unused : sequence of str
        The other columns.
    values : sequence of dict
        Each ``value`` of a ``column`` that stands for a stage, a dose, an event or a missing
        response, with its ``meaning`` and its number of ``rows``.
    assumptions : sequence of str
        What was assumed for want of a column.
    """

    row: str = ""
    columns: Sequence[Mapping[str, str]] = field(default_factory=list)
    unused: Sequence[str] = field(default_factory=list)
    values: Sequence[Mapping[str, Any]] = field(default_factory=list)
    assumptions: Sequence[str] = field(default_factory=list)


def in_a_line(reading: Interpretation) -> str:
    """The reading in brief: the roles, the outcomes, the columns left over and the assumptions."""
    by_role: dict[str, list[str]] = {}
    for entry in reading.columns:
        by_role.setdefault(entry["role"], []).append(quoted(entry["column"]))
    for meaning in (EVENT, NO_EVENT, MISSING_RESPONSE):
        found = [entry for entry in reading.values if entry["meaning"] == meaning]
        by_role[meaning] = [_counted(entry["value"], entry["rows"]) for entry in found]
    by_role["not used"] = [quoted(name) for name in reading.unused]
    parts = [f"{role} = {_first_few(names)}" for role, names in by_role.items() if names]
    return " ".join([f"One row per {reading.row}: {'; '.join(parts)}.", *reading.assumptions])


def _counted(value: str, rows: int) -> str:
    return f"{quoted(value) if value else 'blank'} ({rows:,})"


def _first_few(names: list[str]) -> str:
    more = len(names) - _IN_A_LINE
    return ", ".join(names[:_IN_A_LINE]) + (f" and {more} more" if more > 0 else "")
