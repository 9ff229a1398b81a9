"""Binary and count responses as stages: an estimate for each dose, with its variance.

These are the closed forms for data without covariates, for one trial or a batch.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.tally import HALF_EVENT, Tally, shared_half_events
from adaptive_poc.numerics.glm import most_likely_dispersion


def has_extreme_group(n: Array, events: Array) -> Array:
    """Whether a group that was studied has no events, or only events."""
    return ((n > 0) & ((events == 0) | (events == n))).any(-1)


def binary_tally(n: Array, events: Array) -> Tally:
    """The tally of groups of n patients, of whom so many had the event."""

    def logits(added: Array | float) -> Array:
        return np.log((events + added) / (n - events + added))

    edge = (events == n).astype(int) - (events == 0)  # both hold for a dose that is not studied
    unevenness = logits(HALF_EVENT) - logits(shared_half_events(n))
    patients = np.broadcast_to(n, edge.shape)
    return Tally(events, edge, unevenness * edge.any(-1, keepdims=True), patients=patients)


def count_tally(time: Array, events: Array, power_sums: Array | None = None) -> Tally:
    """The tally of groups with so much time at risk, and so many events, in all."""
    edge = -((time > 0) & (events == 0)).astype(int)
    unevenness = np.log((events + HALF_EVENT) / (events + shared_half_events(time)))
    return Tally(events, edge, unevenness * edge.any(-1, keepdims=True), power_sums=power_sums)


def binary_stage(doses: Array, n: Array, events: Array) -> Stage:
    """The logits of the event rates, by maximum likelihood.

    If a group has no events, or only events, that estimate is infinite. Firth's is then used for
    the whole stage: half an event and half a non-event are added to every group.

    Examples
    --------
    >>> binary_stage(np.array([0, 1]), np.array([9, 9]), np.array([0, 4])).means.round(2).tolist()
    [-2.94, -0.2]
    """
    extreme = has_extreme_group(n, events)[..., None]
    added = np.where(extreme | (n == 0), HALF_EVENT, 0)
    yes, no = events + added, n - events + added
    stage = Stage.from_estimates(doses, n, np.log(yes / no), se=np.sqrt(1 / yes + 1 / no))
    return replace(stage, tally=binary_tally(n, events))


def count_stage(
    doses: Array,
    n: Array,
    events: Array,
    exceeding: Array,
    exposure: float,
    power_sums: Array | None = None,
) -> Stage:
    """The log event rates of a batch whose patients have equal exposure, by maximum likelihood.

    ``exceeding[:, j]`` is the number of the stage's patients with more than j events. If a group
    has no events, half an event is added to every group, which is Firth's estimate for Poisson.
    """
    patients = np.broadcast_to(np.maximum(n, 1), events.shape)
    dispersion = _dispersion(patients, events / patients, exceeding)
    empty = ((n > 0) & (events == 0)).any(-1, keepdims=True)
    mean = (events + np.where(empty | (n == 0), HALF_EVENT, 0)) / patients
    se = np.sqrt((1 / mean + dispersion[:, None]) / patients)
    stage = Stage.from_estimates(doses, n, np.log(mean / exposure), se=se)
    tally = count_tally(n, events, power_sums)
    return replace(stage, dispersion=dispersion, exposure=exposure, tally=tally)


def _dispersion(n: Array, mean: Array, exceeding: Array) -> Array:
    """The k of the variance mean + k mean^2 that makes the negative binomial likelihood largest."""
    # Few trials reach the batch's largest counts, so most of these weights are 0.
    weights = csr_array(exceeding * np.arange(exceeding.shape[-1], dtype=float))

    def slope(log_k: Array, rows: Array) -> Array:
        k, m = np.exp(log_k)[:, None], mean[rows]
        expected = n[rows] * (m / k - np.log1p(k * m) / k**2)
        observed = weights[rows]
        j, entries = observed.indices, np.diff(observed.indptr)
        observed.data /= 1 + j * np.repeat(k, entries)
        return observed.sum(1) - expected.sum(-1)

    return most_likely_dispersion(slope, len(mean))
