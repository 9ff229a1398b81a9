"""A design's operating characteristics, all by the one simulation engine."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.summary import Summarised, fixed
from adaptive_poc.methods.gmct import WITHIN
from adaptive_poc.simulation.batch import Trials, most_patients
from adaptive_poc.simulation.engine import (
    Outcome,
    Scenario,
    Simulation,
    part_of,
    progress_bar,
    simulate,
)
from adaptive_poc.simulation.procedures import ANY_DOSE, Procedure, primary_procedures
from adaptive_poc.trial_tool.planning.assumptions import Assumptions, helpful_doses, size_step
from adaptive_poc.trial_tool.planning.benefit import (
    BENEFIT_OUTCOMES,
    harm_table,
    harmful_curves,
    under_harm,
)
from adaptive_poc.trial_tool.planning.doses import (
    dose_outcomes,
    dose_table,
    estimate_table,
    target_table,
)
from adaptive_poc.trial_tool.planning.evidence import sensitivity_table, size_table
from adaptive_poc.trial_tool.planning.options import mcp_mod, option_outcomes, option_table
from adaptive_poc.trial_tool.planning.overrun import overrun_table
from adaptive_poc.trial_tool.planning.remarks import advice
from adaptive_poc.trial_tool.planning.sample_size import (
    LARGEST_GROUP,
    patients,
    resized,
    sample_sizes,
)
from adaptive_poc.trial_tool.reading.findings import Finding
from adaptive_poc.trials.design import TESTS, Design
from adaptive_poc.trials.words import test_name

_STEPS = 5  # that a plan names as it works
_FIRST_LOOK = 200  # trials: so few take about as long as a worker needs to start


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
        The chance of stopping for futility or for efficacy, and of keeping each dose, by
        true curve and size.
    sample_size : DataFrame
        The smallest trial that reaches the target, for the primary test and its non-adaptive
        counterpart: its planned sizes, and the mean and the most that it enrols. The sizes are
        missing where no dose helps, or no trial up to ``LARGEST_GROUP`` does.
    expected_size : DataFrame
        The mean and the largest number of patients enrolled, by true curve and size.
    doses : DataFrame
        At the planned size, the chance of showing that any dose, and each, beats placebo.
    target_dose : DataFrame
        At the planned size: the true target dose, the chance that the report will locate
        one, and the mean and root mean squared error of those found. Empty without a relevant
        effect.
    harm : DataFrame
        At the planned size, the chance of a signal and of a benefit, and the share of the signals
        that are no benefit while some dose did worse than placebo.
    estimates : DataFrame
        At the planned size: the bias and the root mean squared error of each dose's estimated
        benefit, on the scale of the analysis, and the coverage of its limits.
    sensitivity : DataFrame
        At the planned size, the power for the target if sigma, or placebo's rate, is a quarter off.
    total_size : DataFrame
        At the planned size, the spread of the number of patients enrolled.
    design_file : str or None
        The name of the file that holds the design and the true curves, if one does.
    under_harm : DataFrame
        The same as ``harm``, for curves under which some doses do harm and none helps.
    overrun : DataFrame
        Without and with the overrun, the gain in power over one stage of the same mean size.
        Empty if the plan assumes none.
    options : DataFrame
        At the planned size, the power for the target and the mean size: as designed, in one stage,
        and without each option in use.
    mcp_mod_size : DataFrame
        The rows of ``sample_size`` for ordinary MCP-Mod, if the non-adaptive test is another.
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
    harm: pd.DataFrame = field(default_factory=pd.DataFrame)
    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)
    sensitivity: pd.DataFrame = field(default_factory=pd.DataFrame)
    total_size: pd.DataFrame = field(default_factory=pd.DataFrame)
    design_file: str | None = None
    under_harm: pd.DataFrame = field(default_factory=pd.DataFrame)
    overrun: pd.DataFrame = field(default_factory=pd.DataFrame)
    options: pd.DataFrame = field(default_factory=pd.DataFrame)
    mcp_mod_size: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def max_patients(self) -> int:
        """The most patients that the planned trial can enrol, with any overrun."""
        return most_patients(self.design, self.assumptions.overrun)

    @property
    def size_step(self) -> int:
        """The patients by which Stage 1 grows in the search for a sample size."""
        return size_step(self.design)

    @property
    def unhelped_curves(self) -> list[str]:
        """The true curves under which no dose helps. More power is no merit there."""
        return [s.truth for s in self.scenarios if not helpful_doses(self.design, s).any()]

    @property
    def primary_tests(self) -> dict[str, str]:
        """The name of the primary test, and of its non-adaptive counterpart, by ``design``."""
        return {test.design: test.test for test in primary_procedures(self.design)}

    @property
    def primary_power(self) -> pd.DataFrame:
        """The primary test's rows of ``power`` at the planned size, by true curve."""
        return self._as_planned(self.primary_tests["adaptive"])

    @property
    def target_tests(self) -> dict[str, str]:
        """The same names, or with the target ``"any_dose"`` that one: what the sizes are for."""
        return {test.design: test.test for test in _sized_for(self.design, self.assumptions)}

    @property
    def planned_power(self) -> pd.DataFrame:
        """The rows of ``power`` for the adaptive one of those, at the planned size."""
        return self._as_planned(self.target_tests["adaptive"])

    @property
    def goal(self) -> str:
        """The target, in words."""
        to_show = " to show that some dose works" if self.assumptions.target == ANY_DOSE else ""
        return f"a power of {self.assumptions.target_power:g}{to_show}"

    def _as_planned(self, test: str) -> pd.DataFrame:
        power = self.power
        rows = (power.design == "adaptive") & (power.test == test)
        return power[rows & (power.n_stage1 == self.design.n_stage1)].set_index("truth")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to reconsider in the design."""
        return tuple(finding.text for finding in self.checks)

    @property
    def checks(self) -> tuple[Finding, ...]:
        """The same, with their codes."""
        return tuple(advice(self))

    def sentences(self) -> list[str]:
        """The target, the design, and then a sentence for each true curve."""
        design, needed = self.design, self.sample_size.query("design == 'adaptive'")
        lines = [
            f"The target is {self.goal}.",
            f"The design plans {design.n_stage1} + {design.n_stage2} patients and enrols at most "
            f"{self.max_patients}. Its primary test is the {test_name(design.primary)}.",
        ]
        expected = self.expected_size.query("n_stage1 == @design.n_stage1").set_index("truth")
        for row in needed.itertuples():
            power = fixed(self.planned_power.rejection_rate[row.truth], 2)
            enrolled = f"{expected.patients[row.truth]:.0f} patients on average"
            if row.truth in self.unhelped_curves:
                event = "a false claim" if self.assumptions.target == ANY_DOSE else "a signal"
                lines.append(
                    f"{row.truth}: no dose helps, so no size is sought. As planned, the chance of "
                    f"{event} is {power}, with {enrolled}."
                )
                continue
            size = f"over {LARGEST_GROUP:,} a group, if any"
            if not pd.isna(row.n_stage1):
                size = (
                    f"{row.n_stage1} + {row.n_stage2} planned patients, which enrols "
                    f"{row.mean_patients:.0f} on average and at most {row.max_patients}"
                )
                if self.assumptions.overrun > row.n_stage2:
                    size += ", and relies on an overrun that is larger than that Stage 2"
            lines.append(
                f"{row.truth}: power {power} as planned, with {enrolled}; the target needs {size}."
                + self._to_show_a_benefit(row.truth)
            )
        return lines

    def _to_show_a_benefit(self, truth: str) -> str:
        if self.harm.empty or self.design.signal_is_benefit:
            return ""
        power = self.harm.set_index("truth").benefit_rate[truth]
        return f" As planned, the power to show a benefit is {fixed(power, 2)}."

    def summary(self) -> str:
        return "\n".join([*self.sentences(), *(f"Note: {note}" for note in self.checks)])


def _stops_for_futility(trials: Trials) -> Array:
    return trials.interim.stop & ~trials.interim.stops_early


def _stops_for_efficacy(trials: Trials) -> Array:
    return trials.interim.stops_early


def _keeps(index: int, trials: Trials) -> Array:
    return trials.selection.kept[:, index] & ~trials.interim.stop


def _sized_for(design: Design, assumptions: Assumptions) -> list[Procedure]:
    """What must reach the target power, in the adaptive trial and in a non-adaptive one."""
    tests = primary_procedures(design)
    return [t._replace(test=ANY_DOSE) if assumptions.target == ANY_DOSE else t for t in tests]


def _outcomes_at_every_size(design: Design, assumptions: Assumptions) -> dict[Any, Outcome]:
    adaptive, one_stage = primary_procedures(design)
    amcts = [test for test in TESTS[1:] if not design.unsupported(test)]
    tests = [adaptive._replace(test=name) for name in (*WITHIN, *amcts)]
    tests += [one_stage._replace(test=name) for name in WITHIN]
    outcomes: dict[Any, Any] = {t: t for t in (*tests, *_sized_for(design, assumptions))}
    outcomes["stop"] = _stops_for_futility
    if design.primary.efficacy_stop:
        outcomes["stop for efficacy"] = _stops_for_efficacy
    outcomes |= {f"keep {d:g}": partial(_keeps, i) for i, d in enumerate(design.doses) if i}
    return outcomes | {"patients": patients}


def _by_size(design: Design, studies: list[Simulation], overrun: int) -> dict[str, pd.DataFrame]:
    """The plan's tables that have a row for each true curve and size."""
    table = pd.concat(study.table() for study in studies).rename(
        columns={"n_per_stage": "n_stage1"}
    )
    table.insert(2, "n_stage2", (table.n_stage1 * design.ratio).round().astype(int))
    table["curve"] = pd.factorize(table.truth)[0]
    table = table.sort_values(["curve", "n_stage1"], kind="stable").drop(columns="curve")

    where = list(table.columns[:3])
    is_test, is_size = table.outcome.isna(), table.outcome == "patients"
    interim = table[~is_test & ~is_size].rename(
        columns={"outcome": "event", "rejection_rate": "probability"}
    )
    expected = table[is_size].rename(columns={"rejection_rate": "patients"})
    stage_sizes = zip(expected.n_stage1, expected.n_stage2, strict=True)
    expected["max_patients"] = [
        most_patients(design.resized(*pair), overrun) for pair in stage_sizes
    ]
    tables = {
        "power": table[is_test].drop(columns=["outcome", "across"]),
        "interim": interim[[*where, "event", "replications", "probability", "mc_se"]],
        "expected_size": expected[[*where, "patients", "mc_se", "max_patients"]],
    }
    return {name: frame.reset_index(drop=True) for name, frame in tables.items()}


