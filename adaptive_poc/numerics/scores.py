"""Tail probabilities on the normal scale: the score of a p-value is z = Phi^-1(1 - p).

A score holds both p and 1 - p to full relative accuracy, and does not underflow.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtr, chdtrc, chdtri, ndtr, ndtri, ndtri_exp, stdtr

from adaptive_poc.core.models import Array

TINY = 1e-300  # near the smallest float: it keeps a logarithm or a quotient finite
SMALLEST_P = TINY
# Hill's expansion agrees with the t distribution to 1e-9 from this many degrees of freedom, for
# squared scores up to half as many.
_HILL_DF = 40
_UNDERFLOW = 1000  # a squared score beyond which the distribution function would underflow
_LOWER_TAIL = -3  # below this score, 1 - p has lost digits


def p_value(score: ArrayLike) -> Array:
    """The upper tail probability, reported as ``SMALLEST_P`` where it is smaller still."""
    return np.maximum(ndtr(-np.asarray(score)), SMALLEST_P)


def score_of(p: ArrayLike) -> Array:
    """The score of an upper tail probability."""
    return -ndtri(np.maximum(p, SMALLEST_P))


def score_of_log(log_p: ArrayLike) -> Array:
    """The score of an upper tail probability that is given as its logarithm."""
    return -ndtri_exp(np.minimum(log_p, -TINY))


def t_score(t: Array, df: ArrayLike) -> Array:
    """The score of Student's t; infinite ``df`` stands for a known variance."""
    nu = np.asarray(df, dtype=float)
    if np.isinf(nu).all():
        return t
    # Hill's normalising expansion is several times quicker than the distribution function.
    # The numbers are its coefficients (Communications of the ACM, Algorithm 395).
    a = nu - 0.5
    b, y = 48 * a**2, a * np.log1p(t * t / nu)
    correction = (((0.4 * y + 3.3) * y + 24) * y + 85.5) / (0.8 * y * y + 100 + b)
    score = np.asarray(np.sqrt(y) * (1 + (y + 3 - correction) / b))
    exact = ((nu < _HILL_DF) | (y > nu / 2)) & (y < _UNDERFLOW)
    if exact.any():
        nu, size = (np.broadcast_to(v, score.shape)[exact] for v in (nu, np.abs(t)))
        score[exact] = score_of(stdtr(nu, -size))
    return np.copysign(score, t)


def without_skew(z: Array, skewness: Array) -> Array:
    """The score of a standardised statistic that is skewed, by Wilson and Hilferty's cube root."""
    root = np.cbrt(1 + skewness * z / 2)
    return 3 * z / (root**2 + root + 1) + skewness / 6


def chi_square_score(x: ArrayLike, df: ArrayLike) -> Array:
    """The score of a chi-square statistic."""
    statistic, nu = np.broadcast_arrays(x, df)
    score = np.asarray(score_of(chdtrc(nu, statistic)))
    low = score < _LOWER_TAIL
    score[low] = -score_of(chdtr(nu[low], statistic[low]))
    return score


def chi_square_above(p: ArrayLike, df: ArrayLike) -> Array:
    """The chi-square value with this upper tail probability."""
    tail, nu = np.broadcast_arrays(np.maximum(p, SMALLEST_P), df)
    # With one degree of freedom it is a squared normal score, which is ten times quicker.
    value = np.asarray(ndtri(tail / 2) ** 2)
    several = nu != 1
    value[several] = chdtri(nu[several], tail[several])
    return value
