"""Least-squares fits of dose-response models to group means: the linear ones, and shared steps.

The iterations work with the batch as the last axis, which is where NumPy is quickest.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from adaptive_poc.core.models import FAMILIES, Array, Model
from adaptive_poc.core.stage import Stage

_RANK_TOLERANCE = 1e-7  # of a column's length, as in the QR decomposition of R


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model. Each array has the shape of the batch.

    Attributes
    ----------
    model : Model
        The candidate that was fitted.
    coefficients : tuple of array
        e0 and emax, or the polynomial's coefficients for the quadratic.
    estimates : tuple of array
        The fitted parameters of f0.
    converged : array
        Whether the fit succeeded. Where it did not, the values above are NaN.
    """

    model: Model
    coefficients: tuple[Array, ...]
    estimates: tuple[Array, ...]
    converged: Array

    def curve(self, doses: ArrayLike) -> Array:
        """The fitted mean responses."""
        return np.moveaxis(self.at(np.reshape(doses, (-1,) + (1,) * self.converged.ndim)), 0, -1)

    def at(self, d: Array) -> Array:
        """Each trial's fitted mean at its own dose."""
        e0, *slopes = self.coefficients
        terms = zip(slopes, _basis(self.model, d, self.estimates), strict=True)
        with np.errstate(all="ignore"):
            return e0 + sum(slope * term for slope, term in terms)

    def among(self, fitted: Array) -> "Fit":
        """The fits of some trials, put back in their batch. The others count as not converged."""
        theta = np.full((len(self.coefficients) + len(self.estimates), len(fitted)), np.nan)
        theta[:, fitted] = [*self.coefficients, *self.estimates]
        terms = len(self.coefficients)
        return Fit(self.model, tuple(theta[:terms]), tuple(theta[terms:]), np.isfinite(theta[0]))

    def otherwise(self, other: "Fit") -> "Fit":
        """This fit where it converged, and elsewhere another of the same model."""
        own, others = ([*fit.coefficients, *fit.estimates] for fit in (self, other))
        theta, terms = np.where(self.converged, own, others), len(self.coefficients)
        return Fit(self.model, tuple(theta[:terms]), tuple(theta[terms:]), np.isfinite(theta[0]))

    def has_pole(self, top_dose: float) -> Array:
        """Whether an Emax fit is infinite at a dose between 0 and the top one."""
        if self.model.family != "emax":
            return np.zeros_like(self.converged)
        return (-top_dose <= self.estimates[0]) & (self.estimates[0] < 0)


def _basis(model: Model, d: Array, estimates: tuple[Array, ...] = ()) -> list[Array]:
    return [d, d**2] if model.family == "quadratic" else [model.shape(d, estimates)]


class Linear:
    """A matrix applied to columns: one (k, k) for all trials, or (k, k, batch) with one each."""

    def __init__(self, matrix: Array) -> None:
        self.matrix, self.shared = matrix, matrix.ndim == 2

    def __matmul__(self, columns: Array) -> Array:
        if self.shared:
            return self.matrix @ columns
        return np.einsum("ij...,j...->i...", self.matrix, columns)

    def take(self, trials: Array) -> "Linear":
        return self if self.shared else Linear(self.matrix.take(trials, -1))


def whitener(stage: Stage) -> Linear:
    """W with W'W the inverse covariance of the means, so that the fit is to the patients' data."""
    lower = np.linalg.cholesky(stage.precision)
    return Linear(np.ascontiguousarray(lower.T) if lower.ndim > 2 else lower.T)


def as_columns(stage: Stage) -> Array:
    """The means, one column for each trial."""
    return stage.means.reshape(-1, len(stage.doses)).T


def as_fit(model: Model, stage: Stage, theta: Array, linear_terms: int = 2) -> Fit:
    """The fit whose parameters are the columns of theta."""
    rows = theta.reshape(len(theta), *stage.means.shape[:-1])
    return Fit(model, tuple(rows[:linear_terms]), tuple(rows[linear_terms:]), np.isfinite(rows[0]))


def dot(a: Array, b: Array) -> Array:
    """The inner product of each pair of columns."""
    return np.einsum("kb,kb->b", a, b)


def fit_linear(model: Model, stage: Stage) -> Fit:
    """Fit the coefficients alone, keeping any other parameter at its guess."""
    w, y = whitener(stage), as_columns(stage)
    x = np.column_stack([np.ones_like(stage.doses), *_basis(model, stage.doses)])
    if w.shared:
        x = w @ x
        size = np.abs(x).max(0)
        theta = (np.linalg.pinv(x / size) / size[:, None]) @ w.matrix @ y
    else:
        terms = x.T[: len(x)]  # with two doses, a quadratic is a straight line
        theta = np.zeros((x.shape[1], y.shape[1]))
        theta[: len(terms)] = gauss_newton_step([w @ t[:, None] for t in terms], w @ y)[0]
    return as_fit(model, stage, theta, len(theta))


def linearise(model: Model, d: Array, theta: Array) -> tuple[Array, list[Array]]:
    """f0, and its derivatives, at each column of estimates."""
    f0 = model.shape(d[:, None], theta)
    return f0, FAMILIES[model.family].gradient(d[:, None], f0, *model.arguments(theta))


def gauss_newton_step(jacobian: list[Array], residual: Array) -> tuple[Array, Array, Array]:
    """By Gram-Schmidt: the step, the sum of squares it would remove, and whether rank is full."""
    p = len(jacobian)
    columns = np.empty((p + 1, *residual.shape))
    for column, values in zip(columns, [*jacobian, residual], strict=True):
        column[:] = values
    least = _RANK_TOLERANCE**2 * np.einsum("jkb,jkb->jb", columns[:p], columns[:p])
    sizes, above = np.empty_like(least), np.empty((p, p + 1, residual.shape[1]))
    for i in range(p):
        products = np.einsum("kb,jkb->jb", columns[i], columns[i:])
        sizes[i], above[i, i:] = products[0], products / products[0]
        if i + 1 < p:
            columns[i + 1 :] -= above[i, i + 1 :, None] * columns[i]
    step = above[:, p]
    removed = (step**2 * sizes).sum(0)
    for i in reversed(range(p - 1)):
        step[i] -= (above[i, i + 1 : p] * step[i + 1 :]).sum(0)
    return step, removed, (sizes > least).all(0)


def isotonic(stage: Stage) -> Array:
    """The non-decreasing means closest to the observed ones, weighted by group size.

    The value at dose i is the max over s <= i of the min over t >= i of the mean of groups s to t.
    Unlike pooling adjacent violators, this formula has no branches, so it takes a whole batch.
    """
    y, n = as_columns(stage), stage.weights.reshape(-1, len(stage.doses)).T
    k = len(y)
    block = {
        (s, t): dot(n[s : t + 1], y[s : t + 1]) / n[s : t + 1].sum(0)
        for s, t in combinations_with_replacement(range(k), 2)
    }
    fitted = [
        np.max([np.min([block[s, t] for t in range(i, k)], 0) for s in range(i + 1)], 0)
        for i in range(k)
    ]
    return np.array(fitted).T.reshape(stage.means.shape)
