"""The report on a plan. The command and the notebook show the same sections."""

from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from pathlib import Path

import numpy as np
import pandas as pd

from adaptive_poc.core.summary import fixed
from adaptive_poc.files.locations import is_example
from adaptive_poc.files.writing import csv_bytes
from adaptive_poc.methods.dose_claims import MAX_ACTIVE_DOSES
from adaptive_poc.publishing import charts
from adaptive_poc.publishing.display import (
    Shown,
    bullets,
    estimates,
    heading,
    say,
    small_print,
    spread,
    table,
    together,
    verbatim,
    with_error,
)
from adaptive_poc.publishing.output import Section, picture
from adaptive_poc.trial_tool.planning.assumptions import NO_EFFECT
from adaptive_poc.trial_tool.planning.evidence import OFF_BY
from adaptive_poc.trial_tool.planning.plan import Plan
from adaptive_poc.trial_tool.reports import plan_command
from adaptive_poc.trial_tool.reports import trial_tables as tables
from adaptive_poc.trial_tool.reports.endpoint_words import noise_text
from adaptive_poc.trial_tool.reports.option_report import every_option, size_and_power
from adaptive_poc.trial_tool.reports.protocol import protocol
from adaptive_poc.trials.columns import blank_outcome
from adaptive_poc.trials.words import LABELS, arm, describe_test, test_name

_TABLES = (
    *("power", "sample_size", "interim", "expected_size", "doses", "target_dose", "harm"),
    *("estimates", "sensitivity", "total_size", "options"),
)

_GUESSES = {"sigma": "standard deviation", "placebo_rate": "placebo rate"}
_ROUGH = 0.01  # a power's standard error, above which the first screen states it


def _wide(frame: pd.DataFrame, value: str, across: str, digits: int = 3) -> pd.DataFrame:
    """Estimates with their errors: a row for each true curve, and a column for each ``across``."""
    cells = estimates(frame.rename(columns={value: "rate"}).set_index(["truth", across]), digits)
    return spread(cells, across).rename_axis("True curve")


def _chances(found: pd.DataFrame) -> pd.DataFrame:
    """The chance of a signal and of a benefit, by true curve."""
    found = found.set_index("truth").rename_axis("True curve")
    signal = found.rejection_rate.combine(found.rejection_se, with_error)
    benefit = found.benefit_rate.combine(found.benefit_se, with_error)
    return pd.DataFrame({"A signal": signal, "A benefit": benefit})


