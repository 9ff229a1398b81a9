"""Each patient's time at risk: its column, or what is assumed without one."""

import re

import numpy as np
import pandas as pd

from adaptive_poc.core.checks import name_in_words
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.files.trial.cells import Column
from adaptive_poc.files.trial.covariates import missing_marks
from adaptive_poc.files.trial.reading import Reading
from adaptive_poc.files.trial.tables import Table

EQUAL_TIMES = "Every patient is taken to have the same exposure, or time at risk."
IF_A_TIME = "gives the time at risk, name it as exposure in [columns]; a logarithm will not do"
SAYS_EXPOSURE = re.compile(r"expos|follow|offset|risk|trtdur")
SAMPLE = 5000  # rows in which other columns are compared


def exposure_column(table: Table, reading: Reading) -> Column | None:
    """The column of times at risk, if the design names one or the file has the usual one."""
    name = reading.names.exposure or "exposure"
    if not (reading.names.exposure or table.has(name)):
        return None
    reading.roles["exposure"] = name
    return table.column(name, missing_marks(reading.names))


def possible_times(table: Table, reading: Reading) -> dict[str, pd.Series]:
    """The unused columns that could hold the times, in the first ``SAMPLE`` rows."""
    spare = reading.spare_numbers(table, SAMPLE).dropna(axis=1, how="all")
    return {str(name): values for name, values in spare.items() if _could_be_times(name, values)}


def assume_equal_times(table: Table, reading: Reading) -> None:
    """Record that all times are taken as equal, with the columns that could hold them."""
    possible = possible_times(table, reading)
    pointer = f" If one of {listing(possible)} {IF_A_TIME}." if possible else ""
    reading.assumptions.append(EQUAL_TIMES + pointer.replace("one of ", "", len(possible) == 1))


def _could_be_times(name: object, values: pd.Series) -> bool:
    """Positive numbers that vary and do not count the rows, or a column that says it is one."""
    given = values.dropna()
    if given.nunique() < 2:
        return False
    if SAYS_EXPOSURE.search(name_in_words(name)):
        return True
    is_serial = given.is_unique and not (given % 1).any() and np.ptp(given) < 2 * len(given)
    return bool(
        len(given) > len(values) / 2 and (given >= 0).all() and given.max() > 0 and not is_serial
    )
