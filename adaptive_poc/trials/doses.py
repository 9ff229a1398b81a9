"""A design's tests of each dose against placebo, for one trial or a batch."""

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.methods.conditional_claims import ConditionalClosedTest
from adaptive_poc.methods.dose_claims import ClosedTest, Comparisons
from adaptive_poc.trials.design import Design


def closed_test(design: Design, stage1: Stage, stage2: Stage, was_run: Array | bool) -> ClosedTest:
    """The test of both stages. Stage 2 is not looked at in the trials where it was not run."""
    first, second = _compared(design, stage1, True), _compared(design, stage2, was_run)
    return _kind_of_test(design)(first, second, *design.combination(design.primary.across))


def is_shown_alone(design: Design, stages: list[Stage], dose: float) -> bool:
    """Whether one trial's closed test would show a dose to work, were it the only one."""
    only = np.array([dose])
    first = Comparisons(stages[0], only, design.sigma)
    second = Comparisons(stages[-1], only, design.sigma, was_run=len(stages) > 1)
    test = _kind_of_test(design)(first, second, *design.combination(design.primary.across))
    return bool(test.claims().reject[0])


def closed_test_of_one_stage(design: Design, stage: Stage) -> ClosedTest:
    """The same test in a non-adaptive trial."""
    only, absent = _compared(design, stage, True), _compared(design, stage, False)
    # At this level, Tippett's combination rejects if one of its p-values is at most alpha.
    level = 1 - (1 - design.alpha) ** 2
    return _kind_of_test(design)(only, absent, "tippett", level, design.fraction)


def _compared(design: Design, stage: Stage, was_run: Array | bool) -> Comparisons:
    stage = design.kind.as_estimated(stage)
    return Comparisons(stage, np.array(design.doses[1:]), design.sigma, was_run)


def _kind_of_test(design: Design) -> type[ClosedTest]:
    """The doses are tested as the stages are."""
    return ConditionalClosedTest if design.is_conditional else ClosedTest
