"""Generalised multiple contrast tests within a stage (Section 2.1)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups
from adaptive_poc.core.summary import Summarised, listed
from adaptive_poc.methods.contrasts import (
    unit_loadings,
)
from adaptive_poc.numerics.probabilities import MaxStatistic
from adaptive_poc.numerics.scores import SMALLEST_P, chi_square_score, p_value, score_of

WITHIN = ("tippett", "fisher", "inverse_normal")
FEW_DF = 30  # below it the two approximations are liberal in the tail: see notebook 06
_UNCORRELATED = 1e-9  # a correlation that is zero but for rounding
_CANCELLED = 1e-12  # a variance that is zero but for rounding


@dataclass(frozen=True, eq=False, repr=False)
class GMCTResult(Summarised):
    """The tests of one stage.

    Attributes
    ----------
    contrasts : array (..., M, k)
        One row of coefficients for each model.
    statistics : array (..., M)
        The t statistics, or with a known sigma the z statistics.
    correlation : array (..., M, M)
        Their correlation under no effect.
    df : array
        Their degrees of freedom; infinite with a known sigma.
    scores : dict
        For each name in ``WITHIN``, the p-value as a score, Phi^-1(1 - p).
    accurate : array
        False where Tippett's p-value may miss the stated accuracy.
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
        """The p-values, by the names in ``WITHIN``."""
        return {within: p_value(score) for within, score in self.scores.items()}

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt a p-value (in a batch, that of any trial)."""
        return list(dict.fromkeys(doubt for within in WITHIN for doubt in self.doubts(within)))

    def doubts(self, within: str) -> list[str]:
        """Those of the ``warnings`` that concern one test."""
        if within == "tippett":
            missed = "Tippett's p-value may miss the stated accuracy of 0.00001"
            return [] if np.all(self.accurate) else [missed]
        doubts = {
            f"with fewer than {FEW_DF} degrees of freedom the Fisher and inverse normal p-values "
            "are approximations that can be too small; Tippett's is exact": (
                self.statistics.shape[-1] > 1 and np.any(self.df < FEW_DF)
            ),
            "some contrasts are negatively correlated, so the Fisher p-value is an approximation "
            "that can be too small; Tippett's is exact": (
                within == "fisher" and np.any(self.correlation < -_UNCORRELATED)
            ),
            "the contrasts cancel each other, so the inverse normal p-value is set to 1": (
                within != "fisher" and np.any(self.correlation.sum((-2, -1)) <= _CANCELLED)
            ),
        }
        return [doubt for doubt, applies in doubts.items() if applies]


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
