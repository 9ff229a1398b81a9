"""The search for the smallest trial that reaches a power."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from adaptive_poc.core.models import Array
from adaptive_poc.simulation.assumptions import Assumptions, block, fewest_blocks
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.simulation.engine import Scenario, Simulation
from adaptive_poc.simulation.procedures import Procedure
from adaptive_poc.trials.design import Design

LARGEST_GROUP = 10_000  # where the search gives up
_FREE_GUESSES = 4  # after these, the least step doubles with each further one
_ABOVE_LEVEL, _BELOW_ONE = 1.01, 1 - 1e-6  # keep a power where a guess can be made from it


def resized(scenario: Scenario, design: Design, n_stage1: int) -> Scenario:
    """A scenario at another size, with the design's ratio between the stages."""
    return replace(scenario, n_stage1=n_stage1, n_stage2=round(n_stage1 * design.ratio))


def patients(trials: Trials) -> Array:
    """The number that each adaptive trial enrols."""
    return trials.design.n_stage1 + trials.interim.n_stage2 * ~trials.interim.stop


def _next_group(seen: dict[int, float], design: Design, target: float) -> int | None:
    """The next Stage 1 size to try, in blocks, or None once the smallest sufficient one is known.

    The normal score of the power is nearly linear in the square root of the size. The least
    step grows as guesses fail, so that the search is never much slower than bisection.
    """
    least = fewest_blocks(design)
    if not seen:
        return int(np.clip(design.n_stage1 // block(design), least, LARGEST_GROUP))
    high = min((m for m, power in seen.items() if power >= target), default=LARGEST_GROUP + 1)
    low = max((m for m in seen if m < high), default=least - 1)
    if high - low == 1:
        return None
    closest = min(seen, key=lambda m: (abs(seen[m] - target), -m))
    power = np.clip(seen[closest], design.alpha * _ABOVE_LEVEL, _BELOW_ONE)
    signal = ndtri(power) - ndtri(design.alpha)
    needed = ndtri(target) - ndtri(design.alpha)
    guess = np.ceil(closest * (needed / signal) ** 2)
    step = min(2 ** max(len(seen) - _FREE_GUESSES, 0), (high - low) // 2)
    return int(np.clip(guess, low + step, high - step))


def _enrolled(
    design: Design, scenario: Scenario, test: Procedure, run: Callable[..., Simulation]
) -> dict[str, float]:
    """The mean and the largest number of patients. Only an adaptive trial stops or is resized."""
    mean = most = scenario.n_stage1 + scenario.n_stage2
    if test.design == "adaptive":
        mean = run([scenario], {"patients": patients}).rate("patients").rate.item()
        most = design.resized(scenario.n_stage1, scenario.n_stage2).max_patients
    return {"mean_patients": mean, "max_patients": most}


def sample_sizes(
    design: Design,
    assumptions: Assumptions,
    scenarios: list[Scenario],
    test: Procedure,
    run: Callable[..., Simulation],
    known: Mapping[tuple[str, int], float],
) -> pd.DataFrame:
    """For each scenario, the smallest trial in which the test has the target power.

    ``known`` holds the powers that are simulated already, by true curve and Stage 1 size.
    """
    k, target, powers_by_size = block(design), assumptions.target_power, dict(known)
    seen: dict[Scenario, dict[int, float]] = {scenario: {} for scenario in scenarios}
    while todo := {s: m for s in scenarios if (m := _next_group(seen[s], design, target))}:
        new = [resized(s, design, k * m) for s, m in todo.items() if (s.truth, k * m) not in known]
        if new:
            powers_by_size |= run(new, [test]).rate(test).rate.to_dict()
        for scenario, m in todo.items():
            seen[scenario][m] = powers_by_size[scenario.truth, k * m]

    # The delta method on the same straight line turns the error of a power into that of a size.
    z = ndtri(target)
    power_se = np.sqrt(target * (1 - target) / assumptions.replications)
    relative_se = 2 * power_se * np.sqrt(2 * np.pi) * np.exp(z**2 / 2) / (z - ndtri(design.alpha))
    rows = []
    for scenario, powers in seen.items():
        row: dict[str, Any] = {"truth": scenario.truth, "design": test.design, "test": test.test}
        if m := min((m for m, power in powers.items() if power >= target), default=None):
            sized, power = resized(scenario, design, k * m), powers[m]
            total = sized.n_stage1 + sized.n_stage2
            row |= {"n_stage1": sized.n_stage1, "n_stage2": sized.n_stage2, "n_total": total}
            row |= {"n_total_se": total * relative_se, "power": power}
            row["mc_se"] = np.sqrt(power * (1 - power) / assumptions.replications)
            row |= _enrolled(design, sized, test, run)
        rows.append(row)
    sizes = ["n_stage1", "n_stage2", "n_total"]
    columns = ["truth", "design", "test", *sizes, "n_total_se", "power", "mc_se"]
    table = pd.DataFrame(rows, columns=[*columns, "mean_patients", "max_patients"])
    return table.astype(dict.fromkeys([*sizes, "max_patients"], "Int64"))
