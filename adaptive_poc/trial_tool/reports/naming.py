"""What a report calls the response and the groups, so that a table or a figure can stand alone."""

from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from adaptive_poc.core.validate import key
from adaptive_poc.trial_tool.reading.data import TrialData
from adaptive_poc.trial_tool.reading.subjects import VISIT
from adaptive_poc.trial_tool.reports.scale_words import worded
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.words import arm

_RESULTS = ("response", "mean", "events")  # the roles of a column that holds the response


def _dose_text(dose: float, _: object = None) -> str:
    return f"{dose:g}" if dose else "Placebo"


@dataclass(frozen=True)
class Naming:
    """The names that a design and its data give."""

    design: Design
    data: TrialData

    @property
    def response(self) -> str:
        """The response's column, with the parameter and the visit that ``[rows]`` chooses."""
        columns = (e["column"] for e in self.data.reading.columns if e["role"] in _RESULTS)
        name = next(columns, self.design.columns.response)
        chosen = [
            value if isinstance(value, str) else f"{column} {value}"
            for column, values in self.design.rows.items()
            if VISIT.fullmatch(key(column))
            for value in values
        ]
        return f"{name} ({', '.join(chosen)})" if chosen else name

    @property
    def dose(self) -> str:
        """The heading of a column, or the label of an axis, of doses."""
        return f"Dose ({self.data.dose_unit})" if self.data.dose_unit else "Dose"

    @property
    def direction(self) -> str:
        """Where a benefit lies, on the scale on which effects are reported."""
        return worded(self.design.scale).benefit_side(self.design.sign)

    def table(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A table with a row or a column for each dose, with placebo and the unit named."""
        if "Dose" in frame.index.names:
            frame = frame.rename(index={"0": "Placebo"}, level="Dose")
            frame = frame.rename_axis(index={"Dose": self.dose})
        doses = [name for name in frame if str(name).startswith("Dose ")]
        unit = self.data.dose_unit
        return frame.rename(columns={name: arm(float(name.split()[1]), unit) for name in doses})

    def figure(self, figure: Figure) -> Figure:
        """A figure against the dose, with placebo named."""
        for axes in figure.axes:
            axes.xaxis.set_major_formatter(FuncFormatter(_dose_text))
            axes.locator_params(axis="x", nbins=5, steps=[1, 2, 2.5, 5, 10])
        return figure
