"""A band for the dose-response curve, and an interval for the target dose. This is our addition.

At the doses studied the band holds each dose's own limits, and so has their coverage. Between them
the data say nothing, and a shape must be assumed. The band holds the straight lines between those
limits, and every curve from a wide bank of shapes that fits both stages nearly as well as the
best. It also holds the averaged curve. Notebook 07 measures the coverage.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import ndtr, stdtrit

from adaptive_poc.core.models import FAMILIES, Array, shapes
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.summary import Summarised
from adaptive_poc.methods.dose_effects import DoseEffects, pocock_constant
from adaptive_poc.methods.dose_response import DoseResponse, first_reach

# The bank of shapes, for a top dose of 1.
_ED50S = np.union1d(np.geomspace(0.001, 1.5, 20), np.linspace(0.1, 1, 10))
_HILLS = (0.5, 1, 2, 4, 10)
_EXPONENTIAL_DELTAS = np.geomspace(0.1, 2, 6)
_PARABOLA_ANGLES = np.linspace(0, np.pi, 24, endpoint=False)  # from a line round to an arch
_BETA_DELTAS = (0.25, 0.5, 1, 2, 4)
_BETA_SCALE = 1.2
_POWERS = (0.25, 0.35, 0.5, 0.7, 1.5, 2, 3, 5)
_CORNERS = np.linspace(0.1, 0.9, 9)  # where a straight rise ends in a plateau, or begins
# A rise in two phases: the early one's share and its ED50, and the power of the late one.
_TWO_PHASES = tuple(product((0.25, 0.5, 0.75), (0.01, 0.1), (1, 4)))

_NEAR = 1e-4  # of the gap between two doses: how close to either a sudden step can lie
_NEAR_PLACEBO = 14  # further doses below the lowest, where a steep curve reaches its target
_NEXT_TO_PLACEBO = 0.01  # of the lowest dose: an end below it says only that the rise may be sudden
_FAR = 1e100  # stands for an infinite limit, where that is interpolated
# A shape is left out of the bank if its peak is over this multiple of its value at every dose
# studied. The data cannot rule such a peak out, so it would swamp the band in any wide gap.
_HIDDEN_PEAK = 1.5


@dataclass(frozen=True, eq=False, repr=False)
class DoseIntervals(Summarised):
    """A pointwise band for the curve, and an approximate interval for the target dose.

    Attributes
    ----------
    doses : array
        A grid of doses that spans the range.
    lower, upper : array (..., doses)
        The limits of the benefit there, on the scale of the analysis.
    target_dose : tuple of two arrays
        Where the upper and the lower limit first reach the relevant effect; NaN where one does not,
        or without such an effect.
    level : float
        The nominal two-sided level, 1 - 2 alpha.

    Examples
    --------
    >>> from adaptive_poc import Design, Model, Stage, analyse_stages, dose_intervals
    >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=60, n_stage2=60)
    >>> stage1 = Stage([0, 1, 2], n=[20, 20, 20], means=[0, 0.6, 0.8], ss=57)
    >>> stage2 = Stage([0, 2], n=[30, 30], means=[0.1, 0.7], ss=58)
    >>> result = analyse_stages(design, stage1, stage2)
    >>> dose_intervals(result).level
    0.9
    """

    doses: Array
    lower: Array
    upper: Array
    target_dose: tuple[Array, Array]
    level: float

    def summary(self) -> str:
        if self.lower.ndim > 1:
            return f"Approximate {self.level:.0%} intervals of {len(self.lower):,} trials"
        low, high = ("beyond the range" if np.isnan(d) else f"{d:.3g}" for d in self.target_dose)
        target = "none within the range" if np.isnan(self.target_dose[0]) else f"{low} to {high}"
        return (
            f"Approximate {self.level:.0%} intervals\n"
            f"Benefit at the top dose: {self.lower[-1]:.3g} to {self.upper[-1]:.3g}\n"
            f"Target dose: {target}"
        )


def starts_at_placebo(intervals: DoseIntervals, lowest_dose: float) -> bool:
    """Whether one trial's target dose could lie next to placebo."""
    return bool(intervals.target_dose[0] < _NEXT_TO_PLACEBO * lowest_dose)


def _fine_grid(curve: DoseResponse) -> Array:
    """The curve's grid, with doses on either side of each studied one, and more near placebo."""
    studied = curve.stage.doses
    near = _NEAR * np.diff(studied)
    low = np.geomspace(near[0], studied[1], _NEAR_PLACEBO, endpoint=False)
    return np.unique(np.r_[curve.grid, low, studied[:-1] + near, studied[1:] - near])


