"""How often a planned trial's signal is a benefit, and what the design makes of harm."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.simulation.engine import Outcome, Scenario, Simulation
from adaptive_poc.simulation.procedures import primary_procedures
from adaptive_poc.trial_tool.doses.harm import has_worse_dose, shows_benefit
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.words import and_list


def signal(trials: Trials) -> Array:
    """Whether each trial's primary test rejects."""
    primary, _ = primary_procedures(trials.design)
    return trials.once((primary,), lambda: primary(trials))


def benefit(trials: Trials) -> Array:
    """Whether each trial has a signal that is a benefit."""
    return signal(trials) & trials.once(
        ("benefit",), lambda: shows_benefit(trials.interim, trials.stage2)
    )


def _on_harm(trials: Trials) -> Array:
    return signal(trials) & ~benefit(trials) & has_worse_dose(trials.interim, trials.stage2)


BENEFIT_OUTCOMES: dict[Any, Outcome] = {"signal": signal, "benefit": benefit, "on harm": _on_harm}


def harm_table(study: Simulation) -> pd.DataFrame:
    """The chance of a signal and of a benefit, and the share of the signals that rest on harm."""
    signals, benefits, on_harm = (study.rate(name).droplevel(1) for name in BENEFIT_OUTCOMES)
    share = on_harm.rate / signals.rate.where(signals.rate > 0)
    columns = {
        "rejection_rate": signals.rate,
        "share_on_harm": share,
        "mc_se": np.sqrt(share * (1 - share) / (signals.rate * study.replications)),
        "rejection_se": signals.mc_se,
        "benefit_rate": benefits.rate,
        "benefit_se": benefits.mc_se,
    }
    return pd.DataFrame(columns).reset_index()


def harmful_curves(design: Design, scenarios: Sequence[Scenario]) -> Iterator[Scenario]:
    """Curves under which no dose helps: the lower half of the doses do harm, or all but the top.

    The harm is as large, on the scale of the analysis, as the largest effect among ``scenarios``,
    of which the first is no effect.
    """
    curves = design.scale.link(np.array([scenario.means for scenario in scenarios], dtype=float))
    harm, active = np.abs(curves - curves[:, :1]).max(), len(design.doses) - 1
    null = scenarios[0]
    for count in sorted({max(active // 2, 1), max(active - 1, 1)}):
        is_harmful = np.isin(np.arange(active + 1), range(1, count + 1))
        means = design.scale.inverse(curves[0] - design.sign * harm * is_harmful)
        name = f"Harm at {and_list(f'{dose:g}' for dose in design.doses[1 : count + 1])}"
        if harm and design.kind.can_draw(means, null.dispersion, null.exposure):
            yield replace(null, truth=name, means=means, stream=name)


def under_harm(harmful: Sequence[Scenario], run: Callable[..., Simulation]) -> pd.DataFrame:
    """``harm_table`` for those curves, with the ``mean`` of their harmful doses."""
    if not harmful:
        return pd.DataFrame()
    means = [scenario.means[1] for scenario in harmful]
    return harm_table(run(harmful, BENEFIT_OUTCOMES)).assign(mean=means)
