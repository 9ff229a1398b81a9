"""What a design buys: its power against one stage, and against itself without each option."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from adaptive_poc.core.models import Array, shapes
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.simulation.engine import Outcome, Simulation
from adaptive_poc.simulation.procedures import ANY_DOSE, Procedure
from adaptive_poc.trial_tool.planning.allocation import best_allocation
from adaptive_poc.trial_tool.planning.assumptions import Assumptions
from adaptive_poc.trial_tool.planning.sample_size import patients
from adaptive_poc.trials.design import Design

AS_DESIGNED, ONE_STAGE, BEST_ALLOCATION = "as_designed", "one_stage", "one_stage_best_allocation"
MCP_MOD = "mcp_mod"
_PARTS = 20  # an allocation is in twentieths, unless there are very many doses or very few patients


def without_each(design: Design) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each key in use that bears on the power, and the changes that make that key plainest."""
    primary = design.primary
    defaults: dict[str, dict[str, Any]] = {
        "allocation": {"allocation": None} if len(set(design.allocation or ())) > 1 else {},
        "contrasts": {"contrast_kind": "optimal"},
        "event_test": {"event_test": "wald"} if design.is_conditional else {},
        "weight": {"primary": replace(primary, weight=None)},
        "efficacy_stop": {"primary": replace(primary, efficacy_stop=None)},
        "fit": {"fit": "bounded"},
        "delta": {"delta": 0.0},
        "max_doses": {"max_doses": None},
        "futility_power": {"futility_power": None},
        "resize_power": {"resize_power": None, "n_stage2_limits": None},
        "expected_dropout": {"expected_dropout": 0.0},
        "dropped_doses": {"dropped_doses": "analyse"},
    }
    for key, changes in defaults.items():
        if replace(design, **changes) != design:
            yield key, changes


def _under(changes: dict[str, Any], outcome: Outcome, trials: Trials) -> Array:
    return outcome(trials.under(**changes))


def option_outcomes(design: Design, adaptive: Procedure) -> dict[Any, Outcome]:
    """The power and the size without each key. The planned trials count them, to share fits."""
    counted: dict[str, Any] = {"power": adaptive, "patients": patients}
    return {
        (key, name): partial(_under, changes, outcome)
        for key, changes in without_each(design)
        for name, outcome in counted.items()
    }


def mcp_mod(design: Design, one_stage: Procedure) -> tuple[Design, Procedure] | None:
    """One stage with optimal contrasts and Tippett's test, unless that is ``one_stage`` already.

    It does not show that some dose works, so it is no rival where that is the target.
    """
    is_same = design.contrast_kind != "constrained" and one_stage.test == "tippett"
    if is_same or one_stage.test == ANY_DOSE:
        return None
    return replace(design, contrast_kind="optimal"), one_stage._replace(test="tippett")


def one_stage_allocation(design: Design, assumed: Assumptions) -> Array:
    """The best allocation for the candidates, each with the same benefit at its best dose.

    That benefit is the plan's, but no more than equal groups need for the target: where every power
    is near 1, no allocation is better than another.
    """
    doses, total = np.array(design.doses), design.n_stage1 + design.n_stage2
    benefits = shapes(design.models, doses)
    benefits = benefits - benefits[:, :1]
    benefits = benefits[benefits.max(1) > 0] if benefits.max() > 0 else doses[None]
    benefits = benefits / benefits.max(1, keepdims=True)
    size = (ndtri(assumed.target_power) - ndtri(design.alpha)) / benefits.std(1).min()
    if assumed.effect and (sigma := assumed.sigma or design.sigma):
        size = min(size, assumed.effect / sigma * np.sqrt(total * (1 - assumed.dropout)))
    parts = min(max(_PARTS, 2 * len(doses)), design.n_stage1, design.n_stage2)
    n = best_allocation(doses, size * benefits, design.contrasts, design.alpha, parts)
    return n // np.gcd.reduce(n)


def _rows(
    option: str, design: Design, study: Simulation, test: Any, size: Any = None
) -> pd.DataFrame:
    """``test`` and ``size`` are outcomes of the study. One stage has the planned size."""
    power, total = study.rate(test), float(design.n_stage1 + design.n_stage2)
    ratios = design.allocation or [1] * len(design.doses)
    columns = {
        "option": option,
        "truth": power.index.get_level_values("truth"),
        "allocation": ":".join(f"{ratio:g}" for ratio in ratios),
        "power": power.rate.to_numpy(),
        "mc_se": power.mc_se.to_numpy(),
        "mean_patients": study.rate(size).rate.to_numpy() if size else total,
    }
    return pd.DataFrame(columns)


def option_table(
    design: Design,
    assumed: Assumptions,
    planned: Simulation,
    tests: Sequence[Procedure],
    run: Callable[..., Simulation],
) -> pd.DataFrame:
    """The power for the target at the planned size, for each option and true curve.

    ``tests`` are the adaptive one and its counterpart, which ``planned`` has counted, with
    ``option_outcomes``. ``run`` takes a design first.
    """
    adaptive, one_stage = tests
    allocation = one_stage_allocation(design, assumed).tolist()
    best = replace(design, allocation=allocation, resize_power=None, n_stage2_limits=None)
    parts = [_rows(AS_DESIGNED, design, planned, adaptive, "patients")]
    if usual := mcp_mod(design, one_stage):
        other, test = usual
        parts.append(_rows(MCP_MOD, other, run(other, planned.scenarios, [test]), test))
    parts += [
        _rows(ONE_STAGE, design, planned, one_stage),
        _rows(BEST_ALLOCATION, best, run(best, planned.scenarios, [one_stage]), one_stage),
    ]
    for key, changes in without_each(design):
        other = replace(design, **changes)
        parts.append(_rows(f"without_{key}", other, planned, (key, "power"), (key, "patients")))
    return pd.concat(parts, ignore_index=True)
