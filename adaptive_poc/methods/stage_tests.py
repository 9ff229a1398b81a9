"""The GMCTs of a batch of trials, computed only as far as their decisions need."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.methods import gmct
from adaptive_poc.methods.contrasts import contrast_statistics, correlation
from adaptive_poc.numerics import screening
from adaptive_poc.numerics.scores import t_score


@dataclass(frozen=True, eq=False)
class StageTests:
    """The GMCTs of one stage in a batch, each computed only if it is asked for."""

    stage: Stage
    contrasts: Array
    sigma: float | None
    accurate: bool = False

    @cached_property
    def df(self) -> Array:
        return np.array(np.inf) if self.sigma else self.stage.df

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

    def score(self, within: str) -> Array:
        """The stage's p-value, as a score."""
        if within == "fisher":
            return gmct.fisher_score(*self._marginals, self.df)
        if within == "inverse_normal":
            return gmct.inverse_normal_score(*self._marginals)
        return self._tippett

    @cached_property
    def _tippett(self) -> Array:
        law, largest = self._maximum
        if self.accurate or not largest.ndim:
            return law.tail(largest).score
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

    def followed_by(
        self, second: "StageTests", within: str, required: Callable[[Array], Array]
    ) -> Array:
        """Whether the second stage reaches the score that is required after this one's."""
        if not (self.is_costly(within) and second.is_costly(within)):
            return second.reaches(within, required(self.score(within)))
        return screening.both_reach(self._maximum, second._maximum, required)
