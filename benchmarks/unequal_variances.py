"""How often unequal variances give a false signal that no doubt stops.

The design is the example's. One group's standard deviation is larger, and no dose has an effect.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from joblib import Parallel, delayed

from adaptive_poc import Design, Stage, read_design
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import summarise
from adaptive_poc.files import shipped
from adaptive_poc.trial_tool.checks.variances import unequal_variances
from adaptive_poc.trials.decision import decide
from adaptive_poc.trials.interim import Interim

EXAMPLE = read_design(shipped("data", "example_design.toml"))
TRIALS, MOST_CHECKED = 40_000, 250  # the doubt is looked for in so many of the false signals
ALLOCATIONS = [(1, 1, 1, 1, 1), (3, 1, 1, 1, 1), (1, 3, 3, 3, 3)]


def draw(rng: np.random.Generator, n: Array, sd: Array) -> tuple[Stage, Array]:
    """A batch of stages, and its responses by trial, dose and patient; NaN where there is none."""
    y = rng.standard_normal((TRIALS, len(sd), n.max())) * sd[:, None]
    y = np.where(np.arange(n.max()) < n[..., None], y, np.nan)
    means = np.nansum(y, -1) / np.maximum(n, 1)
    return Stage(
        np.array(EXAMPLE.doses), n, means, np.nansum((y - means[..., None]) ** 2, (1, 2))
    ), y


def is_stopped(design: Design, *responses: Array) -> bool:
    """Whether one trial has the doubt."""
    stages = [
        summarise(np.array(design.doses)[np.nonzero(~np.isnan(y))[0]], y[~np.isnan(y)])
        for y in responses
    ]
    rule = Interim(design, stages[0])
    return any(unequal_variances(stages, [rule.contrasts1, rule.contrasts(stages[1])[0]]))


def levels(size: int, ratios: tuple[int, ...], alpha: float, group: int, factor: float) -> str:
    """A line with the chance of a false signal, and of one that passes, as multiples of alpha."""
    design = replace(EXAMPLE, allocation=ratios, alpha=alpha).resized(size, size)
    rng, sd = np.random.default_rng(1), np.where(np.arange(5) == group, factor, 1.0)
    first, y1 = draw(rng, design.groups(size).n, sd)
    rule = Interim(design, first, accurate=False)
    second, y2 = draw(rng, rule.groups().n, sd)
    tests = rule.tests(second, rule.contrasts(second)[0])
    signals = np.flatnonzero(decide(rule, design.primary, rule.tests1, tests).reject & ~rule.stop)
    passes = np.mean([not is_stopped(design, y1[i], y2[i]) for i in signals[:MOST_CHECKED]])
    level = len(signals) / TRIALS / alpha
    setting = f"{size} a stage, {ratios}, alpha {alpha}, group {group} times {factor}"
    return f"{setting}: {level:.2f} in all, {level * passes:.2f} without a doubt"


if __name__ == "__main__":
    grid = product((120, 60), ALLOCATIONS, (0.05, 0.025), (0, 4), (1.5, 2))
    for line in Parallel(-1, return_as="generator")(delayed(levels)(*point) for point in grid):
        print(line, flush=True)
