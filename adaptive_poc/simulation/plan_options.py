"""What a design buys: its power against one stage, and against itself without each option."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from adaptive_poc.core.models import Array, shapes
from adaptive_poc.methods.allocation import best_allocation
from adaptive_poc.simulation.assumptions import NO_EFFECT, Assumptions
from adaptive_poc.simulation.differences import real_sign
from adaptive_poc.simulation.engine import Simulation
from adaptive_poc.simulation.procedures import Procedure
from adaptive_poc.simulation.sample_size import LARGEST_GROUP, patients
from adaptive_poc.trials.design import Design

AS_DESIGNED, ONE_STAGE, BEST_ALLOCATION = "as_designed", "one_stage", "one_stage_best_allocation"
WORTHWHILE = 0.01  # of power
SAME_SIZE = 1.02  # a mean size up to this multiple of the design's is no larger
_SURE = 2  # Monte Carlo standard errors
_ALL_BUT_SURE = 0.95  # a mean power above it cannot tell designs apart
HOPELESS = 0.2  # nor can a curve under which no design has this much power
_PARTS = 20  # an allocation is in twentieths, unless there are very many doses or very few patients


def without_each(design: Design) -> Iterator[tuple[str, Design]]:
    """Each key in use that bears on the power, and the design with that key at its plainest."""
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
        if (other := replace(design, **changes)) != design:
            yield key, other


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


def _rows(option: str, design: Design, study: Simulation, test: Procedure) -> pd.DataFrame:
    power, size = study.rate(test), float(design.n_stage1 + design.n_stage2)
    ratios = design.allocation or [1] * len(design.doses)
    columns = {
        "option": option,
        "truth": power.index.get_level_values("truth"),
        "allocation": ":".join(f"{ratio:g}" for ratio in ratios),
        "power": power.rate.to_numpy(),
        "mc_se": power.mc_se.to_numpy(),
        "mean_patients": study.rate("patients").rate.to_numpy()
        if test.design == "adaptive"
        else size,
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

    ``tests`` are the adaptive one and its counterpart, which ``planned`` has counted. ``run``
    takes a design first.
    """
    adaptive, one_stage = tests
    allocation = one_stage_allocation(design, assumed).tolist()
    best = replace(design, allocation=allocation, resize_power=None, n_stage2_limits=None)
    parts = [
        _rows(AS_DESIGNED, design, planned, adaptive),
        _rows(ONE_STAGE, design, planned, one_stage),
        _rows(BEST_ALLOCATION, best, run(best, planned.scenarios, [one_stage]), one_stage),
    ]
    for key, other in without_each(design):
        study = run(other, planned.scenarios, {adaptive: adaptive, "patients": patients})
        parts.append(_rows(f"without_{key}", other, study, adaptive))
    return pd.concat(parts, ignore_index=True)


def hopeless_curves(options: pd.DataFrame, unhelped: Collection[str]) -> list[str]:
    """The true curves that are ``unhelped``, or under which no option has a fair chance."""
    most = options[options.truth != NO_EFFECT].groupby("truth", sort=False).power.max()
    return most.index[(most < HOPELESS) | most.index.isin(unhelped)].tolist()


def option_changes(
    options: pd.DataFrame, unhelped: Collection[str], saves_under: Collection[str]
) -> pd.DataFrame:
    """By option, its mean change of power and of size over the true curves, and two verdicts.

    It is ``as_good`` if it surely loses under 0.01 of power on average, clearly loses that much
    under no curve, and enrols no more patients on average, with an effect or without. It ``gains``
    if it clearly has more power on average, by 0.01 or more. Of the curves under which it clearly
    has less, ``loses_under`` is the worst, and ``loss`` is how much less.

    The means leave out the hopeless curves. If all are so, they count but give no verdict. A loss
    counts under any curve but the ``unhelped`` ones. Under the curves ``saves_under``, the design
    clearly needs fewer patients than one stage.
    """
    null_size = options[options.truth == NO_EFFECT].set_index("option").mean_patients
    found = options[options.truth != NO_EFFECT].set_index("truth")
    ours, rows = found[found.option == AS_DESIGNED], {}
    is_hopeless = ours.index.isin(hopeless_curves(options, unhelped))
    can_judge = not is_hopeless.all()
    averaged = ours.index[~is_hopeless] if can_judge else ours.index
    helped = ours.index[~ours.index.isin(unhelped)]
    # Where the powers are near 0 or 1, only the sample sizes show what one stage would cost.
    extremes = ours.index[is_hopeless | (ours.power > _ALL_BUT_SURE)]
    needs_more = {
        ONE_STAGE: ours.index.isin(saves_under).any(),
        BEST_ALLOCATION: extremes.isin(saves_under).any(),
    }
    for option, other in found[found.option != AS_DESIGNED].groupby("option", sort=False):
        gain, error = other.power - ours.power, np.hypot(other.mc_se, ours.mc_se)
        mean_gain = gain[averaged].mean()
        mean_error = np.linalg.norm(error[averaged]) / len(averaged)
        size, our_size = other.mean_patients[averaged].mean(), ours.mean_patients[averaged].mean()
        gain, error = gain[helped], error[helped]
        losses = -gain[(real_sign(gain, error) < 0) & (gain <= -WORTHWHILE)]
        as_good = (
            mean_gain - _SURE * mean_error > -WORTHWHILE
            and not (real_sign(gain + WORTHWHILE, error) < 0).any()
            and size <= SAME_SIZE * our_size
            and null_size[option] <= SAME_SIZE * null_size[AS_DESIGNED]
            and ours.power[averaged].mean() <= _ALL_BUT_SURE
            and not needs_more.get(option, False)
        )
        gains = mean_gain >= WORTHWHILE and real_sign(mean_gain, mean_error) > 0
        rows[option] = {
            "allocation": other.allocation.iloc[0],
            "gain": mean_gain,
            "mc_se": mean_error,
            "patients": size - our_size,
            "patients_without_effect": null_size[option] - null_size[AS_DESIGNED],
            "as_good": can_judge and as_good,
            "gains": can_judge and gains,
            "loss": losses.max(),
            "loses_under": losses.idxmax() if len(losses) else None,
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def size_signs(sizes: pd.DataFrame, step: int) -> pd.Series:
    """By true curve, -1 if the design clearly needs fewer patients than one stage, and 1 if more.

    A clear difference is real, and larger than the ``step`` between the totals that were tried.
    A design that does not reach the target counts as needing the total at which the search gave
    up. A curve under which neither does is left out.
    """
    total = sizes.n_total.astype(float)
    sizes = sizes.assign(error=sizes.n_total_se * sizes.mean_patients / total)
    wide = sizes.pivot(index="truth", columns="design", values=["mean_patients", "error"])
    wide = wide.astype(float).dropna(how="all")
    needed = wide.mean_patients.fillna(step * LARGEST_GROUP)
    excess = needed["adaptive"] - needed["non-adaptive"]
    error = np.linalg.norm(wide.error.fillna(0), axis=1)
    return real_sign(excess, error) * (excess.abs() > step)
