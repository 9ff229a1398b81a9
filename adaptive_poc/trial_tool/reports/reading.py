"""How the data file was read: a line, and a section of the report."""

import pandas as pd

from adaptive_poc.publishing.display import Shown, heading, say, table, together
from adaptive_poc.publishing.output import Section
from adaptive_poc.trial_tool.reading.data import TrialData
from adaptive_poc.trial_tool.reading.interpretation import in_a_line


def reading_line(data: TrialData) -> Shown:
    """The reading in one line, for the terminal."""
    if not data.reading.columns:
        return together()
    return say(in_a_line(data.reading), lead="How the data were read.")


def reading_section(data: TrialData) -> Section:
    """Every column's role, every coded value's meaning, and the assumptions."""
    reading = data.reading
    if not reading.columns:
        return
    yield heading("How the data were read")
    counts = ", ".join(f"{n:,} {kind.replace('_', ' ')}" for kind, n in data.rows.items() if n)
    kinds = "".join(f" {name!r} is {kind}." for name, kind in data.covariates.items())
    yield say(f"{in_a_line(reading)}{kinds} Rows: {counts}.")
    # A stage or a dose that is written as its own number needs no explaining.
    coded = [entry for entry in reading.values if not _is_plain(entry["value"], entry["meaning"])]
    if coded:
        values = pd.DataFrame(coded).replace({"value": {"": "(blank)"}})
        values = values.rename(columns=str.capitalize).set_index(["Column", "Value"])
        yield table(values, "What the values were taken to mean.")


def _is_plain(value: str, meaning: str) -> bool:
    return meaning.lower().split()[1:] == [value.removesuffix(".0")]
