"""Columns whose names differ only in case or spacing, such as n beside N."""

from collections.abc import Iterator

import pandas as pd

from adaptive_poc.core.checks import InputError, key, quoted
from adaptive_poc.core.columns import Columns, is_chosen
from adaptive_poc.files.trial.cells import Column, loose_numbers
from adaptive_poc.files.trial.reading import Reading
from adaptive_poc.files.trial.tables import Table

_GROUPINGS = ("stage", "dose")  # for which a column of codes and one of labels say the same
_FOUND_UNAIDED = (*_GROUPINGS, "response", "exposure", "n", "mean", "sd", "se", "events", "df")


def namesakes(table: Table, reading: Reading) -> Iterator[tuple[str, str, set[str]]]:
    """Each role whose column has any: the role, that column's name, and the other names."""
    for role, name in dict.fromkeys(reading.used(table)):
        if others := {header for header in table.headers if key(header) == key(name)} - {name}:
            yield role, name, others


def check_namesakes(table: Table, reading: Reading, names: Columns | None = None) -> None:
    """Refuse two that disagree, unless the design's ``names`` choose between them."""
    for role, name, others in namesakes(table, reading):
        if role in _FOUND_UNAIDED and not is_chosen(getattr(names or reading.names, role)):
            for other in table.columns(others.__contains__):
                analysed = role == "n" and _counts_those_analysed(table, other, reading)
                if not (analysed or _agree(table.column(name), other, role)):
                    raise InputError(
                        f"both {quoted(name)} and {quoted(other.name)} could be the column "
                        f"{role!r}, and they differ; name the one to use as {role} in [columns]"
                    )


def _agree(used: Column, other: Column, role: str) -> bool:
    if other.missing.all():
        return True
    pairs = pd.DataFrame({"used": used.labels, "other": other.labels}).drop_duplicates()
    if role in _GROUPINGS:
        return bool(pairs.used.is_unique and pairs.other.is_unique)
    return bool((pairs.used == pairs.other).all())


def _counts_those_analysed(table: Table, total: Column, reading: Reading) -> bool:
    """Whether n is the usual part of N, those randomised. In "n/N" it is the events instead."""
    n = loose_numbers(table.column(reading.roles["n"]))
    events = reading.roles.get("events")
    if events and (n == loose_numbers(table.column(events))).all():
        return False
    return bool((n <= loose_numbers(total)).all())
