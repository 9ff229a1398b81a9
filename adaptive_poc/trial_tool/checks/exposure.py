"""Whether the time at risk is what it was taken for."""

import math
import re

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.validate import name_in_words
from adaptive_poc.files.cells import Column
from adaptive_poc.files.tables import Table
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.reading.findings import RARE, Findings
from adaptive_poc.trial_tool.reading.reading import Reading

SAMPLE = 5000  # rows in which other columns are compared
_SAYS_LOGARITHM = re.compile(r"\b(log|ln|offset)")
_DAYS_IN = (1, 7, 365.25 / 12, 365.25)  # a day, a week, a month and a year
_LARGEST_LOGARITHM = 12  # that of 18 years in hours
_SMALLEST_LOGARITHM = 2  # of a usual time in days or weeks; times in years lie below it
_SINGLE_PRECISION = 1e-6
_CHANCE = 1e-5  # that times which are no logarithms all look like those of whole days
_UNEQUAL_TIMES = 2  # the ratio of two doses' median times that dropout seldom explains
_FAR_LONGER = 25  # times the median, as a time in days is among months


def logarithms(table: Table, column: Column, time: Array, reading: Reading) -> Findings:
    """Times that look like logarithms. NaN marks a row left out."""
    seen = ~np.isnan(time)
    others = reading.unused_numbers(table.keep(seen), SAMPLE).dropna(axis=1, how="all")
    if reason := _why_logarithms(column.name, time[seen], others):
        yield codes.EXPOSURE_IS_LOG(
            f"The exposure {column.name!r} looks like a logarithm: {reason}. If it is a model's "
            "offset, give the time at risk itself in its place."
        )


def other_unit(column: Column, time: Array) -> Findings:
    """Times that are far longer than most. Dropout explains short ones, but not these."""
    is_far = time > _FAR_LONGER * pd.Series(time).median()
    if is_far.any():
        where = column.describe(is_far, f"is over {_FAR_LONGER} times the median time at risk")
        yield codes.OUTLIER(f"Check the unit in {where}.")


def unnamed_exposure(column: Column, time: Array, dose: Array, reading: Reading) -> Findings:
    """A column that only its name made the time at risk, if the dose seems to set it."""
    medians = pd.Series(time).groupby(dose).median()
    unequal = medians.max() > _UNEQUAL_TIMES * medians.min()
    if unequal and not reading.names.exposure and _differs_by_dose(pd.Series(time), dose):
        yield codes.EXPOSURE_IN_DOUBT(
            f"The column {column.name!r} is taken as the time at risk, but its median runs from "
            f"{medians.min():.3g} to {medians.max():.3g} between the doses, as an exposure to the "
            "drug would. If it is the time, name it as exposure in [columns]; if not, name the "
            "right one there, or write exposure = false."
        )


def _why_logarithms(name: str, time: Array, others: pd.DataFrame) -> str | None:
    distinct = np.unique(time)
    if len(distinct) < 2 or distinct.max() > _LARGEST_LOGARITHM or not (distinct % 1).any():
        return None
    error = _rounding_error(distinct)
    words = name_in_words(name)
    if _SAYS_LOGARITHM.search(words) and (
        "offset" not in words or np.median(time) > _SMALLEST_LOGARITHM
    ):
        return "its name says so"
    for base in (math.e, 10):
        if any(_are_whole(days * base**distinct, error * np.log(base)) for days in _DAYS_IN):
            return "its antilogarithms are whole numbers of days"
    for other, values in others.items():
        if (values > 0).all() and _follows(time[: len(values)], np.log(values.to_numpy()), error):
            return f"it follows the logarithm of {other!r}"
    return None


def _rounding_error(values: Array) -> float:
    """Half a unit of the last decimal that is written."""
    for decimals in range(1, 6):
        if np.allclose(values, values.round(decimals), rtol=0, atol=_SINGLE_PRECISION):
            return 0.5 * 10**-decimals + _SINGLE_PRECISION
    return 5 * _SINGLE_PRECISION


def _are_whole(values: Array, relative_error: float) -> bool:
    """Whether all are whole numbers, to a precision at which chance would not make them so."""
    slack = values * relative_error
    chance = np.minimum(2 * slack, 1).prod()
    return bool((np.abs(values - values.round()) <= slack).all() and chance < _CHANCE)


def _follows(time: Array, logarithm: Array, error: float) -> bool:
    """Whether the two differ by a constant, as in another unit, and by more than chance."""
    return bool(np.ptp(time - logarithm) <= 4 * error < np.ptp(time) / 10)


def _differs_by_dose(values: pd.Series, dose: Array) -> bool:
    groups = [group.dropna() for _, group in values.groupby(dose) if group.notna().any()]
    from scipy.stats import kruskal  # slow to import, and seldom needed

    return len(groups) > 1 and bool(kruskal(*groups).pvalue < RARE)