@dataclass(frozen=True, eq=False)
class PlanReport:
    """A plan, as sections to display. ``source`` is the design's file."""

    plan: Plan
    source: str | Path | None = None

    @cached_property
    def _is_example(self) -> bool:
        return bool(self.source and is_example(sha256(Path(self.source).read_bytes()).hexdigest()))

    def headline(self) -> Shown:
        plan, design = self.plan, self.plan.design
        helped = plan.planned_power.rejection_rate.drop(plan.unhelped_curves)
        reached = (helped >= plan.assumptions.target_power).sum()
        lead = (
            f"The target is {plan.goal}. With {design.n_stage1} + {design.n_stage2} patients, the "
            f"design reaches it under {reached} of the {len(helped)} true curves in which a dose "
            "helps."
        )
        text = f"It enrols at most {plan.max_patients}."
        if (
            plan.assumptions.overrun > plan.sample_size.query("design == 'adaptive'").n_stage2
        ).any():
            text += " Some size below relies on an overrun that is larger than its Stage 2."
        errors = pd.concat([plan.planned_power.mc_se, plan.sample_size.mc_se])
        if (error := errors.max()) > _ROUGH:
            text += (
                f" With only {plan.assumptions.replications:,} simulated trials this is a rough "
                f"look: a power's standard error is up to {fixed(error)}."
            )
        if self._is_example:
            text += " This design is the project's example."
        return together(say(text, lead), size_and_power(plan))

    def notes(self) -> Shown:
        advice = [str(finding) for finding in self.plan.checks]
        return together(heading("Notes"), bullets(advice)) if advice else together()

    def opening(self) -> Section:
        yield heading("Trial plan for the example" if self._is_example else "Trial plan", 1)
        yield self.headline()
        yield self.notes()

    def comparison(self) -> Section:
        """The design against simpler ones, and what the overrun leaves of its gain."""
        yield heading("The design against simpler ones")
        yield every_option(self.plan)
        yield small_print(
            "Each option is changed alone. The other allocation for one stage makes the least "
            "power over the candidates largest, and teaches little about doses with few patients. "
            "Power does not show what constrained contrasts and the conditional test guard against."
        )
        if self.plan.overrun.empty:
            return
        caption = (
            "The gain in power over one stage with this design's test and its mean number of "
            "patients, by the size of the overrun."
        )
        gains = self.plan.overrun.rename(columns={"gain": "rate"}).set_index(["truth", "overrun"])
        cells = spread(estimates(gains, sign="+"), "overrun")
        yield table(cells.rename_axis("True curve"), caption)

    def assumptions(self) -> Section:
        design, assumed, scenarios = self.plan.design, self.plan.assumptions, self.plan.scenarios
        first = scenarios[0]  # all have the same noise
        noise = noise_text(design, first)
        dropout = "Nobody drops out."
        if assumed.dropout:
            dropout = (
                f"Each patient drops out with chance {assumed.dropout:g}, whatever the dose and "
                "response; all sizes count those enrolled."
            )
            if (outcome := blank_outcome(design.columns)) is not None:
                dropout += (
                    f" Such a patient counts as having {'the' if outcome else 'no'} event, as the "
                    "design says. The rates below are those of the patients who stay."
                )
        if assumed.overrun:
            dropout += f" Before the interim decides, {assumed.overrun} more patients are enrolled."
        if design.columns.covariates or design.scale.from_model:
            dropout += " Covariates and models are not simulated: the noise is what they leave."
        yield heading("Assumptions")
        yield say(
            f"{noise} {dropout} Each value rests on {assumed.replications:,} simulated trials, and "
            "after ± is one Monte Carlo standard error."
        )
        means = pd.DataFrame(
            [scenario.means for scenario in scenarios],
            pd.Index([scenario.truth for scenario in scenarios], name="True curve"),
            [arm(dose, design.dose_unit) for dose in design.doses],
        )
        cells = means.map(lambda mean: f"{mean:z.4g}".replace("-", "−"))
        yield table(cells, f"The true {design.scale.mean.lower()}s.")

    def doses(self) -> Section:
        plan = self.plan
        yield heading("Finding a dose")
        if plan.doses.empty:
            yield say(
                f"Claims about doses are computed for at most {MAX_ACTIVE_DOSES} active doses."
            )
        else:
            cells = _wide(plan.doses, "probability", "dose")
            cells.columns = [
                "At least one",
                *(arm(d, plan.design.dose_unit) for d in plan.design.doses[1:]),
            ]
            yield table(
                cells, "The chance of showing that a dose beats placebo, at the planned size."
            )
        if not plan.target_dose.empty:
            found = plan.target_dose.set_index("truth").rename_axis("True curve")
            text = found.map(lambda value: "none" if np.isnan(value) else f"{value:.3g}")
            columns = {
                "True target dose": text.true_dose,
                "Chance that the report locates one": found.found.combine(
                    found.found_se, with_error
                ),
                "Mean estimate": text["mean"],
                "Root mean squared error": text.rmse,
            }
            caption = "The target dose. The last two columns are over the trials that locate one."
            yield table(pd.DataFrame(columns), caption)

    def power(self) -> Section:
        design, power = self.plan.design, self.plan.power.rename(columns={"rejection_rate": "rate"})
        named = power.assign(design=power.design.map(LABELS), test=power.test.map(LABELS))
        primary = self.plan.target_tests
        compared = named[(power.test == power.design.map(primary)) & (power.truth != NO_EFFECT)]
        figure = charts.rate_curves(
            compared.assign(test=compared.design + ", " + compared.test),
            "n_stage1",
            "test",
            panel="truth",
            labels=("Patients in Stage 1", "Power"),
            reference=self.plan.assumptions.target_power,
        )
        yield heading("Level and power")
        yield picture(figure, "Power curves of the design and of its non-adaptive counterpart")
        yield say(
            f"The primary test is the {test_name(design.primary)}. {describe_test(design.primary)}"
        )
        ours = power[(power.design == "adaptive") & (power.test == primary["adaptive"])]
        caption = (
            f"The power by Stage 1 size. Under no effect it should not exceed {design.alpha:g}."
        )
        yield table(_wide(ours, "rate", "n_stage1"), caption)
        yield self._sensitivity()
        if not (design.signal_is_benefit or self.plan.under_harm.empty):
            caption = (
                "Harm can give a signal here, so a benefit needs a second test. These are their "
                f"chances if the doses named have the {design.scale.mean.lower()} "
                f"{self.plan.under_harm['mean'].iloc[0]:z.3g}, and the others have placebo's."
            )
            yield table(_chances(self.plan.under_harm), caption)

    def _sensitivity(self) -> Shown:
        found = self.plan.sensitivity
        cells = _wide(found, "power", "factor").reindex(columns=sorted([1.0, *OFF_BY]))
        cells.columns = ["A quarter lower", "As assumed", "A quarter higher"]
        caption = (
            f"The power at the planned size, by the true {_GUESSES[found.assumption.iloc[0]]}."
        )
        return table(cells.fillna("impossible rates"), caption)

    def interim(self) -> Section:
        interim = self.plan.interim[self.plan.interim.n_stage1 == self.plan.design.n_stage1]
        cells = _wide(interim, "probability", "event").rename(columns=str.capitalize)
        cells = cells.rename(columns={"Stop": "Stop for futility"})
        if self.plan.design.contrast_kind != "constrained":  # it may be no benefit
            cells = cells.rename(columns={"Stop for efficacy": "Stop with a signal"})
        yield heading("The interim decisions")
        yield table(cells, "The chance of stopping, and of keeping each dose, at the planned size.")

    def record(self) -> Section:
        """The design, and how to repeat the plan."""
        yield heading("Record")
        yield table(tables.design_table(self.plan.design), "The design.")
        yield say(
            "The CSV files beside this page also have the other tests, and the estimates' errors."
        )
        yield say(plan_command.how_to_repeat(self.plan))
        yield verbatim(plan_command.command(self.plan))
        yield small_print(f"By {tables.software()}.")

    def sections(self) -> Section:
        """The whole report."""
        for section in (
            self.opening,
            self.comparison,
            self.assumptions,
            self.power,
            self.interim,
            self.doses,
            self.record,
        ):
            yield from section()

    def files(self) -> dict[str, bytes]:
        """What is saved beside the report. An empty table too, so that no earlier one is left."""
        files = {f"{name}.csv": csv_bytes(getattr(self.plan, name)) for name in _TABLES}
        return files | {"protocol.md": protocol(self.plan).encode()}
