"""The conditional test of a stage of events or counts. This is our addition to the paper.

The p-value is the mid-p of a statistic over the permutations of the stage's responses. For events
that law is multivariate hypergeometric, and is enumerated where it can be. Otherwise, and always
for counts, it is taken as normal and corrected for its skewness. Even an enumerated mid-p is
approximate as a test: it has the right mean, and its level can be a little above alpha.

Where the responses cannot be permuted, ``score_test`` gives the statistics and their moments.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, logsumexp

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.methods import gmct
from adaptive_poc.methods.contrasts import correlation
from adaptive_poc.methods.permutation import Standardised, standardised, with_caution
from adaptive_poc.methods.score_test import Scored, own_scores
from adaptive_poc.methods.stage_tests import StageTests
from adaptive_poc.numerics import screening
from adaptive_poc.numerics.enumeration import mid_p_scores, table_count
from adaptive_poc.numerics.scores import TINY, score_of_log, without_skew

MOST_TABLES = 10**6  # one trial's mid-p is enumerated up to here, and approximated beyond
# A simulation enumerates where that is cheap, and further only for a trial that is nearly tied
# with its threshold: its score is closer to it than _CLOSE.
_FEW_TABLES, _CLOSE_TABLES, _CLOSE = 300, 20_000, 0.1

_STATISTICS: dict[str, Callable[[Array], Array]] = {
    "tippett": lambda z: z.max(1),
    "fisher": lambda z: -2 * log_ndtr(-z).sum(1),
    "inverse_normal": lambda z: z.sum(1),
}


@dataclass(frozen=True, eq=False)
class MidP:
    """The mid-p of a stage, as a score, in one trial or a batch."""

    stage: Standardised | Scored
    contrasts: Array
    within: str
    most_tables: int

    @cached_property
    def rarer_outcome(self) -> tuple[Array, Array, Array]:
        """For each trial: the group sizes, the counts of the rarer outcome, and their weights.

        A contrast's statistic is the weighted sum of those counts. They have the fewest tables.
        """
        stage = self.stage
        assert stage.tally
        n = np.broadcast_to(stage.n, stage.means.shape).reshape(-1, len(stage.doses))
        events = stage.tally.events.astype(int).reshape(n.shape)
        patients, total = n.sum(-1), events.sum(-1)
        flipped = 2 * total > patients
        variance = np.maximum(total * (patients - total), 1) / np.maximum(patients**2 - patients, 1)
        scale = np.where(flipped, -1, 1) * stage.tally.sign / np.sqrt(variance)
        unit = stage.unit_contrasts(self.contrasts)
        weights = unit * scale[:, None, None] / np.where(n > 0, n, np.inf)[:, None]
        return n, np.where(flipped[:, None], n - events, events), weights

    @cached_property
    def _table_counts(self) -> Array:
        if not self.is_binary:
            return np.full(self.stage.means[..., 0].size, np.inf)
        n, counts, _ = self.rarer_outcome
        return table_count(counts.sum(-1), (n > 0).sum(-1))

    @property
    def is_binary(self) -> bool:
        return bool(self.stage.tally and self.stage.tally.patients is not None)

    @property
    def is_enumerated(self) -> Array:
        """For each trial, whether its tables are few enough to list."""
        return self._table_counts <= self.most_tables

    def _approximation(self) -> Array:
        """The normal approximation, corrected for each statistic's skewness."""
        stage = self.stage
        unit = stage.unit_contrasts(self.contrasts)
        z, skewness = np.atleast_2d(stage.estimates(unit), stage.skewness(unit))
        if self.within == "tippett":
            # The normal threshold that a statistic passes as often, on average over the contrasts.
            tails = log_ndtr(-without_skew(z.max(-1, keepdims=True), skewness))
            return self._maximum_score(score_of_log(logsumexp(tails, -1, 1 / z.shape[-1])))
        correlations = correlation(self.contrasts, stage)
        if self.within == "fisher":
            return gmct.fisher_score(without_skew(z, skewness), correlations, np.array(np.inf))
        sd = np.sqrt(np.maximum(correlations.sum((-2, -1)), TINY ** (1 / 3)))[..., None, None]
        summed = stage.skewness(unit.sum(-2, keepdims=True) / sd)[..., 0]
        return without_skew(gmct.inverse_normal_score(z, correlations), summed)

    def _maximum_score(self, largest: Array) -> Array:
        """The score of the largest of the statistics, were they normal."""
        law = gmct.tippett_law(self.contrasts, self.stage, np.inf)
        if self.most_tables == MOST_TABLES:
            return law.tail(largest).score
        if law.batch_shape():
            return screening.quick_score(law.flatten(largest.shape), largest)
        return screening.tabulated_score(law, largest)

    def _enumerated(self, scores: Array, wanted: Array) -> Array:
        """The scores, with the wanted ones replaced by enumeration."""
        if not wanted.any():
            return scores
        n, counts, weights = (values[wanted] for values in self.rarer_outcome)
        found = scores.copy()
        found[wanted] = mid_p_scores(_STATISTICS[self.within], weights, n, counts)
        return found

    @cached_property
    def score(self) -> Array:
        """Each trial's score: enumerated up to ``most_tables``, and approximated beyond."""
        few = self.is_enumerated
        scores = np.zeros(len(few)) if few.all() else self._approximation()
        scores = with_caution(scores, self.stage.count_skewness, self.stage.n)
        return self._enumerated(scores, few).reshape(self.stage.means.shape[:-1])

    def refined(self, close: Array) -> Array:
        """The scores, with more effort spent on the trials that are close to a threshold."""
        if not self.score.ndim:
            return self.score
        counts = self._table_counts
        more = (self.most_tables < counts) & (counts <= _CLOSE_TABLES)
        return self._enumerated(self.score, close & more)


