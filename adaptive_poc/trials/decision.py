"""The final decision. A real trial, a simulated batch and the harm check all call ``decide``."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.methods.amct import AMCT, AMCTResult
from adaptive_poc.methods.combination import Combination, CombinationRule
from adaptive_poc.methods.stage_tests import StageTests
from adaptive_poc.numerics import screening
from adaptive_poc.numerics.scores import p_value
from adaptive_poc.trials.design import Primary
from adaptive_poc.trials.interim import Interim, amct_data


class Decision(Protocol):
    """A test of both stages, in one trial or a batch. Each part is worked out when asked for.

    That is what keeps a simulation quick: it asks only for ``reject``, which ``screening`` can
    mostly settle without a p-value.
    """

    @property
    def reject(self) -> Array:
        """Whether the test shows a signal."""

    @property
    def early(self) -> Array:
        """Whether Stage 1 shows it already, by crossing an efficacy boundary."""

    @property
    def p(self) -> Array:
        """The overall p-value."""

    @property
    def outcome(self) -> Combination | AMCTResult:
        """The decision with its evidence, as a report gives it."""


def decide(
    rule: Interim,
    test: Primary,
    first: StageTests,
    second: StageTests | None,
    plug_in: float | None = None,
) -> Decision:
    """Test for a signal, with Stage 2 as it was run.

    The futility stop is not binding, so it plays no part here. Crossing the efficacy boundary is
    final, whatever follows.

    Parameters
    ----------
    rule : Interim
        The design, applied to Stage 1.
    test : Primary
        The design's primary test, or a supplementary one.
    first, second : StageTests
        Each stage with its contrasts, and with sigma if the test takes it as known. An AGMCT
        that stopped for efficacy has no second.
    plug_in : float, optional
        For an AMCT with an unknown variance, the sigma of its conditional law.
    """
    if test.test == "agmct":
        return _ByCombination(rule.design.combination(test.across), test.within, first, second)
    assert second
    amct = rule.amct(test.test, first.sigma, plug_in)
    stage2 = amct_data(test.test, second.stage)
    return _ByConditionalError(amct, stage2, second.contrasts, rule.accurate)


@dataclass(frozen=True, eq=False)
class _ByCombination:
    """An AGMCT rejects if Stage 2 reaches the score that Stage 1's leaves it to reach."""

    combination: CombinationRule
    within: str
    first: StageTests
    second: StageTests | None

    @cached_property
    def early(self) -> Array:
        return self.first.crosses(self.within, self.combination.boundary)

    @cached_property
    def reject(self) -> Array:
        if self.second is None:
            return self.early
        later = self.first.followed_by(self.second, self.within, self.combination.required)
        return self.early | later

    @property
    def p(self) -> Array:
        return self._combined.p

    @property
    def outcome(self) -> Combination:
        return replace(self._combined, reject=self.reject)

    @cached_property
    def _combined(self) -> Combination:
        score1 = self.first.score(self.within)
        if self.second is None:
            return Combination(np.nan * score1, p_value(score1), self.early)
        return self.combination.combine(score1, self.second.score(self.within))


@dataclass(frozen=True, eq=False)
class _ByConditionalError:
    """An AMCT rejects if P(max >= observed | Stage 1) is at most the conditional error."""

    test: AMCT
    stage2: Stage
    contrasts2: Array
    accurate: bool
    early = np.array(False)

    @cached_property
    def reject(self) -> Array:
        test = self.test
        if self.stage2.means.ndim == 1:  # one trial can afford the critical value that it reports
            return self.outcome.reject
        law = test.conditional_law(self.stage2, self.contrasts2)
        observed = test.statistics(self.stage2, self.contrasts2).max(-1)
        if self.accurate:
            return law.tail(observed).score >= test.conditional_error.score
        base_test_rejects = test.base_law, np.array(test.base_critical_value)
        return screening.rarer((law, observed), base_test_rejects)

    @property
    def p(self) -> Array:
        return self.test.p_value(self.stage2, self.contrasts2)

    @cached_property
    def outcome(self) -> AMCTResult:
        return self.test.test(self.stage2, self.contrasts2)
