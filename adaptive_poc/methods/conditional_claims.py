"""Which doses beat placebo, by the conditional test within each set of doses."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.methods.conditional import MOST_TABLES, MidP, both_reach, most_tables, proportions
from adaptive_poc.methods.dose_claims import NO_EVIDENCE, ClosedTest, Comparisons, DoseClaims
from adaptive_poc.numerics import screening

_SETS_IN_FULL = 16  # with more sets of doses than this, they share the tables that these may have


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


def _set_test(stage: Stage, doses: Array, limit: int) -> MidP:
    """The test among placebo and the stage's doses that are marked, in each row of ``doses``."""
    n = stage.n * np.insert(doses, 0, True, axis=-1)
    n = np.broadcast_to(n, np.broadcast_shapes(n.shape, stage.means.shape))
    # A dose that is left out repeats the comparison of one that is not, which changes no maximum.
    present = n[:, 1:] > 0
    compared = np.where(present, np.arange(present.shape[1]), present.argmax(-1, keepdims=True))
    unit = np.eye(len(stage.doses))
    contrasts = (unit[1:] - unit[0])[compared]
    return _DunnettMidP(proportions(stage, n), contrasts, "tippett", limit)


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

    def _test(self, stage: Stage, sets: Array, limit: int) -> MidP:
        in_stage = sets @ (self.first.doses[:, None] == stage.doses[1:])
        return _set_test(stage, in_stage, limit)

    def claims(self) -> DoseClaims:
        sets = self._sets
        limit = MOST_TABLES * _SETS_IN_FULL // max(len(sets), _SETS_IN_FULL)
        stages = self.first, self.second
        scores = [self._test(stage.stage, sets & stage.studied, limit).score for stage in stages]
        claims = self._claims_from(sets, *scores)
        # A bound may not claim a benefit that the test does not.
        bounds = np.where(claims.reject, claims.lower_bound, np.minimum(claims.lower_bound, 0))
        return replace(claims, lower_bound=bounds)

    def shown(self) -> Array:
        shown = np.ones(self.second.benefit.shape, dtype=bool)
        for members in self._sets:
            rows = np.flatnonzero((members & shown).any(-1))
            if len(rows):
                first, second = (
                    self._in_batch(s, members, rows) for s in (self.first, self.second)
                )
                retained = rows[~both_reach(first, second, self._rule.required)]
                shown[retained] &= ~members
        return shown

    def _in_batch(self, compared: Comparisons, members: Array, rows: Array) -> MidP:
        stage = compared.stage.take(rows)
        if not np.all(compared.was_run):
            members = members & compared.studied[rows]
        return self._test(stage, members, most_tables(stage, False))
