"""The bookkeeping of the notebooks, kept out of the reader's way."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from numpy.typing import ArrayLike

from adaptive_poc.core.models import Array
from adaptive_poc.core.summary import fixed
from adaptive_poc.publishing.index import anchor
from adaptive_poc.publishing.rounding import rounds_to
from adaptive_poc.publishing.worksheet import Worksheet
from adaptive_poc.reports.display import Shown, bullets, heading, link, say, table, together
from adaptive_poc.reports.method_plots import design_figure, stage1_figure
from adaptive_poc.reports.model_tables import fit_table
from adaptive_poc.simulation.engine import Outcome, Simulation, part_of
from adaptive_poc.trials.design import Design
from analysis import data_file, paper
from analysis.example import Example
from analysis.items import ITEMS, NOTEBOOK_OF, axes, paper_names, printed_items, values_of
from analysis.ledger import Ledger
from analysis.parameters import FILES, checked_parameters
from analysis.variants import with_delta

AGREEMENT = 1e-5  # between a notebook and the library: the accuracy that the library promises


def is_extreme(error: float) -> bool:
    """Whether a conditional error is too close to 0 or 1 for a plain search to invert it."""
    return not AGREEMENT < error < 1 - AGREEMENT


def _shown(ledger: Ledger, name: str, ids: pd.DataFrame, values: ArrayLike) -> Shown:
    item, values = ITEMS[name], np.reshape(values, ids.shape)
    title = f"{name}, {item.where}" if item.pattern else name
    if not item.axes:
        return ledger.value(ids.iloc[0, 0], title, values.item(), item.digits)
    cells = np.vectorize(ledger.cell, otypes=[object])(ids, values, item.digits)
    return table(pd.DataFrame(cells, ids.index, ids.columns), f"{title}.")


class Page(Worksheet):
    """A notebook's parameters, checked, and the values that it computes from them."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        super().__init__({**parameters, **checked_parameters(parameters)}, FILES)
        names = {"alpha", "n_stage1", "n_stage2", "delta"} & set(parameters)
        self.design = replace(paper.DESIGN, **{name: self.parameters[name] for name in names})
        if scale := self.parameters.get("logistic_scale"):
            self.design = replace(self.design, models=paper.candidates(scale))
        self.ledger, path = Ledger(), self.parameters.get("data_file")
        self.given = data_file.read(path) if path else None

    @property
    def changed(self) -> dict[str, Any]:
        """The parameters that are not those with which we reproduce the paper."""
        given = {name: self.parameters.get(name, usual) for name, usual in paper.PARAMETERS.items()}
        return {name: value for name, value in given.items() if value != paper.PARAMETERS[name]}

    def announce(self) -> None:
        """Tell the reader if this is not the paper's setting, or these are not our data."""
        changed = self.changed
        if scale := changed.pop("logistic_scale", None):
            note = "Table 1 prints 0.09, and by default we use 0.0910."
            display(say(note, f"This run takes the logistic scale as {scale:g}."))
        if changed:
            settings = ", ".join(f"{name} = {value}" for name, value in changed.items())
            caution = "A value in [brackets] is still the paper's, and ours need not agree with it."
            display(say(caution, f"This run departs from the paper: {settings}."))

        if self.given:
            summary, *details = self.given.remarks
            lead = "The data are yours."
            display(together(say(summary, lead), bullets(details) if details else None))

    def _example(self, design: Design) -> Example:
        seeds = self.parameters["seed_stage1"], self.parameters["seed_stage2"]
        patients = self.given.patients if self.given else None
        return Example(design, seeds, self.parameters["sigma"], patients)

    @cached_property
    def library(self) -> Example:
        """The example with this notebook's parameters, as the library computes it."""
        return self._example(self.design)

    def stage(self, number: int) -> tuple[Array, Array, Array, Array]:
        """A stage of notebook 01: its group sizes, means, sum of squares and contrasts."""
        found = self.library
        stage, tests = (found.one, found.tests1) if number == 1 else (found.two, found.tests2)
        return stage.n, stage.means, stage.ss, tests.contrasts

    def sketch(self) -> None:
        """The picture of the example's design."""
        sizes = self.design.n_stage1, self.design.n_stage2
        figure = design_figure(paper.DOSES, list(self.library.two.doses), sizes)
        display(self.output.figure("two_stage_design", figure, "The two-stage design"))

    def show_fits(self, patients: pd.DataFrame) -> None:
        """The example's fitted models, as a table and a figure."""
        rule, alt = self.library.rule, "Stage 1 data, the doses kept, and the fitted models"
        figure = stage1_figure(rule.models, rule.selection, patients)
        e0, slope = rule.models.fits[1].coefficients
        caption = (
            "The fits to Stage 1. Linear-log is written as e0 + slope × log(d + 0.2); with Table "
            f"1's log(5d + 1), its intercept is {fixed(e0 - slope * np.log(5), 4)}."
        )
        display(table(fit_table(rule.models), caption))
        display(self.output.figure("section_4_1_example", figure, alt))

    def beside_paper(self, name: str, values: ArrayLike) -> None:
        """Show one of ``ITEMS`` beside the printed values, once it agrees with the library."""
        item = ITEMS[name]
        if item.library:
            ours, expected = np.asarray(values), np.asarray(item.library(self.library))
            np.testing.assert_allclose(ours, expected, AGREEMENT, AGREEMENT, err_msg=name)
            layout = axes(self.library.two.doses, kept=self.library.kept)
        else:
            layout = axes((), self.parameters.get("sample_sizes", ()))
        display(_shown(self.ledger, name, item.ids(layout), values))

    def lost_with_printed_scale(self) -> pd.DataFrame:
        """The printed values that ours equal with the scale 0.0910, and miss with 0.09."""
        scales = {"With 0.0910": paper.LOGISTIC_SCALE, "With 0.09": paper.PRINTED_SCALE}
        found = self.ledger.printed.to_frame("Printed")
        for column, scale in scales.items():
            design = replace(self.design, models=paper.candidates(scale))
            found[column] = values_of(self._example(design))
        lost = [
            rounds_to(inferred, printed) and not rounds_to(literal, printed)
            for printed, inferred, literal in found.values
        ]
        return found[lost].rename(paper_names(found.index)).rename_axis("Value")

    def run_each(
        self,
        deltas: Mapping[str, float],
        scenarios: Any,
        outcomes: Mapping[Any, Outcome],
        replications: int,
    ) -> dict[str, Simulation]:
        """A study for each threshold of the dose rule. They share each Stage 1 and its fits."""
        every = {
            (name, label): partial(with_delta, delta, outcome)
            for name, delta in deltas.items()
            for label, outcome in outcomes.items()
        }
        study = self.run(self.design, scenarios, every, replications)
        parts = {name: part_of(study, [(name, label) for label in outcomes]) for name in deltas}
        return {name: replace(part, outcomes=tuple(outcomes)) for name, part in parts.items()}

    def save(self, notebook: str, **notes: float) -> None:
        """Keep the values for the paper check, with any that the paper does not print."""
        self.ledger.note(**notes, **{f"changed_in_{notebook}": len(self.changed)})
        if self.given:
            self.ledger.note(**{f"data_in_{notebook}": self.given.checksum})
            self.output.table("data_file", pd.DataFrame({"Remark": self.given.remarks}))
        self.ledger.save(self.output, notebook)


def every_item(computed: pd.Series) -> Shown:
    """All the printed values beside ours, in the paper's order, with links to their formulas."""
    ledger, parts = Ledger(), {where: [heading(where, 3)] for where in NOTEBOOK_OF}
    last_target = None
    for name, ids in printed_items(ledger.printed.index):
        item, notebook = ITEMS[name], NOTEBOOK_OF[ITEMS[name].where]
        values = computed.reindex(ids.to_numpy().ravel()).to_numpy()
        target = f"{notebook}.ipynb{anchor(item.heading)}"
        if target != last_target:
            step = f"notebook {notebook[1]}: {item.heading}"
            parts[item.where].append(link(step, target, "From"))
        parts[item.where].append(_shown(ledger, name, ids, values))
        last_target = target
    return together(*(part for section in parts.values() for part in section))
