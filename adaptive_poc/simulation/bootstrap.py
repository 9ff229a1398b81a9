"""Approximate intervals for the curve and the target dose, by a bootstrap of the whole trial.

Trials are drawn from the doses' estimates and put through the interim rule. A first round measures
how far selection biases those estimates. A second, whose estimates are centred on the corrected
ones, refits the curve; its percentiles are the limits. Drawing from the fitted curve instead would
leave out the uncertainty about its shape. Notebook 07 measures the coverage.
"""

from dataclasses import dataclass, replace

import numpy as np

from adaptive_poc.core import checks
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.summary import Summarised
from adaptive_poc.methods.dose_response import DoseResponse, first_reach, joined
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.simulation.outlook import as_run, can_simulate
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.result import TrialResult

REPLICATIONS = 1000
_FEW_GO_ON = 0.1  # if a smaller share of the replays passes the interim, the stop is ignored


@dataclass(frozen=True, eq=False, repr=False)
class DoseIntervals(Summarised):
    """Approximate pointwise intervals for the curve, and an interval for the target dose.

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
    replications, seed : int
        The number of replays, and the seed of their random numbers.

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
    replications: int
    seed: int

    def summary(self) -> str:
        if self.lower.ndim > 1:
            return f"Approximate {self.level:.0%} intervals of {len(self.lower):,} trials"
        low, high = ("beyond the range" if np.isnan(d) else f"{d:.3g}" for d in self.target_dose)
        return (
            f"Approximate {self.level:.0%} intervals from {self.replications:,} replays\n"
            f"Benefit at the top dose: {self.lower[-1]:.3g} to {self.upper[-1]:.3g}\n"
            f"Target dose: {low} to {high}"
        )


def _quantile(values: Array, used: Array, share: float) -> Array:
    """Of each trial's used replays. ``values`` is (..., replays, doses)."""
    ordered = np.sort(np.where(used[..., None], values, np.inf), axis=-2)
    count = used.sum(-1)[..., None, None]
    place = np.clip(np.rint(share * (count + 1)).astype(int), 1, count) - 1
    return np.take_along_axis(ordered, place, -2)[..., 0, :]


def replay(
    design: Design, stage1: Stage, curve: DoseResponse, sigma: Array, replications: int, seed: int
) -> DoseIntervals:
    """The intervals of one trial or a batch."""
    batch = curve.weights.shape[:-1]
    doses, estimates = curve.grid, curve.stage.means

    def per_replay(values: Array | float, *shape: int) -> Array:
        """Each trial's value, of this shape, once for each of its replays."""
        per_trial = np.broadcast_to(values, batch + shape).reshape(-1, *shape)
        return np.repeat(per_trial, replications, axis=0)

    def by_trial(values: Array) -> Array:
        return values.reshape(*batch, replications, *values.shape[1:])

    def replays(truth: Array) -> tuple[Trials, Array]:
        """Trials under this truth, and which of them count."""
        means = per_replay(truth, len(design.doses))
        trials = Trials(
            design,
            means,
            sigma=per_replay(sigma),
            count=len(means),
            seed=(seed,),
            dispersion=per_replay(stage1.dispersion),
            exposure=stage1.exposure,
        )
        trials = replace(trials, observed=trials.draw(1, stage1.n))
        goes_on = by_trial(~trials.interim.stop)
        return trials, goes_on | (goes_on.mean(-1, keepdims=True) < _FEW_GO_ON)

    trials, used = replays(estimates)
    again = by_trial(joined([trials.stage1, trials.stage2]).means)
    bias = np.mean(again, axis=-2, where=used[..., None]) - estimates
    # The bias is taken off twice: once to correct the estimates, and once as the replays add it.
    trials, used = replays(estimates - 2 * bias)
    benefits = by_trial(trials.dose_response.benefit(doses))
    lower, upper = (_quantile(benefits, used, share) for share in (design.alpha, 1 - design.alpha))
    effect = design.relevant_benefit or np.inf
    target = first_reach(doses, upper, effect), first_reach(doses, lower, effect)
    return DoseIntervals(doses, lower, upper, target, 1 - 2 * design.alpha, replications, seed)


def why_no_intervals(result: TrialResult) -> str | None:
    """The reason, if the trial cannot be replayed."""
    curve, stage1 = result.dose_response, result.stage1
    if curve is None:
        return "the trial has no dose-response curve"
    if len(curve.stage.doses) > len(stage1.doses):
        return "Stage 2 added a dose, which the interim rule cannot replay"
    if not can_simulate(result):
        return result.design.kind.undrawable
    return None


def dose_intervals(
    result: TrialResult, replications: int = REPLICATIONS, seed: int = 1
) -> DoseIntervals:
    """Approximate intervals for a finished trial's curve and target dose.

    Covariates are not simulated: the replays have plain means with the residual variance.

    Parameters
    ----------
    result : TrialResult
        What ``analyse`` returned.
    replications : int
        The number of times that the trial is replayed.
    seed : int
        The seed of the random numbers.

    Returns
    -------
    DoseIntervals
        The limits along the curve, and those of the target dose.

    Raises
    ------
    InputError
        If the trial has no curve, or cannot be replayed.

    References
    ----------
    This is our addition to Ma and McDermott (2022), and is not peer reviewed. docs/doses.md
    describes it.

    Examples
    --------
    >>> from adaptive_poc import Design, Model, Stage, analyse_stages, dose_intervals
    >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=60, n_stage2=60)
    >>> stage1 = Stage([0, 1, 2], n=[20, 20, 20], means=[0, 0.6, 0.8], ss=57)
    >>> stage2 = Stage([0, 2], n=[30, 30], means=[0.1, 0.7], ss=58)
    >>> result = analyse_stages(design, stage1, stage2)
    >>> intervals = dose_intervals(result)
    >>> bool(intervals.lower[-1] < result.benefits[2] < intervals.upper[-1])
    True
    """
    if reason := why_no_intervals(result):
        raise checks.InputError(f"there are no intervals: {reason}")
    assert result.dose_response
    assert result.stage2
    stages = result.stage1, result.stage2
    variances = [stage.patient_sd**2 for stage in stages]
    dfs = [stage.n.sum() - stage.k for stage in stages]
    sigma = np.asarray(result.design.sigma or np.sqrt(np.average(variances, weights=dfs)))
    count = checks.whole("replications", replications, 100, 10**5)
    seed = checks.whole("seed", seed, 0)
    return replay(as_run(result), result.stage1, result.dose_response, sigma, count, seed)
