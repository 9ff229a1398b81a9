"""What the value labels of SPSS and Stata say of a column that is analysed as numbers."""

import re
from collections.abc import Iterator
from numbers import Real

import numpy as np

from adaptive_poc.core.concerns import Concern
from adaptive_poc.core.models import Array
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.files.trial.cells import MISSING, Column, label

_NO_VALUE = re.compile(
    r"missing( value| data)?|unknown|refused|(do not|don't) know|no (data|answer)"
    r"|not (assessed|done|measured|recorded|collected|available|applicable|known|answered)"
    r"|lost to follow[ -]?up"
)
_FEW = 0.25  # the share of rows beyond which labelled values are the scale itself
_APART = 2  # times the widest step among the other values


def missing_labels(column: Column) -> list[str]:
    """The column's labels that say, in so many words, that there is no value."""
    return [
        text
        for text in column.value_labels.values()
        if _NO_VALUE.fullmatch(label(text)) or label(text) in MISSING - {""}
    ]


def follow_numeric_labels(column: Column) -> Iterator[Concern]:
    """Read the labels for the codes if all are numbers, as those of a factor made of scores are."""
    if not column.value_labels:
        return
    present = {i: cell for i, cell in enumerate(column.distinct) if column.values[i] is not None}
    said = {i: label(column.value_labels.get(cell, "")) for i, cell in present.items()}
    are_numbers = all(re.fullmatch(r"-?\d+(\.\d+)?", text) for text in said.values())
    if are_numbers and any(said[i] != label(cell) for i, cell in present.items()):
        for i, text in said.items():
            column.values[i] = float(text)
        yield Concern(f"In {column.name!r} the labels are numbers, and are read for the codes.")


def labelled_numbers(column: Column, values: Array, remedy: str) -> Iterator[Concern]:
    """Labelled values that are analysed as numbers. One that stands apart is likely a code."""
    if not column.value_labels:
        return
    present = ~np.isnan(values)
    labelled = column.rows_where(lambda cell: cell in column.value_labels) & present
    codes = column.among(missing_labels(column)) & present
    apart = _beyond_widest_step(values)
    if labelled[apart].all():
        codes |= apart
    if labelled.sum() <= _FEW * present.sum():
        codes |= column.among(_not_anchors(column, values[present & ~labelled])) & present
    if codes.any():
        yield Concern(
            f"In {column.name!r}, {listing(column.spelt(codes))} looks like a code for a missing "
            f"value, but is analysed as a number in {codes.sum():,} of the rows; {remedy}.",
            serious=True,
        )
    elif labelled.any() and not labelled[present].all():
        yield Concern(
            f"In {column.name!r}, {listing(column.spelt(labelled))} is analysed as a number; "
            f"{remedy}."
        )


def _not_anchors(column: Column, unlabelled: Array) -> list[float]:
    """The labelled values that are no points of a scale, whatever their labels say.

    A scale has words at both ends or at 0, and a class such as "9 or more" names its number.
    """
    words = {
        code: str(text) for code, text in column.value_labels.items() if isinstance(code, Real)
    }
    if not (words and len(unlabelled)):
        return []
    has_top = max(words) > unlabelled.max()
    has_bottom = min(words) < unlabelled.min() or 0 in words
    if has_top and has_bottom:
        return []
    return [float(code) for code, text in words.items() if code and not re.search(r"\d", text)]


def _beyond_widest_step(values: Array) -> Array:
    """The rows on the thinner side of a step that is much wider than any other."""
    distinct = np.unique(values[~np.isnan(values)])
    steps = np.diff(distinct)
    if len(steps) < 2 or steps.max() <= _APART * np.sort(steps)[-2]:
        return np.zeros(len(values), dtype=bool)
    edge = distinct[steps.argmax()]
    return min(values <= edge, values > edge, key=np.count_nonzero)
