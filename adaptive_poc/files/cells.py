"""What cells mean: numbers, stages, doses and categories as people write them.

Nothing is guessed. Where a cell could mean two things, the error names its row.
"""

import re
import unicodedata
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from adaptive_poc.core.checks import InputError, quoted
from adaptive_poc.core.models import Array

MISSING = {"", ".", "na", "n/a", "#n/a", "nan", "null", "<na>"}
_DIGITS = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(_DIGITS, re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DOSE = re.compile(rf"({_DIGITS})\s*((?:[^\W\d_]|%).*)?")
_STAGES = {"1": 1, "i": 1, "2": 2, "ii": 2}


def _tidy(cell: Any) -> str | float | None:
    """A number, folded text, or None for a missing value."""
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return float(cell)
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "")
    text = text.strip().casefold()
    return None if text in MISSING else text


class Column:
    """A column as its distinct values, so that each is read once however often it occurs."""

    def __init__(self, cells: pd.Series) -> None:
        self.cells = cells
        self.codes, distinct = pd.factorize(cells.to_numpy(), use_na_sentinel=True)
        # The code of a missing cell is -1, which picks the None at the end.
        self.values: list[Any] = [*map(_tidy, distinct.tolist()), None]

    def where(self, test: Callable[[Any], Any]) -> Array:
        """Which rows hold a value that is present and passes the test."""
        return np.array([v is not None and bool(test(v)) for v in self.values])[self.codes]

    @property
    def missing(self) -> Array:
        return ~self.where(lambda value: True)

    def describe(self, rows: Array, problem: str) -> str:
        """The first of these rows and the number of others, for a message."""
        first = int(rows.argmax())
        cell = self.cells.iloc[first]
        shown = "" if pd.isna(cell) else cell
        more = int(rows.sum()) - 1
        others = f" (and {more:,} more row{'s' * (more > 1)})" if more else ""
        return f"row {self.cells.index[first]}: {self.cells.name} {quoted(shown)} {problem}{others}"

    def refuse(self, rows: Array, problem: str) -> None:
        """Stop at the first of these rows, if there is one."""
        if rows.any():
            raise InputError(self.describe(rows, problem))

    def is_number(self) -> Array:
        return self.where(lambda v: isinstance(v, float) or _NUMBER.fullmatch(v))

    def marked(self, mark: str) -> tuple[Array, Array]:
        """The rows written with this mark, and those in which it can only be a decimal mark."""
        has = self.where(lambda v: isinstance(v, str) and mark in v)
        if not has.any():
            return has, has
        return has, has & ~self.where(lambda v: isinstance(v, str) and _THOUSANDS.fullmatch(v))


def numbers(*columns: Column) -> list[Array]:
    """The columns as floats, NaN where missing.

    ``1,234`` is read as a decimal only if other cells prove that commas are decimal marks, and
    ``1.234`` is then refused as ambiguous in its turn.
    """
    for column in columns:
        column.refuse(~column.missing & ~column.is_number(), "is not a finite number")
    commas, points = ([column.marked(mark) for column in columns] for mark in ",.")
    any_comma, any_point = (any(sure.any() for _, sure in marks) for marks in (commas, points))
    result = []
    for column, (comma, sure_comma), (point, sure_point) in zip(
        columns, commas, points, strict=True
    ):
        ambiguous = "is ambiguous: the {} could mark decimals or thousands"
        if not sure_comma.any() and (any_point or point.any() or not any_comma):
            column.refuse(comma, ambiguous.format("comma"))
        if not sure_point.any() and any_comma:
            column.refuse(point, ambiguous.format("point"))
        if comma.any() and point.any():
            rarer = comma if comma.sum() <= point.sum() else point
            column.refuse(rarer, "is ambiguous: the column mixes decimal commas and points")
        floats = [float(v.replace(",", ".")) if isinstance(v, str) else v for v in column.values]
        values = np.array(floats, dtype=float)[column.codes]
        column.refuse(np.abs(values) > 1e100, "is infinite or too large")
        result.append(values)
    return result


def stages(column: Column) -> Array:
    """1 or 2 for each row, from ``1``, ``1.0``, ``Stage 1``, ``I`` and the like."""

    def stage(value: Any) -> int:
        return _STAGES.get(re.sub(r"^(stage)?[\s_-]*0*|[.,]0*$", "", str(value)), 0)

    result = np.array([stage(value) for value in column.values])[column.codes]
    column.refuse(result == 0, "is not stage 1 or 2")
    return result


def strip_dose_units(column: Column, expected: str | None) -> str | None:
    """Turn ``Placebo`` and ``10 mg`` into plain numbers, and return the one unit found."""
    column.refuse(column.missing, "is missing")
    units: list[str | None] = [None] * len(column.values)
    for i, value in enumerate(column.values):
        if value in ("placebo", "pbo"):
            column.values[i] = 0.0
        elif isinstance(value, str) and (match := _DOSE.fullmatch(value)):
            column.values[i] = match[1]
            if match[2] and float(match[1].replace(",", ".")):
                units[i] = _unit(match[2])
    found = pd.Series(np.array(units, dtype=object)[column.codes])
    if found.isna().all():
        return expected
    unit = _unit(expected) if expected else found.mode()[0]
    whose = "the design's unit is" if expected else "units are mixed: other rows are in"
    column.refuse((found.notna() & (found != unit)).to_numpy(), f"is ambiguous; {whose} {unit!r}")
    return expected or unit


def _unit(text: str) -> str:
    return re.sub(r"^(mcg|ug)", "μg", "".join(str(_tidy(text)).split()))


def categories(column: Column) -> Array:
    """A code for each row's category; case and surrounding spaces do not count."""
    labels = [repr(v).removesuffix(".0") if isinstance(v, float) else str(v) for v in column.values]
    return np.unique(labels, return_inverse=True)[1][column.codes]
