"""The distribution of the largest of several correlated contrast statistics.

Every null distribution in the paper, conditional on Stage 1 or not, is that of

    max_m (mean_m + loadings_m . Z) / sqrt(W / total_df + q),

with Z standard normal and W chi-square on ``df`` degrees of freedom. A known variance has no
denominator. Given W the probability is that of a polytope, so one more integral finishes it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, log_ndtr, logsumexp

from adaptive_poc.core.models import Array
from adaptive_poc.numerics.polytope import MAX_FACES, face_count, polytope_score
from adaptive_poc.numerics.roots import increasing_root
from adaptive_poc.numerics.scores import p_value, score_of_log

_TOLERANCE = 2e-7  # on a score, between one trapezoid rule and the next
_FIRST_INTERVALS, _MAX_INTERVALS = 16, 2**13
_WIDEST = (-150, 30)  # the range of log(W / df) in which the integrand is looked for
_ZOOMS, _ZOOM_POINTS = 5, 49  # each zoom narrows that range to where the integrand matters
_MATTERS = 22  # it matters down to exp(-22) = 3e-10 of its peak
_COVERED = 14  # the range was wide enough if its ends hold under exp(-14) = 1e-6 of the sum
_CERTAIN = -5.5  # the score of a probability that is 1 to seven decimals
_FIRST_BRACKET = (-0.1, 0.7)  # about one statistic's critical value; multiplicity adds to it
_NO_VARIANCE = 1e-14  # an eigenvalue that is this share of the largest is rounding error


def length(rows: Array) -> Array:
    """The Euclidean length of each row."""
    return np.sqrt(np.einsum("...k,...k->...", rows, rows))


def covariance(loadings: Array) -> Array:
    """The covariance matrix of loadings @ Z."""
    return np.einsum("...mk,...jk->...mj", loadings, loadings, order="F")


class Tail(NamedTuple):
    """A tail probability as a score, and whether its stated accuracy was reached."""

    score: Array
    accurate: Array

    @property
    def p(self) -> Array:
        return p_value(self.score)


@dataclass(frozen=True, eq=False)
class MaxStatistic:
    """The law of the maximum, for one trial or a batch.

    ``loadings`` is (..., M, k) and spans at most ``rank`` dimensions; ``mean`` is (..., M). The
    defaults give the multivariate normal, and ``df`` alone gives the multivariate t.
    """

    loadings: Array
    rank: Array | int
    mean: Array | float = 0.0
    df: Array | float = np.inf
    stage1_df: Array | float = 0.0
    q: Array | float = 0.0

    @property
    def known_variance(self) -> bool:
        return bool(np.isinf(self.df).all())

    @cached_property
    def sd(self) -> Array:
        """The standard deviations of the numerators."""
        return length(self.loadings)

    @property
    def covariance(self) -> Array:
        """The covariance matrix of the numerators."""
        return covariance(self.loadings)

    def tail(self, x: ArrayLike) -> Tail:
        """P(max >= x), to 1e-5 absolute and 1% relative error or better."""
        shape = self.batch_shape(x)
        flat, x = self.flatten(shape), np.broadcast_to(x, shape).astype(float).ravel()
        models = self.loadings.shape[-2]
        accurate = np.array([face_count(models, r) <= MAX_FACES for r in np.asarray(flat.rank)])
        if self.known_variance:
            score = flat.score_given(x, np.ones((1, len(x))))[0]
        else:
            score, converged = flat._mixture(x, accurate)
            accurate &= converged
        return Tail(score.reshape(shape)[()], accurate.reshape(shape)[()])

    def critical_value(self, score: ArrayLike) -> Array:
        """The x at which the tail probability has the given score."""
        shape = self.batch_shape(score)
        flat, target = self.flatten(shape), np.broadcast_to(score, shape).ravel()

        def excess(x: Array, rows: Array) -> Array:
            return flat.take(rows).tail(x).score - target[rows]

        guess = (flat.mean + flat.sd * target[:, None]).max(-1)
        low, high = (guess + offset for offset in _FIRST_BRACKET)
        return increasing_root(excess, low, high).reshape(shape)[()]

    def batch_shape(self, *others: ArrayLike) -> tuple[int, ...]:
        """The shape of the batch, together with other per-trial values."""
        per_trial = (self.rank, self.df, self.stage1_df, self.q, *others)
        return np.broadcast_shapes(
            self.loadings.shape[:-2], np.shape(self.mean)[:-1], *map(np.shape, per_trial)
        )

    def flatten(self, shape: tuple[int, ...]) -> Self:
        """The same laws with exactly one batch axis on every field."""
        matrix = self.loadings.shape[-2:]
        inner = {"loadings": matrix, "mean": matrix[:1]}
        return type(self)(
            **{
                name: np.broadcast_to(getattr(self, name), shape + own).reshape(-1, *own)
                for name in self.__dataclass_fields__
                for own in [inner.get(name, ())]
            }
        )

    def take(self, rows: Array) -> Self:
        """Some laws of a flattened batch."""
        return type(self)(**{name: getattr(self, name)[rows] for name in self.__dataclass_fields__})

    def denominator(self, w: Array) -> Array:
        """The denominator when the chi-square variable is w."""
        return np.sqrt(w / np.add(self.df, self.stage1_df) + self.q)

    def heights(self, x: ArrayLike, denominator: ArrayLike) -> Array:
        """How many standard deviations each numerator may rise before the maximum reaches x."""
        return (np.multiply(x, denominator)[..., None] - self.mean) / self.sd

    def score_given(self, x: Array, denominators: Array, quick: bool = False) -> Array:
        """For a flattened batch, the score of the tail at each of (nodes, batch) denominators."""
        nodes, normals = len(denominators), self.loadings / self.sd[..., None]
        heights = self.heights(x, denominators).reshape(-1, normals.shape[1])
        normals, rank = np.tile(normals, (nodes, 1, 1)), np.tile(self.rank, nodes)
        return polytope_score(normals, heights, rank, quick).reshape(denominators.shape)

    def _log_density(self, u: Array) -> Array:
        """The log density of u = log(W / df)."""
        half = np.divide(self.df, 2)
        return half * (np.log(half) - 1) - gammaln(half) + half * (u - np.expm1(u))

    def _support(self, x: Array) -> tuple[Array, Array, Array]:
        """The smaller tail (+1 upper, -1 lower) and the range of u that carries it.

        Both are judged from the single most extreme statistic, which costs little.
        """

        def single(u: Array) -> Array:
            return self.heights(x, self.denominator(self.df * np.exp(u))).min(-1)

        side = np.where(single(np.zeros_like(x)) > 0, 1, -1)
        low, high = (np.full_like(x, end) for end in _WIDEST)
        columns = np.arange(len(x))
        for _ in range(_ZOOMS):
            u = np.linspace(low, high, _ZOOM_POINTS)
            height = self._log_density(u) + log_ndtr(-side * single(u))
            matters = height >= height.max(0) - _MATTERS
            low = u[np.maximum(matters.argmax(0) - 1, 0), columns]
            high = u[np.minimum(len(u) - matters[::-1].argmax(0), len(u) - 1), columns]
        return side, low, high

    def _mixture(self, x: Array, refine: Array) -> tuple[Array, Array]:
        """Integrate over W by the trapezoid rule in log W, halving the step until it settles."""
        side, low, high = self._support(x)

        def log_integrand(rows: Array, fractions: Array) -> Array:
            part, u = self.take(rows), low[rows] + fractions[:, None] * (high - low)[rows]
            scores = part.score_given(x[rows], part.denominator(part.df * np.exp(u)))
            return part._log_density(u) + log_ndtr(-side[rows] * scores)

        def score_from(log_sum: Array, intervals: int) -> Array:
            log_mass = log_sum + np.log((high - low) / intervals)
            return side * score_of_log(log_mass)

        intervals, rows = _FIRST_INTERVALS, np.arange(len(x))
        values = log_integrand(rows, np.linspace(0, 1, intervals + 1))
        log_sum = logsumexp(values, 0)
        covered = np.maximum(values[0], values[-1]) < log_sum - _COVERED
        score, change = score_from(log_sum, intervals), np.full_like(x, np.inf)
        while len(rows) and intervals < _MAX_INTERVALS:
            midpoints = log_integrand(rows, (np.arange(intervals) + 0.5) / intervals)
            log_sum[rows] = np.logaddexp(log_sum[rows], logsumexp(midpoints, 0))
            intervals *= 2
            finer = score_from(log_sum, intervals)[rows]
            change[rows], score[rows] = np.abs(finer - score[rows]), finer
            change[side * score < _CERTAIN] = 0
            rows = rows[(change[rows] > _TOLERANCE) & refine[rows]]
        return score, covered & (change < 10 * _TOLERANCE)


def max_tail(
    x: ArrayLike, covariance: Array, mean: Array | float = 0.0, df: float = np.inf
) -> Array:
    """P(max >= x) for a multivariate normal or t vector: one minus R's pmvnorm or pmvt.

    The covariance matrix may be singular.

    Examples
    --------
    >>> round(float(max_tail(0, np.eye(2))), 6)
    0.75
    """
    variances, directions = np.linalg.eigh(covariance)
    spanned = variances > _NO_VARIANCE * variances[-1]
    loadings = directions[:, spanned] * np.sqrt(variances[spanned])
    return MaxStatistic(loadings, int(spanned.sum()), mean, df).tail(x).p
