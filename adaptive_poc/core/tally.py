"""The events behind a stage's estimates of rates."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from adaptive_poc.core.models import Array

HALF_EVENT = 0.5


class Scores(NamedTuple):
    """What ``methods.score_test`` keeps of a stage's patients.

    Attributes
    ----------
    means, covariance, least_covariance, third_moments : array
        The groups' mean residuals, and their moments.
    own, own_correlation : array
        The active doses' normal scores against placebo, and their correlations.
    count_skewness : array
        That of one patient's residual; 0 for events.
    """

    means: Array
    covariance: Array
    least_covariance: Array
    third_moments: Array
    own: Array
    own_correlation: Array
    count_skewness: Array


@dataclass(frozen=True, eq=False)
class Tally:
    """What the estimates of a binary or count stage no longer show, in one trial or a batch.

    Parameters
    ----------
    events : array (..., k)
        Each group's number of events.
    edge : array (..., k)
        -1 for a group with no events, and 1 for one with nothing else; 0 for the other groups.
        The estimate of such a group would be infinite, so its stage has half events added.
    unevenness : array (..., k)
        What those half events add to each estimate, beyond what they would if they were shared in
        proportion to the groups' sizes. It is 0 for equal groups.
    sign : int
        -1 once the stage's estimates have been negated, because events are bad.
    patients : array (..., k), optional
        For a binary response, each group's size.
    power_sums : array (..., k, 2), optional
        For counts in equal times at risk, each group's sums of their squares and of their cubes.
    scores : Scores, optional
        For the conditional test with covariates or unequal times at risk.
    """

    events: Array
    edge: Array
    unevenness: Array
    sign: int = 1
    patients: Array | None = None
    power_sums: Array | None = None
    scores: Scores | None = None

    @property
    def has_responses(self) -> bool:
        """Whether it holds what the conditional test needs."""
        return any(part is not None for part in (self.patients, self.power_sums, self.scores))


def take(tally: Tally, trials: Array) -> Tally:
    """Some trials of a batch."""
    arrays = {name: value for name, value in vars(tally).items() if isinstance(value, np.ndarray)}
    taken: dict[str, Any] = {name: value[trials] for name, value in arrays.items()}
    return replace(tally, **taken)


def evened(tally: Tally, means: Array, studied: Array) -> Array:
    """A stage's estimates, ordered as its observed rates are.

    Half an event raises a small group's rate more than a large one's, which can make a dose
    without events look worse than a placebo that has some.
    """
    own = tally.sign * means - tally.unevenness
    # Covariates can still set groups without events apart, though nothing observed does.
    lowest = np.where(studied, own, np.inf).min(-1, keepdims=True)
    highest = np.where(studied, own, -np.inf).max(-1, keepdims=True)
    return tally.sign * np.select([tally.edge < 0, tally.edge > 0], [lowest, highest], own)


def shared_half_events(sizes: Array) -> Array:
    """Half an event a group, shared among the studied groups in proportion to their sizes."""
    studied = sizes > 0
    shares = sizes * studied.sum(-1, keepdims=True) / sizes.sum(-1, keepdims=True)
    return HALF_EVENT * np.where(studied, shares, 1)
