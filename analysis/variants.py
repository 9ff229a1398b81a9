"""Variants of the paper's tests: another dose rule, and two that it advises against."""

from functools import partial

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage, pool
from adaptive_poc.methods.contrasts import optimal_contrasts
from adaptive_poc.methods.stage_tests import StageTests
from adaptive_poc.numerics.scores import score_of
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.simulation.engine import Outcome
from adaptive_poc.simulation.procedures import Procedure

FIVE_CONTRASTS = Procedure("adaptive", "unknown", "tippett")  # what a single one is held against


def with_delta(delta: float, outcome: Outcome | Procedure, trials: Trials) -> Array:
    """An outcome of the same trials, had this been the threshold for dropping a dose."""
    if isinstance(outcome, Procedure) and outcome.design == "non-adaptive":
        return outcome(trials)  # it drops no dose, so all thresholds can share the work
    return outcome(trials.under(delta=delta))


def single_contrast(trials: Trials) -> Array:
    """Section 2.2: the same AGMCT with one Stage 2 contrast, taken from Stage 1's means."""
    contrast = optimal_contrasts(trials.stage1.means[:, None, :], trials.stage2)
    return FIVE_CONTRASTS.agmct(trials, StageTests(trials.stage2, contrast, None))


def pooled_test(trials: Trials, kept_only: bool, refitted: bool) -> Array:
    """Section 2.1: Tippett's test, with a known variance, on the two stages as if they were one."""
    pooled = pool(trials.stage1, trials.stage2)
    if kept_only:
        pooled = Stage(pooled.doses, pooled.n * (trials.stage2.n > 0), pooled.means, pooled.ss)
    contrasts, _ = (trials if refitted else trials.under(fit="none")).interim.contrasts(pooled)
    tests = StageTests(pooled, contrasts, float(trials.sigma))
    return tests.reaches("tippett", score_of(trials.design.alpha)) & ~trials.interim.stop


# The paper does not say whether the dropped doses stay in, or which models are used.
POOLED_TESTS = {
    "original models at all doses": partial(pooled_test, kept_only=False, refitted=False),
    "adapted models at all doses": partial(pooled_test, kept_only=False, refitted=True),
    "original models at kept doses": partial(pooled_test, kept_only=True, refitted=False),
    "adapted models at kept doses": partial(pooled_test, kept_only=True, refitted=True),
}
