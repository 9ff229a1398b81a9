"""Whether the value labels of SPSS and Stata contradict the reading of a column as numbers."""

import re
from numbers import Real

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.files.cells import Column
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.reading.findings import Findings
from adaptive_poc.trial_tool.reading.labels import missing_labels

_FEW = 0.25  # the share of rows beyond which labelled values are the scale itself
_APART = 2  # times the widest step among the other values


def labelled_numbers(column: Column, values: Array, remedy: str) -> Findings:
    """Labelled values that are analysed as numbers. One that stands apart is likely a code."""
    if not column.value_labels:
        return
    present = ~np.isnan(values)
    labelled = column.rows_where(lambda cell: cell in column.value_labels) & present
    coded = column.among(missing_labels(column)) & present
    apart = _beyond_widest_step(values)
    if labelled[apart].all():
        coded |= apart
    if labelled.sum() <= _FEW * present.sum():
        coded |= column.among(_not_anchors(column, values[present & ~labelled])) & present
    if coded.any():
        yield codes.MISSING_CODE(
            f"In {column.name!r}, {listing(column.spelt(coded))} looks like a code for a missing "
            f"value, but is analysed as a number in {coded.sum():,} of the rows.",
            remedy,
        )
    elif labelled.any() and not labelled[present].all():
        yield codes.LABELS(
            f"In {column.name!r}, {listing(column.spelt(labelled))} is analysed as a number.",
            remedy,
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
