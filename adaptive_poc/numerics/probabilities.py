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
from scipy.special import gammaln, log_ndtr

from adaptive_poc.core import validate
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import checked_covariance
from adaptive_poc.numerics import sampling
from adaptive_poc.numerics.polytope import FEW_FACES, MAX_FACES, face_count, polytope_score
from adaptive_poc.numerics.roots import increasing_root
from adaptive_poc.numerics.scores import p_value, score_of, score_of_log
from adaptive_poc.numerics.variance import gauss_rule, tabulated_chi_square

# Sampling
_EXACT_FACES = 2048  # any 11 models; a law with more is sampled first
_SURELY_RARE = 5  # if every plane is this high, the probability is far below sampling.RARE

# The Gauss rules for W
_NEARLY_NORMAL_DF = 20  # with fewer degrees of freedom they seldom agree
_EXTRA_NODES = (1, 3)
_GAUSS_TOLERANCE = 5e-8  # on a score, between them

# The trapezoid rule for W
_TOLERANCE = 2e-7  # on a score, between one trapezoid rule and the next
_FIRST_INTERVALS, _MAX_INTERVALS = 16, 2**13
_WIDEST = (-150, 30)  # the range of log(W / df) in which the integrand is looked for
_ZOOMS, _ZOOM_POINTS = 5, 49  # each zoom narrows that range to where the integrand matters
_MATTERS = 22  # it matters down to exp(-22) = 3e-10 of its peak
_COVERED = 14  # the range was wide enough if its ends hold under exp(-14) = 1e-6 of the sum
_CERTAIN = -5.5  # the score of a probability that is 1 to seven decimals

