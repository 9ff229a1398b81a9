"""One row for each patient, reduced to stages."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from adaptive_poc.core.checks import InputError, key
from adaptive_poc.core.columns import Columns
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage, summarise
from adaptive_poc.endpoints import oddities
from adaptive_poc.endpoints.regression import logistic, negative_binomial
from adaptive_poc.files.trial import cells, repeats
from adaptive_poc.files.trial.cells import Column
from adaptive_poc.files.trial.selection import Account, checked_doses, subjects
from adaptive_poc.files.trial.tables import Table
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.result import Concern

MAX_COEFFICIENTS = 200
MAX_COVARIATE_CELLS = 10**8
_CODED = re.compile(r"(site|cent(er|re)|country|region|strat|race).*")  # numbers that are names
_EXPOSURE = re.compile(r".*(exposure|years|followup|offset|duration|atrisk).*")
_CORRECTIONS = {
    "binary": "a group has no events, or only events, so its estimates are Firth's",
    "count": "a group has no events, so half an event is added to every group",
}


def read_patients(
    table: Table, doses: Column, stage: Array, design: Design, account: Account
) -> tuple[dict[int, Stage], pd.DataFrame, dict[str, str]]:
    """The stages, each row's stage, dose and response, and how each covariate was read."""
    names = design.columns
    response = table.column(names.response, tuple(names.missing))
    covariates = {name: table.column(name) for name in names.covariates}
    kinds = {name: _kind(column, names) for name, column in covariates.items()}
    exposure = _exposure(table, design, account)
    numeric = [doses, *(covariates[name] for name in kinds if kinds[name] == "numeric")]
    numeric += [response] * (design.endpoint != "binary") + ([exposure] if exposure else [])
    value = dict(zip(numeric, cells.numbers(*numeric), strict=True))

    dose = checked_doses(doses, value[doses], stage, design)
    y = value[response] if response in value else cells.events(response)
    seen, patients = ~np.isnan(y), pd.DataFrame({"stage": stage, "dose": dose, "response": y})
    if design.endpoint == "count":
        response.refuse(seen & ((y < 0) | (y % 1 != 0)), "is not a count")
    if exposure:
        exposure.refuse(seen & ~(value[exposure] > 0), "is missing or not above 0")
    _check_repeats(table, patients, names, account)
    account.concerns += _responses(response, patients, design)
    for name, column in covariates.items():
        account.concerns += _check_covariate(column, kinds[name], seen, names)

    x = {n: value[c] if c in value else cells.categories(c) for n, c in covariates.items()}
    stages = {}
    for number in (1, 2):
        if (rows := seen & (stage == number)).any():
            data = dose[rows], y[rows], _matrix(x, kinds, rows)
            if not design.scale.is_ratio:
                stages[number] = summarise(*data)
                continue
            time = value[exposure][rows] if exposure else None
            fit = logistic(*data) if design.endpoint == "binary" else negative_binomial(*data, time)
            stages[number] = fit.stage
            if fit.corrected:
                account.note(correction(number, design))
    return stages, patients, kinds


def correction(stage: int, design: Design) -> str:
    """The warning that a stage's estimates are not those of maximum likelihood."""
    return f"In Stage {stage} {_CORRECTIONS[design.endpoint]}."


def _exposure(table: Table, design: Design, account: Account) -> Column | None:
    name = design.columns.exposure or "exposure"
    if design.endpoint != "count":
        return None
    if design.columns.exposure or table.has(name):
        return table.column(name)
    for column in table.columns(lambda name: _EXPOSURE.fullmatch(key(name))):
        account.note(
            f"Every patient is taken to have the same exposure. If {column.name!r} gives it, name "
            "it as exposure in [columns]."
        )
    return None


def _check_repeats(table: Table, patients: pd.DataFrame, names: Columns, account: Account) -> None:
    subject, (stage, dose, _) = subjects(table, names), patients.to_numpy().T
    if subject:
        repeats.refuse_repeated(table, subject, names)
    found = [] if subject else [*repeats.repeated_ids(table, stage, dose, names)]
    for text in found or repeats.pasted(patients.dropna()):
        account.note(text, serious=True)


def _responses(column: Column, patients: pd.DataFrame, design: Design) -> Iterator[Concern]:
    yield from oddities.missing_responses(patients)
    seen = patients.dropna()
    if design.endpoint != "normal" or seen.empty:
        return
    yield from oddities.far_out(column, patients)
    if seen.response.nunique() == 2:
        yield Concern(
            "The response takes only two values, and is analysed as normal. For events, set "
            'endpoint = "binary" in the design.'
        )
        return
    groups = seen.groupby(["stage", "dose"]).response.agg(n="size", sd="std", kinds="nunique")
    varied = seen.groupby(["stage", "dose"]).response.transform("nunique") > 1
    ties = seen.response[varied].value_counts(normalize=True).max() if varied.any() else 1
    yield from oddities.spreads(
        groups.assign(sd=groups.sd * (groups.kinds > 1)).reset_index(), ties
    )


def _kind(column: Column, names: Columns) -> str:
    numeric = column.is_number()
    declared = column.name in names.categorical or column.cells.dtype == "category"
    if declared or not numeric.any():
        return "categorical"
    column.refuse(
        ~numeric & ~column.missing,
        "is text among numbers; correct it, or list the column under categorical in [columns]",
    )
    return "numeric"


def _check_covariate(column: Column, kind: str, seen: Array, names: Columns) -> Iterator[Concern]:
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
    negative = [code for code in names.missing if not isinstance(code, str) and code < 0]
    if (codes := column.among(negative) & seen).any():
        where = column.describe(codes, "is a code for a missing response")
        yield Concern(f"Check {where}. As a covariate it is analysed as it stands.", serious=True)


def _matrix(covariates: dict[str, Array], kinds: dict[str, str], rows: Array) -> Array | None:
    """One stage's covariates as numeric columns. One that is constant there needs none."""
    columns: list[Array] = []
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
    return np.column_stack(columns).astype(float) if columns else None
