"""Roots of a batch of increasing functions."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import elementwise

from adaptive_poc.core.models import Array

_FLAT = 1e-10  # a value of the function that is as good as 0


def increasing_root(
    function: Callable[[Array, Array], Array], low: Array, high: Array, tolerance: float = 1e-8
) -> Array:
    """For each i, the x with ``function(x, i) = 0``. The search widens from [low, high]."""

    def flat(x: Array, rows: Array) -> Array:
        return function(x.ravel(), rows.astype(int).ravel()).reshape(x.shape)

    rows = (np.arange(len(low)),)
    bracket = elementwise.bracket_root(flat, low, high, args=rows).bracket
    root = elementwise.find_root(
        flat, bracket, args=rows, tolerances={"xatol": tolerance, "fatol": _FLAT}
    )
    if not root.success.all():
        raise ArithmeticError("the search for a root did not converge")
    return root.x
