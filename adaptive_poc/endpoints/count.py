"""A count of events in a patient's time at risk, compared on the scale of log rates."""

import numpy as np
from numpy.random import Generator
from scipy.special import betainc, pdtr

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.tally import Tally
from adaptive_poc.endpoints.base import Fitted, Patients, Truth
from adaptive_poc.endpoints.closed_forms import count_stage, count_tally
from adaptive_poc.endpoints.events import Events
from adaptive_poc.endpoints.regression import negative_binomial
from adaptive_poc.endpoints.scales import Scale
from adaptive_poc.numerics.glm import DISPERSIONS
from adaptive_poc.numerics.scores import TINY

MAX_COUNT = 2**11  # a table of counts up to this, for a chunk of trials, takes 160 MB
_BEYOND = 1e-6  # the chance of a count beyond those that are drawn
_LARGEST_MEAN = 500  # beyond it, Poisson's chance of no event underflows


class Count(Events):
    """Log rates from a negative binomial regression, with variance mean + k mean^2."""

    name = "count"
    scale = Scale(np.log, np.exp, "Event rate", "Rate ratio", is_ratio=True)
    design_keys = ("relevant_ratio", "covariates", "exposure")
    needed_assumptions = ("placebo_rate", "dispersion")
    optional_assumptions = ("exposure",)
    mean_limits = (0, np.inf)

    def fit_patients(self, patients: Patients) -> Fitted:
        return negative_binomial(
            patients.dose, patients.response, patients.covariates, patients.exposure
        )

    @staticmethod
    def tally_of(n: Array, events: Array) -> Tally:
        return count_tally(n, events)

    def draw_at_rates(
        self, rng: Generator, doses: Array, n: Array, rates: Array, truth: Truth, count: int
    ) -> Stage:
        means = rates * truth.exposure
        return draw_counts(rng, doses, n, means, truth.dispersion, truth.exposure, count)

    def can_draw(self, means: Array, dispersion: Array | float, exposure: float) -> bool:
        return counts_stay_in_range(means * exposure, dispersion)


def _at_most(j: Array | int, mean: Array, dispersion: Array) -> Array:
    """The negative binomial distribution function; Poisson's where the dispersion is 0."""
    k = np.maximum(dispersion, DISPERSIONS[0])
    return np.where(dispersion > 0, betainc(1 / k, j + 1, 1 / (1 + k * mean)), pdtr(j, mean))


def counts_stay_in_range(means: Array, dispersion: Array | float) -> bool:
    """Whether counts with these means stay in the range that ``draw_counts`` covers."""
    covered = _at_most(MAX_COUNT, means.max(), np.max(dispersion))
    return bool(covered > 1 - _BEYOND and means.max() < _LARGEST_MEAN)


def draw_counts(
    rng: Generator,
    doses: Array,
    n: Array,
    means: Array,
    dispersion: Array,
    exposure: float,
    count: int,
) -> Stage:
    """Count up from 0, drawing how many of each group's remaining patients stop at each number.

    So the cost grows with the largest count, and hardly with the number of patients.
    """
    k, shape = dispersion[..., None], (count, len(doses))
    trial, dose = np.nonzero(np.broadcast_to(n, shape))  # the groups that are still counting
    remaining = np.broadcast_to(n, shape)[trial, dose]
    events, squares, cubes = np.zeros((3, *shape), dtype=int)
    exceeding = []
    exactly = _at_most(0, means, k)  # the chance of exactly j events
    at_least = np.ones_like(exactly)  # and of j or more
    for j in range(MAX_COUNT):
        stops_here = np.broadcast_to(exactly / np.maximum(at_least, exactly + TINY), shape)
        remaining = remaining - rng.binomial(remaining, stops_here[trial, dose])
        goes_on = remaining > 0
        trial, dose, remaining = trial[goes_on], dose[goes_on], remaining[goes_on]
        events[trial, dose] += remaining  # each of these patients has one more event
        squares[trial, dose] += remaining * ((j + 1) ** 2 - j**2)
        cubes[trial, dose] += remaining * ((j + 1) ** 3 - j**3)
        exceeding.append(np.bincount(trial, remaining, count))
        if not len(remaining):
            break
        at_least = at_least - exactly
        exactly = exactly * means * (1 + k * j) / ((j + 1) * (1 + k * means))
    power_sums = np.stack([squares, cubes], axis=-1).astype(float)
    return count_stage(doses, n, events, np.array(exceeding).T, exposure, power_sums)
