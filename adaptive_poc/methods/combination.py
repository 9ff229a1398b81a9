"""The combination of two stage-wise p-values (Section 2.1)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri, log_ndtr, ndtri, ndtri_exp

from adaptive_poc.core import validate
from adaptive_poc.core.models import Array
from adaptive_poc.core.summary import Summarised, listed, rejects
from adaptive_poc.methods.efficacy import p_after_stage2
from adaptive_poc.numerics.scores import chi_square_score, p_value, score_of

ACROSS = ("fisher", "inverse_normal", "tippett")
_SCORES = (-10, 40)  # of both stages: their combination has every level that a float can hold


@dataclass(frozen=True, eq=False, repr=False)
class Combination(Summarised):
    """The overall test of an AGMCT.

    Attributes
    ----------
    statistic : array
        The combination's statistic; see ``combine``. It is NaN if there was no Stage 2.
    p : array
        The overall one-sided p-value. With an efficacy stop it is that of stagewise ordering.
    reject : array
        Whether it is at most alpha.
    """

    statistic: Array
    p: Array
    reject: Array

    def summary(self) -> str:
        evidence = f"statistic {listed(self.statistic)}, p = {listed(self.p)}"
        return f"The combination test {rejects(self.reject)}: {evidence}"


def combine(
    score1: Array, score2: Array, across: str, alpha: float = 0.05, fraction: float = 0.5
) -> Combination:
    """Combine two stage-wise p-values, given as scores.

    Fisher's statistic -2 log(p1 p2) is chi-square on 4 degrees of freedom. The inverse normal
    statistic sqrt(2 f) z1 + sqrt(2 - 2 f) z2 has variance 2, where the ``fraction`` f of patients
    in Stage 1 is the planned one. For f = 1/2 it is the paper's z1 + z2. Tippett's statistic is
    the smaller p-value m, and its p-value is 1 - (1 - m)^2.

    Parameters
    ----------
    score1, score2 : float or array
        Each stage's p-value as a score, Phi^-1(1 - p).
    across : {"inverse_normal", "fisher", "tippett"}
        The combination.
    alpha : float
        The one-sided level.
    fraction : float
        Stage 1's planned share of the patients. Only the inverse normal one uses it.

    Returns
    -------
    Combination
        The statistic, the overall p-value and the decision.

    References
    ----------
    Ma and McDermott (2022), Biometrical Journal 64, 146-164, Section 2.1.

    Examples
    --------
    >>> from adaptive_poc import combine
    >>> float(combine(1.5, 1.5, "fisher").p.round(4))
    0.0286
    """
    validate.number("alpha", alpha, 0, 1)
    validate.number("fraction", fraction, 0, 1)
    score1, score2 = (validate.array("a score", score, finite=False) for score in (score1, score2))
    validate.batch(score1.shape, score2.shape)
    if validate.choice("across", across, ACROSS) == "fisher":
        statistic = -2 * (log_ndtr(-score1) + log_ndtr(-score2))
        p = p_value(chi_square_score(statistic, 4))
    elif across == "tippett":
        statistic = p_value(np.maximum(score1, score2))
        p = statistic * (2 - statistic)
    else:
        statistic = np.sqrt(2 * fraction) * score1 + np.sqrt(2 - 2 * fraction) * score2
        p = p_value(statistic / np.sqrt(2))
    return Combination(statistic, p, p <= alpha)


def required_score(score1: Array, across: str, alpha: float, fraction: float) -> Array:
    """The least Stage 2 score with which ``combine`` rejects. Its p is the conditional error."""
    if validate.choice("across", across, ACROSS) == "fisher":
        return -ndtri_exp(np.minimum(-chdtri(4, alpha) / 2 - log_ndtr(-score1), 0))
    if across == "tippett":
        alone = score_of(1 - np.sqrt(1 - alpha))
        return np.where(score1 >= alone, -np.inf, alone)
    return (-ndtri(alpha) - np.sqrt(fraction) * score1) / np.sqrt(1 - fraction)


@lru_cache
def _final_level(across: str, alpha: float, fraction: float, level1: float) -> float:
    def both_at(score: float) -> Combination:
        return combine(np.array(score), np.array(score), across, alpha, fraction)

    def excess(score: float) -> float:
        return float(p_after_stage2(both_at(score).statistic, across, level1, fraction)) - alpha

    return float(both_at(brentq(excess, *_SCORES)).p)


class CombinationRule(NamedTuple):
    """A way to combine two stages, with its level and Stage 1's weight.

    A Stage 1 p-value of at most ``stage1_level`` rejects, whatever follows.
    """

    across: str
    alpha: float
    fraction: float
    stage1_level: float = 0.0

    @property
    def final_level(self) -> float:
        """The largest unadjusted p-value of the combination that rejects."""
        return _final_level(*self) if self.stage1_level else self.alpha

    @property
    def boundary(self) -> float:
        """The least Stage 1 score that rejects by itself."""
        return float(score_of(self.stage1_level)) if self.stage1_level else np.inf

    def unadjusted(self, score1: Array, score2: Array) -> Combination:
        """The overall test, were there no efficacy stop."""
        return combine(score1, score2, self.across, self.alpha, self.fraction)

    def combine(self, score1: Array, score2: Array) -> Combination:
        """The overall test."""
        plain = self.unadjusted(score1, score2)
        if not self.stage1_level:
            return plain
        later = p_after_stage2(plain.statistic, self.across, self.stage1_level, self.fraction)
        p = np.where(score1 >= self.boundary, p_value(score1), later)
        return Combination(plain.statistic, p, p <= self.alpha)

    def required(self, score1: Array) -> Array:
        """The least Stage 2 score that rejects."""
        score2 = required_score(score1, self.across, self.final_level, self.fraction)
        return np.where(score1 >= self.boundary, -np.inf, score2) if self.stage1_level else score2
