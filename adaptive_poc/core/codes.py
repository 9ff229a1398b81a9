"""Numbers that are written where there is no value, such as 999 and -99."""

import re

import numpy as np

from adaptive_poc.core.models import Array

_CODE = re.compile(r"-?(9+[6-9](\.9+)?|7{2,}|8{2,})|-9")
_SMALLEST = 9  # in size


def is_code(value: float) -> bool:
    """Whether a number has the look of such a code."""
    return bool(_CODE.fullmatch(f"{value:.12g}"))


def far_codes(values: Array) -> Array:
    """Which values look like codes, and lie further from all the rest than those span."""
    large = values[np.abs(values) >= _SMALLEST]
    tenths = np.unique(large[np.isclose(10 * large, np.round(10 * large), rtol=1e-12)])
    coded = np.isin(values, [value for value in tenths if is_code(value)])
    rest = values[~coded & ~np.isnan(values)]
    if len(rest) <= coded.sum() or not np.ptp(rest):
        return np.zeros(len(values), dtype=bool)
    span = np.ptp(rest)
    return coded & ((values > rest.max() + span) | (values < rest.min() - span))
