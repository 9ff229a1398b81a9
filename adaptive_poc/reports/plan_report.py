"""The report on a plan. The command and the notebook show the same sections."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from hashlib import sha256
from pathlib import Path

import numpy as np
import pandas as pd

from adaptive_poc.core.columns import blank_outcome
from adaptive_poc.core.summary import fixed
from adaptive_poc.files.locations import is_example
from adaptive_poc.files.writing import csv_bytes
from adaptive_poc.methods.dose_claims import MAX_ACTIVE_DOSES
from adaptive_poc.reports import charts, plan_evidence
from adaptive_poc.reports import trial_tables as tables
from adaptive_poc.reports.display import (
    Shown,
    bullets,
    estimates,
    heading,
    say,
    spread,
    table,
    together,
    verbatim,
    with_error,
)
from adaptive_poc.reports.option_report import (
    curves_averaged,
    options_section,
    simpler,
    what_it_buys,
)
from adaptive_poc.reports.output import Section, picture
from adaptive_poc.reports.protocol import protocol
from adaptive_poc.simulation.assumptions import NO_EFFECT
from adaptive_poc.simulation.planning import Plan
from adaptive_poc.simulation.procedures import ANY_DOSE
from adaptive_poc.simulation.sample_size import LARGEST_GROUP
from adaptive_poc.trials.harm import benefit_test
from adaptive_poc.trials.words import LABELS, arm, test_name

_TABLES = (
    *("power", "sample_size", "interim", "expected_size", "doses", "target_dose", "harm"),
    *("estimates", "sensitivity", "total_size", "options"),
)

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
        target, design, *curves = self.plan.sentences()
        if self._is_example:
            target += " This design is the project's example."
        errors = pd.concat([self.plan.planned_power.mc_se, self.plan.sample_size.mc_se])
        if (error := errors.max()) > _ROUGH:
            design += (
                f" With only {self.plan.assumptions.replications:,} simulated trials this is a "
                f"rough look: a power's standard error is up to {fixed(error)}."
            )
        return together(
            simpler(self.plan), say(design, lead=target), bullets(curves), what_it_buys(self.plan)
        )

    def notes(self) -> Shown:
        advice = [str(finding) for finding in self.plan.checks]
        return together(heading("Notes"), bullets(advice)) if advice else together()

    def opening(self) -> Section:
        yield heading("Trial plan for the example" if self._is_example else "Trial plan", 1)
        yield self.headline()
        yield self.notes()

    def assumptions(self) -> Section:
        design, assumed, scenarios = self.plan.design, self.plan.assumptions, self.plan.scenarios
        first = scenarios[0]  # all have the same noise
        noise = design.kind.noise_text(first.sigma, first.dispersion, first.exposure)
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
        if design.resize_power or design.futility_power:
            dropout += (
                f" The interim rule expects {100 * design.expected_dropout:g}% of Stage 2 to give "
                "no response (expected_dropout)."
            )
        if assumed.overrun:
            fate = "analysed" if design.dropped_doses == "analyse" else "left out of the analysis"
            dropout += (
                f" Before the interim decides, {assumed.overrun} more patients are enrolled at "
                "Stage 1's doses. Those on a dose that goes on count towards Stage 2's size, and "
                f"those on a dropped dose are {fate}. After a stop they count in the size alone."
            )
        yield heading("Assumptions")
        yield say(
            f"{noise} {dropout} A trial that stops for futility counts as a failure. The "
            "non-adaptive trial has the planned number of patients, all at the Stage 1 doses."
        )
        means = pd.DataFrame(
            [scenario.means for scenario in scenarios],
            pd.Index([scenario.truth for scenario in scenarios], name="True curve"),
            [arm(dose, design.dose_unit) for dose in design.doses],
        )
        yield table(means.map("{:z.4g}".format), f"The true {design.scale.mean.lower()}s.")
        yield say(
            f"Each value below rests on {assumed.replications:,} simulated trials, from seed "
            f"{assumed.seed}. A value after ± is one Monte Carlo standard error. All sizes of "
            "one true curve share their random numbers, so their errors go together."
        )
        if design.columns.covariates or design.scale.from_model:
            yield say(
                "Covariates and models are not simulated: the noise is what adjusting leaves."
            )

    def sample_size(self) -> Section:
        sizes = self.plan.sample_size
        yield heading("Sample size")
        yield say(
            "This is the smallest planned trial, with the design's allocation and its ratio "
            "between the stages, whose simulated power reaches the target. A size is rounded up as "
            "far as its error warrants and simulated again, so its power can be a little short by "
            f"chance. Stage 1 moves in steps of {self.plan.size_step} "
            "patients, which that error leaves out. Groups are rounded to whole patients. An "
            "adaptive trial can stop or be resized, so compare the designs by the patients that "
            "they enrol."
        )
        rows = {
            (row.truth, f"{LABELS[row.design]}, {LABELS[row.test]}"): (
                f"{row.n_stage1} + {row.n_stage2}",
                with_error(row.n_total, row.n_total_se, 0),
                f"{row.mean_patients:.0f}",
                str(row.max_patients),
                with_error(row.power, row.mc_se),
            )
            for row in sizes.dropna().itertuples()
        }
        if rows:
            index = pd.MultiIndex.from_tuples(rows, names=["True curve", "Design"])
            columns = ["Stages", "Planned total", "Mean enrolled", "Most enrolled", "Power"]
            yield table(pd.DataFrame(rows.values(), index, columns), "Patients needed.")
        if len(rows) < len(sizes):
            yield say(
                f"Where a row is absent, no dose helps, or no trial of up to {LARGEST_GROUP:,} a "
                "group reaches the target."
            )
        caption = (
            "The expected number of patients by Stage 1 size, allowing for stops and resizing."
        )
        expected = self.plan.expected_size
        most = expected.groupby("n_stage1").max_patients.max().astype(str)
        means = _wide(expected, "patients", "n_stage1", 1)
        cells = pd.concat([means, most.to_frame("The most, under any curve").T])
        yield table(cells.rename_axis("True curve"), caption)
        yield from options_section(self.plan)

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
            caption = (
                "The target dose at the planned size. The last two columns are over the trials "
                "that locate one."
            )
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
            "The two designs are compared at the same planned size. The non-adaptive trial enrols "
            "exactly that; the mean and the most of the adaptive one are in the table of expected "
            "numbers above."
        )
        cells = estimates(named.set_index(["truth", "design", "test", "n_stage1"]))
        cells = spread(cells, "n_stage1").rename_axis(["True curve", "Design", "Test"])
        yield table(
            cells.xs(NO_EFFECT),
            f"The level by Stage 1 size. It should not exceed {design.alpha:g}.",
        )
        for truth in compared.truth.unique():
            yield table(cells.xs(truth), f"{truth}: the power of every test by Stage 1 size.")
        yield say(" ".join(self._about_the_tests()))
        if not design.signal_is_benefit:
            yield from self._benefit()

    def _about_the_tests(self) -> Iterator[str]:
        design = self.plan.design
        yield "The AGMCTs (Tippett, Fisher and inverse normal) combine the stages as designed."
        if design.primary.efficacy_stop:
            yield "Each stops for efficacy by its own Stage 1 p-value."
        if not (design.unsupported("amct") or design.sigma):
            yield "The AMCT takes Stage 1's estimate of the variance for its conditional error."
        if self.plan.assumptions.target == ANY_DOSE:
            yield "“Any dose” is the chance that the closed test shows some dose to beat placebo."

    def _about_a_benefit(self) -> Iterator[str]:
        design = self.plan.design
        yield (
            "The tests are of equal means, so doses that do harm can give a signal. A report calls "
            "a signal a benefit only if the test also rejects with constrained contrasts, which "
            "harm cannot raise."
        )
        if (test := benefit_test(design)) != design.primary:
            yield f"For that purpose the test is the {test_name(test)}."
        if design.is_conditional:
            yield (
                "Those contrasts are of each dose's own conditional comparison with placebo, so "
                "the two chances can differ even in a constrained design."
            )

    def _benefit(self) -> Section:
        design, harmful = self.plan.design, self.plan.under_harm
        yield heading("A signal, and a benefit")
        yield say(" ".join(self._about_a_benefit()))
        yield table(_chances(self.plan.harm), "The chance of each, at the planned size.")
        if not harmful.empty:
            caption = (
                "The same where no dose helps. The doses named have the "
                f"{design.scale.mean.lower()} {harmful['mean'].iloc[0]:z.3g}, and the others have "
                "placebo's. Other harmful curves can give more signals."
            )
            yield table(_chances(harmful), caption)

    def interim(self) -> Section:
        interim = self.plan.interim[self.plan.interim.n_stage1 == self.plan.design.n_stage1]
        cells = _wide(interim, "probability", "event").rename(columns=str.capitalize)
        cells = cells.rename(columns={"Stop": "Stop for futility"})
        yield heading("The interim decisions")
        yield table(cells, "The chance of stopping, and of keeping each dose, at the planned size.")
        if self.plan.design.primary.efficacy_stop:
            yield say(
                "A trial that stops for efficacy has only Stage 1 to tell the doses apart. It has "
                "wider limits, shows fewer doses to work, and tends to overstate their benefit. "
                "The tables on the doses count such trials as they are; to see what the stop "
                "costs, plan the design without it.",
                lead="What stopping costs.",
            )
        yield from self._overrun()

    def _overrun(self) -> Section:
        found = self.plan.overrun
        if found.empty:
            return
        averaged = found[~found.truth.isin(self.plan.hopeless_curves)]
        without, left = (averaged if len(averaged) else found).groupby("overrun").gain.mean()
        yield heading("What the overrun leaves of the gain from adapting")
        yield say(
            "The gain is the design's power for the target, less that of a non-adaptive trial "
            "that enrols as many patients as the design does on average. Over "
            f"{curves_averaged(self.plan)} it averages {fixed(without, 3, '+')} if enrolment "
            f"pauses for the interim, and {fixed(left, 3, '+')} with the overrun."
        )
        found = found.set_index(["truth", "overrun"]).rename_axis(["True curve", "Overrun"])
        columns = {
            "Mean enrolled": found.mean_patients.map("{:.0f}".format),
            "Power": found.power,
            "Non-adaptive power": found.one_stage_power,
            "Gain": found.gain.combine(found.mc_se, partial(with_error, sign="+")),
        }
        yield table(pd.DataFrame(columns), "The gain at the planned size.")

    def evidence(self) -> Section:
        yield from plan_evidence.evidence(self.plan)

    def record(self, software: bool = True) -> Section:
        """The design. Versions differ between machines, so they can be left out."""
        yield heading("Record")
        yield table(tables.design_table(self.plan.design), "The design.")
        yield say(plan_evidence.how_to_repeat(self.plan))
        yield verbatim(plan_evidence.command(self.plan))
        if software:
            yield say(f"{tables.software()}.", lead="Software:")

    def sections(self) -> Section:
        """The whole report."""
        for section in (
            self.opening,
            self.assumptions,
            self.sample_size,
            self.doses,
            self.power,
            self.interim,
            self.evidence,
            self.record,
        ):
            yield from section()

    def files(self) -> dict[str, bytes]:
        """What is saved beside the report. An empty table too, so that no earlier one is left."""
        files = {f"{name}.csv": csv_bytes(getattr(self.plan, name)) for name in _TABLES}
        return files | {"protocol.md": protocol(self.plan).encode()}
