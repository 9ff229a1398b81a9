"""Random stages. Each draws sufficient statistics, so its cost hardly grows with the patients."""

import numpy as np
from numpy.random import Generator
from scipy.special import betainc, pdtr

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.methods import endpoints
from adaptive_poc.numerics.scores import TINY

_LAST_PATIENTS = 2  # dropout leaves a group at least these, so that it can be analysed
_BEYOND = 1e-6  # the chance of a count beyond those that are drawn
_LARGEST_MEAN = 500  # beyond it, Poisson's chance of no event underflows
MAX_COUNT = 2**11  # a table of counts up to this, for a chunk of trials, takes 160 MB


def after_dropout(rng: Generator, n: Array, dropout: float, count: int) -> Array:
    """The group sizes when each patient is lost with the same chance."""
    stay = rng.binomial(n, 1 - dropout, (count, n.shape[-1]))
    return np.asfortranarray(np.maximum(stay, np.minimum(n, _LAST_PATIENTS)))


def normal(rng: Generator, doses: Array, n: Array, means: Array, sigma: Array, count: int) -> Stage:
    errors = rng.standard_normal((len(doses), count)).T / np.sqrt(np.maximum(n, 1))
    ss = sigma**2 * rng.chisquare(n.sum(-1) - (n > 0).sum(-1), count)
    return Stage(doses, n, means + sigma[..., None] * errors, ss)


def binary(rng: Generator, doses: Array, n: Array, rates: Array, count: int) -> Stage:
    return endpoints.binary_stage(doses, n, rng.binomial(n, rates, (count, len(doses))))


def _at_most(j: Array | int, mean: Array, dispersion: Array) -> Array:
    """The negative binomial distribution function; Poisson's where the dispersion is 0."""
    k = np.maximum(dispersion, endpoints.DISPERSIONS[0])
    return np.where(dispersion > 0, betainc(1 / k, j + 1, 1 / (1 + k * mean)), pdtr(j, mean))


def can_draw(means: Array, dispersion: Array | float) -> bool:
    """Whether counts with these means stay in the range that ``counts`` covers."""
    return bool(_at_most(MAX_COUNT, means.max(), np.max(dispersion)) > 1 - _BEYOND) and (
        means.max() < _LARGEST_MEAN
    )


def counts(
    rng: Generator,
    doses: Array,
    n: Array,
    means: Array,
    dispersion: Array,
    exposure: float,
    count: int,
) -> Stage:
    """Count up from 0, drawing how many of each group's remaining patients stop at each number."""
    left = np.broadcast_to(n, (count, len(doses))).copy()
    events, exceeding, k = np.zeros_like(left), [], dispersion[..., None]
    chance = _at_most(0, means, k)
    beyond = np.ones_like(chance)
    for j in range(MAX_COUNT):
        stops_here = np.broadcast_to(chance / np.maximum(beyond, chance + TINY), left.shape)
        still = left > 0
        left[still] -= rng.binomial(left[still], stops_here[still])
        events += left
        exceeding.append(left.sum(-1))
        if not left.any():
            break
        beyond, chance = beyond - chance, chance * means * (1 + k * j) / ((j + 1) * (1 + k * means))
    return endpoints.count_stage(doses, n, events, np.column_stack(exceeding), exposure)
