"""Least-squares fits of dose-response models to group means.

The iterations work with the batch as the last axis, which is where NumPy is quickest.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from adaptive_poc.core.models import FAMILIES, Array, Model
from adaptive_poc.core.stage import Stage


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model.

    ``coefficients`` are (e0, emax), or the polynomial's for the quadratic. ``estimates`` are the
    fitted parameters of f0. Each has the batch's shape, and is NaN where ``converged`` is false.
    """

    model: Model
    coefficients: tuple[Array, ...]
    estimates: tuple[Array, ...]
    converged: Array

    def curve(self, doses: ArrayLike) -> Array:
        """The fitted mean responses, (..., doses)."""
        d = np.reshape(doses, (-1,) + (1,) * self.converged.ndim)
        e0, *slopes = self.coefficients
        terms = zip(slopes, _basis(self.model, d, self.estimates), strict=True)
        with np.errstate(all="ignore"):
            return np.moveaxis(e0 + sum(slope * term for slope, term in terms), 0, -1)

    def has_pole(self, top_dose: float) -> Array:
        """Whether an Emax fit is infinite at a dose between 0 and the top one."""
        if self.model.family != "emax":
            return np.zeros_like(self.converged)
        return (-top_dose <= self.estimates[0]) & (self.estimates[0] < 0)


def _basis(model: Model, d: Array, estimates: tuple[Array, ...] = ()) -> list[Array]:
    return [d, d**2] if model.family == "quadratic" else [model.shape(d, estimates)]


def _whitener(stage: Stage) -> Array:
    """W with W'W the inverse covariance of the means, so that the fit is to the patients' data."""
    return np.linalg.cholesky(stage.weigh(np.eye(len(stage.doses)))).T


def _columns(stage: Stage) -> Array:
    return stage.means.reshape(-1, len(stage.doses)).T


def _result(model: Model, stage: Stage, theta: Array, linear_terms: int = 2) -> Fit:
    rows = theta.reshape(len(theta), *stage.means.shape[:-1])
    return Fit(model, tuple(rows[:linear_terms]), tuple(rows[linear_terms:]), np.isfinite(rows[0]))


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("kb,kb->b", a, b)


def fit_linear(model: Model, stage: Stage) -> Fit:
    """Fit the coefficients alone, keeping any other parameter at its guess."""
    w = _whitener(stage)
    x = w @ np.column_stack([np.ones_like(stage.doses), *_basis(model, stage.doses)])
    size = np.abs(x).max(0)
    theta = (np.linalg.pinv(x / size) / size[:, None]) @ w @ _columns(stage)
    return _result(model, stage, theta, len(theta))


def _linearise(model: Model, d: Array, theta: Array) -> tuple[Array, list[Array]]:
    """f0, and its derivatives, at each column of estimates."""
    f0 = model.shape(d[:, None], theta)
    return f0, FAMILIES[model.family].gradient(d[:, None], f0, *model.arguments(theta))


def _gauss_newton_step(jacobian: list[Array], residual: Array) -> tuple[Array, Array, Array]:
    """By Gram-Schmidt: the step, the sum of squares it would remove, and whether rank is full."""
    columns, p = [*jacobian, residual], len(jacobian)
    step, above = np.empty((p, residual.shape[1])), {}
    removed, full_rank = np.zeros(residual.shape[1]), np.ones(residual.shape[1], dtype=bool)
    for i in range(p):
        size = _dot(columns[i], columns[i])
        full_rank &= size > 1e-14 * _dot(jacobian[i], jacobian[i])
        for j in range(i + 1, p + 1):
            above[i, j] = _dot(columns[i], columns[j]) / size
            columns[j] = columns[j] - above[i, j] * columns[i]
        removed += above[i, p] ** 2 * size
    for i in reversed(range(p)):
        step[i] = above[i, p] - sum(above[i, j] * step[j] for j in range(i + 1, p))
    return step, removed, full_rank


def fit_unbounded(model: Model, stage: Stage) -> Fit:
    """Gauss-Newton without bounds, with the stopping and failure rules of R's ``nls``.

    At most 50 iterations; the step is halved down to 1/1024 until the sum of squares falls, and
    the factor doubles after a success. The fit converges at a relative offset of 1e-5 and fails at
    any point whose Jacobian is not of full rank. It starts from ``model.start`` or, failing that,
    from the best coefficients for the guessed shape.
    """
    w, y = _whitener(stage), _columns(stage)
    count, fitted = y.shape[1], len(FAMILIES[model.family].bounds(1))
    ss = np.broadcast_to(stage.ss, stage.means.shape[:-1]).ravel()
    start = model.start
    linear = (start["e0"], start["emax"]) if start else fit_linear(model, stage).coefficients
    theta = np.array([np.ravel(v) * np.ones(count) for v in (*linear, *model.arguments()[:fitted])])

    result, step = np.full_like(theta, np.nan), np.zeros_like(theta)
    rows: Array = np.arange(count)
    factor: Array = np.ones(count)
    deviance: Array = np.full(count, np.inf)
    iterations: Array = np.zeros(count)
    intercept = w.sum(1, keepdims=True)
    with np.errstate(all="ignore"):
        while len(rows):
            trial = theta + factor * step
            f0, gradient = _linearise(model, stage.doses, trial[2:])
            residual = w @ (y - trial[0] - trial[1] * f0)
            jacobian = [intercept, w @ f0, *(w @ (trial[1] * g) for g in gradient)]
            new_step, removed, full_rank = _gauss_newton_step(jacobian, residual)
            new_deviance = _dot(residual, residual)

            better = full_rank & (new_deviance <= deviance)
            converged = better & (removed <= 1e-10 * (new_deviance - removed + ss))
            result[:, rows[converged]] = trial[:, converged]
            theta, step = np.where(better, trial, theta), np.where(better, new_step, step)
            deviance = np.where(better, new_deviance, deviance)
            factor = np.where(better, np.minimum(2 * factor, 1), factor / 2)
            iterations += better

            go = np.flatnonzero(full_rank & ~converged & (factor >= 1 / 1024) & (iterations < 50))
            if len(go) < len(rows):
                state = rows, theta, step, factor, deviance, iterations, y, ss
                rows, theta, step, factor, deviance, iterations, y, ss = (
                    array.take(go, -1) for array in state
                )
    return _result(model, stage, result)


