"""Which doses beat placebo. This is our addition to the paper.

The closed combination test (Bauer and Kieser, 1999) rejects a dose's hypothesis if, for every set
of doses that holds it, the stages' Dunnett p-values combine to at most alpha. The lower bounds are
those of Posch et al. (2005).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.summary import Summarised
from adaptive_poc.methods.combination import CombinationRule
from adaptive_poc.numerics import screening
from adaptive_poc.numerics.central import central_score
from adaptive_poc.numerics.probabilities import MaxStatistic, length
from adaptive_poc.numerics.roots import increasing_root
from adaptive_poc.numerics.scores import p_value, score_of, t_score

MAX_ACTIVE_DOSES = 10  # beyond it, Dunnett's probabilities are too slow to compute exactly
NO_EVIDENCE = -1e6  # the score of a p-value of 1
_NEARLY_ONE = 1 - 1e-15  # the largest p-value whose score we take, so that it is finite


@dataclass(frozen=True, eq=False, repr=False)
class DoseClaims(Summarised):
    """Which doses are shown to beat placebo, and by how much at least.

    Attributes
    ----------
    doses : array
        The design's active doses.
    p : array
        Their p-values, adjusted for the other doses and for the selection.
    reject : array
        Whether each dose is shown to beat placebo.
    lower_bound : array
        Simultaneous lower bounds of the benefits; NaN for a dose that was dropped or added, or
        whose events set no bound.
    in_stage2 : array
        Whether each dose went on. One that did not counts as having a Stage 2 p-value of 1.

    References
    ----------
    The closed test is that of Bauer and Kieser (1999), and the bounds are those of Posch et al.
    (2005).
    """

    doses: Array
    p: Array
    reject: Array
    lower_bound: Array
    in_stage2: Array | None = None

    @property
    def untested(self) -> Array:
        """Whether each dose was dropped, and so has no p-value to speak of.

        An efficacy boundary, or Fisher's or Tippett's combination, can still show such a dose.
        """
        return ~self.reject & (False if self.in_stage2 is None else ~self.in_stage2)

    @property
    def untested_text(self) -> str:
        """What stands for the p-value of such a dose."""
        went_on = self.in_stage2 is None or self.in_stage2.any()
        return "dropped" if went_on else "not shown by Stage 1 alone"

    def summary(self) -> str:
        lines = []
        for i, dose in enumerate(self.doses):
            verdict = "shown" if self.reject[i] else "not shown"
            found = f"{verdict} to beat placebo, p = {self.p[i]:.3g}"
            if not np.isnan(self.lower_bound[i]):
                found += f", benefit at least {self.lower_bound[i]:.3g}"
            lines.append(f"Dose {dose:g}: {self.untested_text if self.untested[i] else found}")
        return "\n".join(lines)


@dataclass(frozen=True, eq=False)
class Comparisons:
    """One stage's comparisons of the given active doses with placebo, in one trial or a batch.

    Where the stage was not run, no dose counts as studied.
    """

    stage: Stage
    doses: Array
    sigma: float | None = None
    was_run: Array | bool = True

    @cached_property
    def _contrasts(self) -> Array:
        return 1.0 * (self.doses[:, None] == self.stage.doses) - (self.stage.doses == 0)

    @cached_property
    def studied(self) -> Array:
        present = self.stage.n @ np.maximum(self._contrasts, 0).T > 0
        present = present & np.expand_dims(self.was_run, -1)
        return np.broadcast_to(present, self.benefit.shape)

    @property
    def is_blank(self) -> Array:
        """Whether neither a dose nor placebo had an event, or neither had anything else."""
        if self.stage.tally is None:
            return np.zeros(self.benefit.shape, dtype=bool)
        return np.abs(self.stage.tally.edge @ np.abs(self._contrasts).T) == 2

    @property
    def unbounded(self) -> Array:
        """1 where a group without events, or with nothing else, would make the benefit infinite.

        It is -1 where it would make the harm infinite, and otherwise 0.
        """
        tally = self.stage.tally
        if tally is None:
            return np.zeros(self.benefit.shape)
        return np.sign(tally.sign * tally.edge @ self._contrasts.T)

    @property
    def allows_any_harm(self) -> Array:
        """Whether a group without events, or with nothing else, leaves the benefit no floor."""
        return self.is_blank | (self.unbounded < 0)

    def rarer_counts(self, side: int) -> Array:
        """For each dose and group (..., doses, k): the outcome that would be rarer than it seems.

        That is if the true benefit lay below its estimate, for ``side`` 1, or above, for -1. The
        count is infinite where no outcome would be.
        """
        tally = self.stage.tally
        assert tally
        others = np.inf + tally.events if tally.patients is None else tally.patients - tally.events
        way = side * tally.sign * self._contrasts
        counts = [tally.events[..., None, :], others[..., None, :]]
        return np.select([way > 0, way < 0], counts, np.inf)

    def tables(self, side: int) -> Array | None:
        """For plain binary data, each dose's table against placebo (..., doses, 4).

        It holds the dose's good and bad outcomes, and then placebo's. ``side`` -1 swaps the two.
        """
        tally = self.stage.tally
        if tally is None or tally.patients is None or self.stage.covariance is not None:
            return None
        outcomes = (tally.events, tally.patients - tally.events)[:: side * tally.sign]
        groups = np.maximum(self._contrasts, 0).T, np.maximum(-self._contrasts, 0).T
        return np.stack([count @ group for group in groups for count in outcomes], axis=-1)

    @cached_property
    def benefit(self) -> Array:
        return self.stage.estimates(self._contrasts)

    @cached_property
    def error(self) -> Array:
        sd = self.sigma or self.stage.sd[..., None]
        return sd * length(self.stage.loadings(self._contrasts))

    @cached_property
    def loadings(self) -> Array:
        loadings = self.stage.loadings(self._contrasts)
        return loadings / length(loadings)[..., None]

    @cached_property
    def df(self) -> Array:
        return np.array(np.inf) if self.sigma else self.stage.df

    def statistics(self, shift: Array | float = 0.0) -> Array:
        """The t statistics for a benefit above ``shift``; -inf for a dose that was not studied."""
        t = np.where(self.studied, (self.benefit - shift) / self.error, -np.inf)
        return np.asfortranarray(t)  # in which a batch's maxima over the doses are quick

    def bounding_statistics(self, shift: Array | float) -> Array:
        """The statistics behind a lower bound. Half events alone are no evidence for one."""
        t = self.statistics(shift)
        return np.where(self.allows_any_harm, np.minimum(t, 0), t)

    def scores(self, sets: Array) -> Array:
        """One trial's Dunnett test of each set of doses, given as a row of true and false."""
        sets, t = sets & self.studied, self.statistics()
        scores, sizes = np.full(len(sets), NO_EVIDENCE), sets.sum(-1)
        for size in np.unique(sizes[sizes > 0]):
            distinct, which = np.unique(sets[sizes == size], axis=0, return_inverse=True)
            members = np.nonzero(distinct)[1].reshape(-1, size)
            law = MaxStatistic(self.loadings[members], size, df=self.df)
            scores[sizes == size] = law.tail(t[members].max(-1)).score[which.ravel()]
        return scores

    def score_among_all(self, t: Array) -> Array:
        """One trial's Dunnett test of all the doses studied, were the largest statistic t."""
        if not self.was_run:
            return np.full_like(t, NO_EVIDENCE)
        law = MaxStatistic(self.loadings[self.studied], self.studied.sum(), df=self.df)
        return central_score(law, t)

    def score_range(self, largest: Array, members: Array) -> tuple[Array, Array]:
        """For a batch, the scores of Bonferroni's test and of no adjustment."""
        count = (members & self.studied).sum(-1)
        best = np.where(count > 0, t_score(np.maximum(largest, NO_EVIDENCE), self.df), -np.inf)
        worst = score_of(np.minimum(np.maximum(count, 1) * p_value(best), 1))
        return np.maximum(worst, NO_EVIDENCE), np.maximum(best, NO_EVIDENCE)

    def quick_scores(self, largest: Array, members: Array, rows: Array) -> Array:
        """Dunnett's test in some trials of a batch, whose groups are independent."""
        shared = np.broadcast_to(-self.loadings[..., 0], self.benefit.shape)[rows]
        df = np.broadcast_to(self.df, largest.shape)[rows]
        compared = (members & self.studied)[rows]
        scores = screening.quick_dunnett(largest[rows], shared, compared, df)
        return np.where(compared.any(-1), np.maximum(scores, NO_EVIDENCE), NO_EVIDENCE)


