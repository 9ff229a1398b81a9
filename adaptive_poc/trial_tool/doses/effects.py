"""Each dose's effect, with limits that hold whatever was adapted. This is our addition.

They are repeated confidence limits with two looks: Stage 1 alone, and the stages' inverse normal
combination. One constant serves both looks, so the limits hold at whichever look was a dose's
last, however that was decided. Everything works for one trial or a batch.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, lambertw, logsumexp

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.summary import Summarised
from adaptive_poc.methods.dose_claims import Comparisons
from adaptive_poc.numerics.probabilities import MaxStatistic
from adaptive_poc.numerics.roots import increasing_root
from adaptive_poc.numerics.scores import score_of, score_of_log, t_score

_FEW_EVENTS = (1, 2)  # in a group; Wald's limit towards fewer still is then far too close


@dataclass(frozen=True, eq=False, repr=False)
class DoseEffects(Summarised):
    """Each active dose's benefit over placebo, on the scale of the analysis.

    Each dose's limits hold taken alone, whatever was adapted. That is exact for normal responses
    with one variance, and asymptotic otherwise. A value is NaN where the data say nothing: the dose
    was not compared with placebo, or neither group had an event.

    Attributes
    ----------
    doses : array
        The active doses, those that were dropped or added too.
    estimate : array (..., doses)
        The benefit at which the combined evidence is zero. It is not corrected for selection.
    lower, upper : array (..., doses)
        The two-sided confidence limits. One is infinite if, in every stage, the dose's group or
        placebo's had no events or nothing else.
    stage1, stage2 : array (..., doses)
        Each stage's own estimate. Stage 2's is free of selection.
    stage1_se, stage2_se : array (..., doses)
        Their standard errors.
    level : float
        The two-sided level, 1 - 2 alpha.

    References
    ----------
    This is our addition to Ma and McDermott (2022), and is not peer reviewed. docs/trial/doses.md
    describes it.
    """

    doses: Array
    estimate: Array
    lower: Array
    upper: Array
    stage1: Array
    stage2: Array
    stage1_se: Array
    stage2_se: Array
    level: float

    def summary(self) -> str:
        if self.lower.ndim > 1:
            return f"{self.level:.0%} limits of the doses' benefits in {len(self.lower):,} trials"
        lines = [f"Benefit over placebo, with {100 * self.level:g}% limits for each dose"]
        for i, dose in enumerate(self.doses):
            found = f"{self.estimate[i]:.3g} ({self.lower[i]:.3g} to {self.upper[i]:.3g})"
            lines.append(f"Dose {dose:g}: {'no estimate' if np.isnan(self.lower[i]) else found}")
        return "\n".join(lines)


@lru_cache
def pocock_constant(alpha: float, fraction: float) -> float:
    """The c that Stage 1's score or the combined one exceeds with probability alpha."""
    looks = np.array([[1, 0], [np.sqrt(fraction), np.sqrt(1 - fraction)]])
    return float(MaxStatistic(looks, 2).critical_value(score_of(alpha)))


def _further_variance(compared: Comparisons, side: int, limit: float) -> Array | float:
    """What takes a group with few events from Wald's limit to that of Poisson's likelihood ratio.

    For x events the second lies u below log x, where 2 x (u - 1 + exp(-u)) = limit^2.
    """
    if compared.stage.tally is None or not side:
        return 0.0
    counts, further = compared.rarer_counts(side), 0.0
    for x in _FEW_EVENTS:
        a = 1 + limit**2 / (2 * x)
        u = a + lambertw(-np.exp(-a)).real
        further += (counts == x).sum(-1) * ((u / limit) ** 2 - 1 / x)
    return further


def _modest_benefit(evened: Array, plain: Array, unbounded: Array, side: int) -> Array:
    """Where a benefit or a harm would be infinite, what stands for it in a limit or an estimate.

    A small group gets little of the shared half events, so having no event would pass for a large
    effect. It is given no more than a whole half event leaves it. For the estimate, the number that
    the group would expect without an effect gets one too, which keeps the observed rates' order.
    """
    size = unbounded * plain if side else np.logaddexp(0, unbounded * plain)
    modest = unbounded * np.minimum(unbounded * evened, size)
    return np.where((unbounded != 0) & (side * unbounded >= 0), modest, evened)


def _exact_score(tables: Array, log_odds_ratio: Array) -> Array:
    """The score of Fisher's exact test of an odds ratio, for tables that could not be better.

    The p-value is the table's own chance. Each other one has some good outcomes moved to placebo.
    """
    moved = np.arange(tables[:, [0, 3]].min(-1).max() + 1)
    others = tables[..., None] + np.array([-1, 1, 1, -1])[:, None] * moved
    # gammaln is infinite where a cell would be negative, which rules that table out.
    log_ways = gammaln(tables + 1).sum(-1)[:, None] - gammaln(others + 1).sum(1)
    return score_of_log(-logsumexp(log_ways - moved * log_odds_ratio[:, None], axis=-1))


