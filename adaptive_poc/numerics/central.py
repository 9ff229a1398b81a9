"""Tables of one central law, for when it is needed at many values or degrees of freedom.

With a known variance, the tail of the maximum is a smooth multiple of one statistic's tail. That
multiple is interpolated once. The integral over the estimated variance then costs almost nothing.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import log_ndtr, log_softmax

from adaptive_poc.core.models import Array
from adaptive_poc.numerics.probabilities import MaxStatistic
from adaptive_poc.numerics.scores import score_of_log
from adaptive_poc.numerics.variance import chi_square_at

# Each side of 0 has its own polynomial, since the law need not be smooth there. It is one in
# log(1 + |y| / _NEAR), which puts most nodes where opposite contrasts make the law bend.
_SIDES = {1: (40, 39), -1: (8, 23)}  # by sign: the largest |y|, and the degree
_NEAR = 0.5
_SCORES_OF_W = np.linspace(-12, 12, 161)  # the nodes of the trapezoid rule over the variance
_LOG_WEIGHTS = log_softmax(-(_SCORES_OF_W**2) / 2)


@lru_cache(maxsize=256)
def _multiplicity(loadings: bytes, models: int, rank: int) -> Callable[[Array], Array]:
    """log P(max Z >= y) - log P(Z >= y), as a function of y."""
    law = MaxStatistic(np.frombuffer(loadings).reshape(models, -1), rank)

    def exact(u: Array, sign: int) -> Array:
        y = sign * _NEAR * np.expm1(u)
        return log_ndtr(-law.tail(y).score) - log_ndtr(-y)

    sides = {
        sign: Chebyshev.interpolate(exact, degree, [0, np.log1p(reach / _NEAR)], (sign,))
        for sign, (reach, degree) in _SIDES.items()
    }

    def interpolated(y: Array) -> Array:
        u, found = np.log1p(np.abs(y) / _NEAR), np.empty(np.shape(y))
        for side, own in ((sides[1], y > 0), (sides[-1], ~(y > 0))):
            if own.any():
                found[own] = side(np.minimum(u[own], side.domain[1]))
        return found

    return interpolated


@lru_cache(maxsize=256)
def _denominators(df: float) -> Array:
    """The estimated standard deviation, over the true one, at the rule's nodes."""
    return np.sqrt(chi_square_at(_SCORES_OF_W, df) / df)


def central_score(law: MaxStatistic, x: Array) -> Array:
    """The score of P(max >= x) under one central law. It has few digits where that is near 1."""
    multiplicity = _multiplicity(
        law.loadings.tobytes(), len(law.loadings), int(np.asarray(law.rank))
    )
    if law.known_variance:
        return score_of_log(log_ndtr(-x) + multiplicity(x))
    y = x[..., None] * _denominators(float(np.asarray(law.df)))
    return score_of_log(np.logaddexp.reduce(_LOG_WEIGHTS + log_ndtr(-y) + multiplicity(y), -1))
