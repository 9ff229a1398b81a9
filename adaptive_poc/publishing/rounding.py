"""Whether numbers are equal, but for the rounding of those that were printed or saved."""

from decimal import Decimal

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from adaptive_poc.core.models import Array

FINEST = 1e-6  # a closer agreement than this is not asked for, since single precision has none
_USUAL = 0.75  # the quantile of the digits that is the file's; a final zero is often left off


def decimals(printed: str) -> int:
    """The decimals that a value is printed with."""
    return len(printed.partition(".")[2])


def half_unit(printed: str) -> float:
    """How far rounding can have moved a printed value."""
    return 0.5 * 10.0 ** -(
        decimals(printed) or 6
    )  # a whole number, such as dose 0, is meant exactly


def rounds_to(value: float, printed: str) -> bool:
    """Whether a value equals the printed one to its last digit."""
    return bool(abs(value - float(printed)) <= half_unit(printed) + 1e-12)


def rounding_of(numbers: Array) -> Array:
    """How far rounding may have moved each of a file's numbers, to decimals or to digits."""
    written = [Decimal(repr(number)).normalize() for number in numbers.tolist()]
    leading = np.array([number.adjusted() for number in written])  # powers of ten
    digits = np.array([len(number.as_tuple().digits) for number in written])
    usual_digits = np.quantile(digits, _USUAL, method="higher")
    usual_decimals = max(np.quantile(digits - leading - 1, _USUAL, method="higher"), 0)
    last_place = np.maximum(-usual_decimals, leading + 1 - usual_digits)
    return np.maximum(0.5 * 10.0**last_place, FINEST)


def unpaired(rounded: Array, rounding: Array, exact: Array) -> tuple[Array, Array]:
    """What is left of two samples in any order, once as many as can be are paired with an equal."""
    if not (len(rounded) and len(exact)):
        return rounded, exact
    is_equal = np.abs(rounded[:, None] - exact) <= rounding[:, None]
    partner = maximum_bipartite_matching(csr_array(is_equal), perm_type="column")
    return rounded[partner < 0], np.delete(exact, partner[partner >= 0])
