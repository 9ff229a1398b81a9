"""Each patient's time at risk: its column, or the design's word that all are equal."""

import re

import numpy as np
import pandas as pd

from adaptive_poc.core.validate import InputError, key
from adaptive_poc.files.cells import Column, loose_numbers
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.files.tables import Table
from adaptive_poc.trial_tool.reading.covariates import missing_marks
from adaptive_poc.trial_tool.reading.missing_codes import is_code
from adaptive_poc.trial_tool.reading.reading import Reading

_NAMED_AS_TIMES = re.compile(
    "offset|expos|followup|atrisk|^(log|ln)?(time|days|weeks|months|years)"
)


def exposure_column(table: Table, reading: Reading) -> Column | None:
    """The column of times at risk, if the design names one or the file has the usual one."""
    name = reading.names.exposure or "exposure"
    if reading.names.exposure is False or not (reading.names.exposure or table.has(name)):
        return None
    reading.roles["exposure"] = name
    return table.column(name, missing_marks(reading.names))


def assume_equal_times(table: Table, reading: Reading) -> None:
    """Record that all times are taken as equal. If a column could hold them, ask."""
    if reading.names.exposure is None:
        unused = set(reading.unused(table))
        columns = table.columns(unused.__contains__)
        if possible := [column.name for column in columns if _could_be_times(column)]:
            raise InputError(
                f"{listing(possible)} could give the time at risk",
                "in [columns], write exposure = "
                '"the name of its column", or exposure = false if all patients had the same time',
            )
    reading.assumptions.append("Every patient is taken to have the same exposure, or time at risk.")


def _could_be_times(column: Column) -> bool:
    """Positive numbers that vary and do not count the rows, or a column that is named as times.

    A patient who left at once has a time of 0, but a flag of 0 and 1 is no time.
    """
    if _NAMED_AS_TIMES.search(key(column.name)) and len(set(column.values) - {None}) > 2:
        return True
    values = pd.Series(loose_numbers(column)).dropna()
    values = values[
        ~values.isin([value for value in values[values < 0].unique() if is_code(value)])
    ]
    if values[values > 0].nunique() < 2 or values.min() < 0:
        return False
    return not (values.is_unique and not (values % 1).any() and np.ptp(values) < 2 * len(values))
