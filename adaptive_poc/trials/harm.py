"""Whether a signal rests on a worse outcome.

The tests are of equal means, and a contrast with a negative coefficient on an active dose grows
when that dose does harm. So we ask what is left once no dose is allowed to be worse than placebo.
"""

from dataclasses import replace

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.tally import without_harm
from adaptive_poc.methods.dose_claims import Comparisons
from adaptive_poc.numerics.scores import p_value, score_of, t_score
from adaptive_poc.trials.decision import decide
from adaptive_poc.trials.interim import Interim

# Chance alone often leaves a dose a little below placebo, and lifting it tips a narrow decision.
# So the signal must also vanish altogether, or some dose be clearly worse.
VANISHED = 0.25  # the p-value without the harm
CLEARLY_WORSE = 0.005  # the one-sided p-value of a dose against placebo, in either stage


def _without_harm(stage: Stage) -> Stage:
    tally = stage.tally and without_harm(stage.tally, stage.n)
    return replace(stage, means=np.maximum(stage.means, stage.means[..., :1]), tally=tally)


def _has_worse_dose(stage: Stage, sigma: float | None) -> Array:
    doses = Comparisons(stage, stage.doses[1:], sigma)
    lowest = np.where(doses.studied, doses.statistics(), 0).min(-1)
    return (stage.doses[0] == 0) & (p_value(t_score(-lowest, doses.df)) < CLEARLY_WORSE)


def _early_signal_is_lost(rule: Interim, lifted: Interim) -> Array:
    """A signal that crossed the efficacy boundary is judged by Stage 1 alone."""
    vanished = ~lifted.tests1.reaches(rule.design.primary.within, score_of(VANISHED))
    return ~lifted.crosses & (vanished | _has_worse_dose(rule.stage1, rule.design.sigma))


def _final_signal_is_lost(
    rule: Interim, lifted: Interim, stage2: Stage, contrasts2: Array
) -> Array:
    design = rule.design
    second = lifted.tests(_without_harm(stage2), contrasts2)
    same_boundary = replace(design.primary, efficacy_stop=design.stage1_level or None)

    def rejects_at(level: float) -> Array:
        at_level = replace(lifted, design=replace(design, alpha=level, primary=same_boundary))
        return decide(at_level, design.primary, lifted.tests1, second).reject

    worse = _has_worse_dose(rule.stage1, design.sigma) | _has_worse_dose(stage2, design.sigma)
    lost = ~rejects_at(design.alpha)
    if not np.any(lost & ~worse):
        return lost
    return lost & (worse | ~rejects_at(max(VANISHED, design.alpha)))


def rests_on_harm(
    rule: Interim, stage2: Stage | None = None, contrasts2: Array | None = None
) -> Array:
    """For trials whose primary test rejects: whether it does so because of harm."""
    lifted = replace(rule, stage1=_without_harm(rule.stage1))
    if stage2 is None or contrasts2 is None:
        return _early_signal_is_lost(rule, lifted)
    lost = _final_signal_is_lost(rule, lifted, stage2, contrasts2)
    if not rule.crosses.any():
        return lost
    return np.where(rule.crosses, _early_signal_is_lost(rule, lifted), lost)
