"""Entries of the design that match no row, and one value that is spelt in two ways."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.validate import quoted
from adaptive_poc.files.cells import Column, label, same_dose
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.reading.findings import Finding, Findings
from adaptive_poc.trial_tool.reading.reading import Reading

# Words, numbers, and the signs that tell "<65" from ">65", "A+" from "A-" and day -1 from day 1.
_PARTS = re.compile(r"[^\W\d_]+|\d+|[<>=≤≥+]|(?<!\w)-(?=\d)|-$")
_SHORT_FOR = {"wk": "week", "w": "week", "mo": "month", "d": "day", "v": "visit"}
_ONE_MEANING = {
    **dict.fromkeys(["y", "true", "1", "ja", "oui", "si"], "yes"),
    **dict.fromkeys(["n", "false", "0", "nein", "non"], "no"),
    **{"m": "male", "f": "female", "w": "female"},
}


def _loosely(cell: object) -> str:
    """A value without its accents, punctuation, leading zeros and usual abbreviations."""
    plain = re.sub(r"[\u0300-\u036f]|[.,]0+$", "", unicodedata.normalize("NFKD", label(cell)))
    parts = _PARTS.findall(plain)
    if len(parts) > 1:
        parts = [_SHORT_FOR.get(part, part) for part in parts]
    text = "".join(f" {part.lstrip('0') or 0} " if part.isdigit() else part for part in parts)
    return _ONE_MEANING.get(text.strip(), text.strip())


def _loose_rows(column: Column) -> Array:
    shown = [column.value_labels.get(cell, cell) for cell in column.distinct]
    return np.array(list(map(_loosely, shown)), dtype=object)[column.codes]


def of_rows(reading: Reading) -> Findings:
    """Rows that ``[rows]`` may have left out only for their spelling."""
    for column, wanted in zip(reading.filters, reading.design.rows.values(), strict=True):
        kept, loose = column.among(wanted), pd.Series(_loose_rows(column))
        alike = ~kept & loose.isin({*loose[kept], *map(_loosely, wanted)}).to_numpy()
        unseen = [value for value in wanted if not column.among([value]).any()]
        if alike.any():
            yield codes.SPELLING(
                f"[rows] leaves out {alike.sum():,} rows with {column.name} = "
                f"{listing(column.spelt(alike))}, which looks like a value that it keeps.",
                "If it is one, spell it in one way in the data, or list both in [rows].",
            )
        elif unseen:
            yield codes.SPELLING(
                f"Of the values in [rows], no row has {column.name} = {listing(unseen)}. The rows "
                f"have {listing(column.found())}.",
                "Spell it as the file does, and save the file as UTF-8 if its letters differ.",
            )


def lost_rows(found: Sequence[Finding]) -> list[str]:
    """The doubts that could explain why a stage is short."""
    causes = codes.SPELLING.code, codes.UNNAMED_FREQUENCY.code
    return [str(finding) for finding in found if finding.code in causes]


def of_categories(column: Column, seen: Array) -> Findings:
    """Categories of a covariate that may be one. The ``seen`` rows are analysed."""
    loose = _loose_rows(column)
    ways = pd.Series(column.labels[seen]).groupby(loose[seen]).nunique()
    for value in ways.index[ways > 1]:
        yield codes.SPELLING(
            f"In {column.name!r}, {listing(column.spelt(seen & (loose == value)))} count as "
            "different categories.",
            "If they are one, spell it in one way in the data.",
        )


def of_arms(reading: Reading) -> Findings:
    """The entries of ``[arms]`` that match nothing, above all if one nearly does."""
    arms, column = reading.design.arms, reading.arms
    if not column:
        return
    unlisted = ~column.among(arms)
    shown = [column.value_labels.get(cell, cell) for cell in column.distinct]
    harmless = []
    for arm, meant in arms.items():
        alike = unlisted & np.array([same_dose(arm, cell) for cell in shown])[column.codes]
        if column.holds(arm) or same_dose(arm, meant) or not alike.any():
            harmless.append(arm)
            continue
        yield codes.ARM_MISSPELT(
            f"The entry {quoted(arm)} of [arms] matches no row, so it does nothing to the rows "
            f"with {listing(column.spelt(alike))}.",
            "If it is meant for them, spell it as the file does.",
        )
    yield from unmatched("[arms]", column, harmless)


def unmatched(where: str, column: Column, entries: Sequence[object]) -> Findings:
    """The entries of a list in the design that no row has."""
    if unseen := [entry for entry in entries if not column.holds(entry)]:
        values = " or ".join(map(quoted, unseen))
        yield codes.UNMATCHED_ENTRY(
            f"Of the values in {where}, no row has {column.name} = {values}."
        )
