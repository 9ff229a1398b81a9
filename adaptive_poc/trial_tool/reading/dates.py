"""Dates as files hold them, and on which side of a cut-off each one lies."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.validate import InputError
from adaptive_poc.files.cells import Column, label, numbers
from adaptive_poc.files.formats.calendars import Period
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.trial_tool.reading.missing_codes import far_codes

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR, _MONTH, _DAY = r"(?P<year>\d{4})", r"(?P<month>\d\d?)", r"(?P<day>\d\d?)"
_NAMED_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?:[a-z]+day,? )?"
_ONE_MEANING = (
    rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",
    r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    rf"{_WEEKDAY}{_DAY}[-/ ]?{_NAMED_MONTH}[-/ ]?{_YEAR}",
    rf"{_WEEKDAY}{_NAMED_MONTH} {_DAY},? {_YEAR}",
)
_EITHER_ORDER = (rf"{_DAY}[-/.]{_MONTH}[-/.]{_YEAR}", rf"{_MONTH}[-/.]{_DAY}[-/.]{_YEAR}")
_LONGEST_TRIAL = 0.2  # of the number that stores a recent date: a dozen years or more
_YEARS_OF_A_TRIAL = 20  # on either side of its middle; beyond them a date is a placeholder
_AS_A_DATE = "write stage_cutoff as a date without quotes: 2024-06-30"
_IF_UNKNOWN = "if it stands for an unknown one, list it under missing in [columns]"


def listed_as_missing(column: Column, missing: Sequence[object]) -> Array:
    """The rows whose date or number is listed, as the file spells it or as the same day."""
    rows = column.among(missing) | (column.blank & ("" in map(label, missing)))
    days = {_period(entry, _ONE_MEANING) for entry in missing} - {None}
    if not days:
        return rows

    def is_such_a_day(cell: Any) -> bool:
        shown = column.value_labels.get(cell, cell)
        return any(_period(shown, (*_ONE_MEANING, order)) in days for order in _EITHER_ORDER)

    return rows | column.rows_where(is_such_a_day)


def up_to(column: Column, cutoff: date | float) -> Array:
    """Whether each row's date or number is on or before the cut-off."""
    column.refuse(
        column.missing,
        "is missing, so the row has no stage",
        'to leave such rows out, list "" under missing in '
        "[columns], or choose the trial's patients with [rows] or [arms]",
    )
    if not isinstance(cutoff, date):
        return _up_to_number(column, cutoff)
    periods = _periods([column.value_labels.get(cell, cell) for cell in column.distinct[:-1]])
    column.refuse(
        np.array([period is None for period in periods])[column.codes],
        "is not a whole date of a form with one meaning, such as 2024-06-30 or 30JUN2024",
        _IF_UNKNOWN,
    )
    years = np.array([period[0].year for period in periods if period])[column.codes]
    is_placeholder = np.abs(years - np.median(years)) > _YEARS_OF_A_TRIAL
    column.refuse(
        is_placeholder,
        f"is over {_YEARS_OF_A_TRIAL} years from the other dates",
        "if such dates stand for unknown "
        f"ones, list {listing(column.spelt(is_placeholder))} under missing in [columns]",
    )
    begun, ended = np.array([[day <= cutoff for day in period] for period in periods if period]).T
    column.refuse((begun & ~ended)[column.codes], "is a period that has days of both stages")
    return ended[column.codes]


def _up_to_number(column: Column, cutoff: float) -> Array:
    column.if_text = f"if the column holds dates, {_AS_A_DATE}; {_IF_UNKNOWN}"
    (values,) = numbers(column)
    stored_dates = any(isinstance(shown, date) for shown in column.value_labels.values())
    if stored_dates and not np.isclose(cutoff, values.max(), rtol=_LONGEST_TRIAL):
        raise InputError(f"{column.name!r} holds dates", _AS_A_DATE)
    column.refuse(far_codes(values, may_be_skewed=True), "looks like a code", _IF_UNKNOWN)
    return values <= cutoff


def _periods(cells: list[Any]) -> list[Period | None]:
    """Each cell's days. 01/02/2024 is read only if the other cells leave one order possible."""
    certain = [_period(cell, _ONE_MEANING) for cell in cells]
    readings = [
        [known or _period(cell, (order,)) for known, cell in zip(certain, cells, strict=True)]
        for order in _EITHER_ORDER
    ]
    possible = [reading for reading in readings if all(reading)]
    return possible[0] if len(possible) == 1 else certain


def _period(cell: Any, forms: tuple[str, ...]) -> Period | None:
    if isinstance(cell, Period):
        return cell
    if isinstance(cell, np.datetime64):
        cell = pd.Timestamp(cell)
    if isinstance(cell, datetime):
        cell = cell.date()
    day = cell if isinstance(cell, date) else _written(label(cell), forms)
    return Period(day, day) if day else None


def _written(text: str, forms: tuple[str, ...]) -> date | None:
    for form in forms:
        if match := re.match(rf"{form}(?!\d)", text):
            month = match["month"]
            number = int(month) if month.isdigit() else _MONTHS.index(month) + 1
            with suppress(ValueError):
                return date(int(match["year"]), number, int(match["day"]))
    return None
