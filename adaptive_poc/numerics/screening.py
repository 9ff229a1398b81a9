"""Quick decisions for simulations, from the same laws that analyse a single trial.

A simulation needs only to know on which side of a threshold each probability lies. Closed-form
bounds settle most trials; the rest get the polytope recursion with a short Gauss rule for W.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, stdtrit

from adaptive_poc.core.models import Array
from adaptive_poc.numerics.central import central_score
from adaptive_poc.numerics.polytope import FEW_FACES
from adaptive_poc.numerics.probabilities import MaxStatistic, covariance
from adaptive_poc.numerics.scores import TINY, score_of, t_score
from adaptive_poc.numerics.variance import gauss_rule, hermite

Event = tuple[MaxStatistic, Array]  # the maximum with this law reaches this value
_SAME_LOADINGS = 12  # decimals
_TOO_CLOSE = 0.005  # scores that differ by less are not told apart by few sampled points
_PLACEBO_NODES = 24
_TIE_BREAK = 1e-12  # puts statistics of equal height in an order
_ROUNDING = 1e-14  # widens the bounds, so that they never order two probabilities that round to 1
_NO_ANGLE = 1e-100  # keeps tan(a) / a defined at a = 0
_LEAST_EXPONENT = -600  # smaller ones give slow, subnormal numbers
# The single scores at which a law is tabulated: closest where decisions are made.
_TABULATED = np.concatenate([np.arange(-5, -1, 0.5), np.arange(-1, 4, 0.125), np.arange(4, 9)])
# With few degrees of freedom the law bends sharply, and needs closer scores.
_FEW_DF, _FINELY_TABULATED = 20, np.linspace(-5, 8, 833)
_MOST_SKEWED_DF, _FURTHER_NODES = 2, 100  # there the short rule for W can be off by 0.001
_LOWEST_SCORE = -6  # stands for any probability that the table cannot tell from 1


def rarer(event: Event, other: Event | Array) -> Array:
    """Per trial, whether P(event) is at most P(other); ``other`` may be given as a score.

    The event should be the one of lower rank: its own score is the next thing tried after bounds.
    """
    low, high = bounds(*event)
    other_low, other_high = bounds(*other) if isinstance(other, tuple) else 2 * [ndtr(-other)]
    result = high < other_low
    rows = np.flatnonzero(~result & (low <= other_high))
    if not len(rows):
        return result
    first = _rows_of(event, result.shape, rows)
    assert isinstance(first, tuple)
    if isinstance(other, tuple) and first[0].faces.max() <= FEW_FACES:
        score = quick_score(*first)
        other_low, other_high = (
            np.broadcast_to(p, result.shape)[rows] for p in (other_low, other_high)
        )
        result[rows] = ndtr(-score) < other_low
        unsettled = ~result[rows] & (ndtr(-score) <= other_high)
        first, rows = score[unsettled], rows[unsettled]
    if len(rows):
        result[rows] = _reaches(first, _rows_of(other, result.shape, rows), lambda score: score)
    return result


def both_reach(first: Event, second: Event, required: Callable[[Array], Array]) -> Array:
    """Per trial, whether the second event's score is what the first one's requires."""
    (best1, worst1), (best2, worst2) = (
        [score_of(np.minimum(p, 1)) for p in bounds(*event)] for event in (first, second)
    )
    result = worst2 > required(worst1)
    rows = np.flatnonzero(~result & (best2 >= required(best1)))
    if len(rows):
        events = [_rows_of(event, result.shape, rows) for event in (second, first)]
        result[rows] = _reaches(events[0], events[1], required)
    return result


def _rows_of(event: Event | Array, shape: tuple[int, ...], rows: Array) -> Event | Array:
    if not isinstance(event, tuple):
        return np.broadcast_to(event, shape)[rows]
    law, x = event
    return law.flatten(shape).take(rows), np.broadcast_to(x, shape)[rows]


def _reaches(
    event: Event | Array, other: Event | Array, required: Callable[[Array], Array]
) -> Array:
    """Whether the event's score is what the other's requires; quick scores mostly tell."""
    events = event, other
    score, before = (quick_score(*e) if isinstance(e, tuple) else e for e in events)
    lead = score - required(before)
    sampled = np.any([e[0].faces > FEW_FACES for e in events if isinstance(e, tuple)], axis=0)
    rows = np.flatnonzero(sampled & (np.abs(lead) < _TOO_CLOSE))
    if len(rows):
        close = [_rows_of(side, lead.shape, rows) for side in events]
        score, before = (e[0].tail(e[1]).score if isinstance(e, tuple) else e for e in close)
        lead[rows] = score - required(before)
    return lead >= 0


def quick_score(law: MaxStatistic, x: Array) -> Array:
    """The score of P(max >= x) for a flattened batch."""
    score, is_skewed = np.empty(len(x)), np.asarray(law.df) <= _MOST_SKEWED_DF
    for rows, nodes in ((~is_skewed, 0), (is_skewed, _FURTHER_NODES)):
        if rows.any():
            score[rows] = law.take(rows).gauss_score(x[rows], quick=True, extra_nodes=nodes)
    return score


def quick_critical_value(law: MaxStatistic, score: Array) -> Array:
    """The critical values of laws that differ by a few dropouts: two steps from the first one's."""
    flat = law.flatten(law.batch_shape())
    x = np.full(len(flat.loadings), flat.take(np.array([0])).critical_value(score))
    before = quick_score(flat, x) - score
    x = x - before  # a score rises about as fast as the statistic; then a secant step
    excess = quick_score(flat, x) - score
    return x - np.divide(before * excess, before - excess, where=before != excess, out=0 * x)


