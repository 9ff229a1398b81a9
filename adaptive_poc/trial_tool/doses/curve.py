"""The dose-response curve and the target dose: MCP-Mod's Mod step, after two stages.

This is our addition to the paper. Everything works for one trial or a batch.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from adaptive_poc.core.models import FAMILIES, Array, Model
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.summary import Summarised, listed
from adaptive_poc.numerics.bounded_fit import fit_bounded, fitted_form
from adaptive_poc.numerics.fitting import Fit
from adaptive_poc.trial_tool.doses.binomial_fit import binomial_fit, binomial_stages
from adaptive_poc.trial_tool.doses.joining import joined, quadratic_form

_GRID = 50  # intervals of the dose range, in the first of which a target is reached...
_HALVINGS = 20  # ...and how often that interval is halved
_ON_BOUND = 1e-6  # of a bound: a parameter this close lies on it
_CAN_TURN = ("quadratic", "beta")  # the families that need not rise or fall throughout


def _parameter_count(model: Model) -> int:
    return 2 + (model.family == "quadratic") + len(FAMILIES[model.family].estimated)


def fittable(models: Sequence[Model], doses: Array) -> list[Model]:
    """The candidates that the doses can determine. Those that differ only in a guess count once."""
    distinct: dict[tuple[object, ...], Model] = {}
    for model in models:
        if _parameter_count(model) <= len(doses) and np.isfinite(model.shape(doses)).all():
            distinct.setdefault(fitted_form(model), model)
    return list(distinct.values())


@dataclass(frozen=True, eq=False, repr=False)
class DoseResponse(Summarised):
    """The dose-response curve: a weighted average of the candidates' fits to both stages.

    Attributes
    ----------
    stage : Stage
        The two stages, joined into one.
    fits : tuple of Fit
        The candidates that the doses can determine, fitted within bounds.
    weights : array (..., models)
        Their weights by AIC, which sum to 1.

    References
    ----------
    This is our addition to Ma and McDermott (2022), and is not peer reviewed. docs/trial/doses.md
    describes it.
    """

    stage: Stage
    fits: tuple[Fit, ...]
    weights: Array

    def summary(self) -> str:
        lines = [f"Averaged benefit at the doses: {listed(self.benefit(self.stage.doses))}"]
        for fit, weight in zip(self.fits, self.weights.T, strict=True):
            lines.append(f"{fit.model.name}: weight {listed(weight, '.3f')}")
        return "\n".join(lines)

    def _mean(self, d: Array) -> Array:
        return sum(w * fit.at(d) for w, fit in zip(self.weights.T, self.fits, strict=True))  # type: ignore[return-value]

    def curve(self, doses: ArrayLike) -> Array:
        """The weighted average of the fitted means."""
        return self._mean(np.reshape(doses, (-1,) + (1,) * (self.weights.ndim - 1))).T

    def benefit(self, doses: ArrayLike) -> Array:
        """The averaged curve's rise from placebo."""
        return self.curve(doses) - self.curve([0.0])

    def alone(self, index: int) -> "DoseResponse":
        """One model, without averaging."""
        return DoseResponse(self.stage, (self.fits[index],), np.ones_like(self.weights[..., :1]))

    @property
    def grid(self) -> Array:
        """Doses that span the range, the studied ones among them."""
        return np.union1d(
            np.linspace(0, self.stage.doses[-1], _GRID + 1).round(12), self.stage.doses
        )

    @property
    def rests_on_a_bound(self) -> Array:
        """Whether the fits that lie on a bound, taken together, outweigh each of the others."""
        on_bound = np.zeros(self.weights.shape, dtype=bool)
        for i, fit in enumerate(self.fits):
            bounds = FAMILIES[fit.model.family].bounds(self.stage.doses[-1])
            for estimate, ends in zip(fit.estimates, bounds, strict=False):
                is_at = np.isclose(estimate[..., None], ends, rtol=_ON_BOUND, atol=0)
                on_bound[..., i] |= is_at.any(-1)
        return (self.weights * on_bound).sum(-1) >= (self.weights * ~on_bound).max(-1)

    def target_dose(self, effect: float) -> Array:
        """The smallest dose whose benefit reaches an effect.

        Parameters
        ----------
        effect : float
            A benefit over placebo, on the scale of the analysis.

        Returns
        -------
        array
            The dose in each trial; NaN if none in the range reaches the effect.
        """
        reached = self.benefit(self.grid) >= effect
        first, level = reached.argmax(-1), self.curve([0.0])[..., 0] + effect
        low, high = self.grid[first - 1], self.grid[first]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            enough = self._mean(middle) >= level
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.where(reached.any(-1), (low + high) / 2, np.nan)


def dose_response(
    stages: Sequence[Stage], models: Sequence[Model], sigma: float | None = None
) -> DoseResponse:
    """Fit each candidate within bounds to one stage or both, and weight it by exp(-AIC / 2)."""
    # Half events would otherwise give a small group without events a higher rate than a large one.
    stage = joined([stage.evened for stage in stages])
    fits = [fit_bounded(model, stage) for model in fittable(models, stage.doses)]
    can_turn = [_parameter_count(fit.model) for fit in fits if fit.model.family in _CAN_TURN]
    if outcomes := binomial_stages(stages, max(can_turn, default=0)):
        found = [binomial_fit(fit, outcomes) for fit in fits]
    else:
        found = [(fit, _deviance(fit, stage, sigma)) for fit in fits]
    aic = np.array([deviance + 2 * _parameter_count(fit.model) for fit, deviance in found])
    return DoseResponse(stage, tuple(fit for fit, _ in found), softmax(-aic.T / 2, axis=-1))


def _deviance(fit: Fit, stage: Stage, sigma: float | None) -> Array:
    """Minus twice the normal log likelihood, but for a constant."""
    misfit = quadratic_form(stage.precision, stage.means - fit.curve(stage.doses))
    if sigma or stage.estimates_df is not None:
        return misfit / (sigma or 1) ** 2
    return stage.n.sum(-1) * np.log(stage.ss + misfit)


def first_reach(doses: Array, benefit: Array, effect: float) -> Array:
    """Where a curve, straight between the doses, first reaches an effect; NaN if it does not."""
    reached = benefit >= effect
    after = np.maximum(reached.argmax(-1), 1)
    low, high = (np.take_along_axis(benefit, i[..., None], -1)[..., 0] for i in (after - 1, after))
    share = (effect - low) / np.where(high > low, high - low, np.nan)
    return np.where(reached.any(-1), doses[after - 1] + share * np.diff(doses)[after - 1], np.nan)
