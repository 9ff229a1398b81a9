"""The search for the smallest trial that reaches a power. Its blocks are of ``size_step``."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from adaptive_poc.core.models import Array
from adaptive_poc.simulation.batch import Trials, most_patients, with_overrun
from adaptive_poc.simulation.engine import Scenario, Simulation
from adaptive_poc.simulation.procedures import Procedure
from adaptive_poc.trial_tool.planning.assumptions import (
    Assumptions,
    fewest_blocks,
    helpful_doses,
    size_step,
)
from adaptive_poc.trials.design import Design

LARGEST_GROUP = 10_000  # where the search gives up
_FREE_GUESSES = 4  # after these, the least step doubles with each further one
_SLOPE_STEPS = (
    1.1,
    1.3,
    1.6,
)  # the least, usual and most ratio of sizes over which a slope is taken
_ABOVE_LEVEL, _BELOW_ONE = 1.01, 1 - 1e-6  # keep a power where a guess can be made from it


def resized(scenario: Scenario, design: Design, n_stage1: int) -> Scenario:
    """A scenario at another size, with the design's ratio between the stages."""
    return replace(scenario, n_stage1=n_stage1, n_stage2=round(n_stage1 * design.ratio))


def patients(trials: Trials) -> Array:
    """The number that each adaptive trial enrols."""
    design, rule = trials.design, trials.interim
    if not trials.overrun:
        return design.n_stage1 + rule.n_stage2 * ~rule.stop
    asked_for = rule.groups().n * ~rule.stop[..., None]
    return design.n_stage1 + with_overrun(design, asked_for, trials.overrun).sum(-1)


