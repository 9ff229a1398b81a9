"""What the patients who are enrolled before the interim decides leave of the gain from adapting."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from adaptive_poc.simulation.engine import Scenario, Simulation
from adaptive_poc.simulation.procedures import Procedure
from adaptive_poc.trial_tool.planning.sample_size import patients
from adaptive_poc.trials.design import Design


def _as_one_stage(design: Design, scenario: Scenario, total: float) -> Scenario:
    """A scenario whose non-adaptive trial has so many patients, and random numbers of its own."""
    first = max(int(total // 2), design.smallest_stage)
    second = max(round(total) - first, design.smallest_stage)
    return replace(scenario, n_stage1=first, n_stage2=second, stream=f"{scenario.truth}/one stage")


def overrun_table(
    design: Design,
    scenarios: Sequence[Scenario],
    tests: Sequence[Procedure],
    run: Callable[..., Simulation],
) -> pd.DataFrame:
    """Without and with the overrun: the design against one stage of the size that it averages.

    ``tests`` are the adaptive one and its counterpart. The table is empty without an overrun.
    """
    if not any(scenario.overrun for scenario in scenarios):
        return pd.DataFrame()
    adaptive, one_stage = tests
    cases = [case for s in scenarios for case in (replace(s, overrun=0), s)]
    study = run(cases, {"power": adaptive, "patients": patients})
    power, sizes = study.rate("power"), study.rate("patients").rate.to_numpy()
    matched = [_as_one_stage(design, *pair) for pair in zip(cases, sizes, strict=True)]
    other = run(matched, [one_stage]).rate(one_stage)
    columns = {
        "truth": [case.truth for case in cases],
        "overrun": [case.overrun for case in cases],
        "mean_patients": sizes,
        "power": power.rate.to_numpy(),
        "one_stage_power": other.rate.to_numpy(),
        "gain": power.rate.to_numpy() - other.rate.to_numpy(),
        "mc_se": np.hypot(power.mc_se.to_numpy(), other.mc_se.to_numpy()),
    }
    return pd.DataFrame(columns)
