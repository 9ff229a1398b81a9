"""Rules for integrating over the chi-square variable W of an estimated variance."""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import chdtri, gammaincinv, ndtr

from adaptive_poc.core.models import Array

# A quick rule has this many nodes, and one more for each time that the degrees of freedom go into
# _SKEWED_DF, since fewer make W more skewed. Under three they count as three.
_LEAST_NODES, _SKEWED_DF, _FEWEST_DF = 3, 70, 3
_TABLE = np.linspace(-6.5, 6.5, 4001)  # normal scores, as far out as a Sobol point can lie


def chi_square_at(z: Array, df: Array | float) -> Array:
    """The quantile of W with normal score z."""
    tail = ndtr(-np.abs(z))
    return np.where(z > 0, chdtri(df, tail), 2 * gammaincinv(np.divide(df, 2), tail))


@lru_cache(maxsize=16)
def _table(df: float) -> Array:
    return chi_square_at(_TABLE, df)


def tabulated_chi_square(z: Array, df: float) -> Array:
    """The same for very many scores, by linear interpolation."""
    place, table = (z - _TABLE[0]) / (_TABLE[1] - _TABLE[0]), _table(df)
    below = place.astype(int)
    return table[below] + (place - below) * np.diff(table)[below]


@cache
def hermite(nodes: int) -> tuple[Array, Array]:
    """Gauss nodes and weights for the standard normal law."""
    z, weights = hermegauss(nodes)
    return z, weights / weights.sum()


def gauss_rule(df: Array | float, extra_nodes: int = 0) -> tuple[Array, Array]:
    """A Gauss-Hermite rule in the normal score of W: its values (nodes, trials), and weights."""
    distinct, which = np.unique(df, return_inverse=True)
    z, weights = hermite(
        _LEAST_NODES + int(_SKEWED_DF // max(distinct[0], _FEWEST_DF)) + extra_nodes
    )
    return chi_square_at(z[:, None], distinct)[:, which.ravel()], weights