def fit_bounded(model: Model, stage: Stage) -> Fit:
    """The global least-squares fit within DoseFinding's default bounds.

    The coefficients are profiled out. The best grid point in each of several regions is polished,
    and the best result kept. Nothing depends on the units of dose or response.
    """
    w, limits = _whitener(stage), np.array(FAMILIES[model.family].bounds(stage.doses.max()))
    ones = w.sum(1)
    average = ones @ w / (ones @ ones)
    project = w - np.outer(ones, average)  # whiten, and take out the intercept
    y = project @ (_columns(stage) - _columns(stage)[0])
    starts = _grid_starts(model, stage.doses, limits, project, y)
    with np.errstate(all="ignore"):
        theta, deviance = _polish(
            model, stage.doses, limits, project, np.tile(y, len(starts)), np.hstack(starts)
        )
    count = y.shape[1]
    theta = theta[:, deviance.reshape(-1, count).argmin(0) * count + np.arange(count)]
    f0 = model.shape(stage.doses[:, None], theta)
    slope = _dot(project @ f0, y) / _dot(project @ f0, project @ f0)
    e0 = average @ (_columns(stage) - slope * f0)
    return _result(model, stage, np.vstack([e0, slope, theta]))


def _grid_starts(model: Model, d: Array, limits: Array, project: Array, y: Array) -> list[Array]:
    """For each trial, the best grid point in each of three ranges of the last parameter."""
    (low, high), *others = limits
    axes = [np.union1d(np.geomspace(low, high, 30), np.linspace(low, high, 70))]
    axes += [np.geomspace(least, most, 15) for least, most in others]
    grid = np.array([axis.ravel() for axis in np.meshgrid(*axes)])
    directions = project @ model.shape(d[:, None], grid)
    directions /= np.sqrt(_dot(directions, directions))
    blocks = np.array_split(y.T, 1 + y.shape[1] // 256)
    return [
        points[:, np.concatenate([np.abs(block @ shapes).argmax(1) for block in blocks])]
        for points, shapes in zip(
            np.array_split(grid, 3, 1), np.array_split(directions, 3, 1), strict=True
        )
    ]


def _polish(
    model: Model, d: Array, limits: Array, project: Array, y: Array, theta: Array
) -> tuple[Array, Array]:
    """Levenberg-Marquardt on the logarithms of the parameters, which stop at their bounds."""
    low, high = limits.T[..., None]

    def evaluate(theta: Array, y: Array) -> tuple[Array, Array, Array]:
        f0, gradient = _linearise(model, d, theta)
        x = project @ f0
        size = _dot(x, x)
        slope = _dot(x, y) / size
        columns = [project @ (g * t * slope) for g, t in zip(gradient, theta, strict=True)]
        residual = y - slope * x
        jacobian = np.array([column - x * (_dot(x, column) / size) for column in columns])
        return _dot(residual, residual), residual, jacobian

    y = y / np.sqrt(_dot(y, y) + 1e-300)
    deviance, residual, jacobian = evaluate(theta, y)
    best, least = theta.copy(), deviance.copy()
    rows: Array = np.arange(y.shape[1])
    damping: Array = np.full(y.shape[1], 1e-4)
    for _ in range(100):
        downhill = np.einsum("pkb,kb->pb", jacobian, residual)
        free = np.where(downhill > 0, theta < high, theta > low)
        ridge = np.eye(len(theta))[..., None] * np.sqrt(damping)
        step, promised, _ = _gauss_newton_step(
            list(np.concatenate([jacobian * free[:, None], ridge], 1)),
            np.concatenate([residual, np.zeros_like(theta)]),
        )
        trial = np.clip(theta * np.exp(np.clip(step, -1, 1)), low, high)
        new = (trial, *evaluate(trial, y))
        gain = (deviance - new[1]) / promised
        theta, deviance, residual, jacobian = (
            np.where(gain > 0, after, before)
            for after, before in zip(new, (theta, deviance, residual, jacobian), strict=True)
        )
        damping = np.maximum(damping * np.where(gain > 0.6, 0.2, np.where(gain > 0.3, 1, 5)), 1e-12)
        best[:, rows], least[rows] = theta, deviance
        go = np.flatnonzero(promised > 1e-12)
        if not len(go):
            break
        state = rows, theta, deviance, residual, jacobian, damping, y
        rows, theta, deviance, residual, jacobian, damping, y = (a.take(go, -1) for a in state)
    return best, least


def isotonic(stage: Stage) -> Array:
    """The non-decreasing means closest to the observed ones, weighted by group size.

    The value at dose i is the max over s <= i of the min over t >= i of the mean of groups s to t.
    Unlike pooling adjacent violators, this formula has no branches, so it takes a whole batch.
    """
    y, n = _columns(stage), stage.n
    k = len(y)
    block = {
        (s, t): n[s : t + 1] @ y[s : t + 1] / n[s : t + 1].sum()
        for s, t in combinations_with_replacement(range(k), 2)
    }
    fitted = [
        np.max([np.min([block[s, t] for t in range(i, k)], 0) for s in range(i + 1)], 0)
        for i in range(k)
    ]
    return np.array(fitted).T.reshape(stage.means.shape)
