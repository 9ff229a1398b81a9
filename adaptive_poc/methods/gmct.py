"""Generalised multiple contrast tests within a stage, and their combination across stages."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, log_ndtr, ndtri, ndtri_exp

from adaptive_poc.core import checks
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.core.summary import Summarised, listed, rejects
from adaptive_poc.methods.contrasts import contrast_statistics, correlation, unit_loadings
from adaptive_poc.numerics.probabilities import MaxStatistic
from adaptive_poc.numerics.scores import SMALLEST_P, chi_square_score, p_value, score_of, t_score

WITHIN = ("tippett", "fisher", "inverse_normal")
ACROSS = ("fisher", "inverse_normal")
FEW_DF = 30  # below it the two approximations are liberal in the tail: see notebook 06
_CANCELLED = 1e-12  # a variance that is zero but for rounding


@dataclass(frozen=True, eq=False, repr=False)
class GMCTResult(Summarised):
    """The tests of one stage.

    ``scores`` and ``p`` map each name in ``WITHIN`` to Phi^-1(1 - p) and to p. ``accurate`` is
    false where Tippett's p-value may miss the stated accuracy.
    """

    contrasts: Array
    statistics: Array
    correlation: Array
    df: Array
    scores: dict[str, Array]
    accurate: Array

    def summary(self) -> str:
        lines = [f"Contrast statistics: {listed(self.statistics)}"]
        return "\n".join(lines + [f"p ({name}): {listed(p)}" for name, p in self.p.items()])

    @property
    def p(self) -> dict[str, Array]:
        return {within: p_value(score) for within, score in self.scores.items()}

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt a p-value (in a batch, that of any trial)."""
        doubts = {
            f"with fewer than {FEW_DF} degrees of freedom the Fisher and inverse normal p-values "
            "are approximations that can be too small; Tippett's is exact": (
                self.statistics.shape[-1] > 1 and np.any(self.df < FEW_DF)
            ),
            "some contrasts are negatively correlated, so the Fisher p-value is an approximation "
            "that can be too small; Tippett's is exact": np.any(self.correlation < -1e-9),
            "the contrasts cancel each other, so the inverse normal p-value is set to 1": np.any(
                self.correlation.sum((-2, -1)) <= _CANCELLED
            ),
            "Tippett's p-value may miss the stated accuracy of 0.00001": not np.all(self.accurate),
        }
        return [doubt for doubt, applies in doubts.items() if applies]


def gmct_test(stage: Stage, contrasts: Array, sigma: float | None = None) -> GMCTResult:
    """Test for a dose-response signal in one stage (Section 2.1).

    The one-sided p-values p_m of the contrasts are combined by Tippett's statistic min p_m (the
    MCP-Mod test), Fisher's -2 sum log p_m and the inverse normal sum Phi^-1(1 - p_m).

    Parameters
    ----------
    stage : Stage
    contrasts : array (..., M, k)
    sigma : float, optional
        The known standard deviation; without it the stage's own estimate is used.

    Examples
    --------
    >>> stage = Stage(doses=[0, 1], n=[8, 8], means=[0, 1], ss=14)
    >>> round(float(gmct_test(stage, np.array([[-1, 1]])).p["tippett"]), 4)
    0.0326
    """
    if sigma is not None:
        checks.number("sigma", sigma, above=0)
    df = stage.df if sigma is None else np.array(np.inf)
    statistics = contrast_statistics(contrasts, stage, sigma)
    r, single = correlation(contrasts, stage), t_score(statistics, df[..., None])
    tippett = tippett_law(contrasts, stage, df).tail(statistics.max(-1))
    scores = tippett.score, fisher_score(single, r, df), inverse_normal_score(single, r)
    by_name = dict(zip(WITHIN, scores, strict=True))
    return GMCTResult(contrasts, statistics, r, df, by_name, tippett.accurate)


def tippett_law(contrasts: Array, groups: Groups, df: Array | float) -> MaxStatistic:
    """The null law of the largest contrast statistic: multivariate t, or normal."""
    return MaxStatistic(unit_loadings(contrasts, groups), groups.k - 1, df=df)


def fisher_score(single: Array, correlation: Array, df: Array) -> Array:
    """Fisher's statistic against a scaled chi-square with its mean and variance.

    The covariance of -2 log p_m and -2 log p_m' is Kost and McDermott's (2002) cubic.
    """
    models = single.shape[-1]
    r, nu = correlation[(..., *np.triu_indices(models, 1))], df[..., None]
    covariance = r * (3.263 + r * (0.710 + r * 0.027))
    covariance = covariance + (0.727 + r * (0.327 - r * (0.768 + r * 0.331))) / nu
    scale = 1 + covariance.sum(-1) / (2 * models)
    return chi_square_score(-2 * log_ndtr(-single).sum(-1) / scale, 2 * models / scale)


def inverse_normal_score(single: Array, correlation: Array) -> Array:
    """The sum of the scores over its null standard deviation; p = 1 if the contrasts cancel."""
    variance = correlation.sum((-2, -1))
    score = single.sum(-1) / np.sqrt(np.maximum(variance, _CANCELLED))
    return np.where(variance > _CANCELLED, score, -score_of(SMALLEST_P))


@dataclass(frozen=True, eq=False, repr=False)
class Combination(Summarised):
    """The overall test of an AGMCT."""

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
    in Stage 1 is the planned one. For f = 1/2 it is the paper's z1 + z2.
    """
    if checks.choice("across", across, ACROSS) == "fisher":
        statistic = -2 * (log_ndtr(-score1) + log_ndtr(-score2))
        p = p_value(chi_square_score(statistic, 4))
    else:
        statistic = np.sqrt(2 * fraction) * score1 + np.sqrt(2 - 2 * fraction) * score2
        p = p_value(statistic / np.sqrt(2))
    return Combination(statistic, p, p <= alpha)


def required_score(score1: Array, across: str, alpha: float, fraction: float) -> Array:
    """The least Stage 2 score with which ``combine`` rejects. Its p is the conditional error."""
    if across == "fisher":
        return -ndtri_exp(np.minimum(-chdtri(4, alpha) / 2 - log_ndtr(-score1), 0))
    return (-ndtri(alpha) - np.sqrt(fraction) * score1) / np.sqrt(1 - fraction)
