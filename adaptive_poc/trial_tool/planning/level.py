"""The level of one trial's own Wald test of events or counts, which holds only in large samples."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from adaptive_poc.core.stage import Stage
from adaptive_poc.methods.dose_claims import MAX_ACTIVE_DOSES
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.simulation.procedures import primary_procedures
from adaptive_poc.trial_tool.planning.outlook import UNDRAWABLE, as_run, lost_in_stage2
from adaptive_poc.trial_tool.results.result import TrialResult
from adaptive_poc.trials.design import Design

SEED = 1
MOST_TRIALS, FEWEST_TRIALS = 20_000, 2000
# Beyond these a trial costs more, so there are fewer: models times doses, and the largest count.
_SMALL_DESIGN, _SMALL_COUNT = 25, 80
_TAIL = 12  # the largest count is about the mean times 1 + _TAIL times the dispersion


class Level(NamedTuple):
    """How often simulated trials without an effect showed a signal, and claimed some dose."""

    signal: float
    any_dose: float | None
    trials: int
    rate: float
    dispersion: float

    def error(self, chance: float) -> float:
        """The Monte Carlo standard error of either chance."""
        return float(np.sqrt(chance * (1 - chance) / self.trials))


def _pooled(stages: list[Stage]) -> tuple[float, float, float]:
    """Over all patients: the rate of events, the dispersion, and the mean time at risk."""
    patients = [stage.n.sum() for stage in stages]
    events = sum(stage.tally.events.sum() for stage in stages if stage.tally)
    exposure = np.average([stage.exposure for stage in stages], weights=patients)
    dispersion = np.average([stage.dispersion for stage in stages], weights=patients)
    return float(events / sum(patients) / exposure), float(dispersion), float(exposure)


def has_own_level(result: TrialResult) -> bool:
    """Whether the trial is of events or counts, was given as such, and has Wald's test."""
    return not result.design.is_conditional and all(stage.tally for stage in result.stages)


def why_no_level(result: TrialResult) -> str | None:
    """The reason, if a trial of events or counts cannot be simulated."""
    kind = result.design.kind
    rate, dispersion, exposure = _pooled(result.stages)
    if not kind.mean_limits[0] < rate < kind.mean_limits[1]:
        return "nobody had an event, or everybody did"
    return None if kind.can_draw(np.array(rate), dispersion, exposure) else UNDRAWABLE


def _trial_count(design: Design, mean: float, dispersion: float) -> int:
    """As many trials as take a few seconds, in whole thousands."""
    of_design = (len(design.models) * len(design.doses) / _SMALL_DESIGN) ** 1.5
    of_counts = mean * (1 + _TAIL * dispersion) / _SMALL_COUNT
    return max(int(round(MOST_TRIALS / max(of_design, of_counts, 1), -3)), FEWEST_TRIALS)


def simulated_level(result: TrialResult) -> Level:
    """The design under no effect, with Stage 1's groups as they were run.

    The rule chooses Stage 2's doses. Its size is the one that was run, but for the signal of a
    rule that resizes. Such a rule seldom gives a small Stage 2 without an effect, yet often does
    when other doses work, and the claims must hold then too.
    """
    design, stage2 = as_run(result), result.stage2
    rate, dispersion, exposure = _pooled(result.stages)
    means = design.sign * design.scale.link(np.full(len(design.doses), rate))
    count = _trial_count(design, rate * exposure, dispersion)
    trials = Trials(design, means, 1.0, count, (SEED,), dispersion=dispersion, exposure=exposure)
    trials = replace(trials, observed=trials.draw(1, result.stage1.n))
    by_rule = as_sized = replace(trials, dropout=lost_in_stage2(design))
    if stage2:
        as_sized = trials.with_stage2(max(int(stage2.n.sum()), design.smallest_stage))

    signal = primary_procedures(design)[0](by_rule if design.resize_power else as_sized).mean()
    has_claims = len(design.doses) - 1 <= MAX_ACTIVE_DOSES
    any_dose = float(as_sized.doses_shown.any(-1).mean()) if has_claims else None
    return Level(float(signal), any_dose, trials.count, rate, dispersion)


def with_covariates(level: float, stages: list[Stage]) -> float:
    """A rough allowance for covariates, which the simulation lacks.

    Maximum likelihood takes no account of the coefficients that it fits, so its variances are too
    small by about their share of a stage's residual degrees of freedom.
    """
    coefficients = sum(stage.covariate_df for stage in stages)
    residual = sum(int(stage.n.sum() - stage.k) for stage in stages)
    return float(ndtr(ndtri(level) * np.sqrt(max(1 - coefficients / residual, 0))))
