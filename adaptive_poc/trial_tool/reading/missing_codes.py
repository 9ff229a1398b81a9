"""Numbers that are written where there is no value, such as 999 and -99."""

import re

import numpy as np

from adaptive_poc.core.models import Array

_CODE = re.compile(r"-?(9+[6-9](\.9+)?|9{2,}\d|7{2,}|8{2,})|-9\d?")
_SMALLEST = 9  # in size
_APART = 5  # standard deviations of the other values
_LONG_TAIL = 1  # their skewness, towards the code


def is_code(value: float) -> bool:
    """Whether a number has the look of such a code."""
    return bool(_CODE.fullmatch(f"{value:.12g}"))


def far_codes(values: Array, may_be_skewed: bool = False) -> Array:
    """Which values look like codes, and lie far beyond all the rest.

    That is by more than those span, or, unless they have a long tail or one is to be expected,
    by less than that but many standard deviations from their mean.
    """
    large = values[np.abs(values) >= _SMALLEST]
    tenths = np.unique(large[np.isclose(10 * large, np.round(10 * large), rtol=1e-12)])
    coded = np.isin(values, [value for value in tenths if is_code(value)])
    rest = values[~coded & ~np.isnan(values)]
    if len(rest) <= coded.sum() or not np.ptp(rest):
        return np.zeros(len(values), dtype=bool)
    beyond = np.maximum(values - rest.max(), rest.min() - values)
    z = (values - rest.mean()) / rest.std()
    has_tail = may_be_skewed | (np.sign(z) * np.mean(z[~coded & ~np.isnan(z)] ** 3) > _LONG_TAIL)
    is_rare = (np.abs(z) > _APART) & ~has_tail
    return coded & ((beyond > np.ptp(rest)) | ((beyond > 0) & is_rare))
