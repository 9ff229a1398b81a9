"""What a trial of the planned size can say of its doses: claims, estimates and a target.

``dose_outcomes`` lists what to count, and each table reads its part of that one simulation.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.methods.dose_claims import MAX_ACTIVE_DOSES
from adaptive_poc.simulation.batch import Trials, as_analysed
from adaptive_poc.simulation.engine import Outcome, Simulation
from adaptive_poc.trial_tool.doses.curve import DoseResponse, dose_response, fittable
from adaptive_poc.trial_tool.doses.estimates import simulated_curve, simulated_effects
from adaptive_poc.trial_tool.doses.target_dose import intervals_from, obstacles
from adaptive_poc.trial_tool.planning.assumptions import Assumptions
from adaptive_poc.trial_tool.planning.benefit import benefit
from adaptive_poc.trials.design import Design

_TARGET_COLUMNS = ["truth", "true_dose", "found", "found_se", "mean", "mean_se", "rmse"]
_POWERS = (0, 1, 2)  # their means give the share of trials with a value, its mean and its variance


def _shows(doses: slice, trials: Trials) -> Array:
    return trials.doses_shown[:, doses].max(-1)


def _target_doses(trials: Trials) -> Array:
    """The target dose that each trial's report would give; NaN where it would give none."""
    design, rule = trials.design, trials.interim
    effect = design.relevant_benefit or np.inf
    intervals = intervals_from(simulated_effects(trials), effect)

    def located(curve: DoseResponse) -> Array:
        dose = curve.target_dose(effect)
        is_barred = np.any(list(obstacles(curve, dose, intervals).values()), axis=0)
        return np.where(is_barred, np.nan, dose)

    dose = located(simulated_curve(trials))
    if rule.stops_early.any():
        early = located(dose_response([trials.stage1], design.models, design.sigma))
        dose = np.where(rule.stops_early, early, dose)
    return np.where(benefit(trials), dose, np.nan)


def _target(power: int, trials: Trials) -> Array:
    """A power of the estimated target dose; 0 where there is none."""
    dose = trials.once(("target",), partial(_target_doses, trials))
    return np.where(np.isnan(dose), 0, dose**power)


def _error(index: int, power: int, trials: Trials) -> Array:
    """A power of the error in a dose's estimated benefit; 0 where there is no estimate."""
    error = simulated_effects(trials).estimate[:, index] - (
        trials.means[index + 1] - trials.means[0]
    )
    return np.where(np.isnan(error), 0, error**power)


def _covers(index: int, trials: Trials) -> Array:
    effects, true = simulated_effects(trials), trials.means[index + 1] - trials.means[0]
    return (effects.lower[:, index] <= true) & (true <= effects.upper[:, index])


def dose_outcomes(design: Design) -> dict[Any, Outcome]:
    """What the tables below need to have counted, at the planned size."""
    outcomes: dict[Any, Outcome] = {}
    active = range(len(design.doses) - 1)
    if len(active) <= MAX_ACTIVE_DOSES:
        outcomes["shows", "any"] = partial(_shows, slice(None))
        for i in active:
            outcomes["shows", f"{design.doses[i + 1]:g}"] = partial(_shows, slice(i, i + 1))
    if design.relevant_benefit and fittable(design.models, np.array(design.doses)):
        outcomes |= {("target", power): partial(_target, power) for power in _POWERS}
    for i in active:
        outcomes |= {("error", i, power): partial(_error, i, power) for power in _POWERS}
        outcomes["covers", i] = partial(_covers, i)
    return outcomes


def _by_truth(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Tables with a row for each true curve, as one in which a curve's rows are together."""
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def _moments(study: Simulation, *name: Any) -> pd.DataFrame:
    """Over the trials that have a value: their share, and its mean and variance."""
    found = study.rate((*name, 0)).reset_index()
    share = found.rate.where(found.rate > 0)
    mean, square = (study.rate((*name, power)).rate.to_numpy() / share for power in (1, 2))
    variance = (square - mean**2).clip(lower=0)
    error = np.sqrt(variance / share / study.replications)
    return found.assign(mean=mean, mean_se=error, variance=variance)


def dose_table(study: Simulation) -> pd.DataFrame:
    """The chance of showing that any dose, and each, beats placebo."""
    columns = ["truth", "dose", "probability", "mc_se"]
    events = [outcome for outcome in study.outcomes if outcome[0] == "shows"]
    if not events:
        return pd.DataFrame(columns=columns)
    parts = [study.rate(event).reset_index().assign(dose=event[1]) for event in events]
    return _by_truth(parts).rename(columns={"rate": "probability"})[columns]


def target_table(design: Design, assumptions: Assumptions, study: Simulation) -> pd.DataFrame:
    """How often, and how well, the target dose is estimated."""
    if ("target", 0) not in study.outcomes:
        return pd.DataFrame(columns=_TARGET_COLUMNS)
    found = _moments(study, "target")
    true = np.array([assumptions.target_dose(scenario, design) for scenario in study.scenarios])
    rmse = np.sqrt(found.variance + (found["mean"] - true) ** 2)
    values = found.truth, true, found.rate, found.mc_se, found["mean"], found.mean_se, rmse
    return pd.DataFrame(dict(zip(_TARGET_COLUMNS, values, strict=True)))


def estimate_table(design: Design, study: Simulation) -> pd.DataFrame:
    """The bias, error and coverage of each dose's estimate, in the trials that have one."""
    means = [as_analysed(design, np.array(s.means), s.dropout)[0] for s in study.scenarios]
    true = design.sign * design.scale.link(np.array(means))
    parts = []
    for i, dose in enumerate(design.doses[1:]):
        errors = _moments(study, "error", i)
        share = errors.rate.where(errors.rate > 0)
        coverage = study.rate(("covers", i)).rate.to_numpy() / share
        columns = {
            "truth": errors.truth,
            "dose": dose,
            "benefit": true[:, i + 1] - true[:, 0],
            "estimated": errors.rate,
            "bias": errors["mean"],
            "bias_se": errors.mean_se,
            "rmse": np.sqrt(errors.variance + errors["mean"] ** 2),
            "coverage": coverage,
            "coverage_se": np.sqrt(coverage * (1 - coverage) / share / study.replications),
        }
        parts.append(pd.DataFrame(columns))
    return _by_truth(parts)
