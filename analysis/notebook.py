"""A notebook's parameters, and its values beside the paper's."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from numpy.typing import ArrayLike

from adaptive_poc.core.summary import fixed
from adaptive_poc.core.validate import RunError
from adaptive_poc.publishing.display import Shown, say, table
from adaptive_poc.publishing.rounding import rounds_to
from adaptive_poc.publishing.worksheet import Worksheet
from analysis import paper, parameters, reviewer
from analysis.example import Example, labelled

AGREEMENT = 1e-5  # between a notebook and the library: the accuracy that the library promises
DIGITS = 4
KEY = "The paper's value is in [brackets], and ≠ marks a difference in a printed digit."


def is_extreme(*probabilities: ArrayLike) -> bool:
    """Whether one of them is too close to 0 or 1 for the plain formulas."""
    return not all(AGREEMENT < p < 1 - AGREEMENT for p in np.array(probabilities))


def printed_in(name: str, ours: pd.DataFrame) -> pd.DataFrame:
    """By id, the cells of an item that the paper prints, with ``ours`` beside each."""
    printed = paper.PRINTED[paper.PRINTED["item"] == name]
    return printed.join(ours.stack().rename("ours"), on=["row", "column"], how="inner")


def beside(name: str, ours: pd.DataFrame, file: str = "") -> Shown:
    """Our values, each with the paper's in brackets if it prints one."""
    cells = ours.map(lambda value: "" if np.isnan(value) else fixed(value, DIGITS))
    for key, printed in printed_in(name, ours).iterrows():
        mark = "" if key in paper.LEVELS or rounds_to(printed.ours, printed.printed) else " ≠"
        cells.loc[printed.row, printed.column] += f" [{printed.printed.replace('-', '−')}{mark}]"
    if cells.columns[0] == "":
        return say(f"{name} = {cells.iloc[0, 0]}")
    title = f"{name}. {KEY}" if "≠" in cells.to_csv() else f"{name}."
    return table(cells.rename_axis(" " if cells.index[0] else None), title, file=file)


class Page(Worksheet):
    """A notebook's parameters, checked, and the values that it computes from them."""

    def __init__(self, number: int, **given: Any) -> None:
        super().__init__(given, parameters.checked)
        own, self.number = self.parameters, number
        usual = own | paper.PARAMETERS
        self.changed = {name: value for name, value in own.items() if value != usual[name]}
        settings = {"alpha", "n_stage1", "n_stage2", "delta", "fit"} & set(own)
        self.design = replace(paper.DESIGN, **{name: own[name] for name in settings})
        if scale := own.get("logistic_scale"):
            self.design = replace(self.design, models=paper.candidates(scale))
        path = own.get("data_file")
        self.given, self.remarks = reviewer.read_data(path) if path else (None, [])
        self.is_edited = False
        self.shown: dict[str, pd.DataFrame] = {}

    def announce(self) -> None:
        """Tell the reader if this is not the paper's setting, or these are not our data."""
        if self.changed:
            settings = ", ".join(f"{name} = {value}" for name, value in self.changed.items())
            caution = "A value in [brackets] is still the paper's, and ours need not agree with it."
            display(say(caution, f"This run departs from our defaults: {settings}."))
        display(*map(say, self.remarks))

    @cached_property
    def library(self) -> Example:
        """The example with this notebook's parameters, as the library computes it."""
        own, patients = self.parameters, self.given
        if patients is None:
            seeds = own["seed_stage1"], own["seed_stage2"]
            patients = paper.example_data(self.design, seeds, own["sigma"])
        return Example(self.design, patients, own["sigma"])

    def beside_paper(self, name: str, values: ArrayLike, *labels: Sequence[str]) -> None:
        """Show a step's result beside the printed one, once it agrees with the library's."""
        ours = labelled(values, *labels)
        self.shown[name] = ours = ours if self.is_edited else self._confirmed(name, ours)
        title = f"{name}, edited example" if self.is_edited else name  # which has no printed values
        file = f"values_0{self.number}" if len(printed_in(title, ours)) else ""
        display(beside(title, ours, file))

    def _confirmed(self, name: str, ours: pd.DataFrame) -> pd.DataFrame:
        example = self.library
        theirs = example.items[name].reindex_like(ours)
        if np.allclose(ours, theirs, AGREEMENT, AGREEMENT):
            return ours
        errors = example.z.conditional_error, example.t.conditional_error
        p_values = *example.tests1.p.values(), *example.tests2.p.values()
        if self.given is None and not is_extreme(*errors, *p_values):
            raise RunError(f"{name}: the library disagrees. After an edit, rerun from the top.")
        display(say("Rounding error defeats the plain formula here, so this is the library's."))
        return theirs

    def save(self, **notes: float) -> None:
        """Keep the values for the paper check, with any that the paper does not print."""
        notes[f"changed_in_0{self.number}"] = len(self.changed) + self.is_edited
        found = [printed_in(name, ours).ours for name, ours in self.shown.items()]
        if self.remarks:  # with absurd data the page shows ours, which must not be judged
            found, total = ([], 0) if self.given is None else (found, self.given.response.sum())
            notes[f"data_in_0{self.number}"] = total
            self.output.table("data_file", pd.DataFrame({"Remark": self.remarks}))
        values = pd.concat([*found, pd.Series(notes, dtype=float).add_prefix("ours.")])
        values = values.rename_axis("id").reset_index(name="computed")
        self.output.table(f"values_0{self.number}", values)
