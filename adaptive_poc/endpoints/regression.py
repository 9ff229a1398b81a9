"""Logistic and negative binomial regression of a stage on its dose groups and covariates."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.special import expit

from adaptive_poc.core.checks import InputError
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage, standardised
from adaptive_poc.core.tally import HALF_EVENT
from adaptive_poc.endpoints.base import Fitted
from adaptive_poc.endpoints.closed_forms import (
    DISPERSIONS,
    binary_stage,
    binary_tally,
    count_tally,
    has_extreme_group,
)

_MAX_ITERATIONS = 200
_SETTLED = 1e-8  # the change in an estimate at which an iteration stops
_INFINITE = 1e4  # a variance, on the logit or log scale, that only an infinite estimate has
_NEAR_POISSON = 1e-4  # below this dispersion, a difference of digammas has lost its digits
_AT_MAXIMUM = 1e-8  # the squared distance from it, in standard errors, of a fit that has converged
_NO_RATE = 1e-8  # a fitted count below this is on its way to 0
_POLISHING = 20  # Newton's steps; near a maximum a few are enough
_NOT_CONVERGED = (
    "the negative binomial regression does not converge; check the largest counts and the "
    "exposures, or use fewer covariates"
)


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


@contextmanager
def _attempt() -> Iterator[None]:
    """A fit may warn or break down on its way. What it ends with is judged by ``_converged``."""
    with (
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
        suppress(ValueError, np.linalg.LinAlgError),
    ):
        yield


def _converged(model: Any, parameters: Array) -> bool:
    """Whether the likelihood is at a maximum.

    An optimiser's own flag says only that its steps have become small. It can be set short of
    the maximum, and unset at it, when a category without events has an infinite coefficient.
    """
    score = model.score(parameters)
    curvatures, axes = np.linalg.eigh(-model.hessian(parameters))
    distance = (score @ axes) ** 2 @ (1 / np.maximum(curvatures, _NO_RATE))
    return bool(distance < _AT_MAXIMUM and curvatures[0] > -_NO_RATE)


def _maximum(model: Any, start: Array | None) -> Any:
    """The model fitted by a method that cannot cycle, then polished; ``None`` if all fail."""
    for method in ("bfgs", "ncg", "nm"):
        with _attempt():
            rough = model.fit(start, method=method, maxiter=10 * _MAX_ITERATIONS, disp=False)
            with _attempt():
                fit = model.fit(rough.params, method="newton", maxiter=_POLISHING, disp=False)
                if _converged(model, fit.params):
                    return fit
            if _converged(model, rough.params):
                return rough
    return None


def _glm(y: Array, x: Array, family: Any, exposure: Array | None, start: Array | None) -> Any:
    """A generalised linear model at its maximum, or ``None``."""
    from statsmodels.genmod.generalized_linear_model import GLM  # slow to import

    with _attempt():
        model = GLM(y, x, family, exposure=exposure)
        fit = model.fit(maxiter=_MAX_ITERATIONS, tol=1e-11)
        if _converged(model, fit.params):
            return fit
    # Fisher's scoring can cycle where counts are very dispersed.
    return None if start is None else _maximum(GLM(y, x, family, exposure=exposure), start)


def _count_glm(y: Array, x: Array, dispersion: float, exposure: Array) -> Any:
    """A regression of counts with a given dispersion."""
    from statsmodels.genmod.families import NegativeBinomial, Poisson

    family = NegativeBinomial(alpha=dispersion) if dispersion else Poisson()
    overall_rate = np.full(len(y), np.log(y.sum() / exposure.sum()))
    fit = _glm(y, x, family, exposure, start=np.linalg.lstsq(x, overall_rate)[0])
    if fit is None:
        raise InputError(_NOT_CONVERGED)
    return fit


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


def _likeliest_logits(y: Array, x: Array, k: int) -> tuple[Array, Array] | None:
    """The doses' logits and their covariance by maximum likelihood, if they are finite."""
    from statsmodels.genmod.families import Binomial

    fit = _glm(y, x, Binomial(), exposure=None, start=np.zeros(x.shape[1]))
    if fit is None:
        return None
    logits, covariance = _adjusted(_estimates(fit), x, k)
    return (logits, covariance) if _is_finite(covariance) else None


def logistic(dose: Array, y: Array, covariates: Array | None = None) -> Fitted:
    """The doses' logits by maximum likelihood, or by Firth's method if one would be infinite."""
    doses, group, n = np.unique(dose, return_inverse=True, return_counts=True)
    events = np.bincount(group, y)
    corrected = bool(has_extreme_group(n, events))
    if covariates is None:
        return Fitted(binary_stage(doses, n, events), corrected)
    x = _matrix(group, covariates)
    found = None if corrected else _likeliest_logits(y, x, len(n))
    logits, covariance = found or _adjusted(_firth(y, x), x, len(n))
    stage = Stage.from_estimates(doses, n, logits, covariance=covariance)
    stage = replace(stage, tally=binary_tally(n, events), covariate_df=covariates.shape[1])
    return Fitted(stage, found is None)


def _dispersion(y: Array, x: Array, exposure: Array) -> float:
    """The dispersion by maximum likelihood; 0 if the counts vary no more than Poisson's."""
    from statsmodels.discrete.discrete_model import NegativeBinomial

    mu = _count_glm(y, x, 0.0, exposure).mu
    first_step = float(((y - mu) ** 2 - y).sum() / (mu**2).sum())  # of scoring, from Poisson's fit
    if first_step < DISPERSIONS[0]:
        return 0.0
    # A category without events says nothing of the dispersion, and has no finite coefficient.
    rows = mu > _NO_RATE
    basis = orth(x[rows]) * np.sqrt(rows.sum())
    slopes = np.linalg.lstsq(basis, np.log(mu / exposure, where=rows, out=0 * mu)[rows])[0]
    model = NegativeBinomial(y[rows], basis, exposure=exposure[rows])
    fit = _maximum(model, np.append(slopes, first_step))
    if fit is not None and fit.params[-1] > 0:
        return float(fit.params[-1])
    if first_step < _NEAR_POISSON:
        return first_step
    raise InputError(_NOT_CONVERGED)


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
    rates, covariance = _adjusted(_estimates(_count_glm(y, x, dispersion, time)), x, len(n))
    if not _is_finite(covariance):
        raise InputError("with these covariates an event rate cannot be estimated; use fewer")
    if covariates is None:
        stage = Stage.from_estimates(doses, n, rates, se=np.sqrt(np.diag(covariance)))
    else:
        stage = Stage.from_estimates(doses, n, rates, covariance=covariance)
        stage = replace(stage, covariate_df=covariates.shape[1])
    stage = replace(stage, dispersion=dispersion, exposure=float(time.mean()), tally=tally)
    return Fitted(stage, not has_events.all())