class _Evidence(NamedTuple):
    """What the stages say of some doses, on one side. The axes are the doses and the stages.

    A stage that ``is_open`` on this side gives no evidence against any benefit there. One that
    ``is_extreme`` has an infinite estimate, and its table gives an exact test in place of Wald's.
    """

    weights: Array
    benefit: Array
    error: Array
    df: Array
    is_open: Array
    is_extreme: Array
    tables: Array

    def benefit_at(self, score: Array, side: int) -> Array:
        """The benefit whose tests combine to this score."""
        slopes = self.weights / self.error
        unit = 1 / slopes.sum(-1)
        estimate = (slopes * self.benefit).sum(-1) * unit

        def excess(steps: Array, i: Array) -> Array:
            shift = estimate[i] + steps * unit[i]
            t = (self.benefit[i] - shift[:, None]) / self.error[i]
            scores = np.column_stack([t_score(t[:, stage], self.df[i, stage]) for stage in (0, 1)])
            scores[self.is_open[i] & (side * scores > 0)] = 0
            rows, stages = np.nonzero(self.is_extreme[i])
            if len(rows):
                tables = self.tables[i[rows], stages]
                scores[rows, stages] = side * _exact_score(tables, side * shift[rows])
            return score[i] - (self.weights[i] * scores).sum(-1)

        # With known variances the root would be at exactly -score.
        return estimate + unit * increasing_root(excess, -score - 0.5, -score + 0.5)


def dose_effects(
    stage1: Stage,
    stage2: Stage | None,
    alpha: float,
    fraction: float,
    sigma: float | None = None,
    was_run: Array | bool = True,
) -> DoseEffects:
    """The estimates and limits after Stage 1, and after Stage 2 in the trials where it was run."""
    stages = [stage1] if stage2 is None or stage2.doses[0] != 0 else [stage1, stage2]
    doses = np.union1d(stage1.doses, (stage2 or stage1).doses)[1:]
    shape = (*stages[-1].means.shape[:-1], len(doses), 2)
    benefit, error, df = np.zeros(shape), np.ones(shape), np.full(shape, np.inf)
    seen, unbounded, plain = np.zeros(shape, dtype=bool), np.zeros(shape), np.zeros(shape)
    comparisons = [Comparisons(stage1.evened, doses, sigma)]
    comparisons += [Comparisons(stage.evened, doses, sigma, was_run) for stage in stages[1:]]
    for i, compared in enumerate(comparisons):
        seen[..., i] = compared.studied & ~compared.is_blank
        benefit[..., i] = np.where(seen[..., i], compared.benefit, 0)
        error[..., i] = np.where(seen[..., i], compared.error, 1)
        df[..., i] = compared.df[..., None]
        unbounded[..., i] = compared.unbounded
        plain[..., i] = np.where(seen[..., i], Comparisons(stages[i], doses).benefit, 0)

    in_both, known = seen.all(-1, keepdims=True), seen.any(-1)
    weights = np.where(in_both, np.sqrt([fraction, 1 - fraction]), seen)
    # A dose that Stage 1 says nothing of has one look, and nothing to allow for.
    constant = pocock_constant(alpha, fraction)
    limit = np.where(seen[..., 0], constant, score_of(alpha))
    estimate, lower, upper = np.full((3, *known.shape), np.nan)
    for found, side in ((lower, 1), (estimate, 0), (upper, -1)):
        # Half an event would set a limit that the data do not: no event rules out no rate, however
        # low. If that is so in every stage, there is no limit on this side.
        is_open = seen & (side * unbounded < 0)
        is_endless = known & (is_open == seen).all(-1)
        found[is_endless] = -np.inf if side > 0 else np.inf
        variance, tables = error**2, np.zeros((*shape, 4))
        for i, compared in enumerate(comparisons):
            variance[..., i] += _further_variance(compared, side, constant)
            if side and (own := compared.tables(side)) is not None:
                tables[..., i, :] = own
        is_extreme = seen & (side * unbounded > 0) & tables.any(-1)
        if (rows := known & ~is_endless).any():
            modest = _modest_benefit(benefit, plain, unbounded, side)
            parts = weights, modest, np.sqrt(variance), df, is_open, is_extreme, tables
            evidence = _Evidence(*(part[rows] for part in parts))
            found[rows] = evidence.benefit_at(side * limit[rows], side)
    estimate = np.clip(estimate, lower, upper)  # half events can leave it beyond an exact limit

    own = _modest_benefit(benefit, plain, unbounded, side=0)
    first, second = np.moveaxis(np.where(seen, own, np.nan), -1, 0)
    se1, se2 = np.moveaxis(np.where(seen, error, np.nan), -1, 0)
    return DoseEffects(doses, estimate, lower, upper, first, second, se1, se2, 1 - 2 * alpha)
