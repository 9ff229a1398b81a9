"""Quick decisions for simulations, from the same laws that analyse a single trial.

A simulation needs only to know on which side of a threshold each probability lies. Closed-form
bounds settle most trials; the rest get the polytope recursion with a short Gauss rule for W.
"""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator
from scipy.special import chdtri, log_ndtr, logsumexp, ndtr, stdtrit

from adaptive_poc.core.models import Array
from adaptive_poc.numerics.probabilities import MaxStatistic, covariance
from adaptive_poc.numerics.scores import TINY, score_of_log, t_score

Event = tuple[MaxStatistic, Array]  # the maximum with this law reaches this value
# The Gauss rule for W has this many nodes, and one more for each time that its degrees of freedom
# go into _SKEWED_DF, since fewer make W more skewed. Under three they count as three.
_LEAST_NODES, _SKEWED_DF, _FEWEST_DF = 3, 70, 3
_TIE_BREAK = 1e-12  # puts statistics of equal height in an order
_NO_ANGLE = 1e-100  # keeps tan(a) / a defined at a = 0
_LEAST_EXPONENT = -600  # smaller ones give slow, subnormal numbers
# The single scores at which a law is tabulated: closest where decisions are made.
_TABULATED = np.concatenate([np.arange(-5, -1, 0.5), np.arange(-1, 4, 0.125), np.arange(4, 9)])
_LOWEST_SCORE = -40  # stands for a probability of exactly 1, which opposite contrasts can give


def rarer(event: Event, other: Event | Array) -> Array:
    """Per trial, whether P(event) is at most P(other); ``other`` may be given as a score."""
    low, high = bounds(*event)
    other_low, other_high = bounds(*other) if isinstance(other, tuple) else 2 * [ndtr(-other)]
    result = high < other_low
    rows = np.flatnonzero(~result & (low <= other_high))
    if len(rows):

        def score(of: Event | Array) -> Array:
            if not isinstance(of, tuple):
                return np.broadcast_to(of, result.shape)[rows]
            law, x = of
            x = np.broadcast_to(x, result.shape)
            return quick_score(law.flatten(result.shape).take(rows), x[rows])

        result[rows] = score(event) >= score(other)
    return result


@cache
def _hermite(nodes: int) -> tuple[Array, Array]:
    x, w = hermegauss(nodes)
    return ndtr(-x), w / w.sum()


def _denominators(law: MaxStatistic) -> tuple[Array, Array]:
    """A Gauss-Hermite rule in the normal score of W, longer for fewer degrees of freedom."""
    if law.known_variance:
        return np.ones((1, 1)), np.ones(1)
    df, which = np.unique(law.df, return_inverse=True)
    tails, weights = _hermite(_LEAST_NODES + int(_SKEWED_DF // max(df[0], _FEWEST_DF)))
    return law.denominator(chdtri(df, tails[:, None])[:, which.ravel()]), weights


def quick_score(law: MaxStatistic, x: Array) -> Array:
    """The score of P(max >= x) for a flattened batch."""
    denominators, weights = _denominators(law)
    scores = law.score_given(x, denominators * np.ones_like(x), quick=True)
    if law.known_variance:
        return scores[0]
    side = np.where(weights @ scores > 0, 1, -1)
    log_mass = logsumexp(log_ndtr(-side * scores), 0, weights[:, None])
    return side * score_of_log(log_mass)


def bounds(law: MaxStatistic, x: ArrayLike) -> tuple[Array, Array]:
    """Lower and upper bounds on P(max >= x).

    Take the statistics in order of their heights h. Beyond one that comes earlier, at an angle a
    from it, statistic m adds at most 2 T(h_m, tan(a/2)) <= a exp(-h_m^2 / 2) / 2 pi, with T Owen's
    function. The lower bound is that of the best pair, by Jensen's inequality on T.
    """
    angle = np.arccos(np.clip(covariance(law.loadings / law.sd[..., None]), -1, 1))
    low = high = np.zeros(())
    for denominator, weight in zip(*_denominators(law), strict=True):
        h = np.asfortranarray(law.heights(x, denominator))
        order = h + _TIE_BREAK * np.arange(h.shape[-1])
        earlier = np.less(order[..., None, :], order[..., None], order="F")
        nearest = np.maximum(angle, ~earlier / TINY, order="F").min(-1)
        half = np.multiply(angle, earlier, order="F").max(-1) / 2 + _NO_ANGLE
        single, exponent = ndtr(-h), np.maximum(h * h / -2, _LEAST_EXPONENT)
        added = np.minimum(single, nearest / (2 * np.pi) * np.exp(exponent))
        wedge = half / np.pi * np.exp(np.maximum(exponent * np.tan(half) / half, _LEAST_EXPONENT))
        low, high = low + weight * (single + wedge).max(-1), high + weight * added.sum(-1)
    return low, high


def tabulated_score(law: MaxStatistic, x: Array) -> Array:
    """The score of P(max >= x) under one central law that many trials share."""
    df = float(np.asarray(law.df))
    single = t_score(x, df)
    penalty = _penalty(law.loadings.tobytes(), len(law.loadings), int(np.asarray(law.rank)), df)
    return single - penalty(np.clip(single, _TABULATED[0], _TABULATED[-1]))


@lru_cache(maxsize=256)
def _penalty(loadings: bytes, models: int, rank: int, df: float) -> Callable[[Array], Array]:
    """What multiplicity takes off a single statistic's score, as a function of that score."""
    single = _TABULATED
    x = single if np.isinf(df) else -np.sign(single) * stdtrit(df, ndtr(-np.abs(single)))
    law = MaxStatistic(np.frombuffer(loadings).reshape(models, -1), rank, df=df)
    return PchipInterpolator(single, single - np.maximum(law.tail(x).score, _LOWEST_SCORE))
