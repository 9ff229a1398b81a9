"""Logistic and negative binomial regression by maximum likelihood, for one trial or a batch.

Both likelihoods are concave in the coefficients, so Newton's method with halved steps finds the
maximum. Where a coefficient would be infinite, as for a site without events, it goes on until
those patients' fitted values are as good as 0 or 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import digamma, expit

from adaptive_poc.core.models import Array
from adaptive_poc.core.validate import InputError
from adaptive_poc.numerics.roots import increasing_root

# A dispersion below the first is taken for Poisson's 0. None above the second is looked for.
DISPERSIONS = (1e-6, 1e4)
_POISSON = 1e-15  # stands for a dispersion of 0 in the likelihood
_MAX_ITERATIONS, _MAX_HALVINGS = 200, 60
_AT_MAXIMUM = 1e-7  # the squared length, in standard errors, of the last step that is taken
_CREEPING = 1e-3  # the same where a covariate barely separates the outcomes, and no step is last
_LARGEST_LOG_MEAN = 200  # very dispersed counts have a likelihood that is flat up to overflow
_RIDGE = 1e-14  # of the information, so that it stays invertible beside an infinite coefficient
_ROUNDING = 1e-12  # of a log likelihood


def information(x: Array, weights: Array) -> Array:
    """X'WX, for terms ``x`` (..., patients, terms)."""
    matrix = (x * weights[..., None]).swapaxes(-1, -2) @ x
    ridge = _RIDGE * (1 + matrix.max((-2, -1), keepdims=True))
    return matrix + ridge * np.eye(x.shape[-1])


@dataclass(frozen=True, eq=False)
class Regression:
    """Responses ``y`` (..., patients) on terms ``x`` (..., patients, terms), with an ``offset``.

    Without a ``dispersion`` they are events. With one, k, they are counts whose variance is
    mean + k mean^2. ``predictor`` is each patient's logit or log mean, less the offset.
    """

    y: Array
    x: Array
    offset: Array
    dispersion: Array | None
    predictor: Array

    @cached_property
    def mean(self) -> Array:
        return (expit if self.dispersion is None else np.exp)(self.predictor + self.offset)

    @cached_property
    def _overdispersion(self) -> Array | float:
        """A count's variance over Poisson's."""
        return 1.0 if self.dispersion is None else 1 + self.dispersion[..., None] * self.mean

    @property
    def residuals(self) -> Array:
        """Each patient's score: the slope of the log likelihood in the predictor."""
        return (self.y - self.mean) / self._overdispersion

    @property
    def weights(self) -> Array:
        """The residuals' variances under the model."""
        return self.mean * (1 - self.mean if self.dispersion is None else 1 / self._overdispersion)

    @property
    def third_moments(self) -> Array:
        """Their third moments under the model."""
        ratio = 1 - 2 * self.mean if self.dispersion is None else 2 - 1 / self._overdispersion
        return self.weights * ratio

    @cached_property
    def _log_likelihood(self) -> Array:
        eta = self.predictor + self.offset
        if self.dispersion is None:
            return (self.y * eta - np.logaddexp(0, eta)).sum(-1)
        k = np.maximum(self.dispersion, _POISSON)[..., None]
        each = self.y * eta - (self.y + 1 / k) * np.logaddexp(0, np.log(k) + eta)
        return np.where(eta < _LARGEST_LOG_MEAN, each, -np.inf).sum(-1)

    def newton_step(self) -> tuple[Array, Array]:
        """The change of the predictor, and its squared length in standard errors."""
        curvature = self.weights
        if self.dispersion is not None:
            curvature = curvature * (1 + self.dispersion[..., None] * self.y) / self._overdispersion
        score = (self.residuals[..., None, :] @ self.x).swapaxes(-1, -2)
        step = (self.x @ np.linalg.solve(information(self.x, curvature), score))[..., 0]
        return step, (self.residuals * step).sum(-1)

    def _uphill(self, step: Array) -> "Regression":
        """After the step, which is halved in each trial until it does no harm."""
        least = self._log_likelihood - _ROUNDING * (1 + np.abs(self._log_likelihood))
        for _ in range(_MAX_HALVINGS):
            moved = replace(self, predictor=self.predictor + step)
            is_worse = moved._log_likelihood < least
            if not is_worse.any():
                break
            step = np.where(is_worse[..., None], step / 2, step)
        return moved

    def fitted(self) -> "Regression":
        """At the maximum of the likelihood, for the given dispersion."""
        fit, is_done = self, np.zeros(self.y.shape[:-1], dtype=bool)
        for _ in range(_MAX_ITERATIONS):
            step, length = fit.newton_step()
            fit = fit._uphill(np.where(is_done[..., None], 0, step))
            is_done |= length < _AT_MAXIMUM
            if is_done.all():
                break
        return fit

    def likeliest_dispersion(self) -> Array:
        """For a batch of counts, the dispersion at the maximum of the profile likelihood."""
        latest = self.predictor.copy()  # each fit starts where that trial's last one ended

        def slope(log_k: Array, rows: Array) -> Array:
            y, k = self.y[rows], np.exp(log_k)
            fit = Regression(y, self.x[rows], self.offset[rows], k, latest[rows]).fitted()
            latest[rows], k = fit.predictor, k[:, None]
            gammas = digamma(1 / k) - digamma(y + 1 / k) + np.log1p(k * fit.mean)
            return (gammas / k**2 + fit.residuals / k).sum(-1)

        return most_likely_dispersion(slope, len(self.y))


def regress(y: Array, x: Array, offset: Array, dispersion: Array | None) -> Regression:
    """The fit, from a start at the pooled rate. The terms must add up to a constant."""
    start = np.zeros(y.shape)
    if dispersion is not None:
        start += np.log((1 + y.sum(-1)) / np.exp(offset).sum(-1))[..., None]
    fit = Regression(y, x, offset, dispersion, start).fitted()
    if not np.all(fit.newton_step()[1] < _CREEPING):
        raise InputError("the regression does not converge", "use fewer covariates")
    return fit


def most_likely_dispersion(slope: Callable[[Array, Array], Array], count: int) -> Array:
    """Where the slope of each trial's log likelihood, given log k and the trials, falls to 0."""
    trials = np.arange(count)
    low, high = (np.full(count, np.log(limit)) for limit in DISPERSIONS)
    dispersion = np.where(slope(low, trials) > 0, DISPERSIONS[1], 0.0)
    inside = np.flatnonzero((dispersion > 0) & (slope(high, trials) < 0))
    if len(inside):
        root = increasing_root(lambda x, i: -slope(x, inside[i]), low[inside], high[inside])
        dispersion[inside] = np.exp(root)
    return dispersion
