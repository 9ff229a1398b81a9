"""Which doses beat placebo, by the conditional test within each set of doses."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.methods.conditional import MidP, both_reach, most_tables
from adaptive_poc.methods.dose_claims import NO_EVIDENCE, ClosedTest, Comparisons, DoseClaims
from adaptive_poc.methods.permutation import standardised
from adaptive_poc.methods.score_test import own_scores
from adaptive_poc.numerics import screening
from adaptive_poc.numerics.convolution import LEAST_TAIL, convolution_work, largest_difference_mid_p
from adaptive_poc.numerics.scores import score_of

MOST_WORK = 5e7  # of a stage's convolutions, over all its sets of doses: a second or two
_TESTS_AT_ONCE = 10_000  # trials times sets of doses, in a simulation


@dataclass(frozen=True, eq=False)
class _DunnettMidP(MidP):
    """The mid-p of the largest difference from placebo, in a batch of sets or of trials."""

    def _maximum_score(self, largest: Array) -> Array:
        n = self.stage.n
        shared = np.sqrt(n[:, 1:] / (n[:, 1:] + n[:, :1]))
        return screening.quick_dunnett(largest, shared, n[:, 1:] > 0, np.array(np.inf))

    @cached_property
    def score(self) -> Array:
        return np.where(self.stage.k > 1, super().score, NO_EVIDENCE)

    @cached_property
    def can_convolve(self) -> bool:
        """Whether the sets are of events, and small enough for their exact law."""
        if not self.is_binary:
            return False
        n, counts, _ = self.rarer_outcome
        return bool(convolution_work(n, counts).sum() <= MOST_WORK)

    def convolved(self) -> Array:
        """The scores, each from its exact law where that is within reach."""
        scores = self.score.copy()
        if not self.can_convolve:
            return scores
        for row, (n, counts, weights) in enumerate(zip(*self.rarer_outcome, strict=True)):
            doses = np.flatnonzero(n[1:])
            if len(doses):
                own = np.column_stack([weights[doses, 0], weights[doses, doses + 1]])
                p = largest_difference_mid_p(n[n > 0], counts[n > 0], own)
                if LEAST_TAIL < p < 1 - LEAST_TAIL:
                    scores[row] = score_of(p)
        return scores


def _set_test(stage: Stage, doses: Array, limit: int) -> _DunnettMidP:
    """The test among placebo and the stage's doses that are marked, in each row of ``doses``."""
    n = stage.n * np.insert(doses, 0, True, axis=-1)
    n = np.broadcast_to(n, np.broadcast_shapes(n.shape, stage.means.shape))
    # A dose that is left out repeats the comparison of one that is not, which changes no maximum.
    present = n[:, 1:] > 0
    compared = np.where(present, np.arange(present.shape[1]), present.argmax(-1, keepdims=True))
    unit = np.eye(len(stage.doses))
    contrasts = (unit[1:] - unit[0])[compared]
    return _DunnettMidP(standardised(stage, n), contrasts, "tippett", limit)


def _by_score_test(compared: Comparisons) -> Comparisons | None:
    """The doses' own score tests, if the stage's responses cannot be permuted."""
    tally = compared.stage.tally
    return replace(compared, stage=own_scores(compared.stage)) if tally and tally.scores else None


@dataclass(frozen=True, eq=False)
class ConditionalClosedTest(ClosedTest):
    """The closed combination test with mid-p values. Its bounds are still Wald's.

    Each set of doses has its own total of events, so no set can stand in for another.
    """

    @cached_property
    def _sets(self) -> Array:
        """Every set of doses but the empty one, the largest first."""
        sets = np.array(list(product([True, False], repeat=len(self.first.doses)))[:-1])
        return sets[np.argsort(-sets.sum(-1), kind="stable")]

    def _test(self, stage: Stage, sets: Array, limit: int) -> _DunnettMidP:
        in_stage = sets @ (self.first.doses[:, None] == stage.doses[1:])
        return _set_test(stage, in_stage, limit)

    def _of_every_set(self, compared: Comparisons) -> _DunnettMidP:
        """One trial's tests in a stage whose responses can be permuted."""
        return self._test(compared.stage, self._sets & compared.studied, limit=0)

    @property
    def is_approximated(self) -> bool:
        tests = [self._of_every_set(s) for s in (self.first, self.second) if not _by_score_test(s)]
        return any(test.is_binary and not test.can_convolve for test in tests)

    def claims(self) -> DoseClaims:
        first, second = _by_score_test(self.first), _by_score_test(self.second)
        sets = self._sets
        if first and second:  # as for normal means, only a few sets can decide
            sets = replace(self, first=first, second=second).deciding_sets()
        claims = self._claims_from(
            sets,
            first.scores(sets) if first else self._of_every_set(self.first).convolved(),
            second.scores(sets) if second else self._of_every_set(self.second).convolved(),
        )
        # A bound may not claim a benefit that the test does not.
        bounds = np.where(claims.reject, claims.lower_bound, np.minimum(claims.lower_bound, 0))
        return replace(claims, lower_bound=bounds)

    def shown(self) -> Array:
        shown = np.ones(self.second.benefit.shape, dtype=bool)
        # The set of all doses goes first and alone, since it settles every trial that retains it.
        step = max(_TESTS_AT_ONCE // len(shown), 1)
        for sets in np.split(self._sets, range(1, len(self._sets), step)):
            rows, still_open = np.nonzero(shown @ sets.T)
            if len(rows):
                members = sets[still_open]
                first, second = (
                    self._in_batch(s, members, rows) for s in (self.first, self.second)
                )
                retained = ~both_reach(first, second, self._rule.required)
                np.logical_and.at(shown, rows[retained], ~members[retained])
        return shown

    def _in_batch(self, compared: Comparisons, members: Array, rows: Array) -> MidP:
        stage = compared.stage.take(rows)
        if not np.all(compared.was_run):
            members = members & compared.studied[rows]
        return self._test(stage, members, most_tables(stage, False))
