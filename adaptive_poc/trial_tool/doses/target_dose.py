"""An interval for the target dose, from the limits of the doses studied. This is our addition.

Between two doses the data say nothing, so the interval's ends are doses that were studied. It
assumes only that the true curve never falls.
"""

from dataclasses import dataclass

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.summary import Summarised
from adaptive_poc.trial_tool.doses.curve import DoseResponse
from adaptive_poc.trial_tool.doses.effects import DoseEffects


@dataclass(frozen=True, eq=False, repr=False)
class DoseIntervals(Summarised):
    """Each dose's limits, and the interval for the target dose that follows from them.

    Attributes
    ----------
    doses : array
        The active doses that were studied.
    lower, upper : array (..., doses)
        The limits of their benefits, on the scale of the analysis.
    target_dose : tuple of two arrays
        The target dose lies above the first, and is no higher than the second. The second is NaN
        if no dose is shown to reach the relevant effect, and both are without such an effect.
    level : float
        The two-sided level of each dose's limits, 1 - 2 alpha.
    target_level : float
        The least level of the target dose's interval. Each of k doses can misplace it with chance
        alpha, so that is 1 - k alpha.
    """

    doses: Array
    lower: Array
    upper: Array
    target_dose: tuple[Array, Array]
    level: float
    target_level: float

    @property
    def is_anywhere(self) -> Array:
        """Whether the interval runs from placebo to beyond the top dose."""
        low, high = self.target_dose
        return (low == 0) & np.isnan(high)

    @property
    def target_text(self) -> str:
        """One trial's interval in words."""
        low, high = self.target_dose
        if np.isnan(high):
            return f"above {low:g}" if low else "any dose, or none"
        return f"above {low:g} and at most {high:g}"

    def summary(self) -> str:
        if self.lower.ndim > 1:
            return f"The intervals of {len(self.lower):,} trials"
        lines = [f"Benefit over placebo, with {100 * self.level:g}% limits for each dose"]
        for dose, lower, upper in zip(self.doses, self.lower, self.upper, strict=True):
            limits = "none" if np.isnan(lower) else f"{lower:.3g} to {upper:.3g}"
            lines.append(f"Dose {dose:g}: {limits}")
        if not np.isnan(self.target_dose[0]):
            level = f"at least {100 * self.target_level:g}% confidence"
            lines.append(f"Target dose, with {level}: {self.target_text}")
        return "\n".join(lines)


def intervals_from(effects: DoseEffects, relevant: float | None) -> DoseIntervals:
    """The intervals of one trial or a batch.

    The target dose is no higher than the first dose whose lower limit reaches the relevant effect.
    It lies above those lowest doses whose upper limits all fall short of that effect.
    """
    doses, effect = effects.doses, relevant or np.nan
    reaches, falls_short = effects.lower >= effect, effects.upper < effect
    high = np.where(reaches.any(-1), doses[reaches.argmax(-1)], np.nan)
    low = np.r_[0, doses][falls_short.cumprod(-1).sum(-1)]
    alpha = (1 - effects.level) / 2
    return DoseIntervals(
        doses,
        effects.lower,
        effects.upper,
        target_dose=(low if relevant else low * np.nan, high),
        level=effects.level,
        target_level=max(round(1 - len(doses) * alpha, 10), 0),
    )


def obstacles(curve: DoseResponse, dose: Array, intervals: DoseIntervals) -> dict[str, Array]:
    """Each reason why the curve's target ``dose`` is no estimate to quote, and where it applies."""
    low, high = intervals.target_dose
    return {
        "the doses' limits rule out no dose": intervals.is_anywhere,
        "the fitted curve does not reach that effect": np.isnan(dose),
        "the fitted curve rests on a model whose fit lies on its bound": curve.rests_on_a_bound,
        "the fitted curve disagrees with the doses' limits": (dose <= low) | (dose > high),
    }
