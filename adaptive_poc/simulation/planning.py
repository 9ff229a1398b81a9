"""A design's operating characteristics, all by the one simulation engine."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.summary import Summarised, fixed
from adaptive_poc.methods.dose_claims import MAX_ACTIVE_DOSES
from adaptive_poc.methods.dose_response import fittable
from adaptive_poc.methods.gmct import WITHIN
from adaptive_poc.simulation.assumptions import NO_EFFECT, Assumptions
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.simulation.engine import Scenario, Simulation, simulate
from adaptive_poc.simulation.procedures import primary_procedures
from adaptive_poc.simulation.sample_size import LARGEST_GROUP, resized, sample_sizes
from adaptive_poc.trials.design import TESTS, Design
from adaptive_poc.trials.warnings import is_too_small
from adaptive_poc.trials.words import test_name

_CLEAR = 3  # standard errors by which a simulated level must exceed alpha for a warning
_TARGET_COLUMNS = ["truth", "true_dose", "found", "found_se", "mean", "mean_se", "rmse"]


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Summarised):
    """A design's operating characteristics. Every table has Monte Carlo errors.

    Attributes
    ----------
    design : Design
        The trial's pre-specified design.
    assumptions : Assumptions
        What the plan assumes.
    scenarios : tuple of Scenario
        No effect and each true curve, at the design's sizes.
    power : DataFrame
        The rejection rate of each test, by true curve and size. Under no effect it is the level.
    interim : DataFrame
        The chance of stopping and of keeping each dose, by true curve and size.
    sample_size : DataFrame
        The smallest trial that reaches the target, for the primary test and its non-adaptive
        counterpart. The sizes are missing where no trial up to ``LARGEST_GROUP`` does.
    expected_size : DataFrame
        The mean number of patients enrolled, by true curve and size.
    doses : DataFrame
        At the planned size, the chance of showing that any dose, and each, beats placebo.
    target_dose : DataFrame
        At the planned size: the true target dose, the chance that the trial goes on and finds
        one, and the mean and root mean squared error of those found. Empty without a relevant
        effect.

    Examples
    --------
    >>> from adaptive_poc import Design, Model, plan
    >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=60, n_stage2=60)
    >>> found = plan(design, sigma=1, effect=0.6, replications=200, workers=1)
    >>> found.power.n_stage1.unique().tolist()
    [30, 45, 60, 90, 120]
    """

    design: Design
    assumptions: Assumptions
    scenarios: tuple[Scenario, ...]
    power: pd.DataFrame
    interim: pd.DataFrame
    sample_size: pd.DataFrame
    expected_size: pd.DataFrame = field(default_factory=pd.DataFrame)
    doses: pd.DataFrame = field(default_factory=pd.DataFrame)
    target_dose: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def primary_tests(self) -> dict[str, str]:
        """The name of the primary test, and of its non-adaptive counterpart, by ``design``."""
        return {test.design: test.test for test in primary_procedures(self.design)}

    @property
    def primary_power(self) -> pd.DataFrame:
        """The primary test's rows of ``power`` at the planned size, by true curve."""
        power = self.power
        rows = (power.design == "adaptive") & (power.test == self.primary_tests["adaptive"])
        return power[rows & (power.n_stage1 == self.design.n_stage1)].set_index("truth")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to reconsider in the design."""
        return tuple(_advice(self))

    def sentences(self) -> list[str]:
        """The target, the design, and then a sentence for each true curve.

        Returns
        -------
        list of str
            The sentences that open the plan's report.

        Examples
        --------
        >>> from adaptive_poc import Design, Model, plan
        >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=60, n_stage2=60)
        >>> found = plan(design, sigma=1, effect=0.6, replications=200, workers=1)
        >>> found.sentences()[0]
        'The target is a power of 0.8.'
        """
        design, needed = self.design, self.sample_size.query("design == 'adaptive'")
        lines = [
            f"The target is a power of {self.assumptions.target_power:g}.",
            f"The design has {design.n_stage1} + {design.n_stage2} patients, and its primary test "
            f"is the {test_name(design.primary)}.",
        ]
        for row in needed.itertuples():
            size = f"{row.n_stage1} + {row.n_stage2} patients"
            size = f"over {LARGEST_GROUP:,} a group, if any" if pd.isna(row.n_stage1) else size
            power = fixed(self.primary_power.rejection_rate[row.truth], 2)
            lines.append(f"{row.truth}: power {power} as planned; the target needs {size}.")
        return lines

    def summary(self) -> str:
        return "\n".join([*self.sentences(), *(f"Note: {text}" for text in self.warnings)])


def _advice(plan: Plan) -> Iterator[str]:
    design, null = plan.design, plan.primary_power.loc[NO_EFFECT]
    if design.delta != 0 and design.contrast_kind == "optimal":
        yield (
            "With this lenient threshold, doses that do worse than placebo can go on, and a "
            "refitted contrast can turn their harm into a signal. We recommend contrasts = "
            '"constrained_stage2", or "constrained".'
        )
    if design.resize_power and design.primary.test == "amct" and not design.sigma:
        yield (
            "With an estimated sigma the AMCT's level can exceed alpha when Stage 2 is resized. "
            'An AGMCT, or test = "amct_normal_score", keeps it.'
        )
    scenario, n = plan.scenarios[0], design.groups(design.n_stage1).n
    patients = n.min() * (1 - scenario.dropout)
    if reason := is_too_small(design, scenario.means[0], patients, scenario.exposure):
        yield f"At placebo's rate, {reason}"
    if null.rejection_rate > design.alpha + _CLEAR * null.mc_se:
        yield f"The primary test's simulated level is {fixed(null.rejection_rate)}, above alpha."


def _stops(trials: Trials) -> Array:
    return trials.interim.stop


def _keeps(index: int, trials: Trials) -> Array:
    return trials.selection.kept[:, index] & ~trials.interim.stop


def _patients(trials: Trials) -> Array:
    return trials.design.n_stage1 + trials.interim.n_stage2 * ~trials.interim.stop


def _shows(doses: slice, trials: Trials) -> Array:
    return trials.doses_shown[:, doses].max(-1)


def _target(power: int, trials: Trials) -> Array:
    """A power of the estimated target dose; 0 where the trial stops or finds none."""
    effect = trials.design.relevant_benefit or np.inf
    dose = trials.once(("target",), lambda: trials.dose_response.target_dose(effect))
    return np.where(np.isnan(dose) | trials.interim.stop, 0, dose**power)


def _dose_table(design: Design, scenarios: list[Scenario], run: Callable[..., Any]) -> pd.DataFrame:
    columns = ["truth", "dose", "probability", "mc_se"]
    if len(design.doses) - 1 > MAX_ACTIVE_DOSES:
        return pd.DataFrame(columns=columns)
    events = {"any": partial(_shows, slice(None))}
    events |= {f"{d:g}": partial(_shows, slice(i, i + 1)) for i, d in enumerate(design.doses[1:])}
    table = run(scenarios, events).table()
    return table.rename(columns={"outcome": "dose", "rejection_rate": "probability"})[columns]


def _target_table(
    design: Design, assumptions: Assumptions, scenarios: list[Scenario], run: Callable[..., Any]
) -> pd.DataFrame:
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


def plan_design(
    design: Design, assumptions: Assumptions, workers: int = -1, progress: bool = False
) -> Plan:
    """Simulate a design under its assumptions. Covariates enter only through a smaller sigma."""
    scenarios = assumptions.scenarios(design)
    run = partial(
        simulate,
        design,
        replications=assumptions.replications,
        seed=assumptions.seed,
        workers=workers,
        progress=progress,
    )
    adaptive, one_stage = primary_procedures(design)
    amcts = [test for test in TESTS[1:] if not design.unsupported(test)]
    tests = [adaptive._replace(test=name) for name in (*WITHIN, *amcts)]
    tests += [one_stage._replace(test=name) for name in WITHIN]
    outcomes: dict[Any, Any] = {test: test for test in tests} | {"stop": _stops}
    outcomes |= {f"keep {d:g}": partial(_keeps, i) for i, d in enumerate(design.doses) if i}
    grid = [resized(s, design, n) for s in scenarios for n in assumptions.stage1_sizes(design)]
    study = run(grid, outcomes | {"patients": _patients})
    table = study.table().rename(columns={"n_per_stage": "n_stage1"})
    table.insert(2, "n_stage2", (table.n_stage1 * design.ratio).round().astype(int))

    where = list(table.columns[:3])
    is_test = table.outcome.isna()
    is_size = table.outcome == "patients"
    power = table[is_test].drop(columns=["outcome", "across"])
    interim = table[~is_test & ~is_size].rename(
        columns={"outcome": "event", "rejection_rate": "probability"}
    )
    expected = table[is_size].rename(columns={"rejection_rate": "patients"})
    sizes = [
        sample_sizes(design, assumptions, scenarios[1:], test, run, study.rate(test).rate.to_dict())
        for test in (adaptive, one_stage)
    ]
    return Plan(
        design,
        assumptions,
        tuple(scenarios),
        power.reset_index(drop=True),
        interim[[*where, "event", "replications", "probability", "mc_se"]],
        pd.concat(sizes).sort_index(kind="stable").reset_index(drop=True),
        expected[[*where, "patients", "mc_se"]].reset_index(drop=True),
        _dose_table(design, scenarios, run),
        _target_table(design, assumptions, scenarios, run),
    )