@dataclass(frozen=True, eq=False)
class ClosedTest:
    """The closed combination test of two stages' comparisons with placebo."""

    first: Comparisons
    second: Comparisons
    across: str
    alpha: float
    fraction: float
    stage1_level: float = 0.0

    @property
    def _rule(self) -> CombinationRule:
        """Every set of doses has the primary test's thresholds."""
        return CombinationRule(self.across, self.alpha, self.fraction, self.stage1_level)

    @property
    def is_approximated(self) -> bool:
        """Whether an approximation stands in for a law that a smaller trial would get exactly."""
        return False

    @property
    def _has_bound(self) -> Array:
        """The doses that were studied for as long as the trial ran, if a stage can bound them."""
        first, second = self.first, self.second
        stopped = ~np.expand_dims(second.was_run, -1)
        endless = first.allows_any_harm & (second.allows_any_harm | stopped)
        return first.studied & (second.studied | stopped) & ~endless

    def _hardest_sets(self) -> Iterator[tuple[Array, Array]]:
        """The sets that can decide a dose's p-value, and whether each trial needs that set.

        Adding a dose that raises neither stage's largest statistic makes both p-values larger.
        So of all the sets in which dose i leads Stage 1 and dose j leads Stage 2, only the largest
        matters: k^2 sets at most, in place of 2^k.
        """
        t1, t2 = self.first.statistics(), self.second.statistics()
        for i, j in product(range(t1.shape[-1]), repeat=2):
            members = (t1 <= t1[..., i, None]) & (t2 <= t2[..., j, None])
            yield members, members[..., i] & members[..., j]

    def _p(self, score1: Array, score2: Array) -> Array:
        return self._rule.combine(score1, score2).p

    def deciding_sets(self) -> Array:
        """Those of the hardest sets that one trial needs."""
        return np.array([members for members, needed in self._hardest_sets() if needed])

    def claims(self) -> DoseClaims:
        """One trial's adjusted p-values and bounds."""
        sets = self.deciding_sets()
        return self._claims_from(sets, self.first.scores(sets), self.second.scores(sets))

    def _claims_from(self, sets: Array, scores1: Array, scores2: Array) -> DoseClaims:
        """A dose's p-value is the largest among the sets that hold it."""
        adjusted = np.where(sets, self._p(scores1, scores2)[:, None], 0).max(0)
        doses, reject = self.first.doses, adjusted <= self.alpha
        return DoseClaims(doses, adjusted, reject, self._lower_bounds(), self.second.studied)

    def _lower_bounds(self) -> Array:
        """The benefit that each dose just exceeds, when it is adjusted as the largest of all."""
        stages, bounds = (self.first, self.second), np.full(len(self.first.doses), np.nan)
        both = np.flatnonzero(self._has_bound)
        if not len(both):
            return bounds
        origin, unit = self.second.benefit[both], self.second.error[both]

        def excess(steps: Array, i: Array) -> Array:
            shift = origin[i] + unit[i] * steps
            own = np.arange(len(i)), both[i]  # each shift is for one dose
            t = [s.bounding_statistics(shift[:, None])[own] for s in stages]
            p = self._p(*(s.score_among_all(x) for s, x in zip(stages, t, strict=True)))
            # Unlike p, its score is nearly straight in the shift, so its root takes few steps.
            return score_of(self.alpha) - score_of(np.minimum(p, _NEARLY_ONE))

        start = np.ones(len(both))  # in standard errors from Stage 2's estimate
        bounds[both] = origin + unit * increasing_root(excess, -3 * start, start)
        return bounds

    def _rejects(self, t1: Array, t2: Array, members: Array, wanted: Array) -> Array:
        """A batch's decisions on one set; bounds settle most, and only the wanted are refined."""
        required = self._rule.required
        worst1, best1 = self.first.score_range(t1, members)
        worst2, best2 = self.second.score_range(t2, members)
        rejects = worst2 >= required(worst1)
        rows = np.flatnonzero(wanted & ~rejects & (best2 >= required(best1)))
        if len(rows):
            needed = required(self.first.quick_scores(t1, members, rows))
            rejects[rows] = self.second.quick_scores(t2, members, rows) >= needed
        return rejects

    def shown(self) -> Array:
        """For a batch, whether each dose is shown to beat placebo."""
        statistics = self.first.statistics(), self.second.statistics()
        shown = np.ones(statistics[1].shape, dtype=bool)
        for members, needed in self._hardest_sets():
            t1, t2 = (np.where(members, t, -np.inf).max(-1) for t in statistics)
            wanted = needed & (members & shown).any(-1)
            # A dose is shown only if every set that contains it is rejected.
            retained = wanted & ~self._rejects(t1, t2, members, wanted)
            shown &= ~(members & retained[:, None])
        return shown

    def bounds_exceed(self, benefit: Array) -> Array:
        """For a batch, whether each dose has a lower bound above the given benefit."""
        t1, t2 = (stage.bounding_statistics(benefit) for stage in (self.first, self.second))
        studied, every = self._has_bound, np.ones(t2.shape, dtype=bool)
        doses = range(len(benefit))
        exceeds = [self._rejects(t1[:, i], t2[:, i], every, studied[:, i]) for i in doses]
        return np.column_stack(exceeds) & studied
