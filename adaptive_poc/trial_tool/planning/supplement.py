"""What the report and the record of one trial add to its analysis."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from adaptive_poc.trial_tool.planning.level_remarks import own_level
from adaptive_poc.trial_tool.planning.outlook import (
    conditional_power,
    predictive_power,
    why_no_outlook,
)
from adaptive_poc.trial_tool.results.result import TrialResult

_TRIALS = 10_000  # behind each value of the outlook
_MANY_MODELS, _FEWER_TRIALS = 8, 2000  # with more models, the outlook rests on so many trials


@dataclass(frozen=True, eq=False)
class Supplement:
    """The level and the outlook. Each is worked out once, when it is asked for."""

    result: TrialResult

    @cached_property
    def with_level(self) -> TrialResult:
        """The result with its simulated level among its warnings, if it has Wald's test."""
        return self.result.warned(own_level(self.result))

    @property
    def why_no_outlook(self) -> str | None:
        return why_no_outlook(self.result)

    @cached_property
    def outlook(self) -> pd.DataFrame:
        """The conditional and the predictive power as ``rate``, by ``effect`` and ``n_stage2``."""
        count = _TRIALS if len(self.result.design.models) <= _MANY_MODELS else _FEWER_TRIALS
        conditional = conditional_power(self.result, replications=count)
        predictive = predictive_power(self.result, replications=count)
        predictive["effect"] = "Uncertain (predictive power)"
        as_rate = {"conditional_power": "rate", "predictive_power": "rate"}
        return pd.concat(frame.rename(columns=as_rate) for frame in (conditional, predictive))