def _next_group(seen: dict[int, float], design: Design, target: float) -> int | None:
    """The next Stage 1 size to try, in blocks, or None once the smallest sufficient one is known.

    The normal score of the power is nearly linear in the square root of the size. The least
    step grows as guesses fail, so that the search is never much slower than bisection.
    """
    block = size_step(design)
    least = fewest_blocks(design, block)
    if not seen:
        return int(np.clip(design.n_stage1 // block, least, LARGEST_GROUP))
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
        most = most_patients(design.resized(scenario.n_stage1, scenario.n_stage2), scenario.overrun)
    return {"mean_patients": mean, "max_patients": most}


class _PowerCurves:
    """One test's power by true curve and Stage 1 size, in blocks. Each is simulated only once."""

    def __init__(
        self,
        design: Design,
        test: Procedure,
        run: Callable[..., Simulation],
        known: Mapping[tuple[str, int], float],
    ) -> None:
        self.design, self.test, self.run, self.known = design, test, run, dict(known)
        self.block = size_step(design)

    def at(self, wanted: Mapping[Scenario, int]) -> dict[Scenario, float]:
        """The power of each scenario at its own number of blocks."""
        sized = {s: resized(s, self.design, self.block * m) for s, m in wanted.items()}
        if new := [s for s in sized.values() if (s.truth, s.n_stage1) not in self.known]:
            self.known |= self.run(new, [self.test]).rate(self.test).rate.to_dict()
        return {s: self.known[own.truth, own.n_stage1] for s, own in sized.items()}

    def further(self, scenario: Scenario, blocks: int, side: int) -> int:
        """A size far enough to one side to show the slope; if possible, one that is simulated."""
        near, usual, far = (blocks * step**side for step in _SLOPE_STEPS)
        sizes = [
            n // self.block
            for truth, n in self.known
            if truth == scenario.truth and n % self.block == 0
        ]
        at_hand = [m for m in sizes if min(near, far) <= m <= max(near, far)]
        fresh = max(side * int(np.ceil(side * usual)), fewest_blocks(self.design, self.block))
        return min(at_hand, key=lambda m: abs(m - usual), default=fresh)


def _smallest(
    curves: _PowerCurves, scenarios: list[Scenario], target: float
) -> dict[Scenario, int]:
    """For each scenario that can reach the target, the fewest blocks with which it does."""
    seen: dict[Scenario, dict[int, float]] = {scenario: {} for scenario in scenarios}
    while todo := {s: m for s in scenarios if (m := _next_group(seen[s], curves.design, target))}:
        for scenario, power in curves.at(todo).items():
            seen[scenario][todo[scenario]] = power
    enough = {
        s: [m for m, power in powers.items() if power >= target] for s, powers in seen.items()
    }
    return {scenario: min(sizes) for scenario, sizes in enough.items() if sizes}


def _errors(
    curves: _PowerCurves, found: Mapping[Scenario, int], assumptions: Assumptions
) -> dict[Scenario, float]:
    """The standard error of each size: that of a power, over the power curve's own slope there.

    The slope is that of the power's normal score, against the logarithm of the size.
    """
    target, count = assumptions.target_power, assumptions.replications
    density = np.exp(-(ndtri(target) ** 2) / 2) / np.sqrt(2 * np.pi)
    score_error = np.sqrt(target * (1 - target) / count) / density
    below, above = ({s: curves.further(s, m, side) for s, m in found.items()} for side in (-1, 1))
    low, high = curves.at(below), curves.at(above)
    errors = {}
    for scenario, blocks in found.items():
        scores = ndtri(np.clip([low[scenario], high[scenario]], 0.5 / count, 1 - 0.5 / count))
        slope = (scores[1] - scores[0]) / np.log(above[scenario] / below[scenario])
        errors[scenario] = blocks * score_error / max(slope, score_error)  # at most the size itself
    return errors


def _rounded_up(blocks: int, error: float) -> int:
    """To a multiple of the largest of 1, 2, 5, 10, 20, ... blocks that is within the error."""
    steps = [digit * 10**power for power in range(len(str(blocks))) for digit in (1, 2, 5)]
    step = max((step for step in steps if step <= error), default=1)
    return step * int(np.ceil(blocks / step))


def sample_sizes(
    design: Design,
    assumptions: Assumptions,
    scenarios: list[Scenario],
    test: Procedure,
    run: Callable[..., Simulation],
    known: Mapping[tuple[str, int], float],
) -> pd.DataFrame:
    """For each scenario, the smallest trial in which the test has the target power.

    ``known`` holds the powers that are simulated already, by true curve and Stage 1 size. Where no
    dose helps, a signal is nothing to plan for, so no size is sought.
    """
    curves = _PowerCurves(design, test, run, known)
    helped = [scenario for scenario in scenarios if helpful_doses(design, scenario).any()]
    found = _smallest(curves, helped, assumptions.target_power)
    errors = _errors(curves, found, assumptions)
    blocks = {scenario: _rounded_up(m, errors[scenario]) for scenario, m in found.items()}
    powers, rows = curves.at(blocks), []
    for scenario in scenarios:
        row: dict[str, Any] = {"truth": scenario.truth, "design": test.design, "test": test.test}
        if scenario in blocks:
            sized, power = (
                resized(scenario, design, curves.block * blocks[scenario]),
                powers[scenario],
            )
            total = sized.n_stage1 + sized.n_stage2
            row |= {"n_stage1": sized.n_stage1, "n_stage2": sized.n_stage2, "n_total": total}
            row |= {"n_total_se": errors[scenario] * total / blocks[scenario], "power": power}
            row["mc_se"] = np.sqrt(power * (1 - power) / assumptions.replications)
            row |= _enrolled(design, sized, test, run)
        rows.append(row)
    sizes = ["n_stage1", "n_stage2", "n_total"]
    columns = ["truth", "design", "test", *sizes, "n_total_se", "power", "mc_se"]
    table = pd.DataFrame(rows, columns=[*columns, "mean_patients", "max_patients"])
    return table.astype(dict.fromkeys([*sizes, "max_patients"], "Int64"))
