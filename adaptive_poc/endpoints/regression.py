"""Logistic and negative binomial regression of a stage on its dose groups and covariates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage, standardised
from adaptive_poc.core.tally import HALF_EVENT
from adaptive_poc.core.validate import InputError
from adaptive_poc.endpoints.base import Fitted
from adaptive_poc.endpoints.closed_forms import (
    binary_stage,
    binary_tally,
    count_tally,
    has_extreme_group,
)
from adaptive_poc.numerics.glm import Regression, information, regress

_MAX_ITERATIONS = 2000
_SETTLED = 1e-8  # the change in an estimate at which Firth's iteration stops
_INFINITE = 1e4  # a variance, on the logit or log scale, that only an infinite estimate has


class _Fit(NamedTuple):
    coefficients: Array
    covariance: Array
    weights: Array


def centred(group: Array, covariates: Array | None) -> Array:
    """The covariates with mean 0 and variance 1; no columns if there are none."""
    if covariates is None:
        return np.empty((len(group), 0))
    imbalance, rest = standardised(covariates, group)
    return imbalance[group] + rest


def _matrix(group: Array, covariates: Array | None) -> Array:
    """A column for each dose, and then the covariates."""
    return np.column_stack([np.eye(group.max() + 1)[group], centred(group, covariates)])


def _estimates(fit: Regression) -> _Fit:
    """The covariance is the inverse of the expected information at the estimates, as in R."""
    coefficients = np.linalg.lstsq(fit.x, fit.predictor)[0]
    return _Fit(coefficients, np.linalg.inv(information(fit.x, fit.weights)), fit.weights)


def _adjusted(fit: _Fit, x: Array, k: int) -> tuple[Array, Array]:
    """The doses' estimates at the covariates' averages, and their covariance.

    A category without events has an infinite coefficient, though the doses' differences are
    finite. The averages are then weighted by information, which leaves its patients out.
    """
    at = np.zeros(x.shape[1] - k)
    if np.abs(np.diag(fit.covariance)).max() > _INFINITE:
        at = fit.weights @ x[:, k:] / fit.weights.sum()
    reading = np.column_stack([np.eye(k), np.tile(at, (k, 1))])
    covariance = reading @ fit.covariance @ reading.T
    return reading @ fit.coefficients, (covariance + covariance.T) / 2


def _is_finite(covariance: Array) -> bool:
    return bool(np.all(np.abs(covariance) < _INFINITE) and np.linalg.eigvalsh(covariance)[0] > 0)


def _firth(y: Array, x: Array) -> _Fit:
    """Firth's (1993) estimate: half of a patient's leverage is added to each outcome."""
    beta = np.zeros(x.shape[1])
    for _ in range(_MAX_ITERATIONS):
        p = expit(x @ beta)
        weights = p * (1 - p)
        leverage = weights * ((x @ np.linalg.inv((x.T * weights) @ x)) * x).sum(1)
        covariance = np.linalg.inv((x.T * weights * (1 + leverage)) @ x)
        step = covariance @ x.T @ (y - p + leverage * (0.5 - p))
        beta += step / max(1, np.abs(step).max())
        if np.abs(step).max() < _SETTLED:
            return _Fit(beta, covariance, weights)
    raise InputError("the logistic regression does not converge", "use fewer covariates")


def _likeliest_logits(y: Array, x: Array, k: int) -> tuple[Array, Array] | None:
    """The doses' logits and their covariance by maximum likelihood, if they are finite."""
    fit = regress(y, x, np.zeros(len(y)), dispersion=None)
    logits, covariance = _adjusted(_estimates(fit), x, k)
    return (logits, covariance) if _is_finite(covariance) else None


def logistic(
    dose: Array, y: Array, covariates: Array | None = None, reduce_bias: bool = False
) -> Fitted:
    """The doses' logits by maximum likelihood, or by Firth's method if one would be infinite.

    With many covariates the likeliest odds ratios are far too large. ``reduce_bias`` gives
    Firth's whenever there are covariates.
    """
    doses, group, n = np.unique(dose, return_inverse=True, return_counts=True)
    events = np.bincount(group, y)
    corrected = bool(has_extreme_group(n, events))
    if covariates is None:
        return Fitted(binary_stage(doses, n, events), corrected)
    x = _matrix(group, covariates)
    found = None if corrected else _likeliest_logits(y, x, len(n))
    logits, covariance = found if found and not reduce_bias else _adjusted(_firth(y, x), x, len(n))
    stage = Stage.from_estimates(doses, n, logits, covariance=covariance)
    stage = replace(stage, tally=binary_tally(n, events), covariate_df=covariates.shape[1])
    return Fitted(stage, found is None)


def _dispersion(y: Array, x: Array, exposure: Array) -> float:
    """The dispersion by maximum likelihood; 0 if the counts vary no more than Poisson's."""
    poisson = regress(y[None], x[None], np.log(exposure)[None], dispersion=np.zeros(1))
    return float(poisson.likeliest_dispersion()[0])


def are_equal(times: Array | None) -> bool:
    """Whether all the patients have one time at risk, but for rounding error."""
    return times is None or bool(np.allclose(times, times[0], atol=0))


def negative_binomial(
    dose: Array, y: Array, covariates: Array | None = None, exposure: Array | None = None
) -> Fitted:
    """The doses' log event rates by maximum likelihood; Poisson's without overdispersion.

    If a group has no events, half an event is added to every group, shared by exposure.
    """
    doses, group, n = np.unique(dose, return_inverse=True, return_counts=True)
    x = _matrix(group, covariates)
    time = np.ones(len(y)) if exposure is None else exposure
    power_sums = np.column_stack([np.bincount(group, y**power) for power in (2.0, 3.0)])
    tally = count_tally(
        np.bincount(group, time), np.bincount(group, y), power_sums if are_equal(time) else None
    )
    has_events = tally.events > 0
    rows = has_events[group]  # the others say nothing of the dispersion
    dispersion = _dispersion(y[rows], x[rows], time[rows]) if rows.any() else 0.0
    if not has_events.all():
        y = y + HALF_EVENT * time / np.bincount(group, time)[group]
    fit = regress(y, x, np.log(time), np.array(dispersion))
    rates, covariance = _adjusted(_estimates(fit), x, len(n))
    if not _is_finite(covariance):
        raise InputError("with these covariates an event rate cannot be estimated", "use fewer")
    if covariates is None:
        stage = Stage.from_estimates(doses, n, rates, se=np.sqrt(np.diag(covariance)))
    else:
        stage = Stage.from_estimates(doses, n, rates, covariance=covariance)
        stage = replace(stage, covariate_df=covariates.shape[1])
    stage = replace(stage, dispersion=dispersion, exposure=float(time.mean()), tally=tally)
    return Fitted(stage, not has_events.all())
