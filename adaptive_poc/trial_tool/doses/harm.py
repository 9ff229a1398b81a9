"""Whether a signal is a benefit.

The tests are of equal means, and a contrast with a negative coefficient on an active dose grows
when that dose does harm. A constrained contrast has no such coefficient. So a signal is a benefit
if the test also rejects with those contrasts in both stages, on the trial as it was run. Where no
dose helps, that happens no more often than the constrained test rejects under equal means.
"""

from dataclasses import replace

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.methods.stage_tests import StageTests
from adaptive_poc.trials.decision import Decision, decide
from adaptive_poc.trials.design import Design, Primary
from adaptive_poc.trials.interim import Interim


def benefit_test(design: Design) -> Primary:
    """The primary test, unless it is an AMCT that estimates sigma, which harm could still raise."""
    primary = design.primary
    is_covered = primary.test == "agmct" or design.sigma is not None
    return primary if is_covered else Primary("agmct", "tippett", primary.across)


def benefit_decision(rule: Interim, stage2: Stage | None) -> Decision | None:
    """The constrained test. A Stage 2 without placebo cannot count, which may leave no test."""
    design = replace(rule.design, contrast_kind="constrained", primary=benefit_test(rule.design))
    constrained = replace(rule, design=design)

    def tests(stage: Stage, contrasts: Array) -> StageTests:
        return design.kind.tests_of_benefit(constrained.tests(stage, contrasts), stage)

    second = None
    if stage2 is not None and stage2.doses[0] == 0:
        second = tests(stage2, constrained.contrasts(stage2)[0])
    elif not design.primary.efficacy_stop:
        return None
    return decide(constrained, design.primary, tests(rule.stage1, constrained.contrasts1), second)


def shows_benefit(rule: Interim, stage2: Stage | None = None) -> Array:
    """For trials with a signal, whether it is a benefit.

    A batch has a Stage 2 for every trial, but those that stop early do without it.
    """
    decision = benefit_decision(rule, stage2)
    if decision is None:
        return np.array(False)
    if rule.stage1.means.ndim > 1:
        return np.where(rule.stops_early, decision.early, decision.reject)
    return decision.reject


def has_worse_dose(rule: Interim, stage2: Stage | None) -> Array:
    """Whether some dose did worse than placebo, in a stage that was run."""

    def in_stage(stage: Stage) -> Array:
        shortfall = stage.evened.means[..., :1] - stage.evened.means
        is_worse = (shortfall > stage.rounding[..., None]) & (stage.n > 0)
        return is_worse.any(-1) & (stage.doses[0] == 0)

    if stage2 is None:
        return in_stage(rule.stage1)
    was_run = ~rule.stops_early if rule.stage1.means.ndim > 1 else True
    return in_stage(rule.stage1) | (in_stage(stage2) & was_run)
