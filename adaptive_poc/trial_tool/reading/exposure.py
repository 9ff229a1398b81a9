"""Each patient's time at risk: its column, or the design's word that all are equal."""

import numpy as np
import pandas as pd

from adaptive_poc.core.validate import InputError, key
from adaptive_poc.files.cells import Column
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.files.tables import Table
from adaptive_poc.trial_tool.reading.covariates import missing_marks
from adaptive_poc.trial_tool.reading.reading import Reading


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
        others = reading.unused_numbers(table).dropna(axis=1, how="all").items()
        if possible := [name for name, values in others if _could_be_times(name, values.dropna())]:
            raise InputError(
                f"{listing(possible)} could give the time at risk",
                "in [columns], write exposure = "
                '"the name of its column", or exposure = false if all patients had the same time',
            )
    reading.assumptions.append("Every patient is taken to have the same exposure, or time at risk.")


def _could_be_times(name: object, values: pd.Series) -> bool:
    """Positive numbers that vary and do not count the rows, or a model's offset.

    A patient who left at once has a time of 0, but a flag of 0 and 1 is no time.
    """
    if values.nunique() < 2:
        return False
    is_serial = values.is_unique and not (values % 1).any() and np.ptp(values) < 2 * len(values)
    is_positive = (values >= 0).all() and values[values > 0].nunique() > 1
    return bool(is_positive and not is_serial) or "offset" in key(name)
