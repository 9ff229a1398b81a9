"""The global least-squares fit within bounds: a grid search, and then a polish."""

import numpy as np

from adaptive_poc.core.models import FAMILIES, Array, Model
from adaptive_poc.core.stage import Stage
from adaptive_poc.numerics.fitting import (
    Fit,
    Linear,
    as_columns,
    as_fit,
    dot,
    fit_linear,
    gauss_newton_step,
    linearise,
    whitener,
)
from adaptive_poc.numerics.scores import TINY

_GRID = (30, 70)  # geometric and evenly spaced points for the first parameter
_SECOND_GRID = 15  # geometric points for the second
_REGIONS = 3  # ranges of the last parameter, each of which may hold its own local minimum
_GRID_BLOCK = 256  # trials searched at once, to stay in the processor's cache
_MAX_ITERATIONS = 100
_SETTLED = 1e-12  # a step that promises less than this share of the sum of squares is the last
_FIRST_DAMPING, _LEAST_DAMPING = 1e-4, 1e-12
_GOOD_GAIN, _POOR_GAIN = 0.6, 0.3  # of the promised fall; beyond them the damping changes
_DAMPING_FACTOR = 5


def fit_bounded(model: Model, stage: Stage) -> Fit:
    """The global least-squares fit within DoseFinding's default bounds.

    The coefficients are profiled out. The best grid point in each of several regions is polished,
    and the best result kept. Nothing depends on the units of dose or response.
    """
    if not model.nonlinear:
        return fit_linear(model, stage)
    w, limits = whitener(stage).matrix, np.array(FAMILIES[model.family].bounds(stage.doses.max()))
    ones, means = w.sum(1), as_columns(stage)
    average = (ones[:, None] * w).sum(0) / (ones * ones).sum(0)
    project = Linear(w - ones[:, None] * average)  # whiten, and take out the intercept
    y = project @ (means - means[0])
    starts = _grid_starts(model, stage.doses, limits, project, y)
    count = y.shape[1]
    trials = np.tile(np.arange(count), len(starts))
    with np.errstate(all="ignore"):
        theta, deviance = _polish(
            model, stage.doses, limits, project.take(trials), y[:, trials], np.hstack(starts)
        )
    theta = theta[:, deviance.reshape(-1, count).argmin(0) * count + np.arange(count)]
    f0 = model.shape(stage.doses[:, None], theta)
    slope = dot(project @ f0, y) / dot(project @ f0, project @ f0)
    e0 = dot(average.reshape(len(y), -1), means - slope * f0)
    return as_fit(model, stage, np.vstack([e0, slope, theta]))


def _grid_starts(model: Model, d: Array, limits: Array, project: Linear, y: Array) -> list[Array]:
    """For each trial, the best grid point in each region."""
    (low, high), *others = limits
    axes = [np.union1d(np.geomspace(low, high, _GRID[0]), np.linspace(low, high, _GRID[1]))]
    axes += [np.geomspace(least, most, _SECOND_GRID) for least, most in others]
    grid = np.array([axis.ravel() for axis in np.meshgrid(*axes)])
    return [
        points[:, _closest(model.shape(d[:, None], points), project, y)]
        for points in np.array_split(grid, _REGIONS, 1)
    ]


def _closest(shapes: Array, project: Linear, y: Array) -> Array:
    """For each trial, the shape f that explains most: the largest (Pf . y)^2 / (Pf . Pf)."""
    blocks = [slice(i, i + _GRID_BLOCK) for i in range(0, y.shape[1], _GRID_BLOCK)]
    if project.shared:
        directions = project @ shapes
        directions /= np.sqrt(dot(directions, directions))
        return np.concatenate([np.abs(y.T[b] @ directions).argmax(1) for b in blocks])
    # Placebo's column of P is not needed once each shape is taken from its value there.
    p, f = project.matrix[:, 1:], shapes[1:] - shapes[0]
    left, right = np.triu_indices(len(f))
    products = f[left] * f[right] * np.where(left == right, 1, 2)[:, None]
    along, gram = np.einsum("kib,kb->bi", p, y), np.einsum("kib,kib->bi", p[:, left], p[:, right])
    return np.concatenate(
        [((along[b] @ f) ** 2 / (gram[b] @ products + TINY)).argmax(1) for b in blocks]
    )


def _polish(
    model: Model, d: Array, limits: Array, project: Linear, y: Array, theta: Array
) -> tuple[Array, Array]:
    """Levenberg-Marquardt on the logarithms of the parameters, which stop at their bounds."""
    low, high = limits.T[..., None]

    def evaluate(theta: Array) -> tuple[Array, Array, Array]:
        f0, gradient = linearise(model, d, theta)
        x = project @ f0
        size = dot(x, x)
        slope = dot(x, y) / size
        columns = [project @ (g * t * slope) for g, t in zip(gradient, theta, strict=True)]
        residual = y - slope * x
        jacobian = np.array([column - x * (dot(x, column) / size) for column in columns])
        return dot(residual, residual), residual, jacobian

    y = y / np.sqrt(dot(y, y) + TINY)
    deviance, residual, jacobian = evaluate(theta)
    best, least = theta.copy(), deviance.copy()
    rows: Array = np.arange(y.shape[1])
    damping: Array = np.full(y.shape[1], _FIRST_DAMPING)
    for _ in range(_MAX_ITERATIONS):
        downhill = np.einsum("pkb,kb->pb", jacobian, residual)
        free = np.where(downhill > 0, theta < high, theta > low)
        ridge = np.eye(len(theta))[..., None] * np.sqrt(damping)
        step, promised, _ = gauss_newton_step(
            list(np.concatenate([jacobian * free[:, None], ridge], 1)),
            np.concatenate([residual, np.zeros_like(theta)]),
        )
        trial = np.clip(theta * np.exp(np.clip(step, -1, 1)), low, high)
        new = (trial, *evaluate(trial))
        gain = (deviance - new[1]) / promised
        theta, deviance, residual, jacobian = (
            np.where(gain > 0, after, before)
            for after, before in zip(new, (theta, deviance, residual, jacobian), strict=True)
        )
        change = np.where(gain > _POOR_GAIN, 1, _DAMPING_FACTOR)
        change = np.where(gain > _GOOD_GAIN, 1 / _DAMPING_FACTOR, change)
        damping = np.maximum(damping * change, _LEAST_DAMPING)
        best[:, rows], least[rows] = theta, deviance
        go = np.flatnonzero(promised > _SETTLED)
        if not len(go):
            break
        state, project = (rows, theta, deviance, residual, jacobian, damping, y), project.take(go)
        rows, theta, deviance, residual, jacobian, damping, y = (a.take(go, -1) for a in state)
    return best, least
