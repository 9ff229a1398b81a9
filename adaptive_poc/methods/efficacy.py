"""Stopping after Stage 1 for efficacy. This is our addition to the paper.

The trial rejects if Stage 1's p-value is at most its level, or else if the combination passes a
threshold that uses up the rest of alpha. A futility stop is not counted on.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from adaptive_poc.core.models import Array
from adaptive_poc.numerics.scores import SMALLEST_P, score_of

# Lan and DeMets's (1983) functions: the level that is spent at a share t of the information.
SPENDING: dict[str, Callable[[float, float], float]] = {
    "obrien_fleming": lambda alpha, t: 2 * ndtr(ndtri(alpha / 2) / np.sqrt(t)),
    "pocock": lambda alpha, t: alpha * np.log1p((np.e - 1) * t),
}
_NEXT_TO_ZERO = 1e-100  # stands for a score of 0, by which Owen's formula divides


def stage1_level(efficacy_stop: str | float | None, alpha: float, fraction: float) -> float:
    """The largest Stage 1 p-value that stops the trial; 0 if none does."""
    if isinstance(efficacy_stop, str):
        return max(float(SPENDING[efficacy_stop](alpha, fraction)), SMALLEST_P)
    return efficacy_stop or 0.0


def _either_exceeds(h: float, k: Array, correlation: float) -> Array:
    """P(X > h or Y > k) for standard normal X and Y, and h > 0, by Owen's (1956) T function."""
    k, spread = np.where(k == 0, _NEXT_TO_ZERO, k), np.sqrt(1 - correlation**2)
    wedges = owens_t(h, (k / h - correlation) / spread) + owens_t(k, (h / k - correlation) / spread)
    return (ndtr(-h) + ndtr(-k) + (k < 0)) / 2 + wedges


def p_after_stage2(statistic: Array, across: str, level1: float, fraction: float) -> Array:
    """The overall p-value of a trial that went on, by stagewise ordering.

    It is the null chance of stopping for efficacy, or else of a statistic of ``combine`` that is
    as extreme as this one.
    """
    if across == "inverse_normal":
        p = _either_exceeds(float(score_of(level1)), statistic / np.sqrt(2), np.sqrt(fraction))
    elif across == "fisher":
        product = np.exp(-statistic / 2)
        # A first p-value below the product is extreme enough by itself, and so is one that stops.
        enough = np.maximum(product, level1)
        p = enough - product * np.log(enough)
    else:
        enough = np.maximum(statistic, level1)
        p = enough + (1 - enough) * statistic
    return np.clip(p, level1, 1)
