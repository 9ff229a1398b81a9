"""The bookkeeping of the notebooks, kept out of the reader's way."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from numpy.typing import ArrayLike

from adaptive_poc.core.models import Array
from adaptive_poc.publishing.index import anchor
from adaptive_poc.publishing.worksheet import Worksheet
from adaptive_poc.reports.display import Shown, heading, link, say, table, together
from adaptive_poc.reports.method_plots import design_figure, stage1_figure
from adaptive_poc.reports.model_tables import fit_table
from adaptive_poc.simulation.engine import Outcome, Simulation
from analysis import paper
from analysis.example import Example
from analysis.items import ITEMS, NOTEBOOK_OF, axes
from analysis.ledger import Ledger
from analysis.parameters import checked_parameters
from analysis.variants import with_delta

AGREEMENT = 1e-5  # between a notebook and the library: the accuracy that the library promises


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
        super().__init__({**parameters, **checked_parameters(parameters)})
        names = {"alpha", "n_stage1", "n_stage2", "delta"} & set(parameters)
        self.design = replace(paper.DESIGN, **{name: self.parameters[name] for name in names})
        self.ledger = Ledger()

    @property
    def changed(self) -> dict[str, Any]:
        """The parameters that are not the paper's."""
        given = {name: self.parameters.get(name, usual) for name, usual in paper.PARAMETERS.items()}
        return {name: value for name, value in given.items() if value != paper.PARAMETERS[name]}

    def announce(self) -> None:
        """Tell the reader if this is not the paper's setting."""
        if self.changed:
            settings = ", ".join(f"{name} = {value}" for name, value in self.changed.items())
            caution = "A value in [brackets] is still the paper's, and ours need not agree with it."
            display(say(caution, f"This run departs from the paper: {settings}."))

    @cached_property
    def library(self) -> Example:
        given = self.parameters
        return Example(self.design, (given["seed_stage1"], given["seed_stage2"]), given["sigma"])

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
        display(table(fit_table(rule.models), "The fits to Stage 1."))
        display(self.output.figure("section_4_1_example", figure, alt))

    def beside_paper(self, name: str, values: ArrayLike) -> None:
        """Show one of ``ITEMS`` beside the printed values, once it agrees with the library."""
        item = ITEMS[name]
        if item.library:
            ours, expected = np.asarray(values), np.asarray(item.library(self.library))
            np.testing.assert_allclose(ours, expected, AGREEMENT, AGREEMENT, err_msg=name)
        doses2 = self.library.two.doses if item.library else ()
        layout = axes(doses2, self.parameters.get("sample_sizes", ()))
        display(_shown(self.ledger, name, item.ids(layout), values))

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
        study, studies = self.run(self.design, scenarios, every, replications), {}
        assert study.totals is not None
        for i, name in enumerate(deltas):
            own = slice(i * len(outcomes), (i + 1) * len(outcomes))
            joint, totals = study.joint[:, own, own], study.totals[:, own]
            studies[name] = replace(study, outcomes=tuple(outcomes), joint=joint, totals=totals)
        return studies

    def save(self, notebook: str, **notes: float) -> None:
        """Keep the values for the paper check, with any that the paper does not print."""
        self.ledger.note(**notes, **{f"changed_in_{notebook}": len(self.changed)})
        self.ledger.save(self.output, notebook)


def _printed_items(printed: pd.Index) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each item that the paper prints, with its ids in the paper's layout."""
    sizes = sorted({int(key.split(".")[-1]) for key in printed if key.startswith("type1.")})
    for name, item in ITEMS.items():
        if item.pattern:
            yield name, item.ids(axes(paper.STAGE2_DOSES, sizes))


def paper_names(printed: pd.Index) -> dict[str, str]:
    """What the paper calls the value with each id."""
    names = {}
    for name, ids in _printed_items(printed):
        for (i, j), key in np.ndenumerate(ids.to_numpy()):
            labels = [str(label) for label in (ids.index[i], ids.columns[j]) if label]
            names[key] = ", ".join([name, *labels, ITEMS[name].where])
    return names


def every_item(computed: pd.Series) -> Shown:
    """All the printed values beside ours, in the paper's order, with links to their formulas."""
    ledger, parts = Ledger(), {where: [heading(where, 3)] for where in NOTEBOOK_OF}
    for name, ids in _printed_items(ledger.printed.index):
        item, notebook = ITEMS[name], NOTEBOOK_OF[ITEMS[name].where]
        values = computed.reindex(ids.to_numpy().ravel()).to_numpy()
        target = f"{notebook}.ipynb{anchor(item.heading)}"
        source = link(f"notebook {notebook[1]}: {item.heading}", target, "Computed in")
        parts[item.where] += [_shown(ledger, name, ids, values), source]
    return together(*(part for section in parts.values() for part in section))
