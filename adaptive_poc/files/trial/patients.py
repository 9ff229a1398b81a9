"""One row for each patient, read into stages. The endpoint does the fitting."""

import re

import numpy as np
import pandas as pd

from adaptive_poc.core.checks import key
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.endpoints.base import Patients
from adaptive_poc.files.trial import cells, repeats
from adaptive_poc.files.trial.cells import Column
from adaptive_poc.files.trial.covariates import check_covariate, covariate_kind, covariate_matrix
from adaptive_poc.files.trial.reading import Reading
from adaptive_poc.files.trial.selection import checked_doses, subjects
from adaptive_poc.files.trial.tables import Table

_EXPOSURE = re.compile(r".*(exposure|years|followup|offset|duration|atrisk).*")


def read_patients(
    table: Table, doses: Column, stage: Array, reading: Reading
) -> tuple[dict[int, Stage], pd.DataFrame]:
    """The stages by number, and each row's stage, dose and response."""
    names, endpoint = reading.names, reading.design.kind
    response = table.column(names.response, tuple(names.missing))
    covariates = {name: table.column(name) for name in names.covariates}
    kinds = {name: covariate_kind(column, names) for name, column in covariates.items()}
    reading.covariates = kinds
    exposure = _exposure(table, reading)

    # Numbers are read together, because one column can show what a comma means in another.
    numeric = [doses, *(covariates[name] for name in kinds if kinds[name] == "numeric")]
    if not endpoint.reads_events:
        numeric.append(response)
    if exposure:
        numeric.append(exposure)
    values = dict(zip(numeric, cells.numbers(*numeric), strict=True))
    dose = checked_doses(doses, values[doses], stage, reading.design)
    y = values[response] if response in values else cells.events(response)
    seen = ~np.isnan(y)
    patients = pd.DataFrame({"stage": stage, "dose": dose, "response": y})
    reading.missing = _count_missing(patients)

    endpoint.check_responses(y, response)
    if exposure:
        exposure.refuse(seen & ~(values[exposure] > 0), "is missing or not above 0")
    _check_repeats(table, patients, reading)
    reading.concerns += endpoint.response_concerns(patients, response)
    for name, column in covariates.items():
        reading.concerns += check_covariate(column, kinds[name], seen, names)

    coded = {
        name: values[column] if column in values else cells.categories(column)
        for name, column in covariates.items()
    }
    stages = {}
    for number in (1, 2):
        rows = seen & (stage == number)
        if rows.any():
            matrix = covariate_matrix(coded, kinds, rows)
            time = values[exposure][rows] if exposure else None
            fitted = endpoint.fit_patients(Patients(dose[rows], y[rows], matrix, time))
            stages[number] = reading.accept(number, fitted)
    return stages, patients


def _exposure(table: Table, reading: Reading) -> Column | None:
    """The column of times at risk, if the endpoint has a use for one and the file has one."""
    if "exposure" not in reading.design.kind.design_keys:
        return None
    name = reading.names.exposure or "exposure"
    if reading.names.exposure or table.has(name):
        reading.roles["exposure"] = name
        return table.column(name)
    for column in table.columns(lambda name: _EXPOSURE.fullmatch(key(name))):
        reading.note(
            f"Every patient is taken to have the same exposure. If {column.name!r} gives it, name "
            "it as exposure in [columns]."
        )
    return None


def _count_missing(patients: pd.DataFrame) -> dict[tuple[int, float], int]:
    counts = patients[patients.response.isna()].groupby(["stage", "dose"]).size()
    return {(int(stage), float(dose)): int(n) for (stage, dose), n in counts.items()}


def _check_repeats(table: Table, patients: pd.DataFrame, reading: Reading) -> None:
    """Refuse a repeated subject. Warn of a column, or else of responses, that suggest one."""
    names = reading.names
    found: list[str] = []
    if subject := subjects(table, names):
        repeats.refuse_repeated(table, subject, names)
    else:
        stage, dose, _ = patients.to_numpy().T
        found += repeats.repeated_ids(table, stage, dose, names)
    for text in found or repeats.pasted(patients.dropna()):
        reading.note(text, serious=True)
