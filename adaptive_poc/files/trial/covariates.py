"""Covariates: whether each is a number or a category, its checks, and its numeric columns."""

import re
from collections.abc import Iterator

import numpy as np

from adaptive_poc.core.checks import InputError, key
from adaptive_poc.core.codes import far_codes
from adaptive_poc.core.columns import Columns
from adaptive_poc.core.concerns import Concern
from adaptive_poc.core.models import Array
from adaptive_poc.files.trial.cells import Column, label
from adaptive_poc.files.trial.labels import labelled_numbers

MAX_COEFFICIENTS = 200
MAX_COVARIATE_CELLS = 10**8
_CODED = re.compile(r"(site|cent(er|re)|country|region|strat|race).*")  # numbers that are names


def covariate_kind(column: Column, names: Columns) -> str:
    """Whether a covariate is ``"numeric"`` or ``"categorical"``."""
    numeric = column.is_number()
    declared = column.name in names.categorical or column.cells.dtype == "category"
    if declared or not numeric.any():
        return "categorical"
    column.refuse(
        ~numeric & ~column.missing,
        "is text among numbers; correct it, or list the column under categorical in [columns]",
    )
    return "numeric"


def check_covariate(column: Column, kind: str, seen: Array, names: Columns) -> Iterator[Concern]:
    """Refuse a gap among the ``seen`` rows, which have a response, and warn of likely codes."""
    named_na = (column.labels == "na") & seen if kind == "categorical" else np.zeros_like(seen)
    if column.name not in names.categorical:
        column.refuse(
            named_na, "is missing, or a category; if so, list the column under categorical"
        )
    column.refuse(column.missing & seen & ~named_na, "is missing; impute or drop the row")
    if named_na.any():
        yield Concern(
            f"In {column.name!r}, NA is read as a category ({named_na.sum()} patients), not as a "
            "missing value."
        )
    if kind == "categorical":
        return
    coded = column.is_text or column.value_labels or _CODED.fullmatch(key(column.name))
    if coded and len(set(column.labels[seen])) > 2:
        yield Concern(
            f"The covariate {column.name!r} is read as a number, with one slope, but looks like "
            "codes. If they are categories, list it under categorical in [columns]."
        )


def numeric_codes(column: Column, values: Array, names: Columns) -> Iterator[Concern]:
    """Codes for a missing value in a covariate or an exposure. NaN marks a row left out."""
    # A negative code or a label is never a true value, but a code such as 9 may well be one.
    unmistakable = [code for code in names.missing if not label(code)[:1].isdigit()]
    codes = (column.among(unmistakable) & ~np.isnan(values)) | far_codes(values)
    if codes.any():
        where = column.describe(codes, "looks like a code for a missing value")
        yield Concern(
            f"Check {where}. As a covariate or an exposure it is analysed as it stands.",
            serious=True,
        )
    else:
        yield from labelled_numbers(column, values, "if there is no value, impute or drop the row")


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
