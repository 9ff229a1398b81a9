"""The normal probability outside a polytope with too many faces to visit, from fixed Sobol points.

Dose-response contrasts are nearly of low rank. So the leading direction is integrated exactly, and
what is left varies mainly in two or three dimensions, where Sobol points are very accurate. The
cost is proportional to the number of contrasts.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from adaptive_poc.core.models import Array
from adaptive_poc.numerics.scores import score_of, score_of_log

ABSOLUTE_ERROR, RELATIVE_ERROR = 1e-5, 0.01  # what is promised of a tail probability
RARE = ABSOLUTE_ERROR / RELATIVE_ERROR  # below it, the relative promise is the stricter
_SETS, _MOST_SETS = 8, 64  # independent scramblings of the points, so many at a time...
_SURE = 4  # ...until this many standard errors, judged from their spread, fit the promise
_POWER, _QUICK_POWER, _RARE_POWER = 15, 12, 11  # a set has 2 to this many points
_BLOCK = 2**12  # points worked on at once, to stay in the processor's cache
_HALF_STEP = 2.0**-31  # moves the points, which have 30 bits, off 0
_NO_RANK = 1e-9  # a singular value that is this share of the largest is rounding error
_NO_LEAD = 1e-100  # keeps a plane parallel to the leading direction from dividing by 0


@cache
def normal_points(dimensions: int, power: int, seed: int = 0) -> Array:
    """Standard normal points, one in each column."""
    from scipy.stats import qmc  # slow to import, and seldom needed

    uniform = qmc.Sobol(max(dimensions, 1), rng=seed).random_base2(power) + _HALF_STEP
    return np.ascontiguousarray(ndtri(uniform).T[:dimensions])


def _principal(normals: Array) -> Array:
    """The normals in the axes of their singular value decomposition, the leading one first."""
    u, s, _ = np.linalg.svd(normals, full_matrices=False)
    axes = (u * s)[:, s > _NO_RANK * s[0]]
    return axes * np.where(axes[np.abs(axes).argmax(0), range(axes.shape[1])] < 0, -1, 1)


def _masses(axes: Array, heights: Array, points: Array) -> Array:
    """The mean probability outside, and inside, along the leading direction through each point.

    The first rows of ``points`` multiply the columns of ``heights``; the rest are the other axes.
    """
    lead = axes[:, 0] + _NO_LEAD
    ends = np.hstack([heights, -axes[:, 1:]]) / lead[:, None]
    top = (ends[lead > 0] @ points).min(0, initial=np.inf)
    bottom = (ends[lead < 0] @ points).max(0, initial=-np.inf)
    smaller, below = ndtr(-np.abs(top)), ndtr(bottom) if lead.min() < 0 else 0
    outside = np.minimum(np.where(top > 0, smaller, 1 - smaller) + below, 1)
    inside = np.maximum(np.where(top > 0, 1 - smaller, smaller) - below, 0)
    return np.array([outside.mean(), inside.mean()])


def _score(outside: float, inside: float, lowest_height: float) -> float:
    """From the smaller mass. If the inside underflows, the nearest plane decides."""
    if inside == 0:
        return min(lowest_height, float(-score_of(0)))
    return float(score_of(outside) if outside < inside else -score_of(inside))


def common_score(
    normals: Array, heights: Array, denominator: Callable[[Array], Array]
) -> tuple[float, bool]:
    """The score of a probability that is not rare, and whether it has the promised accuracy.

    A plane's height is its row of ``heights`` (M, 2) times (1, denominator), and ``denominator``
    is a function of the estimated variance's normal score.
    """
    axes, sets = _principal(normals), []
    place = min(2, axes.shape[1] - 1)  # the variance matters less than two further directions

    def terms(z: Array) -> Array:
        return np.vstack([np.ones_like(z[0]), denominator(z[place]), z[:place], z[place + 1 :]])

    for seed in range(_MOST_SETS):
        blocks = np.split(normal_points(axes.shape[1], _POWER, seed), 2**_POWER // _BLOCK, axis=1)
        sets.append(np.mean([_masses(axes, heights, terms(z)) for z in blocks], 0))
        if len(sets) % _SETS == 0:
            masses, errors = np.mean(sets, 0), np.std(sets, 0, ddof=1) / np.sqrt(len(sets))
            allowed = min(ABSOLUTE_ERROR, RELATIVE_ERROR * masses.min())
            if (accurate := _SURE * errors[masses.argmin()] <= allowed) or masses[0] < RARE:
                break
    lowest = np.min(heights[:, 0] + heights[:, 1] * denominator(np.zeros(1)))
    return _score(masses[0], masses[1], lowest), bool(accurate)


def _rare_score(axes: Array, heights: Array) -> float:
    """Draw beyond each plane in turn, and weight by one over the number of planes passed.

    The relative error stays small however rare the event is (Owen, Maximov and Chertkov, 2019).
    """
    points = normal_points(axes.shape[1] + 1, _RARE_POWER)
    log_singles, along, log_share = log_ndtr(-heights), axes @ points[1:], log_ndtr(points[0])
    correlation, shares = axes @ axes.T, np.empty(len(heights))
    for m, log_single in enumerate(log_singles):
        beyond = -ndtri_exp(log_single + log_share)
        passed = along + correlation[:, m, None] * (beyond - along[m]) >= heights[:, None]
        shares[m] = np.mean(1 / np.maximum(passed.sum(0, dtype=np.int8), 1))
    return float(score_of_log(logsumexp(log_singles, b=shares)))


def sampled_score(normals: Array, heights: Array, quick: bool) -> float:
    """The score from few points: about four decimals, and a rare probability to about 0.3%."""
    axes = _principal(normals)
    if ndtr(-heights.min()) < (RARE / len(heights) if quick else 10 * RARE):
        return _rare_score(axes, heights)
    z = normal_points(axes.shape[1] - 1, _QUICK_POWER)
    outside, inside = _masses(axes, heights[:, None], np.vstack([np.ones(z.shape[1]), z]))
    return _score(outside, inside, heights.min())
