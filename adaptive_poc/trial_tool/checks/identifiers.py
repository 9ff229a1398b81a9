"""Which columns identify patients, judged by what they hold as well as by their names."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array

_MANY_VALUES = 4  # that an id has in each arm, at the least
_FILLED = 0.9  # the share of rows in which an id is given, at the least
_CHANCE = 1e-5  # that the repeats of an innocent column all share an arm
_SERIAL = 0.7  # the share of equal steps between numbers that were counted off
_NEARLY_ALL = 0.9  # the share of rows with a code of their own, if it is a patient's
_CODE = re.compile(r"[A-Za-z]+[-_]?\d[\w-]*|\d+([-_]\d+)+")  # as S1043 and 01-701-1015 are
_DATE_OR_TIME = re.compile(
    r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d\d|\d\d-?[a-zA-Z]{3}-?\d\d|\d:\d\d"
    r"|^\d\d?-\d\d?-(?:19|20)?\d\d$"
)
_EMPTY = ("", ".", "NA")
_GLANCE = 5000  # rows that are enough to rule most columns out


class Rows(NamedTuple):
    """What is known of each row. ``site`` numbers the combinations of the columns of sites."""

    stage: Array
    dose: Array
    response: Array
    site: Array


def repeats_as_an_id(cells: pd.Series, rows: Rows, is_site: bool) -> Array | None:
    """If a column is an id that repeats, a number for each row's patient.

    It is one if it has many values, and those that repeat always share an arm. Numbers may start
    again in each stage or site, so repeats are looked for within those too. Chance must not
    explain that, unless the values were given out one to a patient, as a site's are to a site.
    """
    glance = Rows(*(part[:_GLANCE] for part in rows))
    codes, _ = _coded(cells.iloc[:_GLANCE])
    if not _keeps_its_arm(_within(codes, glance.stage, glance.site), glance.dose):
        return None
    if len(set(map(str, cells.tolist()))) == len(cells):
        return None
    codes, values = _coded(cells)
    per_arm = pd.Series(codes).groupby(rows.dose).nunique()
    if (codes >= 0).mean() < _FILLED or per_arm.median() < _MANY_VALUES or per_arm.min() < 2:
        return None
    for patient, strata, by_site in _numberings(codes, rows):
        repeated = pd.Series(patient).duplicated().to_numpy()
        if repeated.any() and _keeps_its_arm(patient, rows.dose):
            alike = np.maximum(
                _share_of_own_arm(rows.dose, strata)[repeated],
                _neighbours_share_an_arm(codes, values, rows.dose),
            )
            if alike.prod() < _CHANCE:
                return patient
            site = rows.site if by_site else np.zeros_like(rows.site)
            if not is_site and (_is_serial(codes, values, site) or _are_codes(codes, values)):
                return patient
    return None


def _coded(cells: pd.Series) -> tuple[Array, pd.Series]:
    """Each row's place among the distinct values, -1 if it is empty, and those values as text."""
    try:
        codes, distinct = pd.factorize(cells.to_numpy())
    except TypeError:  # lists, which identify no one
        return np.full(len(cells), -1), pd.Series(dtype=object)
    text = [str(cell).strip() for cell in distinct]
    merged, values = pd.factorize(np.array([None if t in _EMPTY else t for t in text], object))
    return np.append(merged, -1)[codes], pd.Series(values, dtype=object)


def _within(codes: Array, *strata: Array) -> Array:
    """A number for each value in each stratum. An empty cell is a patient of its own."""
    own = np.where(codes < 0, -1 - np.arange(len(codes)), codes)
    return pd.Series(own).groupby([own, *strata], sort=False).ngroup().to_numpy()


def _numberings(codes: Array, rows: Rows) -> Iterator[tuple[Array, Array, bool]]:
    """The patients if the numbers start again in each stage, in each site too, or never.

    With them come the strata within which they are numbered, and whether those are sites.
    """
    yield _within(codes, rows.stage), rows.stage, False
    if rows.site.any():
        yield _within(codes, rows.stage, rows.site), 2 * rows.site + rows.stage, True
    if _carried_into_stage_2(codes, rows):
        yield _within(codes), np.zeros_like(codes), False


def _carried_into_stage_2(codes: Array, rows: Rows) -> bool:
    """Whether values that are in both stages are more than a numbering that starts again.

    That would repeat most of one stage's numbers, with responses that are unrelated.
    """
    given = pd.Series(rows.response, codes)[codes >= 0]
    first, second = (given[rows.stage[codes >= 0] == stage] for stage in (1, 2))
    first, second = first[~first.index.duplicated()], second[~second.index.duplicated()]
    shared = first.index.intersection(second.index)
    if len(shared) < min(len(first), len(second)) / 2:
        return len(shared) > 0
    ties = (given.value_counts(normalize=True, dropna=False) ** 2).sum()
    return first[shared].equals(second[shared]) and ties ** len(shared) < _CHANCE


def _keeps_its_arm(patient: Array, dose: Array) -> bool:
    return bool((pd.Series(dose).groupby(patient).transform("first") == dose).all())


def _share_of_own_arm(dose: Array, strata: Array) -> Array:
    """For each row, the chance that another of its stratum is in the same arm."""
    rows = pd.Series(dose)
    return (
        rows.groupby([strata, dose]).transform("size") / rows.groupby(strata).transform("size")
    ).to_numpy()


def _neighbours_share_an_arm(codes: Array, values: pd.Series, dose: Array) -> float:
    """For numbers, how often the next larger one has the same arm.

    A measurement that depends on the dose, such as a concentration, ties within an arm that often.
    """
    numbers = pd.to_numeric(values.str.replace(",", "."), errors="coerce").to_numpy()
    if np.isnan(numbers).mean() > 1 - _FILLED:
        return 0.0
    arm = pd.Series(dose[codes >= 0]).groupby(codes[codes >= 0]).first().to_numpy()
    return float((np.diff(arm[np.argsort(numbers)]) == 0).mean())


def _is_serial(codes: Array, values: pd.Series, site: Array) -> bool:
    """Whether the values were counted off, as 101, 102, 103 or S-001, S-002, S-003 were.

    That must hold within the sites. Ages leave no gaps in a whole trial, but many in one site.
    """
    text = values.str.removesuffix(".0")
    if text.str.contains(_DATE_OR_TIME).any() or text.str.fullmatch(r"-?\d*[.,]\d+").any():
        return False
    digits = pd.to_numeric(text.str.replace(r"\D", "", regex=True).str[-15:], errors="coerce")
    numbers = pd.DataFrame({"site": site, "number": digits.to_numpy()[codes]})[codes >= 0]
    in_order = numbers.dropna().drop_duplicates().sort_values("number")
    steps = in_order.groupby("site").number.diff().dropna()
    return bool(steps.value_counts().max() >= _SERIAL * max(len(steps), len(values) / 10))


def _are_codes(codes: Array, values: pd.Series) -> bool:
    """Whether nearly every row has a code of its own, which no measurement is written like."""
    return bool(
        len(values) >= _NEARLY_ALL * len(codes)
        and values.str.fullmatch(_CODE).all()
        and not values.str.contains(_DATE_OR_TIME).any()
    )