def plan_design(
    design: Design, assumptions: Assumptions, workers: int = -1, progress: bool = False
) -> Plan:
    """Simulate a design under its assumptions. Covariates enter only through a smaller sigma."""
    if workers == -1 and assumptions.replications <= _FIRST_LOOK:
        workers = 1
    run = partial(
        simulate,
        replications=assumptions.replications,
        seed=assumptions.seed,
        workers=workers,
        progress=progress,
    )
    with progress_bar(progress, bar_format="{desc}") as line:
        numbers = count(1)

        def begin(step: str) -> None:
            line.set_description_str(f"Step {next(numbers)} of {_STEPS}: {step}")

        return _plan(design, assumptions, run, begin)


def _plan(
    design: Design,
    assumptions: Assumptions,
    run_any: Callable[..., Simulation],
    begin: Callable[[str], None],
) -> Plan:
    """The plan's steps. ``run_any`` simulates a design, and ``begin`` says which step is next."""
    run, scenarios = partial(run_any, design), assumptions.scenarios(design)
    other_sizes = [n for n in assumptions.stage1_sizes(design) if n != design.n_stage1]

    begin("the planned size")
    common, of_doses = _outcomes_at_every_size(design, assumptions), dose_outcomes(design)
    tests = _sized_for(design, assumptions)
    of_options = option_outcomes(design, tests[0])
    planned = run(scenarios, common | of_doses | BENEFIT_OUTCOMES | of_options)
    studies, doses = [part_of(planned, common)], part_of(planned, of_doses)
    claims, total_size = dose_table(doses), size_table(design, assumptions, scenarios)

    begin("the other sizes")
    if other_sizes:
        studies.append(run([resized(s, design, n) for s in scenarios for n in other_sizes], common))
    by_size = _by_size(design, studies, assumptions.overrun)

    begin("the search for the sample sizes")
    sizes = []
    for test in tests:
        known = pd.concat(study.rate(test).rate for study in studies).to_dict()
        sizes.append(sample_sizes(design, assumptions, scenarios[1:], test, run, known))
    usual_size = pd.DataFrame()
    if usual := mcp_mod(design, tests[1]):
        other, test = usual
        run_usual = partial(run_any, other)
        usual_size = sample_sizes(other, assumptions, scenarios[1:], test, run_usual, known={})

    begin("wrong guesses, and harm")
    sensitivity = sensitivity_table(design, assumptions, tests[0], planned, run)
    harmful = under_harm(list(harmful_curves(design, scenarios)), run)

    begin("simpler designs")
    return Plan(
        design,
        assumptions,
        tuple(scenarios),
        power=by_size["power"],
        interim=by_size["interim"],
        sample_size=pd.concat(sizes).sort_index(kind="stable").reset_index(drop=True),
        expected_size=by_size["expected_size"],
        doses=claims,
        target_dose=target_table(design, assumptions, doses),
        harm=harm_table(planned),
        estimates=estimate_table(design, doses),
        sensitivity=sensitivity,
        total_size=total_size,
        under_harm=harmful,
        overrun=overrun_table(design, scenarios[1:], tests, run),
        options=option_table(design, assumptions, planned, tests, run_any),
        mcp_mod_size=usual_size,
    )