# Critical values
_ROUGHLY = 1e-5  # how closely the quick score's root is found
_SHORT_STEP, _SHORT_SAMPLED_STEP = 2e-4, 2e-2  # a longer Newton step does not end the search
_LEAST_SLOPE = 1e-6  # of the score against x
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

    @property
    def faces(self) -> Array:
        """For a flattened batch, the number of faces of each law's polytope."""
        counts = [face_count(self.loadings.shape[-2], r) for r in range(np.max(self.rank) + 1)]
        return np.array(counts)[self.rank]

    def tail(self, x: ArrayLike) -> Tail:
        """P(max >= x), to 1e-5 absolute and 1% relative error or better."""
        shape = self.batch_shape(x)
        flat, x = self.flatten(shape), np.broadcast_to(x, shape).astype(float).ravel()
        score, accurate, faces = np.empty_like(x), np.zeros(len(x), dtype=bool), flat.faces
        for i in np.flatnonzero(faces > _EXACT_FACES):
            score[i], accurate[i] = flat.take(np.array([i]))._sampled_tail(x[i : i + 1])
        rows = np.flatnonzero(~accurate & (faces <= MAX_FACES))
        if len(rows):
            score[rows], accurate[rows] = flat.take(rows)._exact_tail(x[rows])
        return Tail(score.reshape(shape)[()], accurate.reshape(shape)[()])

    def density(self, grid: Array) -> Array:
        """The density on a fine grid, by differences of the tail probability."""
        return -np.gradient(self.tail(grid).p, grid)

    def critical_value(self, score: ArrayLike) -> Array:
        """The x at which the tail probability has the given score.

        The root of the quick score is so close that one Newton step usually finishes it.
        """
        shape = self.batch_shape(score)
        flat, target = self.flatten(shape), np.broadcast_to(score, shape).ravel()

        def quick(x: Array, rows: Array) -> Array:
            return flat.take(rows).gauss_score(x, quick=True) - target[rows]

        def excess(x: Array, rows: Array) -> Array:
            return flat.take(rows).tail(x).score - target[rows]

        guess, every = (flat.mean + flat.sd * target[:, None]).max(-1), np.arange(len(target))
        x = increasing_root(quick, guess + _FIRST_BRACKET[0], guess + _FIRST_BRACKET[1], _ROUGHLY)
        sampled = flat.faces > FEW_FACES  # in the quick score
        short = np.where(sampled, _SHORT_SAMPLED_STEP, _SHORT_STEP)
        rise = quick(x + short, every) - quick(x - short, every)
        step = -excess(x, every) * 2 * short / np.maximum(rise, short * _LEAST_SLOPE)
        x, far = x + np.clip(step, -1, 1), np.flatnonzero(np.abs(step) > short)
        if len(far):
            low, high = x[far] - short[far], x[far] + short[far]
            x[far] = increasing_root(lambda x, i: excess(x, far[i]), low, high)
        return x.reshape(shape)[()]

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

    def score_given(
        self, x: Array, denominators: Array, quick: bool = False, most_faces: int = MAX_FACES
    ) -> Array:
        """For a flattened batch, the score of the tail at each of (nodes, batch) denominators."""
        nodes, normals = len(denominators), self.loadings / self.sd[..., None]
        heights = self.heights(x, denominators).reshape(-1, normals.shape[1])
        normals, rank = np.tile(normals, (nodes, 1, 1)), np.tile(self.rank, nodes)
        return polytope_score(normals, heights, rank, quick, most_faces).reshape(denominators.shape)

    def gauss_denominators(self, extra_nodes: int = 0) -> tuple[Array, Array]:
        """The denominators (nodes, trials) and weights of a short Gauss rule for W."""
        if self.known_variance:
            return np.ones((1, 1)), np.ones(1)
        w, weights = gauss_rule(self.df, extra_nodes)
        return self.denominator(w), weights

    def gauss_score(self, x: Array, quick: bool = False, extra_nodes: int = 0) -> Array:
        """For a flattened batch, the score of the tail by that rule."""
        denominators, weights = self.gauss_denominators(extra_nodes)
        most_faces = FEW_FACES if quick else MAX_FACES
        scores = self.score_given(x, denominators * np.ones_like(x), quick, most_faces)
        if self.known_variance:
            return scores[0]
        side = np.where(weights @ scores > 0, 1, -1)
        log_terms = np.log(weights)[:, None] + log_ndtr(-side * scores)
        return side * score_of_log(np.logaddexp.reduce(log_terms))

    def _exact_tail(self, x: Array) -> tuple[Array, Array]:
        """By the recursion, with two Gauss rules for W if they agree, else the trapezoid rule."""
        if self.known_variance:
            return self.gauss_score(x), np.ones(len(x), dtype=bool)
        score, settled = np.empty_like(x), np.zeros(len(x), dtype=bool)
        if np.min(self.df) >= _NEARLY_NORMAL_DF:
            shorter, score = (self.gauss_score(x, extra_nodes=extra) for extra in _EXTRA_NODES)
            settled = np.abs(score - shorter) < _GAUSS_TOLERANCE
        if len(rows := np.flatnonzero(~settled)):
            score[rows], settled[rows] = self.take(rows)._mixture(x[rows], MAX_FACES)
        return score, settled

    def _sampled_tail(self, x: Array) -> tuple[float, bool]:
        """For a flattened batch of one law with many faces: the score, and if it is accurate."""
        df, sd = float(np.ravel(self.df)[0]), self.sd[0]

        def denominator(z: Array) -> Array:
            if self.known_variance:
                return np.ones_like(z)
            return self.denominator(tabulated_chi_square(z, df))

        if self.heights(x, denominator(np.zeros(1))).min() < _SURELY_RARE:
            heights = np.column_stack([-np.ravel(self.mean) / sd, x / sd])
            normals = self.loadings[0] / sd[:, None]
            score, accurate = sampling.common_score(normals, heights, denominator)
            if score < score_of(sampling.RARE):
                return score, accurate
        if self.known_variance:
            return self.score_given(x, np.ones((1, 1)), most_faces=FEW_FACES).item(), True
        rare, covered = self._mixture(x, FEW_FACES)
        return rare.item(), covered.item()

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

    def _mixture(self, x: Array, most_faces: int) -> tuple[Array, Array]:
        """Integrate over W by the trapezoid rule in log W, halving the step until it settles.

        Sampled probabilities are too rough for that, and get the first rule alone.
        """
        side, low, high = self._support(x)

        def log_integrand(rows: Array, fractions: Array) -> Array:
            part, u = self.take(rows), low[rows] + fractions[:, None] * (high - low)[rows]
            scores = part.score_given(
                x[rows], part.denominator(part.df * np.exp(u)), False, most_faces
            )
            return part._log_density(u) + log_ndtr(-side[rows] * scores)

        def score_from(log_sum: Array, intervals: int) -> Array:
            log_mass = log_sum + np.log((high - low) / intervals)
            return side * score_of_log(log_mass)

        intervals, rows = _FIRST_INTERVALS, np.arange(len(x))
        values = log_integrand(rows, np.linspace(0, 1, intervals + 1))
        log_sum = np.logaddexp.reduce(values)
        covered = np.maximum(values[0], values[-1]) < log_sum - _COVERED
        score, change = score_from(log_sum, intervals), np.full_like(x, np.inf)
        if most_faces < MAX_FACES:
            return score, covered
        while len(rows) and intervals < _MAX_INTERVALS:
            midpoints = log_integrand(rows, (np.arange(intervals) + 0.5) / intervals)
            log_sum[rows] = np.logaddexp(log_sum[rows], np.logaddexp.reduce(midpoints))
            intervals *= 2
            finer = score_from(log_sum, intervals)[rows]
            change[rows], score[rows] = np.abs(finer - score[rows]), finer
            change[side * score < _CERTAIN] = 0
            rows = rows[change[rows] > _TOLERANCE]
        return score, covered & (change < 10 * _TOLERANCE)


def max_tail(
    x: ArrayLike, covariance: Array, mean: Array | float = 0.0, df: float = np.inf
) -> Array:
    """P(max >= x) for a multivariate normal or t vector: one minus R's pmvnorm or pmvt.

    Parameters
    ----------
    x : float or array
        The value to be reached.
    covariance : array (M, M)
        The covariance matrix of the normal vector. It may be singular.
    mean : float or array (M,)
        The mean of the normal vector.
    df : float
        The degrees of freedom of the t vector; infinite for the normal one.

    Returns
    -------
    array
        The probability, for each x.

    References
    ----------
    docs/numerics.md gives the method and its accuracy.

    Examples
    --------
    >>> round(float(max_tail(0, np.eye(2))), 6)
    0.75
    """
    variances, directions = np.linalg.eigh(checked_covariance(covariance, full_rank=False))
    x, mean = validate.array("x", x), validate.array("mean", mean)
    if mean.shape[-1:] not in ((), variances.shape):
        raise validate.InputError("mean must be one number, or one for each row of the covariance")
    validate.degrees_of_freedom(df)
    if not np.prod(validate.batch(x.shape, mean.shape[:-1])):
        raise validate.InputError("x must hold a number")
    spanned = variances > _NO_VARIANCE * variances[-1]
    loadings = directions[:, spanned] * np.sqrt(variances[spanned])
    return MaxStatistic(loadings, int(spanned.sum()), mean, df).tail(x).p
