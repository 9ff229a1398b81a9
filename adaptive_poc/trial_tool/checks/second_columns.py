"""Two columns that could have one role, such as Mean and LSMean. Only the user can choose."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from adaptive_poc.core.validate import key, name_in_words, quoted
from adaptive_poc.files.cells import Column, loose_numbers
from adaptive_poc.files.tables import Table
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.checks.column_words import (
    MODELS_ESTIMATE,
    OF_SOMETHING_ELSE,
    SE,
    named_as_estimate,
)
from adaptive_poc.trial_tool.reading.findings import Findings
from adaptive_poc.trial_tool.reading.reading import GroupColumns, Reading
from adaptive_poc.trials.columns import ESTIMATE_NAMES, Columns

_GROUPINGS = ("stage", "dose")  # for which a column of codes and one of labels say the same
_FOUND_UNAIDED = (*_GROUPINGS, "response", "exposure", "n", "mean", "sd", "se", "events", "df")
_ROUNDING = 0.05  # of a standard error: columns that agree so well are one column


def for_one_role(table: Table, reading: Reading) -> Findings:
    """A doubt where only a default name chooses between two columns that differ."""
    for role, name in dict.fromkeys(reading.used(table)):
        alike = {header for header in table.headers if key(header) == key(name)} - {name}
        others = []
        if role in _FOUND_UNAIDED and getattr(reading.names, role) == getattr(Columns, role):
            found = table.columns(alike.__contains__)
            others = [
                c.name for c in found if not _agree(table.column(name), c, role, table, reading)
            ]
            others += _by_their_words(reading.groups, role, name) if reading.groups else []
        if others:
            yield codes.DEFAULT_DECIDES(
                f"Both {quoted(name)} and {quoted(others[0])} could be the column {role!r}, and "
                "they differ. The first is used, only for its default name.",
                f"If the other is meant, name it as {role} in [columns].",
            )
        elif alike:
            yield codes.SIMILAR_NAMES(
                f"Several columns have nearly the name {name!r}; the one spelt so is used."
            )


def _agree(used: Column, other: Column, role: str, table: Table, reading: Reading) -> bool:
    pairs = pd.DataFrame({"used": used.labels, "other": other.labels}).drop_duplicates()
    if role in _GROUPINGS:
        return bool(other.missing.all() or (pairs.used.is_unique and pairs.other.is_unique))
    if other.missing.all() or (pairs.used == pairs.other).all():
        return True
    # Beside N, those randomised, n is usually those analysed. In "n/N" it is the events instead.
    n, events = loose_numbers(used), reading.roles.get("events")
    is_events = events and (n == loose_numbers(table.column(events))).all()
    return role == "n" and not is_events and bool((n <= loose_numbers(other)).all())


def _by_their_words(read: GroupColumns, role: str, used: str) -> Iterator[str]:
    """The further columns of a table of groups that are called estimates, or standard errors."""
    rows = read.rows
    if role not in ("mean", "se"):
        return
    se = rows.se if "se" in rows else rows.sd / np.sqrt(rows.n)
    for name, values in read.others.dropna(axis=1).items():
        words = name_in_words(name)
        if role == "se":
            fits = bool(re.search(SE, words) and not re.search(OF_SOMETHING_ELSE, words))
        elif "se" in rows and key(used) == "mean":
            fits = named_as_estimate(name)
        else:
            is_modelled = re.search(MODELS_ESTIMATE, words) or key(name) in ESTIMATE_NAMES
            fits = named_as_estimate(name) and bool(is_modelled)
        if fits and ((values - rows[role]).abs() > _ROUNDING * se).any():
            yield name