def quick_dunnett(largest: Array, shared: Array, members: Array, df: Array) -> Array:
    """The score of Dunnett's test for a batch of independent groups.

    ``shared`` is each comparison's loading on placebo's mean, given which they are independent.
    """
    z, z_weights = hermite(_PLACEBO_NODES)
    w, weights = (np.ones((1, 1)), np.ones(1)) if np.isinf(df).all() else gauss_rule(df)
    y = largest * (w if np.isinf(df).all() else np.sqrt(w / df))
    reached = np.zeros((len(z), *y.shape))  # the chance that one of the comparisons so far does
    for loading, member in zip(shared.T, members.T, strict=True):
        a = loading[member]
        own = ndtr((a * z[:, None, None] - y[:, member]) / np.sqrt(1 - a * a))
        reached[..., member] = own + (1 - own) * reached[..., member]
    p = np.einsum("z,w,zwb->b", z_weights, weights, reached)
    return score_of(np.minimum(p, 1))


def bounds(law: MaxStatistic, x: ArrayLike) -> tuple[Array, Array]:
    """Lower and upper bounds on P(max >= x).

    Take the statistics in order of their heights h. Beyond one that comes earlier, at an angle a
    from it, statistic m adds at most 2 T(h_m, tan(a/2)) <= a exp(-h_m^2 / 2) / 2 pi, with T Owen's
    function. The lower bound is that of the best pair, by Jensen's inequality on T.
    """
    angle = np.arccos(np.clip(covariance(law.loadings / law.sd[..., None]), -1, 1))
    low = high = np.zeros(())
    before = None
    for denominator, weight in zip(*law.gauss_denominators(), strict=True):
        h = np.asfortranarray(law.heights(x, denominator))
        order = h + _TIE_BREAK * np.arange(h.shape[-1])
        earlier = np.less(order[..., None, :], order[..., None], order="F")
        if before is None or not np.array_equal(earlier, before):  # mostly the order stays
            nearest = np.maximum(angle, ~earlier / TINY, order="F").min(-1)
            half = np.multiply(angle, earlier, order="F").max(-1) / 2 + _NO_ANGLE
            before, stretch = earlier, np.tan(half) / half
        single, exponent = ndtr(-h), np.maximum(h * h / -2, _LEAST_EXPONENT)
        added = np.minimum(single, nearest / (2 * np.pi) * np.exp(exponent))
        wedge = half / np.pi * np.exp(np.maximum(exponent * stretch, _LEAST_EXPONENT))
        low, high = low + weight * (single + wedge).max(-1), high + weight * added.sum(-1)
    return low * (1 - _ROUNDING), high * (1 + _ROUNDING)


def tabulated_score(law: MaxStatistic, x: Array) -> Array:
    """The score of P(max >= x) under one central law that many trials share."""
    df = float(np.asarray(law.df))
    single = t_score(x, df)
    # Trials of one allocation have one law at every size, but for rounding error in its loadings.
    loadings = law.loadings.round(_SAME_LOADINGS) + 0.0
    penalty = _penalty(loadings.tobytes(), len(loadings), int(np.asarray(law.rank)), df)
    return single - penalty(np.clip(single, _TABULATED[0], _TABULATED[-1]))


@lru_cache(maxsize=256)
def _penalty(loadings: bytes, models: int, rank: int, df: float) -> Callable[[Array], Array]:
    """What multiplicity takes off a single statistic's score, as a function of that score."""
    single = _FINELY_TABULATED if df < _FEW_DF else _TABULATED
    x = single if np.isinf(df) else -np.sign(single) * stdtrit(df, ndtr(-np.abs(single)))
    law = MaxStatistic(np.frombuffer(loadings).reshape(models, -1), rank, df=df)
    return PchipInterpolator(single, single - np.maximum(central_score(law, x), _LOWEST_SCORE))
