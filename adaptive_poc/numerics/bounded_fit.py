"""The global least-squares fit within bounds: a grid search, and then a polish."""

from itertools import combinations_with_replacement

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
    linearise,
    whitener,
)
from adaptive_poc.numerics.scores import TINY

_GRID = (30, 70)  # geometric and evenly spaced points for the first parameter
_SECOND_GRID = 15  # geometric points for the second
_REGIONS = 3  # ranges of the last parameter, each of which may hold its own local minimum
_GRID_BLOCK = 256  # trials searched at once, to stay in the processor's cache
_NEGLIGIBLE = 1e-12  # of a shape's range: its square would be slow in single precision
_MAX_ITERATIONS = 100
_SETTLED = 1e-13  # stop once a step promises less than this share of the sum of squares
_STEP_LIMITS = (-0.7, 2)  # as shares of a parameter: a step changes it about threefold at most
_FIRST_DAMPING, _LEAST_DAMPING = 1e-4, 1e-12
_GOOD_GAIN, _POOR_GAIN = 0.6, 0.3  # of the promised fall; beyond them the damping changes
_DAMPING_FACTORS = np.array([5, 1, 1 / 5])  # after a poor, a fair and a good step


def fitted_form(model: Model) -> tuple[object, ...]:
    """What the bounded fit depends on: the family and any fixed parameter, but no guess."""
    estimated = len(FAMILIES[model.family].estimated)
    fixed = () if model.family == "quadratic" else model.arguments()[estimated:]
    return model.family, *fixed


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
            model, stage.doses, limits, project.take(trials), y.take(trials, -1), np.hstack(starts)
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


def _single(values: Array) -> Array:
    return values.astype(np.float32)


def _closest(shapes: Array, project: Linear, y: Array) -> Array:
    """For each trial, the shape f that explains most: the largest (Pf . y)^2 / (Pf . Pf)."""
    if project.shared:
        directions = project @ shapes
        along, gram, products = y.T, None, None
        directions /= np.sqrt(dot(directions, directions))
    else:
        # Placebo's column of P is not needed once each shape is taken from its value there.
        p, directions = project.matrix[:, 1:], shapes[1:] - shapes[0]
        p, directions = p / np.abs(p).max((0, 1)), directions / np.abs(directions).max(0)
        directions[np.abs(directions) < _NEGLIGIBLE] = 0
        left, right = np.triu_indices(len(directions))
        twice = np.where(left == right, 1, 2)[:, None]
        products = _single(directions[left] * directions[right] * twice)
        along = np.einsum("kib,kb->bi", p, y)
        gram = _single(np.einsum("kib,kib->bi", p[:, left], p[:, right]))
    # Single precision is twice as quick, and enough to choose a start.
    along = _single(along / (np.abs(along).max(1, keepdims=True) + TINY))
    directions = _single(directions)
    closest = []
    for first in range(0, len(along), _GRID_BLOCK):
        explained = along[first : first + _GRID_BLOCK] @ directions
        explained *= explained
        if gram is not None:
            explained /= gram[first : first + _GRID_BLOCK] @ products
        closest.append(explained.argmax(1))
    return np.concatenate(closest)


def _quadratic(model: Model, d: Array, project: Linear, y: Array, theta: Array) -> Array:
    """The deviance at theta, half its downhill gradient, and J'J; one row for each entry."""
    f0, gradient = linearise(model, d, theta)
    x = project @ f0
    size = dot(x, x)
    slope = dot(x, y) / size
    residual = y - slope * x
    columns = [project @ g for g in gradient]
    for column in columns:
        column -= x * (dot(x, column) / size)
    scale = theta * slope
    downhill = [dot(column, residual) * s for column, s in zip(columns, scale, strict=True)]
    pairs = combinations_with_replacement(range(len(theta)), 2)
    curvature = [dot(columns[i], columns[j]) * scale[i] * scale[j] for i, j in pairs]
    return np.array([dot(residual, residual), *downhill, *curvature])


def _polish(
    model: Model, d: Array, limits: Array, project: Linear, y: Array, theta: Array
) -> tuple[Array, Array]:
    """Levenberg-Marquardt, with steps as shares of the parameters, which stop at their bounds.

    Steep logistic curves that fit equally well lie on a straight line in (ed50, delta). Steps in
    the logarithms would bend that valley, and take twice as long.
    """
    low, high = limits.T[..., None]
    y = y / np.sqrt(dot(y, y) + TINY)
    state, p = _quadratic(model, d, project, y, theta), len(theta)
    best, least = theta.copy(), state[0].copy()
    rows: Array = np.arange(y.shape[1])
    damping: Array = np.full(y.shape[1], _FIRST_DAMPING)
    for _ in range(_MAX_ITERATIONS):
        downhill = state[1 : 1 + p]
        upwards = downhill > 0
        free = (upwards & (theta < high)) | (~upwards & (theta > low))
        step = _damped_step(downhill * free, state[1 + p :], free, damping)
        promised = dot(step, downhill)
        goes_on = promised > _SETTLED
        go, done = np.flatnonzero(goes_on), np.flatnonzero(~goes_on)
        best[:, rows[done]], least[rows[done]] = theta[:, done], state[0, done]
        theta, state, step, promised, damping, y = (
            array.take(go, -1) for array in (theta, state, step, promised, damping, y)
        )
        rows, project = rows[go], project.take(go)
        if not len(go):
            break
        trial = np.clip(theta * (1 + np.clip(step, *_STEP_LIMITS)), low, high)
        new = _quadratic(model, d, project, y, trial)
        gain = (state[0] - new[0]) / promised
        failed = np.flatnonzero(~(gain > 0))
        trial[:, failed], new[:, failed] = theta[:, failed], state[:, failed]
        theta, state = trial, new
        grade = (gain > _POOR_GAIN).astype(int) + (gain > _GOOD_GAIN)
        damping = np.maximum(damping * _DAMPING_FACTORS[grade], _LEAST_DAMPING)
    best[:, rows], least[rows] = theta, state[0]
    return best, least


def _damped_step(downhill: Array, curvature: Array, free: Array, damping: Array) -> Array:
    """Solve (J'J + damping I) step = downhill, for one free parameter or two."""
    if len(downhill) == 1:
        return downhill / (curvature + damping)
    a, b, c = curvature[0] + damping, curvature[1] * free[0] * free[1], curvature[2] + damping
    return np.array([c * downhill[0] - b * downhill[1], a * downhill[1] - b * downhill[0]]) / (
        a * c - b * b
    )
