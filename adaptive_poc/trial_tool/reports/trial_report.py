"""The report on one trial. The command and the notebook show the same sections."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from adaptive_poc.core.stage import Stage
from adaptive_poc.files.locations import is_example
from adaptive_poc.methods.adaptation import SOURCES
from adaptive_poc.methods.gmct import GMCTResult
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
)
from adaptive_poc.publishing.model_tables import fit_table
from adaptive_poc.publishing.output import Picture, Section, picture
from adaptive_poc.trial_tool.checks.codes import MISSING_COVARIATES, MISSING_RESPONSES
from adaptive_poc.trial_tool.checks.conduct import enrolled_in_stage2
from adaptive_poc.trial_tool.planning.supplement import Supplement
from adaptive_poc.trial_tool.reading.data import TrialData
from adaptive_poc.trial_tool.records.record import trial_record
from adaptive_poc.trial_tool.reports import dose_report
from adaptive_poc.trial_tool.reports import trial_tables as tables
from adaptive_poc.trial_tool.reports.endpoint_words import assumed, stage_remark
from adaptive_poc.trial_tool.reports.exports import csv_files
from adaptive_poc.trial_tool.reports.naming import Naming
from adaptive_poc.trial_tool.reports.patients import patients_section
from adaptive_poc.trial_tool.reports.reading import reading_section
from adaptive_poc.trial_tool.reports.recommendation import recommendation
from adaptive_poc.trial_tool.reports.scale_words import worded
from adaptive_poc.trial_tool.reports.trail_report import trail_line, trail_section
from adaptive_poc.trial_tool.reports.trial_plots import trial_figures
from adaptive_poc.trial_tool.results.chosen import AsChosen
from adaptive_poc.trial_tool.results.result import TrialResult
from adaptive_poc.trial_tool.results.sentences import accepted_text, decision, dose_sentences
from adaptive_poc.trials.words import LABELS, describe_test, p_is, p_text, test_name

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
    def analysed(self) -> TrialData:
        """The data, without what the analysis left out."""
        return self.data.as_analysed(self.result.stage2)

    @cached_property
    def _naming(self) -> Naming:
        return Naming(self.result.design, self.data)

    @cached_property
    def _figures(self) -> dict[str, Picture]:
        return trial_figures(self.result, self.analysed, self._naming)

    def headline(self) -> Shown:
        """The decision and the doses, and any doubts that were accepted."""
        result, (outcome, grounds) = self.result, decision(self.result)
        settled = [accepted_text(finding) for finding in result.checks if finding.accepted]
        better = "Higher" if result.design.sign > 0 else "Lower"
        measure = "rates" if result.design.scale.is_ratio else "values"
        grounds += f" {better} {measure} of {self._naming.response} are better."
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
        title = f"{'Final' if result.is_final else 'Interim'} report"
        yield heading(f"{title} on the example" if self._is_example else title, 1)
        yield self.headline()
        if result.dose_effects and not np.isnan(result.dose_effects.estimate).all():
            yield dose_report.effects(result, self._naming)
        if "doses" in self._figures:
            yield self._figures["doses"]
        for part in ("dose_claims", "dose_response"):
            if why := result.left_out.get(part):
                yield say(f"The {LABELS[part]} is left out: {why}.")
        if result.crossed and not result.stage2:
            yield dose_report.cost_of_stopping(result)
        yield self.notes(beside_table=not self.data.census.empty)
        yield from patients_section(result, self.analysed, self._naming)

    def doses(self) -> Section:
        """How the claims, the curve and the target dose come about."""
        return dose_report.details(self.result, self._naming)

    def _stage(self, number: int, stage: Stage, tests: GMCTResult) -> Section:
        design = self.result.design
        digits = worded(design.scale).mean_digits(tables.response_digits(stage))
        remark = stage_remark(design, stage, digits)
        caption = f"Stage {number} groups. {remark}".strip()
        yield table(
            self._naming.table(tables.group_table(stage, design.sign, design.scale)),
            caption,
            digits,
        )
        contrasts = tables.contrast_table(design, stage, tests.contrasts)
        caption = f"Stage {number} contrasts, signed so that a positive statistic is a benefit."
        if design.primary.test == "agmct":
            caption += f" The stage alone has {p_is(tests.p[design.primary.within].item())}."
        yield table(self._naming.table(contrasts).assign(Statistic=tests.statistics), caption)

    def stage1(self) -> Section:
        result = self.result
        yield heading("Stage 1")
        yield self._figures["stage1"]
        if self._has_changed:
            yield say(
                "The figure and the adaptation are of the interim's data, the tables of today's."
            )
        yield from self._stage(1, result.stage1, result.gmct1)

    @property
    def _has_changed(self) -> bool:
        trail = self.result.trail
        return isinstance(self.result.rule, AsChosen) and bool(trail and trail.stage1)

    def adaptation(self) -> Section:
        """What the rule made of Stage 1, unless the trial had stopped for efficacy by then."""
        result, design, rule = self.result, self.result.design, self.result.rule
        assert rule
        if result.had_crossed and result.stop and not result.stage2:
            return
        rule = rule.earlier if isinstance(rule, AsChosen) else rule
        yield heading("The adaptation")
        doses = tables.dose_rule_table(rule.stage1, rule.selection, design.sign, design.scale)
        digits = worded(design.scale).mean_digits(tables.response_digits(result.stage1))
        yield table(self._naming.table(doses), "Which doses the rule keeps, and why.", digits)
        if result.is_final or not result.planned:
            return
        if result.models.negative_slope:
            yield say("The fitted straight line points to harm, so the models keep their shapes.")
        elif result.models.fits:
            caption = f"The models, fitted to Stage 1{worded(design.scale).fit_remark}."
            yield table(fit_table(result.models, design.sign), caption)
        contrasts = tables.contrast_table(design, result.planned.groups, result.planned.contrasts)
        contrasts["From"] = [SOURCES[source] for source in result.planned.sources]
        yield table(self._naming.table(contrasts), "Stage 2's contrasts, if it goes as planned.")

    @property
    def _has_outlook(self) -> bool:
        return self.result.reject is None and not self._supplement.why_no_outlook

    def outlook(self) -> Section:
        """At the interim: the conditional and the predictive power."""
        if self.result.reject is not None:
            return
        yield heading("The outlook for Stage 2")
        if reason := self._supplement.why_no_outlook:
            yield say(f"The conditional power is left out: {reason}.")
            return
        yield say(
            "This is the primary test's chance of rejecting if the true differences from placebo "
            "are as in Stage 1, which is optimistic, or half of that. The predictive power "
            "averages over what Stage 1 leaves uncertain."
        )
        yield self._outlook_figure
        power = estimates(self._supplement.outlook.set_index(["effect", "n_stage2"]))
        counted = "enrolled" if self.result.design.expected_dropout else "with a response"
        caption = f"The power by Stage 2's patients {counted}, ± one Monte Carlo standard error."
        yield table(spread(power, "n_stage2").rename_axis("True differences"), caption)

    @cached_property
    def _outlook_figure(self) -> Picture:
        labels = ("Patients in Stage 2", "Power")
        figure = charts.rate_curves(self._supplement.outlook, "n_stage2", "effect", labels=labels)
        return picture(figure, "Conditional and predictive power against the size of Stage 2")

    def stage2(self) -> Section:
        result = self.result
        if result.stage2 and result.gmct2:
            yield heading("Stage 2")
            yield self._figures["stages"]
            yield from self._stage(2, result.stage2, result.gmct2)

    def test(self) -> Section:
        """The primary test. The supplementary ones are in the files beside the page."""
        result, design, primary = self.result, self.result.design, self.result.design.primary
        yield heading("The primary test")
        text = (
            f"It is the {test_name(primary)} of Ma and McDermott, Biometrical Journal 64 (2022). "
            f"{describe_test(primary)} It assumes a design that was fixed before Stage 1 was "
            f"unblinded, and {assumed(design)}."
        )
        if result.efficacy and result.stage2:
            text += " The p-value allows for the chance to stop after Stage 1."
        if result.reject is None:
            if primary.test == "agmct":
                error = result.conditional_error(primary.within, primary.across)
            else:
                error = result.interim_amct[primary.test].conditional_error
            text += f" Given Stage 1, its chance of rejecting without an effect is {p_text(error)}."
        if primary.test == "amct" and design.sigma is None:
            text += " Stage 1's estimate stands in for σ, so its level is approximate."
        yield say(text)
        if amct := result.amct.get(primary.test):
            frame = pd.DataFrame(
                {"Statistic": amct.statistics}, pd.Index(design.names, name="Model")
            )
            yield table(frame, "Each model's statistic over both stages.")

    def record(self) -> Section:
        """The design and the input."""
        data = self.analysed
        yield from trail_section(self.result.trail)
        yield from reading_section(data)
        yield heading("Record")
        yield table(tables.design_table(self.result.design), "The design.")
        files = [(data.name, data.sha256), *([data.stage_file.values()] if data.stage_file else [])]
        made_from = [f"{name} (SHA-256 {checksum})" for name, checksum in files]
        yield small_print(f"From {', '.join([*made_from, tables.software()])}.")

    def sections(self) -> Section:
        """The whole report."""
        for section in (
            self.opening,
            self.outlook,
            self.doses,
            self.stage1,
            self.adaptation,
            self.stage2,
            self.test,
            self.record,
        ):
            yield from section()

    def files(self) -> dict[str, bytes]:
        """What is saved beside the report."""
        record = trial_record(self._supplement.with_level, self.data)
        files = {"results.json": f"{json.dumps(record, indent=2, allow_nan=False)}\n".encode()}
        if not self.result.is_final:
            files[FOR_SPONSOR] = recommendation(self.result, enrolled_in_stage2(self.data.census))
        return files

    def unblinded(self, names: Iterable[str]) -> list[str]:
        """Of the report's files, those that would unblind a trial at its interim."""
        return [] if self.result.is_final else [name for name in names if name != FOR_SPONSOR]

    def exports(self) -> dict[str, bytes | None]:
        """The main tables and the figures as files; ``None`` for those that this report lacks."""
        result, figures = self.result, dict(self._figures)
        if self._has_outlook:
            figures["outlook"] = self._outlook_figure
        pictures = {
            f"report_{name}.png": figures[name].png if name in figures else None
            for name in ("doses", "stage1", "stages", "outlook")
        }
        return csv_files(result, self.analysed, self._naming) | pictures
