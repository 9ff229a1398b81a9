"""The report on one trial. The command and the notebook show the same sections."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from adaptive_poc.checks.codes import MISSING_COVARIATES, MISSING_RESPONSES
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.summary import fixed
from adaptive_poc.files.locations import is_example
from adaptive_poc.files.trial.data import TrialData, without_dropped
from adaptive_poc.methods.adaptation import SOURCES
from adaptive_poc.methods.gmct import GMCTResult
from adaptive_poc.reports import charts, dose_report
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
)
from adaptive_poc.reports.exports import csv_files
from adaptive_poc.reports.model_tables import fit_table
from adaptive_poc.reports.naming import Naming
from adaptive_poc.reports.output import Picture, Section, picture
from adaptive_poc.reports.patients import enrolled_in_stage2, patients_section
from adaptive_poc.reports.reading import reading_line, reading_section
from adaptive_poc.reports.recommendation import recommendation
from adaptive_poc.reports.record import trial_record
from adaptive_poc.reports.trail_report import trail_line, trail_section
from adaptive_poc.reports.trial_plots import trial_figures
from adaptive_poc.simulation.supplement import Supplement
from adaptive_poc.trials.chosen import AsChosen
from adaptive_poc.trials.result import TrialResult, accepted_text, decision, dose_sentences
from adaptive_poc.trials.words import LABELS

FOR_SPONSOR = "recommendation.html"
_ON_EXAMPLE = "These data are the project's example, and not a trial of yours."
_IN_THE_TABLE = {
    MISSING_RESPONSES.code: "Patients without a response are left out; the table counts them.",
    MISSING_COVARIATES.code: "Patients who lack a covariate are left out; the table counts them.",
}


@dataclass(frozen=True, eq=False)
class TrialReport:
    """A trial's result and its data, as sections to display."""

    result: TrialResult
    data: TrialData

    @cached_property
    def _supplement(self) -> Supplement:
        return Supplement(self.result)

    @cached_property
    def _is_example(self) -> bool:
        return is_example(self.data.sha256)

    @cached_property
    def _data(self) -> TrialData:
        return without_dropped(self.data, self.result.stage2)

    @cached_property
    def _naming(self) -> Naming:
        return Naming(self.result.design, self.data)

    @cached_property
    def _figures(self) -> dict[str, Picture]:
        return trial_figures(self.result, self._data, self._naming)

    def headline(self) -> Shown:
        """The decision and the doses, and any doubts that were accepted."""
        result, (outcome, grounds) = self.result, decision(self.result)
        settled = [accepted_text(finding) for finding in result.checks if finding.accepted]
        sentences = dose_sentences(result)
        return together(
            say(grounds, lead=f"{outcome} {_ON_EXAMPLE}" if self._is_example else outcome),
            say(" ".join(sentences)) if sentences else None,
            trail_line(result.trail),
            together(say(lead="Doubts that were accepted:"), bullets(settled)) if settled else None,
        )

    def notes(self, beside_table: bool = False) -> Shown:
        """The routine warnings. Beside the table of patients, its numbers are not repeated."""
        found = [finding for finding in self._supplement.with_level.checks if not finding.serious]
        if beside_table:
            found = [replace(f, text=_IN_THE_TABLE.get(f.code, f.text)) for f in found]
        routine = list(dict.fromkeys(map(str, found)))
        return together(heading("Notes"), bullets(routine)) if routine else together()

    def opening(self) -> Section:
        """What a clinician needs: the decision, the doses that work, and one figure."""
        result = self.result
        title = f"{'Final' if result.stage2 else 'Interim'} report"
        yield heading(f"{title} on the example" if self._is_example else title, 1)
        yield self.headline()
        if result.dose_effects and not np.isnan(result.dose_effects.estimate).all():
            yield dose_report.effects(result, self._naming)
        if "doses" in self._figures:
            yield self._figures["doses"]
        if result.crossed and not result.stage2:
            yield dose_report.cost_of_stopping(result)
        yield from patients_section(result, self._data, self._naming)
        yield self.notes(beside_table=not self.data.census.empty)
        if result.left_out:
            yield bullets(
                [f"The {LABELS[t]} is left out: {why}." for t, why in result.left_out.items()]
            )
        yield reading_line(self.data)

    def doses(self) -> Section:
        """How the claims, the curve and the target dose come about."""
        yield from dose_report.details(self.result, self._naming)

    def tests(self) -> Section:
        """Every test for a signal."""
        if self.result.stage2:
            yield heading("The tests")
            yield say(
                "Only the primary test decides the trial. The others are supplementary: choosing "
                "among them after seeing the data would raise the Type I error. An "
                "adaptive generalised multiple contrast test (AGMCT) combines the two stages' "
                "p-values. An adaptive multiple contrast test (AMCT) adds up each model's evidence "
                "over both stages, and compares the largest sum with a critical value that allows "
                "for the adaptation. None of them says that any one dose is effective."
            )
            caption = f"Every test, at the one-sided level {self.result.design.alpha:g}."
            if self.result.efficacy:
                caption += (
                    " The p-values allow for the efficacy boundary, by stagewise ordering: a test "
                    "that crossed it has its Stage 1 p-value."
                )
            yield table(tables.final_tests(self.result), caption)

    def _stage(self, number: int, stage: Stage, tests: GMCTResult) -> Section:
        design = self.result.design
        digits = design.scale.mean_digits(tables.response_digits(stage))
        remark = design.kind.stage_remark(stage, digits)
        caption = f"Stage {number} groups: {self._naming.response}. {remark}".strip()
        yield table(
            self._naming.table(tables.group_table(stage, design.sign, design.scale)),
            caption,
            digits,
        )
        contrasts = tables.contrast_table(design, stage, tests.contrasts)
        yield table(
            self._naming.table(contrasts).assign(Statistic=tests.statistics),
            f"Stage {number} contrasts and their statistics.",
        )
        yield say(f"{tables.stage_p_values(tests)}.", lead=f"P-values of Stage {number} alone:")

    def stage1(self) -> Section:
        result = self.result
        yield heading("Stage 1")
        yield say(
            "Each candidate model gives a contrast: a weighting of the groups that is most "
            "sensitive to that shape of dose response. A large statistic is evidence of that shape."
        )
        yield self._figures["stage1"]
        if isinstance(result.rule, AsChosen):
            yield say(
                "The figure's means and models are the interim's. The tables are of today's data."
            )
        yield from self._stage(1, result.stage1, result.gmct1)

    def adaptation(self) -> Section:
        result, design = self.result, self.result.design
        shared = "in the design's ratios" if design.allocation else "equally"
        yield heading("The adaptation")
        yield say(
            "A dose is dropped if it does worse than placebo, or no better than the last lower "
            "dose kept, allowing for the design's threshold. Stage 2's patients are shared "
            f"{shared} among the doses that remain."
        )
        if result.crossed:
            yield say("The trial crossed its boundary for stopping, so this rule binds no Stage 2.")
        seen = result.stage1
        if isinstance(result.rule, AsChosen):
            seen = result.rule.choices.stage1
            yield say("This section shows Stage 1 as it stood at the interim, before it changed.")
        rule = tables.dose_rule_table(seen, result.selection, design.sign, design.scale)
        digits = design.scale.mean_digits(tables.response_digits(result.stage1))
        yield table(self._naming.table(rule), "Which doses go on, and why.", digits)
        if result.models.fits:
            scale = design.scale.fit_remark
            yield table(
                fit_table(result.models, design.sign),
                f"The models, fitted to Stage 1{scale}.",
            )
            if result.models.negative_slope:
                yield say(
                    "The fitted straight line points to harm, so the models keep their shapes."
                )
        if planned := result.planned:
            contrasts = self._naming.table(
                tables.contrast_table(design, planned.groups, planned.contrasts)
            )
            contrasts["From"] = [SOURCES[source] for source in planned.sources]
            sizes = tables.sizes(planned.groups)
            yield table(
                contrasts, f"The Stage 2 contrasts that the rule gives, for groups of {sizes}."
            )

    def outlook(self) -> Section:
        """At the interim: the conditional error, and the conditional and predictive power."""
        result, design = self.result, self.result.design
        if result.stage2 or result.stop:
            return
        yield heading("The outlook for Stage 2")
        yield say(
            "The conditional error is the chance, given Stage 1, that the test rejects if "
            "the drug has no effect. For an adaptive generalised multiple contrast test (AGMCT) it "
            "is also the largest Stage 2 p-value with which it rejects. AMCT stands for adaptive "
            "multiple contrast test."
        )
        yield table(tables.conditional_errors(result), "The conditional error of each test.")
        if reason := self._supplement.why_no_outlook:
            yield say(f"The conditional power is left out: {reason}.")
            return
        power = self._supplement.outlook
        formula = ""
        if design.futility_power or design.resize_power:
            formula = " The rule's own conditional power is a formula that approximates the first."
        counted = "The sizes count patients with a response."
        if design.expected_dropout:
            counted = (
                "The sizes count patients enrolled, of whom "
                f"{100 * design.expected_dropout:g}% are taken to give no response."
            )
        yield say(
            "The conditional power is the primary test's chance of rejecting at the end if the "
            "true differences from placebo are as in Stage 1, or half of that. The first is "
            "optimistic, because the doses were kept for looking good. The predictive power "
            "averages over what Stage 1 leaves uncertain, with a flat prior. Stage 2 may be "
            f"resized: the stages keep their planned weights.{formula} {counted}"
        )
        yield self._outlook_figure
        cells = spread(estimates(power.set_index(["effect", "n_stage2"])), "n_stage2")
        caption = (
            "Conditional and predictive power by Stage 2 size, ± one Monte Carlo standard error."
        )
        yield table(cells.rename_axis("True differences"), caption)

    @cached_property
    def _outlook_figure(self) -> Picture:
        labels = ("Patients in Stage 2", "Power")
        figure = charts.rate_curves(self._supplement.outlook, "n_stage2", "effect", labels=labels)
        return picture(figure, "Conditional and predictive power against the size of Stage 2")

    def stage2(self) -> Section:
        result, design = self.result, self.result.design
        if result.stage2 and result.gmct2:
            yield heading("Stage 2")
            yield say(f"Its contrasts use the doses and {design.kind.contrast_basis}.")
            yield self._figures["stages"]
            yield from self._stage(2, result.stage2, result.gmct2)

    def amct(self) -> Section:
        result, design = self.result, self.result.design
        if not result.interim_amct or (result.stop and not result.stage2):
            return
        yield heading("The AMCT in detail")
        yield table(tables.amct_table(result), "Its critical values.")
        if result.amct:
            statistics = {LABELS[name]: test.statistics for name, test in result.amct.items()}
            frame = pd.DataFrame(statistics, pd.Index(design.names, name="Model"))
            yield table(frame, "Each model's statistic over both stages.")
        if design.sigma is None:
            yield say(
                "The AMCT's conditional error depends on the unknown standard deviation. Stage 1's "
                f"estimate, {fixed(result.stage1.sd, tables.response_digits(result.stage1))}, is "
                "used, so its level is approximate. The normal-score AMCT needs no such value, and "
                "its level is exact when the means are equal; it is this software's extension, and "
                "has not been peer reviewed."
            )

    def record(self, software: bool = True) -> Section:
        """The design and the input. Versions differ between machines, so they can be left out."""
        data, design = self._data, self.result.design
        yield from trail_section(self.result.trail)
        yield from reading_section(data)
        yield heading("Record")
        yield say(
            "The tests follow Ma and McDermott, Biometrical Journal 64 (2022), "
            f"146–164. They assume {design.kind.assumed}. The design must have been fixed "
            "before Stage 1 was unblinded."
        )
        rows = {kind.replace("_", " ").capitalize(): count for kind, count in data.rows.items()}
        yield table(pd.DataFrame([rows]), "Every row of the data file.")
        yield table(tables.design_table(design), "The design.")
        items = {"Data file": data.name, "SHA-256": data.sha256}
        items |= dict(zip(["Stage file", "Its SHA-256"], data.stage_file.values(), strict=False))
        items |= {f"Covariate {name}": f"read as {kind}" for name, kind in data.covariates.items()}
        items |= {"Software": tables.software()} if software else {}
        yield table(pd.DataFrame(items.items(), columns=["Item", "Value"]), "The input.")

    def sections(self) -> Section:
        """The whole report."""
        for section in (
            self.opening,
            self.outlook,
            self.doses,
            self.tests,
            self.stage1,
            self.adaptation,
            self.stage2,
            self.amct,
            self.record,
        ):
            yield from section()

    def files(self) -> dict[str, bytes]:
        """What is saved beside the report."""
        record = trial_record(self._supplement.with_level, self.data)
        files = {"results.json": f"{json.dumps(record, indent=2, allow_nan=False)}\n".encode()}
        if self.result.stage2 is None:
            files[FOR_SPONSOR] = recommendation(self.result, enrolled_in_stage2(self.data))
        return files

    def unblinded(self, names: Iterable[str]) -> list[str]:
        """Of the report's files, those that would unblind a trial at its interim."""
        return [] if self.result.stage2 else [name for name in names if name != FOR_SPONSOR]

    def exports(self) -> dict[str, bytes | None]:
        """The main tables and the figures as files; ``None`` for those that this report lacks."""
        result, figures = self.result, dict(self._figures)
        if not (result.stage2 or result.stop or self._supplement.why_no_outlook):
            figures["outlook"] = self._outlook_figure
        pictures = {
            f"report_{name}.png": figures[name].png if name in figures else None
            for name in ("doses", "stage1", "stages", "outlook")
        }
        return csv_files(result, self._data, self._naming) | pictures
