"""Logistic and negative binomial regression of a stage on its dose groups and covariates."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import digamma, expit

from adaptive_poc.core.checks import InputError
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage, standardised
from adaptive_poc.endpoints.base import Fitted
from adaptive_poc.endpoints.closed_forms import (
    HALF_EVENT,
    binary_stage,
    binary_tally,
    count_tally,
    has_extreme_group,
    most_likely_dispersion,
)

_MAX_ITERATIONS = 200
_SETTLED = 1e-8  # the change in an estimate at which an iteration stops
_INFINITE = 1e4  # a variance, on the logit or log scale, that only an infinite estimate has
_NEAR_POISSON = 1e-4  # below this dispersion, a difference of digammas has lost its digits


class _Fit(NamedTuple):
    coefficients: Array
    covariance: Array
    weights: Array


def _matrix(group: Array, covariates: Array | None) -> Array:
    """A column for each dose, then the covariates, centred."""
    dummies = np.eye(group.max() + 1)[group]
    if covariates is None:
        return dummies
    imbalance, rest = standardised(covariates, group)
    return np.column_stack([dummies, imbalance[group] + rest])


def _glm(y: Array, x: Array, dispersion: float | None = None, exposure: Array | None = None) -> Any:
    """A logistic regression, or with a dispersion a regression of counts."""
    from statsmodels.genmod import families  # slow to import
    from statsmodels.genmod.generalized_linear_model import GLM

    family = families.Binomial()
    if dispersion is not None:
        family = families.NegativeBinomial(alpha=dispersion) if dispersion else families.Poisson()
    with warnings.catch_warnings(action="ignore"):  # of separation, which the callers look for
        return GLM(y, x, family, exposure=exposure).fit(maxiter=_MAX_ITERATIONS, tol=1e-11)


def _estimates(glm: Any) -> _Fit:
    """The covariance is the inverse of the expected information at the estimates, as in R."""
    with np.errstate(over="ignore"):  # under separation
        weights = glm.family.weights(glm.mu)
    x = glm.model.exog
    information = (x.T * weights) @ x
    return _Fit(glm.params, np.linalg.pinv(information, 0, hermitian=True), weights)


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
    for _ in range(10 * _MAX_ITERATIONS):
        p = expit(x @ beta)
        weights = p * (1 - p)
        leverage = weights * ((x @ np.linalg.inv((x.T * weights) @ x)) * x).sum(1)
        covariance = np.linalg.inv((x.T * weights * (1 + leverage)) @ x)
        step = covariance @ x.T @ (y - p + leverage * (0.5 - p))
        beta += step / max(1, np.abs(step).max())
        if np.abs(step).max() < _SETTLED:
            return _Fit(beta, covariance, weights)
    raise InputError("the logistic regression does not converge; use fewer covariates")


def logistic(dose: Array, y: Array, covariates: Array | None = None) -> Fitted:
    """The doses' logits by maximum likelihood, or by Firth's method if one would be infinite."""
    doses, group, n = np.unique(dose, return_inverse=True, return_counts=True)
    events = np.bincount(group, y)
    corrected = bool(has_extreme_group(n, events))
    if covariates is None:
        return Fitted(binary_stage(doses, n, events), corrected)
    x = _matrix(group, covariates)
    if not corrected:
        logits, covariance = _adjusted(_estimates(_glm(y, x)), x, len(n))
        corrected = not _is_finite(covariance)
    if corrected:
        logits, covariance = _adjusted(_firth(y, x), x, len(n))
    stage = Stage.from_estimates(doses, n, logits, covariance=covariance)
    return Fitted(replace(stage, tally=binary_tally(n, events)), corrected)


def _dispersion(y: Array, x: Array, exposure: Array) -> float:
    """Fit the means and the dispersion in turn, until the latter settles."""

    def slope(log_k: Array, _: Array) -> Array:
        k = np.exp(log_k)[:, None]
        spread = digamma(y + 1 / k) - digamma(1 / k) - np.log1p(k * mu)
        exact = (y - mu) / (k * (1 + k * mu)) - spread / k**2
        near_poisson = ((y - mu) ** 2 - y) / (2 * (1 + k * mu) ** 2)
        return np.where(k < _NEAR_POISSON, near_poisson, exact).sum(1)

    dispersion = 0.0
    for _ in range(_MAX_ITERATIONS):
        mu = _glm(y, x, dispersion, exposure).mu
        before = dispersion
        dispersion = float(most_likely_dispersion(slope, 1)[0])
        if abs(dispersion - before) < 100 * _SETTLED * (1 + dispersion):
            return dispersion
    raise InputError("the negative binomial regression does not converge; use fewer covariates")


def negative_binomial(
    dose: Array, y: Array, covariates: Array | None = None, exposure: Array | None = None
) -> Fitted:
    """The doses' log event rates by maximum likelihood; Poisson's without overdispersion.

    If a group has no events, half an event is added to every group, shared by exposure.
    """
    doses, group, n = np.unique(dose, return_inverse=True, return_counts=True)
    x = _matrix(group, covariates)
    time = np.ones(len(y)) if exposure is None else exposure
    tally = count_tally(np.bincount(group, time), np.bincount(group, y))
    has_events = tally.events > 0
    rows = has_events[group]  # the others say nothing of the dispersion
    dispersion = _dispersion(y[rows], x[rows], time[rows]) if rows.any() else 0.0
    if not has_events.all():
        y = y + HALF_EVENT * time / np.bincount(group, time)[group]
    rates, covariance = _adjusted(_estimates(_glm(y, x, dispersion, time)), x, len(n))
    if not _is_finite(covariance):
        raise InputError("with these covariates an event rate cannot be estimated; use fewer")
    if covariates is None:
        stage = Stage.from_estimates(doses, n, rates, se=np.sqrt(np.diag(covariance)))
    else:
        stage = Stage.from_estimates(doses, n, rates, covariance=covariance)
    stage = replace(stage, dispersion=dispersion, exposure=float(time.mean()), tally=tally)
    return Fitted(stage, not has_events.all())
