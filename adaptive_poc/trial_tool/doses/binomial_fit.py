"""A model fitted to a binary trial by its binomial likelihood, with a term for the stage.

Least squares on the groups' logits gives a group with few events too little weight, and too high a
rate. So that fit is only the start. Each further step is a least-squares fit to working logits, as
for any logistic regression.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.tally import shared_half_events
from adaptive_poc.numerics.bounded_fit import fit_bounded
from adaptive_poc.numerics.fitting import Fit
from adaptive_poc.trial_tool.doses.joining import joined

_MAX_STEPS = 50
_SETTLED, _SETTLED_IN_BATCH = 1e-9, 0.01  # the change in deviance at which a fit ends
_LEAST_VARIANCE = 1e-6  # of an outcome, so that a fitted rate near 0 leaves the weights finite


class Outcomes(NamedTuple):
    """One stage's good and bad outcomes, with a row for each trial."""

    doses: Array
    good: Array
    bad: Array

    def take(self, trials: Array) -> "Outcomes":
        return Outcomes(self.doses, self.good[trials], self.bad[trials])

    def deviance(self, logits: Array) -> Array:
        """Minus twice the log likelihood."""
        return -2 * (self.good * log_expit(logits) + self.bad * log_expit(-logits)).sum(-1)

    def working_stage(self, logits: Array, step: Array) -> Stage:
        """The logits and weights whose least-squares fit takes this share of a scoring step."""
        n, rates = self.good + self.bad, expit(logits)
        information = np.where(n > 0, n, 1) * np.maximum(rates * (1 - rates), _LEAST_VARIANCE)
        working = logits + step[:, None] * (self.good - n * rates) / information
        return Stage.from_estimates(self.doses, n, working, se=information**-0.5)


def binomial_stages(stages: Sequence[Stage], turning_parameters: int) -> list[Outcomes] | None:
    """The stages' outcomes, if they are binary and without covariates.

    Where a fit could be infinite, every group gets its share of half events. That is if a stage,
    placebo or the top dose lacks an outcome; or if the doses that have both are fewer than the
    parameters of a model that can turn.
    """
    plain = []
    for stage in stages:
        tally = stage.tally
        if tally is None or tally.patients is None or stage.covariance is not None:
            return None
        both = np.atleast_2d(tally.events), np.atleast_2d(tally.patients - tally.events)
        plain.append(Outcomes(stage.doses, *both[:: tally.sign]))
    doses = np.unique(np.concatenate([stage.doses for stage in stages]))
    good = sum(stage.good @ (stage.doses[:, None] == doses) for stage in plain)
    bad = sum(stage.bad @ (stage.doses[:, None] == doses) for stage in plain)
    has_both = np.minimum(good, bad) > 0
    is_open = ~has_both[:, [0, -1]].all(-1) | (has_both.sum(-1) < turning_parameters)
    for stage in stages:
        is_open |= stage.is_blank
    added = [
        is_open[:, None] * (s.good + s.bad > 0) * shared_half_events(s.good + s.bad) for s in plain
    ]
    return [Outcomes(s.doses, s.good + a, s.bad + a) for s, a in zip(plain, added, strict=True)]


def _fitted_logits(fit: Fit, stage: Stage) -> Array:
    """The curve at a stage's doses, moved to that stage's own level."""
    curve = np.atleast_2d(fit.curve(stage.doses))
    level = ((stage.means - curve) * stage.weights).sum(-1) / stage.weights.sum(-1)
    return curve + level[:, None]


def _parameters(fit: Fit) -> Array:
    """A row for each parameter, and a column for each trial."""
    return np.array([np.ravel(values) for values in (*fit.coefficients, *fit.estimates)])


def binomial_fit(start: Fit, stages: Sequence[Outcomes]) -> tuple[Fit, Array]:
    """The likeliest fit within bounds, and its deviance, for one trial or a batch."""
    shape, theta = start.converged.shape, _parameters(start)
    count, settled = theta.shape[1], _SETTLED_IN_BATCH if shape else _SETTLED
    logits = [np.array(start.curve(stage.doses), ndmin=2) for stage in stages]
    deviance, step, rows = np.full(count, np.inf), np.ones(count), np.arange(count)
    for _ in range(_MAX_STEPS):
        parts = [stage.take(rows) for stage in stages]
        working = [p.working_stage(x[rows], step[rows]) for p, x in zip(parts, logits, strict=True)]
        fit = fit_bounded(start.model, joined(working))
        proposed = [_fitted_logits(fit, stage) for stage in working]
        found = np.sum([p.deviance(x) for p, x in zip(parts, proposed, strict=True)], axis=0)

        gain = deviance[rows] - found
        better, worse = rows[gain > 0], rows[gain <= 0]
        theta[:, better], deviance[better] = _parameters(fit)[:, gain > 0], found[gain > 0]
        for kept, new in zip(logits, proposed, strict=True):
            kept[better] = new[gain > 0]
        step[worse] /= 2
        rows = rows[np.abs(gain) > settled]
        if not len(rows):
            break
    values, terms = theta.reshape(-1, *shape) if shape else theta[:, 0], len(start.coefficients)
    best = Fit(start.model, tuple(values[:terms]), tuple(values[terms:]), start.converged)
    return best, deviance.reshape(shape)
