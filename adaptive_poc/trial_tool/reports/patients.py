"""What became of a trial's patients."""

import numpy as np
import pandas as pd

from adaptive_poc.publishing.display import table
from adaptive_poc.publishing.output import Section
from adaptive_poc.trial_tool.reading.data import TrialData
from adaptive_poc.trial_tool.reports.naming import Naming
from adaptive_poc.trial_tool.reports.scale_words import worded
from adaptive_poc.trial_tool.reports.trial_tables import group_table, response_digits
from adaptive_poc.trial_tool.results.result import TrialResult

_HEADINGS = {
    "enrolled": "Enrolled",
    "no_response": "Without a response",
    "no_covariate": "Left out: no covariate",
    "not_looked_at": "Not analysed: Stage 2",
    "dose_dropped": "Left out: dose dropped",
    "analysed": "Analysed",
}
_ALWAYS = ("enrolled", "no_response", "analysed")


def patient_counts(data: TrialData) -> pd.DataFrame:
    """The census, with those enrolled. It is empty if the data do not give the groups' sizes."""
    return data.census.assign(enrolled=data.census.sum(axis=1)).reindex(columns=list(_HEADINGS))


def patients_section(result: TrialResult, data: TrialData, naming: Naming) -> Section:
    """One table of all the patients, and one of the groups that ``dropped_doses`` leaves out."""
    counts = patient_counts(data)
    if not counts.empty:
        counts = counts[[name for name in counts if name in _ALWAYS or counts[name].any()]]
        rows = {(str(stage), f"{dose:g}"): row for (stage, dose), row in counts.iterrows()}
        rows["All", ""] = counts.sum()
        index = pd.MultiIndex.from_tuples(rows, names=["Stage", "Dose"])
        frame = pd.DataFrame(list(rows.values()), index).rename(columns=_HEADINGS)
        caption = "The patients."
        if data.patients is None:
            caption = "The patients whom the table of groups counts."
        elif result.design.rows or "exclude" in result.design.arms.values():
            caption = "The patients of the population and the arms that the design chooses."
        yield table(naming.table(frame), caption)
    read, analysed = data.stage2, result.stage2
    if read and analysed and len(read.doses) > len(analysed.doses):
        scale = result.design.scale
        groups = group_table(read, scale=scale)[~np.isin(read.doses, analysed.doses)]
        caption = (
            f"Stage 2's groups on dropped doses, which no test or estimate uses: {naming.response}."
        )
        yield table(naming.table(groups), caption, worded(scale).mean_digits(response_digits(read)))
