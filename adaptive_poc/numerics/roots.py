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

    def search(bracket: tuple[Array, Array], rows: Array) -> tuple[Array, Array]:
        tolerances = {"xatol": tolerance, "fatol": _FLAT}
        root = elementwise.find_root(flat, bracket, args=(rows,), tolerances=tolerances)
        return root.x, root.success

    x, found = search((low, high), np.arange(len(low)))
    if len(rows := np.flatnonzero(~found)):  # widening is slow, and most roots lie within
        wider = elementwise.bracket_root(flat, low[rows], high[rows], args=(rows,)).bracket
        x[rows], found[rows] = search(wider, rows)
    if not found.all():
        raise ArithmeticError("the search for a root did not converge")
    return x
