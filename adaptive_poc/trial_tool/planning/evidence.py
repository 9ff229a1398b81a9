"""What a reviewer asks of a design beyond its power: wrong guesses, and its sizes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Model
from adaptive_poc.core.validate import InputError
from adaptive_poc.simulation.engine import CHUNK, Scenario, Simulation
from adaptive_poc.simulation.procedures import Procedure
from adaptive_poc.trial_tool.planning.assumptions import Assumptions
from adaptive_poc.trial_tool.planning.sample_size import patients
from adaptive_poc.trials.design import Design

OFF_BY = (0.75, 1.25)  # multiples of the assumed sigma or placebo rate
PERCENTILES = (10, 25, 50, 75, 90)


def _misjudged(design: Design, assumed: Assumptions, factor: float) -> Iterator[Scenario]:
    """The true curves with the plan's main guess multiplied. One that cannot be is left out.

    With another placebo rate, each curve keeps its differences from placebo at the best dose if it
    is a model, and at every dose if it is a list.
    """
    guess = design.kind.needed_assumptions[0]
    planned = assumed.scenarios(design)
    if guess == "sigma":
        yield from (replace(scenario, sigma=factor * scenario.sigma) for scenario in planned)
        return
    for scenario in planned:
        means, truth = np.array(scenario.means), assumed.curves(design).get(scenario.truth)
        try:
            if isinstance(truth, Model):
                changed = replace(assumed, placebo_rate=factor * means[0])
                means = changed.means(scenario.truth, design)
            else:
                means = means + (factor - 1) * means[0]
            moved = replace(scenario, means=means)
            moved.trials(design, 1, assumed.seed)
        except InputError:  # a rate would be impossible
            continue
        yield moved


def sensitivity_table(
    design: Design,
    assumed: Assumptions,
    test: Procedure,
    planned: Simulation,
    run: Callable[..., Simulation],
) -> pd.DataFrame:
    """The power at the planned size if sigma, or placebo's rate, is a quarter off."""
    guess = design.kind.needed_assumptions[0]
    off = [(factor, s) for factor in OFF_BY for s in _misjudged(design, assumed, factor)]
    cases = [*off, *((1.0, scenario) for scenario in planned.scenarios)]
    rates = pd.concat([run([s for _, s in off], [test]).rate(test), planned.rate(test)])
    columns = {
        "truth": [s.truth for _, s in cases],
        "assumption": guess,
        "factor": [factor for factor, _ in cases],
        "value": [s.sigma if guess == "sigma" else s.means[0] for _, s in cases],
        "power": rates.rate.to_numpy(),
        "mc_se": rates.mc_se.to_numpy(),
    }
    order = [scenario.truth for scenario in planned.scenarios]
    table = pd.DataFrame(columns, [order.index(truth) for truth in columns["truth"]])
    return table.sort_values("factor").sort_index(kind="stable").reset_index(drop=True)


def size_table(design: Design, assumed: Assumptions, scenarios: Sequence[Scenario]) -> pd.DataFrame:
    """The spread of the number enrolled, in the plan's first ``CHUNK`` trials of each curve."""
    rows, count = [], min(assumed.replications, CHUNK)
    for scenario in scenarios:
        sizes = patients(scenario.trials(design, count, assumed.seed))
        found = np.percentile(sizes, PERCENTILES, method="inverted_cdf")
        row = {"truth": scenario.truth, "trials": count, "sd": sizes.std(), "least": sizes.min()}
        row |= {f"p{percent}": size for percent, size in zip(PERCENTILES, found, strict=True)}
        rows.append(row | {"most": sizes.max()})
    return pd.DataFrame(rows)
