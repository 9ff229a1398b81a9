"""How the data file was read: a line, and a section of the report."""

import pandas as pd

from adaptive_poc.files.trial.data import TrialData
from adaptive_poc.files.trial.interpretation import in_a_line
from adaptive_poc.reports.display import Shown, bullets, heading, say, table, together
from adaptive_poc.reports.output import Section

_ROLES = {
    "n": "group size",
    "mean": "mean or estimate",
    "sd": "standard deviation",
    "se": "standard error",
    "df": "degrees of freedom",
    "events": "number of events",
    "exposure": "time at risk",
    "filter": "chooses the rows",
}


def reading_line(data: TrialData) -> Shown:
    """The reading in one line, for the terminal and the top of the report."""
    if not data.reading.columns:
        return together()
    return say(in_a_line(data.reading), lead="How the data were read.")


def reading_section(data: TrialData) -> Section:
    """Every column's role, every coded value's meaning, and the assumptions."""
    reading = data.reading
    if not reading.columns:
        return
    yield heading("How the data were read")
    roles = [
        (entry["column"], _ROLES.get(entry["role"], entry["role"])) for entry in reading.columns
    ]
    if reading.unused:
        roles.append((", ".join(reading.unused), "not used"))
    caption = f"The columns. Each row of the file is one {reading.row}."
    yield table(pd.DataFrame(roles, columns=["Column", "Role"]).set_index("Column"), caption)
    values = pd.DataFrame(reading.values).replace({"value": {"": "(blank)"}})
    values = values.rename(columns=str.capitalize).set_index(["Column", "Value"])
    yield table(values, "What the values were taken to mean.")
    if reading.assumptions:
        yield say(lead="Assumed for want of a column:")
        yield bullets(tuple(reading.assumptions))
