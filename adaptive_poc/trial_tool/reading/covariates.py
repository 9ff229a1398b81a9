"""Covariates: whether each is a number or a category, its gaps, and its numeric columns."""

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.validate import InputError
from adaptive_poc.files.cells import Column, label
from adaptive_poc.trials.columns import Columns

MAX_COEFFICIENTS = 200
MAX_COVARIATE_CELLS = 10**8
OMIT = 'to leave such patients out, write missing_covariates = "omit" in [columns]'
OMIT_MARKS = 'list that mark under missing and write missing_covariates = "omit"'
_ORDINARY = 100  # a code from 0 up to this may be a true value of a covariate, as 99 of an age


def missing_marks(names: Columns) -> tuple[object, ...]:
    """The design's codes that make a covariate or an exposure missing, and its patient omitted."""
    if names.missing_covariates != "omit":
        return ()
    return tuple(code for code in names.missing if not _is_ordinary(label(code)))


def _is_ordinary(code: str) -> bool:
    return code.replace(".", "", 1).isdecimal() and float(code) < _ORDINARY


def gaps(column: Column, kind: str) -> Array:
    """The rows in which a covariate is missing for certain."""
    return column.declared_missing | (column.missing & ~named_na(column, kind))


def covariate_kind(column: Column, names: Columns) -> str:
    """Whether a covariate is ``"numeric"`` or ``"categorical"``."""
    numeric = column.is_number()
    declared = column.name in names.categorical or column.cells.dtype == "category"
    if declared or not numeric.any():
        return "categorical"
    column.refuse(
        ~numeric & ~column.missing,
        "is text among numbers",
        f"if it marks a missing value, {OMIT_MARKS} in [columns]. If all are categories, "
        "spell each in one way, and list the column under categorical",
    )
    return "numeric"


def named_na(column: Column, kind: str) -> Array:
    """The rows in which a category is written NA, which may be a name, as North America's is."""
    return (column.labels == "na") & (kind == "categorical")


def refuse_gaps(column: Column, kind: str, seen: Array, names: Columns) -> None:
    """Refuse a covariate that is missing in one of the ``seen`` rows, which have a response."""
    is_na = named_na(column, kind) & seen
    if column.name not in names.categorical:
        column.refuse(
            is_na,
            "is missing, or a category",
            f"in [columns], list the column under categorical, or {OMIT_MARKS}",
        )
    column.refuse(column.missing & seen & ~is_na, "is missing", OMIT)


def covariate_matrix(
    covariates: dict[str, Array], kinds: dict[str, str], rows: Array
) -> tuple[Array | None, tuple[str, ...]]:
    """One stage's covariates as numeric columns, and whose each is. A constant one needs none."""
    columns: list[Array] = []
    owners: list[str] = []
    for name, values in covariates.items():
        values = values[rows]
        others = np.unique(values)[1:]
        width = len(columns) + (len(others) if kinds[name] == "categorical" else 1)
        if width > MAX_COEFFICIENTS or width * len(values) > MAX_COVARIATE_CELLS:
            raise InputError(
                f"with {name!r} the covariates pass the limit of {MAX_COEFFICIENTS} coefficients "
                f"or {MAX_COVARIATE_CELLS:,} cells"
            )
        if kinds[name] == "categorical":
            columns += [values == level for level in others]
        elif len(others):
            columns.append(values)
        owners += [name] * (len(columns) - len(owners))
    return np.column_stack(columns).astype(float) if columns else None, tuple(owners)