def most_tables(stage: Stage, accurate: bool) -> int:
    """How far a stage's tables are enumerated at first."""
    return MOST_TABLES if accurate or stage.means.ndim == 1 else _FEW_TABLES


def both_reach(first: MidP, second: MidP, required: Callable[[Array], Array]) -> Array:
    """Whether the second stage reaches the score that is required after the first."""
    shifted = [second.score + step >= required(first.score + step) for step in (_CLOSE, -_CLOSE)]
    close = shifted[0] & ~shifted[1]
    return second.refined(close) >= required(first.refined(close))


def against_placebo(stage: Stage, accurate: bool) -> Stage:
    """A stage of normal means whose differences from placebo have the doses' own mid-p values.

    Each dose's is conditional on its group and placebo's alone, so no other dose can move it.
    """
    if stage.tally and stage.tally.scores:
        return own_scores(stage)
    unit, means = np.eye(len(stage.doses), dtype=int), np.zeros(stage.means.shape)
    groups, limit = Groups(stage.doses, stage.n), most_tables(stage, accurate)
    for i in range(1, len(stage.doses)):
        pair = standardised(stage, stage.n * (unit[0] + unit[i]))
        score = MidP(pair, unit[[i]] - unit[0], "inverse_normal", limit).score
        means[..., i] = score * groups.difference_error(i) * (stage.n[..., i] > 0)
    return Stage(stage.doses, stage.n, means, np.ones(()), estimates_df=np.inf)


@dataclass(frozen=True, eq=False)
class ConditionalTests(StageTests):
    """The three tests within a stage, each with its mid-p."""

    stage: Standardised | Scored

    @property
    def is_approximated(self) -> bool:
        """Whether a binary stage has too many tables to list."""
        test = self._mid_p["tippett"]
        return test.is_binary and not test.is_enumerated.all()

    @cached_property
    def statistics(self) -> Array:
        return self.stage.estimates(self.stage.unit_contrasts(self.contrasts))

    @cached_property
    def _mid_p(self) -> dict[str, MidP]:
        limit = most_tables(self.stage, self.accurate)
        return {within: MidP(self.stage, self.contrasts, within, limit) for within in gmct.WITHIN}

    def score(self, within: str) -> Array:
        return self._mid_p[within].score

    def reaches(self, within: str, score: Array) -> Array:
        test = self._mid_p[within]
        return test.refined(np.abs(test.score - score) < _CLOSE) >= score

    def followed_by(
        self, second: StageTests, within: str, required: Callable[[Array], Array]
    ) -> Array:
        assert isinstance(second, ConditionalTests)
        return both_reach(self._mid_p[within], second._mid_p[within], required)
