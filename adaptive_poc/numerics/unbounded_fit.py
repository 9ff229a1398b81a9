"""The nonlinear fit that gives the paper's contrasts: Gauss-Newton with the rules of R's nls."""

import numpy as np

from adaptive_poc.core import validate
from adaptive_poc.core.models import FAMILIES, Array, Model
from adaptive_poc.core.stage import Stage
from adaptive_poc.numerics.fitting import (
    Fit,
    as_columns,
    as_fit,
    dot,
    fit_linear,
    gauss_newton_step,
    linearise,
    whitener,
)

# The defaults of nls.control.
_MAX_ITERATIONS = 50
_SMALLEST_STEP = 1 / 1024
_RELATIVE_OFFSET = 1e-5


def fit_unbounded(model: Model, stage: Stage) -> Fit:
    """Gauss-Newton without bounds, with the stopping and failure rules of R's ``nls``.

    The step is halved until the sum of squares falls, and the factor doubles after a success. The
    fit fails at any point whose Jacobian is not of full rank. It starts from ``model.start`` or,
    failing that, from the best coefficients for the guessed shape.

    Parameters
    ----------
    model : Model
        The candidate to fit.
    stage : Stage
        One trial or a batch.

    Returns
    -------
    Fit
        The estimates, and whether the fit converged.

    References
    ----------
    With these rules the fits give the contrasts of Ma and McDermott (2022), Biometrical Journal 64,
    146-164, Section 4.

    Examples
    --------
    >>> from adaptive_poc import Model, Stage, fit_unbounded
    >>> stage = Stage([0, 1, 3], [9, 9, 9], means=[0, 0.5, 0.75], ss=24)
    >>> fit = fit_unbounded(Model("emax", {"ed50": 0.8}), stage)
    >>> float(fit.estimates[0].round(3))
    1.0
    """
    validate.instance("model", model, Model)
    validate.instance("stage", stage, Stage)
    w, y = whitener(stage), as_columns(stage)
    count, fitted = y.shape[1], len(FAMILIES[model.family].estimated)
    ss = np.broadcast_to(stage.ss, stage.means.shape[:-1]).ravel()
    start = model.start
    linear = (start["e0"], start["emax"]) if start else fit_linear(model, stage).coefficients
    theta = np.array([np.ravel(v) * np.ones(count) for v in (*linear, *model.arguments()[:fitted])])

    result, step = np.full_like(theta, np.nan), np.zeros_like(theta)
    rows: Array = np.arange(count)
    factor: Array = np.ones(count)
    deviance: Array = np.full(count, np.inf)
    iterations: Array = np.zeros(count)
    with np.errstate(all="ignore"):
        while len(rows):
            trial = theta + factor * step
            f0, gradient = linearise(model, stage.doses, trial[2:])
            residual = w @ (y - trial[0] - trial[1] * f0)
            intercept = w @ np.ones((len(y), 1))
            jacobian = [intercept, w @ f0, *(w @ (trial[1] * g) for g in gradient)]
            new_step, removed, full_rank = gauss_newton_step(jacobian, residual)
            new_deviance = dot(residual, residual)

            better = full_rank & (new_deviance <= deviance)
            converged = better & (removed <= _RELATIVE_OFFSET**2 * (new_deviance - removed + ss))
            result[:, rows[converged]] = trial[:, converged]
            theta, step = np.where(better, trial, theta), np.where(better, new_step, step)
            deviance = np.where(better, new_deviance, deviance)
            factor = np.where(better, np.minimum(2 * factor, 1), factor / 2)
            iterations += better

            failed = ~full_rank | (factor < _SMALLEST_STEP) | (iterations >= _MAX_ITERATIONS)
            go = np.flatnonzero(~failed & ~converged)
            if len(go) < len(rows):
                state, w = (rows, theta, step, factor, deviance, iterations, y, ss), w.take(go)
                rows, theta, step, factor, deviance, iterations, y, ss = (
                    array.take(go, -1) for array in state
                )
    return as_fit(model, stage, result)
