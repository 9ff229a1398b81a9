"""Notebook 05: what notebooks 01 to 04 computed, judged and put into words."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from adaptive_poc.core.checks import InputError
from adaptive_poc.methods.gmct import WITHIN
from adaptive_poc.publishing.parameters import refuse_unknown_parameters
from adaptive_poc.publishing.worksheet import Worksheet
from adaptive_poc.reports import charts
from adaptive_poc.reports.display import (
    Shown,
    alert,
    heading,
    say,
    small_print,
    table,
    together,
)
from adaptive_poc.reports.output import Section
from adaptive_poc.simulation.procedures import DESIGNS
from adaptive_poc.trials.words import LABELS
from analysis import paper, paper_check, power_check, power_file, readings, verdict
from analysis.parameters import FILES, checked_parameters

_OTHER_PARAMETERS = "Some of this run's parameters are not those with which we reproduce the paper."
_RUN_ALONE = (
    "It read the results that are committed with the project, and recomputed none of them.",
    "To judge a fresh run, use make paper, or give notebooks 1 to 5 the same output_dir.",
)
_FIGURES = {"known": 3, "unknown": 4}  # the paper's figure for each kind of variance
# What only a run with a reviewer's file makes. Another run must not leave it beside its verdict.
_OF_POWERS = (
    "data/results/power_check.csv",
    *(f"figures/power_check_{kind}.{ending}" for kind in _FIGURES for ending in ("png", "pdf")),
)
FOR_REVIEWERS_ONLY = ("data/results/data_file.csv", *_OF_POWERS)
_TESTS = [LABELS[test] for test in (*WITHIN, "amct")]
_DESIGNS = [LABELS[design] for design in DESIGNS]
_LISTED = 8  # points in a table


class Review(Worksheet):
    """The checks of one run, from the tables that it saved."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        refuse_unknown_parameters()
        if parameters.get("data_file"):
            raise InputError("data_file is for notebooks 1 to 3; use make paper data_file=FILE")
        super().__init__({**parameters, **checked_parameters(parameters)}, FILES)
        read = self.output.read
        self.computed = (
            pd.concat(read(f"values_0{i}") for i in range(1, 5)).set_index("id").computed
        )
        self.replications = int(self.computed["ours.replications"])
        self.is_papers_example = not self.computed.filter(regex="changed_in_0[123]").any()
        self.is_papers_study = not self.computed["ours.changed_in_04"]

        self.values = paper_check.check_paper(self.computed, self.replications)
        self.by_reading = readings.verdicts(read, self.computed["ours.alpha"])
        self.seeds = readings.seed_verdicts() if self.is_papers_study else None

        self.powers = power_check.our_powers(read("readings_rates"))
        self.telling = power_check.telling_points(self.powers, self.replications)
        self.comparison = None
        if path := self.parameters["power_file"]:
            given = power_file.read(path)
            self.comparison = power_check.Comparison(given, self.powers, self.replications)

    @cached_property
    def claims(self) -> pd.DataFrame:
        """The claims under our main reading, or under the one that a reviewer's powers put first.

        In that case the table has a column that names it.
        """
        reading, found = readings.MAIN.name, self.comparison
        if found and found.check().outcome == verdict.PASSED and reading not in found.fitting:
            return self.by_reading[self.by_reading.Reading == found.closest].drop(columns="Figure")
        rows = self.by_reading[self.by_reading.Reading == reading]
        return rows.drop(columns=["Reading", "Figure"])

    @cached_property
    def data_remarks(self) -> list[str]:
        """What notebooks 01 to 03 found in a reviewer's data; nothing if they used ours."""
        checksums = [self.computed.get(f"ours.data_in_0{i}") for i in range(1, 4)]
        if len(set(checksums)) > 1:
            raise InputError("notebooks 1 to 3 were run on different data; give all one data_file")
        return [] if checksums[0] is None else list(self.output.read("data_file").Remark)

    @cached_property
    def checks(self) -> pd.DataFrame:
        """The rows of the verdict."""
        return verdict.all_checks(
            self.values,
            self.replications,
            self.output.read("simulation_checks"),
            source=self.data_remarks[0] if self.data_remarks else None,
            power=self.comparison.check() if self.comparison else None,
        )

    def save(self) -> None:
        """Keep the verdict with its evidence, and a blank form unless a filled one is there."""
        output = self.output
        output.table("verdict", self.checks)
        output.write(dict.fromkeys(_OF_POWERS if self.data_remarks else FOR_REVIEWERS_ONLY))
        output.table("paper_check", self.values)
        output.table("claims_by_reading", self.by_reading)
        output.table("claims", self.claims)
        if self.comparison:
            output.table("power_check", self.comparison.table())
        if output.folder and not power_file.is_filled_in(Path(output.folder, power_file.FORM)):
            points = self.telling.index.append(self.powers.drop("no_effect").index).unique()
            output.table(power_file.FORM.stem, power_file.form(points))

    def opening(self) -> Shown:
        """The verdict, with anything that a reader must know about this run."""
        is_papers = self.is_papers_example and self.is_papers_study
        return together(
            heading("Verdict"),
            None if is_papers else say(lead=_OTHER_PARAMETERS),
            verdict.shown(self.checks),
            verdict.shown_remarks(self.data_remarks),
            None if self.output.folder else alert("This notebook was run alone", _RUN_ALONE),
            verdict.shown_claims(self.claims),
        )

    def each_claim(self) -> Iterator[Shown]:
        """Each claim with its verdict in words, and then the evidence."""
        notes = readings.seed_notes(self.by_reading, self.seeds) if self.is_papers_study else {}
        for claim in self.claims.itertuples():
            answer = f"{claim.Answer} {notes.get(claim.Index, '')}".strip()
            sections = f"Section{'s' * (',' in claim.Section)} {claim.Section.replace(',', ' and')}"
            yield say(answer, lead=claim.Claim)
            yield small_print(f"{sections}. {claim.Evidence}")

    def form(self) -> Shown:
        """The points to read off first."""
        caption = "The points of Figure 3 to read first, with our power under each reading."
        return table(_in_words(self.telling), caption, 2)

    def given_powers(self) -> Section:
        """A reviewer's powers beside ours, if there are any."""
        found = self.comparison
        if not found:
            yield say("This run was given no power_file.")
            return
        check, closest = found.check(), found.closest
        yield say(check.result, lead=f"{check.outcome}.")
        if blank := found.given.blank:
            yield say(f"Rows without a power are passed over, and the file has {blank}.")
        summary = {
            "Points that it misses": found.misses.sum(),
            "Largest difference": found.gaps.abs().max(),
        }
        yield table(pd.DataFrame(summary).rename_axis("Reading"), "Your points under each reading.")

        points = found.table().query("reading == @closest").set_index(power_file.POINT)
        worst = points.loc[found.strain[closest].nlargest(_LISTED).index].drop(columns="reading")
        worst.columns = ["Yours", "Ours", "Tolerance", "Beyond it"]
        yield table(_in_words(worst), f"The points that agree least with “{closest}”.")

        curves = found.curves[closest].to_frame("rate").join(points[["given", "misses"]])
        curves = curves.assign(misses=curves.misses.eq(True)).reset_index()
        has_point = curves.groupby(["truth", "design", "variance", "test"]).given.transform("count")
        for variance, part in curves[has_point > 0].groupby("variance"):
            labels = ("Patients per stage", f"Power, {variance} variance")
            named = part.replace(LABELS | paper.NAMES)
            figure = charts.points_over_curves(
                named, "n_per_stage", labels=labels, tests=_TESTS, designs=_DESIGNS
            )
            words = f"The points in {found.given.name} over our curves for “{closest}”"
            yield say(f"{words}, as in Figure {_FIGURES[variance]}.")
            yield self.output.figure(f"power_check_{variance}", figure, words)


def _in_words(points: pd.DataFrame) -> pd.DataFrame:
    """A table by ``POINT``, under the names that the figures use."""
    names = ["True model", "Patients a stage", "Design", "Variance", "Test"]
    points = points.rename(LABELS | paper.NAMES).rename_axis(names)
    variances = points.index.unique("Variance")
    return points.droplevel("Variance") if list(variances) == ["known"] else points