def _bank(grid: Array, curve: DoseResponse) -> Array:
    """The shapes at the grid's doses, one in each row. Each is 0 at placebo."""
    studied, u = curve.stage.doses, grid / grid[-1]
    sigmoid, exponential, beta = (
        FAMILIES[name].shape for name in ("sigmoid_emax", "exponential", "beta")
    )
    with np.errstate(divide="ignore", over="ignore"):
        bank = [sigmoid(u, ed50, hill) for ed50, hill in product(_ED50S, _HILLS)]
    bank += [exponential(u, delta) for delta in _EXPONENTIAL_DELTAS]
    bank += [np.cos(angle) * u + np.sin(angle) * 4 * u * (1 - u) for angle in _PARABOLA_ANGLES]
    bank += [beta(u, *deltas, _BETA_SCALE) for deltas in product(_BETA_DELTAS, repeat=2)]
    bank += [u**power for power in _POWERS]
    bank += [np.minimum(u, corner) for corner in _CORNERS]
    bank += [np.maximum(u - corner, 0) for corner in _CORNERS]
    bank += [share * u / (ed50 + u) + (1 - share) * u**power for share, ed50, power in _TWO_PHASES]
    # A step just after a dose, and one just before it: every other step lies between two of them.
    bank += [1.0 * (grid > dose) for dose in studied[:-1]]
    bank += [1.0 * (grid >= dose) for dose in studied[1:]]
    rises = np.array(bank)
    at_doses = np.abs(rises[:, np.searchsorted(grid, studied)]).max(-1)
    in_view = np.abs(rises).max(-1) <= _HIDDEN_PEAK * at_doses
    candidates = shapes([fit.model for fit in curve.fits], grid)
    return np.vstack([rises[in_view], candidates - candidates[:, :1]])


def _plausible_curves(
    stage: Stage, grid: Array, bank: Array, sd: Array | float, limit: Array
) -> tuple[Array, Array]:
    """The lowest and highest benefits of the curves whose deviance is within limit^2 of the best.

    A curve is a multiple of a shape, and for each shape those multiples form an interval.
    """
    differences = np.eye(len(stage.doses))[1:] - np.eye(len(stage.doses))[0]
    variance = np.square(sd)[..., None, None]
    precision = np.linalg.inv(differences @ stage.mean_covariance @ differences.T) / variance
    at_doses = bank[:, np.searchsorted(grid, stage.doses[1:])]
    weighted = at_doses @ precision
    information = (weighted * at_doses).sum(-1)
    multiple = np.einsum("...sk,...k->...s", weighted, stage.estimates(differences)) / information
    explained = multiple**2 * information
    slack = limit[..., None] ** 2 - (explained.max(-1, keepdims=True) - explained)
    margin = np.sqrt(np.where(slack >= 0, slack, np.nan) / information)

    lower, upper = np.empty((2, *margin.shape[:-1], len(grid)))
    for i, rise in enumerate(bank.T):
        centre, spread = multiple * rise, margin * np.abs(rise)
        lower[..., i] = np.nanmin(centre - spread, axis=-1)
        upper[..., i] = np.nanmax(centre + spread, axis=-1)
    return lower, upper


def _straight_lines(grid: Array, doses: Array, limits: Array) -> Array:
    """Active doses' limits, joined from 0 at placebo."""
    doses, limits = np.r_[0, doses], np.insert(limits, 0, 0, axis=-1)
    after = np.searchsorted(doses, grid)
    before = np.searchsorted(doses, grid, side="right") - 1
    share = np.interp(grid, doses, np.arange(len(doses))) - before
    with np.errstate(invalid="ignore"):  # an infinite limit has the share 0 at the next dose
        between = (1 - share) * limits[..., before] + share * limits[..., after]
    return np.where(before == after, limits[..., after], between)


def dose_band(
    curve: DoseResponse,
    effects: DoseEffects,
    alpha: float,
    fraction: float,
    relevant: float | None = None,
    sigma: float | None = None,
) -> DoseIntervals:
    """The intervals of one trial or a batch, at the two-sided level 1 - 2 alpha."""
    both, grid = curve.stage, _fine_grid(curve)
    score = pocock_constant(alpha, fraction)
    limit = np.asarray(score) if sigma else stdtrit(both.df, ndtr(score))
    lower, upper = _plausible_curves(both, grid, _bank(grid, curve), sigma or both.sd, limit)
    averaged = curve.benefit(grid)
    for limits, no_limit in ((effects.lower, -np.inf), (effects.upper, np.inf)):
        # Where the data set a dose no limit, half events and a shape must not set the band one.
        line = _straight_lines(grid, effects.doses, np.where(np.isnan(limits), no_limit, limits))
        lower, upper = np.fmin(lower, line), np.fmax(upper, line)
    lower, upper = np.minimum(lower, averaged), np.maximum(upper, averaged)

    effect = relevant or np.inf
    earliest, latest = (first_reach(grid, np.clip(e, -_FAR, _FAR), effect) for e in (upper, lower))
    earliest = np.where(earliest < grid[1], 0, earliest)  # the rise may come at once
    shown = np.searchsorted(grid, curve.grid)
    lower, upper = lower[..., shown], upper[..., shown]
    return DoseIntervals(curve.grid, lower, upper, (earliest, latest), effects.level)
