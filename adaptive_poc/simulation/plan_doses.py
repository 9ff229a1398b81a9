"""What a trial of the planned size can say of its doses: claims, the target dose, and harm."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.methods.dose_claims import MAX_ACTIVE_DOSES
from adaptive_poc.methods.dose_response import fittable
from adaptive_poc.simulation.assumptions import Assumptions
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.simulation.engine import Scenario, Simulation
from adaptive_poc.simulation.procedures import primary_procedures
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.harm import rests_on_harm

_TARGET_COLUMNS = ["truth", "true_dose", "found", "found_se", "mean", "mean_se", "rmse"]


def _shows(doses: slice, trials: Trials) -> Array:
    return trials.doses_shown[:, doses].max(-1)


def _target(power: int, trials: Trials) -> Array:
    """A power of the estimated target dose; 0 where the trial stops or finds none."""
    effect = trials.design.relevant_benefit or np.inf
    dose = trials.once(("target",), lambda: trials.dose_response.target_dose(effect))
    no_events = trials.stage1.is_blank & trials.stage2.is_blank
    return np.where(np.isnan(dose) | no_events | trials.interim.stop, 0, dose**power)


def dose_table(design: Design, scenarios: list[Scenario], run: Callable[..., Any]) -> pd.DataFrame:
    """The chance of showing that any dose, and each, beats placebo."""
    columns = ["truth", "dose", "probability", "mc_se"]
    if len(design.doses) - 1 > MAX_ACTIVE_DOSES:
        return pd.DataFrame(columns=columns)
    events = {"any": partial(_shows, slice(None))}
    events |= {f"{d:g}": partial(_shows, slice(i, i + 1)) for i, d in enumerate(design.doses[1:])}
    table = run(scenarios, events).table()
    return table.rename(columns={"outcome": "dose", "rejection_rate": "probability"})[columns]


def target_table(
    design: Design, assumptions: Assumptions, scenarios: list[Scenario], run: Callable[..., Any]
) -> pd.DataFrame:
    """How often, and how well, the target dose is estimated."""
    if not (design.relevant_benefit and fittable(design.models, np.array(design.doses))):
        return pd.DataFrame(columns=_TARGET_COLUMNS)
    study: Simulation = run(scenarios, {power: partial(_target, power) for power in (0, 1, 2)})
    found = study.rate(0).reset_index()
    share = found.rate.where(found.rate > 0)
    mean, square = (study.rate(power).rate.to_numpy() / share for power in (1, 2))
    variance = (square - mean**2).clip(lower=0)
    true = np.array([assumptions.target_dose(scenario, design) for scenario in scenarios])
    error = np.sqrt(variance / share / study.replications)
    rmse = np.sqrt(variance + (mean - true) ** 2)
    values = found.truth, true, found.rate, found.mc_se, mean, error, rmse
    return pd.DataFrame(dict(zip(_TARGET_COLUMNS, values, strict=True)))


def _rejects(trials: Trials) -> Array:
    primary, _ = primary_procedures(trials.design)
    return trials.once((primary,), lambda: primary(trials))


def _rejects_by_harm(trials: Trials) -> Array:
    return _rejects(trials) & rests_on_harm(trials.interim, trials.stage2, trials.contrasts2)


def harm_table(scenarios: list[Scenario], run: Callable[..., Any]) -> pd.DataFrame:
    """The share of the primary test's rejections that a report would say rest on harm."""
    study: Simulation = run(scenarios, {"rejects": _rejects, "by harm": _rejects_by_harm})
    rejects, by_harm = (study.rate(name).rate.droplevel(1) for name in study.outcomes)
    share = by_harm / rejects.where(rejects > 0)
    error = np.sqrt(share * (1 - share) / (rejects * study.replications))
    columns = {"rejection_rate": rejects, "share_on_harm": share, "mc_se": error}
    return pd.DataFrame(columns).reset_index()
