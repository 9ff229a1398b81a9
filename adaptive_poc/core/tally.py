"""The events behind a stage's estimates of rates."""

from dataclasses import dataclass, replace

import numpy as np

from adaptive_poc.core.models import Array

_WHOLE_DIGITS = 9  # so that rounding error in a quotient adds no event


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

    Examples
    --------
    >>> from adaptive_poc.endpoints.closed_forms import binary_stage
    >>> binary_stage(np.array([0, 1]), np.array([9, 9]), np.array([0, 4])).tally.edge.tolist()
    [-1, 0]
    """

    events: Array
    edge: Array
    unevenness: Array
    sign: int = 1
    patients: Array | None = None


def take(tally: Tally, trials: Array) -> Tally:
    """Some trials of a batch."""
    names = ["events", "edge", "unevenness"] + ([] if tally.patients is None else ["patients"])
    return replace(tally, **{name: getattr(tally, name)[trials] for name in names})


def without_harm(tally: Tally, n: Array) -> Tally:
    """The tally with each group that did worse than placebo brought level with it, or just past."""
    level = tally.sign * n * tally.events[..., :1] / n[..., :1]
    better = np.maximum(tally.sign * tally.events, np.ceil(np.round(level, _WHOLE_DIGITS)))
    return replace(tally, events=tally.sign * better)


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
