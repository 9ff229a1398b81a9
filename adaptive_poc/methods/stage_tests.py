"""The GMCTs of a stage, computed only as far as a decision or a report needs them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adaptive_poc.core import validate
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.methods import gmct
from adaptive_poc.methods.contrasts import check_contrasts, contrast_statistics, correlation
from adaptive_poc.methods.gmct import GMCTResult
from adaptive_poc.numerics import screening
from adaptive_poc.numerics.probabilities import Tail
from adaptive_poc.numerics.scores import t_score


@dataclass(frozen=True, eq=False)
class StageTests:
    """The GMCTs of one stage, in one trial or a batch. Each is computed when it is asked for.

    Unless ``accurate``, a batch's probabilities are computed by ``screening``.
    """

    stage: Stage
    contrasts: Array
    sigma: float | None
    accurate: bool = False

    @cached_property
    def df(self) -> Array:
        return np.array(np.inf) if self.sigma else self.stage.df

    @property
    def is_approximated(self) -> bool:
        """Whether an approximation stands in for a law that a smaller trial would get exactly."""
        return False

    @cached_property
    def statistics(self) -> Array:
        return contrast_statistics(self.contrasts, self.stage, self.sigma)

    @cached_property
    def _marginals(self) -> tuple[Array, Array]:
        single = t_score(self.statistics, self.df[..., None])
        return single, correlation(self.contrasts, self.stage)

    @cached_property
    def _maximum(self) -> screening.Event:
        return gmct.tippett_law(self.contrasts, self.stage, self.df), self.statistics.max(-1)

    @cached_property
    def _accurate_tail(self) -> Tail:
        law, largest = self._maximum
        return law.tail(largest)

    @cached_property
    def result(self) -> GMCTResult:
        """All three tests, as a report gives them."""
        return GMCTResult(
            self.contrasts,
            self.statistics,
            correlation=self._marginals[1],
            df=self.df,
            scores={within: self.score(within) for within in gmct.WITHIN},
            accurate=self._accurate_tail.accurate,
        )

    def score(self, within: str) -> Array:
        """The stage's p-value, as a score."""
        if within == "fisher":
            return self._fisher
        if within == "inverse_normal":
            return gmct.inverse_normal_score(*self._marginals)
        return self._tippett

    @cached_property
    def _fisher(self) -> Array:
        return gmct.fisher_score(*self._marginals, self.df)

    @cached_property
    def _tippett(self) -> Array:
        law, largest = self._maximum
        if self.accurate or not largest.ndim:
            return self._accurate_tail.score
        if law.batch_shape():
            return screening.quick_score(law.flatten(largest.shape), largest)
        return screening.tabulated_score(law, largest)

    def is_costly(self, within: str) -> bool:
        """Whether each trial's score takes an integral of its own, which screening can spare."""
        return within == "tippett" and not self.accurate and bool(self._maximum[0].batch_shape())

    def reaches(self, within: str, score: Array) -> Array:
        """Whether the stage's score is at least the given one."""
        if self.is_costly(within):
            return screening.rarer(self._maximum, score)
        return self.score(within) >= score

    def crosses(self, within: str, boundary: float) -> Array:
        """Whether the stage reaches an efficacy boundary, which is infinite if there is none."""
        if np.isinf(boundary):
            return np.zeros(self.stage.means.shape[:-1], dtype=bool)
        return self.reaches(within, np.array(boundary))

    def followed_by(
        self, second: "StageTests", within: str, required: Callable[[Array], Array]
    ) -> Array:
        """Whether the second stage reaches the score that is required after this one's."""
        if not (self.is_costly(within) and second.is_costly(within)):
            return second.reaches(within, required(self.score(within)))
        return screening.both_reach(self._maximum, second._maximum, required)


def gmct_test(stage: Stage, contrasts: Array, sigma: float | None = None) -> GMCTResult:
    """Test for a dose-response signal in one stage (Section 2.1).

    The one-sided p-values p_m of the contrasts are combined by Tippett's statistic min p_m (the
    MCP-Mod test), Fisher's -2 sum log p_m and the inverse normal sum Phi^-1(1 - p_m).

    Parameters
    ----------
    stage : Stage
        One trial or a batch, with larger responses better.
    contrasts : array (..., M, k)
        One row of coefficients for each model.
    sigma : float, optional
        The known standard deviation; without it the stage's own estimate is used.

    Returns
    -------
    GMCTResult
        The contrast statistics and the three p-values.

    References
    ----------
    Ma and McDermott (2022), Biometrical Journal 64, 146-164, Section 2.1.

    Examples
    --------
    >>> stage = Stage(doses=[0, 1], n=[8, 8], means=[0, 1], ss=14)
    >>> round(float(gmct_test(stage, np.array([[-1, 1]])).p["tippett"]), 4)
    0.0326
    """
    validate.instance("stage", stage, Stage)
    validate.optional_positive("sigma", sigma)
    return StageTests(stage, check_contrasts(contrasts, stage), sigma, accurate=True).result
