"""Mid-p values under the multivariate hypergeometric law, by listing every table.

A table says how many of a fixed total of events fall in each group.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import comb, gammaln

from adaptive_poc.core.models import Array
from adaptive_poc.numerics.scores import score_of

TIE = 1e-9  # statistics this close are equal but for rounding
_BLOCK = 100_000  # trials times tables that are worked on at once


def table_count(total: Array, groups: Array) -> Array:
    """The number of tables, were every group large enough to hold all the events."""
    return comb(total + groups - 1, groups - 1)


def tables(total: int, sizes: Array) -> Array:
    """Every way to share so many events among groups of these sizes, one in each column."""
    shared, left = np.zeros((0, 1), dtype=int), np.array([total])
    for i, size in enumerate(sizes):
        least, most = np.maximum(left - sizes[i + 1 :].sum(), 0), np.minimum(left, size)
        choices = most - least + 1
        parent = np.repeat(np.arange(len(left)), choices)
        events = np.arange(len(parent)) - (choices.cumsum() - choices - least)[parent]
        shared, left = np.vstack([shared[:, parent], events]), left[parent] - events
    return shared


def _probabilities(listed: Array, n: Array, total: int) -> Array:
    """Each table's probability in each trial: a product of binomial coefficients, scaled."""
    if np.all(n == n[0]):
        n = n[:1]
    x = np.arange(total + 1)
    log_ways = 0.0
    for size, events in zip(n.T[..., None], listed, strict=True):
        # gammaln is infinite where a group is too small, which rules that table out.
        log_ways = log_ways - (gammaln(x + 1) + gammaln(size - x + 1))[:, events]
    ways = np.exp(log_ways - np.max(log_ways, axis=-1, keepdims=True))
    return ways / ways.sum(-1, keepdims=True)


def mid_p_scores(
    statistic: Callable[[Array], Array], coefficients: Array, n: Array, events: Array
) -> Array:
    """For each trial, the score of P(larger statistic) + P(equal statistic) / 2.

    ``n`` and ``events`` are (trials, k), and ``coefficients`` (trials, M, k). ``statistic`` takes
    the M weighted sums of a table's events, along the axis 1 of an array.
    """
    # With the empty groups last, trials that differ in their doses can share their tables.
    order = np.argsort(n == 0, axis=-1, kind="stable")
    n, events = np.take_along_axis(n, order, -1), np.take_along_axis(events, order, -1)
    coefficients = np.take_along_axis(coefficients, order[:, None], -1)
    observed = statistic(coefficients @ events[..., None])

    groups, totals = (n > 0).sum(-1), events.sum(-1)
    above, below = np.empty((2, len(n)))
    for k, total in set(zip(groups.tolist(), totals.tolist(), strict=True)):
        alike = np.flatnonzero((groups == k) & (totals == total))
        listed = tables(total, n[alike, :k].max(0))
        step = max(_BLOCK // listed.shape[1], 1)
        for rows in np.split(alike, range(step, len(alike), step)):
            lead = statistic(coefficients[rows, :, :k] @ listed.astype(float)) - observed[rows]
            chance = _probabilities(listed, n[rows, :k], total)
            beyond = ((lead > TIE) * 1.0 + (lead >= -TIE)) / 2
            above[rows], below[rows] = (chance * beyond).sum(-1), (chance * (1 - beyond)).sum(-1)
    return np.where(above <= below, score_of(above), -score_of(below))
