"""The doses' effects and the curve under a design, for one trial or a simulated batch."""

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.trial_tool.doses.curve import DoseResponse, dose_response
from adaptive_poc.trial_tool.doses.effects import DoseEffects, dose_effects
from adaptive_poc.trials.interim import Interim


def effects_of(
    rule: Interim, stage2: Stage | None = None, was_run: Array | bool = True
) -> DoseEffects:
    """Each dose's estimate and limits, from the stages so far."""
    design = rule.design
    stage1, stage2 = (
        design.kind.as_estimated(rule.stage1),
        stage2 and design.kind.as_estimated(stage2),
    )
    return dose_effects(stage1, stage2, design.alpha, design.fraction, design.sigma, was_run)


def simulated_effects(trials: Trials) -> DoseEffects:
    """A trial that stops has those of Stage 1."""
    rule = trials.interim
    return trials.once(("effects",), lambda: effects_of(rule, trials.stage2, ~rule.stop))


def simulated_curve(trials: Trials) -> DoseResponse:
    """The curve from both stages."""
    stages, design = [trials.stage1, trials.stage2], trials.design
    return trials.once(("curve",), lambda: dose_response(stages, design.models, design.sigma))
