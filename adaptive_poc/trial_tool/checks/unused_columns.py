"""Columns without a role that say the rows are not plain responses of single patients."""

import re

import numpy as np
import pandas as pd

from adaptive_poc.core.validate import key, name_in_words
from adaptive_poc.files.cells import Column, loose_numbers
from adaptive_poc.files.tables import Table
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.checks.results import NEAR_PLAN
from adaptive_poc.trial_tool.reading.findings import Findings
from adaptive_poc.trial_tool.reading.reading import PatientColumns, Reading

_CENSORING = re.compile(r"\b(cnsr|cens|censor(ed|ing)?)\b")
_STATUS = re.compile(r"\b(status|event|evnt|dead|death|died|delta)\b")
_A_TIME = re.compile(r"time|surv|\b(days|weeks|months|years|tte|ttp|os|pfs|dfs)\b")
_FREQUENCY = re.compile(
    r"freq(uency)?|counts?|n|number|weights?|wt"
    r"|(n|no|num|number)?(of)?(obs|patients|subjects|pts|cases)"
)


def _unused(table: Table, reading: Reading, pattern: re.Pattern[str]) -> list[Column]:
    unused = set(reading.unused(table))
    return list(table.columns(lambda name: name in unused and pattern.search(name_in_words(name))))


def censoring(table: Table, read: PatientColumns, reading: Reading) -> Findings:
    """A flag of censoring, or of the event beside a response that is called a time."""
    seen = read.rows.response.notna().to_numpy()
    flags = [c for c in _unused(table, reading, _CENSORING) if len(set(c.labels[seen])) > 1]
    is_called_a_time = _A_TIME.search(name_in_words(read.response.name))
    is_positive = (read.rows.response[seen] >= 0).all()
    if is_called_a_time and is_positive:
        flags += [c for c in _unused(table, reading, _STATUS) if len(set(c.labels[seen])) == 2]
    if flags and (is_called_a_time or is_positive):
        yield codes.CENSORED_TIMES(
            f"The column {flags[0].name!r} suggests that {read.response.name!r} is a time to an "
            "event, and that some times are censored. Each is analysed as if it had been observed.",
            "Fit a Cox model to each stage, and give its log hazard ratios with endpoint = "
            '"estimates" and differences = true.',
        )


def frequencies(table: Table, read: PatientColumns, reading: Reading) -> Findings:
    """Counts that add up to the planned size, beside rows that are distinct combinations."""
    design, unused = reading.design, set(reading.unused(table))
    stages = set(read.rows.stage)
    fewest = design.n_stage1 + (2 in stages) * design.stage2_range[0]
    most = design.max_patients if 2 in stages else design.n_stage1
    for column in table.columns(lambda name: name in unused and _FREQUENCY.fullmatch(key(name))):
        counts = loose_numbers(column)
        are_counts = np.all((counts >= 0) & (counts == counts.round())) and counts.max() > 1
        if not (are_counts and NEAR_PLAN[0] * fewest <= counts.sum() <= NEAR_PLAN[1] * most):
            continue
        others = (other for other in table.columns() if other.name != column.name)
        cells = pd.DataFrame({i: other.codes for i, other in enumerate(others)})
        # Distinct rows say nothing if one column, such as an id, makes them so.
        if not cells.duplicated().any() and not (cells.nunique() == len(cells)).any():
            yield codes.UNNAMED_FREQUENCY(
                f"The column {column.name!r} adds up to {counts.sum():,.0f}, as numbers of "
                f"patients would, yet each of the {len(counts):,} rows is counted as one patient.",
                "If the rows are a table of counts, name it as frequency in [columns].",
            )
