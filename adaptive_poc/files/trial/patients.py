"""One row for each patient, read into stages. The endpoint does the fitting."""

import numpy as np
import pandas as pd

from adaptive_poc.core.checks import InputError
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.endpoints.base import Patients
from adaptive_poc.files.trial import cells, labels, repeats
from adaptive_poc.files.trial.by_endpoint import response_concerns
from adaptive_poc.files.trial.cells import Column, label
from adaptive_poc.files.trial.covariates import (
    check_covariate,
    covariate_kind,
    covariate_matrix,
    numeric_codes,
)
from adaptive_poc.files.trial.exposure import (
    assume_equal_times,
    check_exposure,
    check_unnamed_exposure,
    exposure_column,
)
from adaptive_poc.files.trial.interpretation import EVENT, MISSING_RESPONSE, NO_EVENT
from adaptive_poc.files.trial.outcomes import read_events
from adaptive_poc.files.trial.reading import Reading
from adaptive_poc.files.trial.selection import checked_doses, count_doses, subjects
from adaptive_poc.files.trial.tables import Table

_IF_MISSING = "if it marks a missing response, list it under missing in [columns]"


def read_patients(
    table: Table, doses: Column, stage: Array, reading: Reading
) -> tuple[dict[int, Stage], pd.DataFrame]:
    """The stages by number, and each row's stage, dose and response."""
    names, endpoint = reading.names, reading.design.kind
    response = _response_column(table, reading)
    covariates = {name: table.column(name) for name in names.covariates}
    kinds = {name: covariate_kind(column, names) for name, column in covariates.items()}
    reading.covariates = kinds
    takes_exposure = "exposure" in endpoint.design_keys
    exposure = exposure_column(table, reading) if takes_exposure else None

    measured = [covariates[name] for name in kinds if kinds[name] == "numeric"]
    if exposure:
        measured.append(exposure)
    numeric = measured if endpoint.reads_events else [response, *measured]
    for column in numeric:
        reading.concerns += labels.follow_numeric_labels(column)
    # Numbers are read together, because one column can show what a comma means in another.
    values = dict(zip([doses, *numeric], cells.numbers(doses, *numeric), strict=True))
    dose = checked_doses(doses, values[doses], stage, reading.design)
    count_doses(doses, dose, reading)
    if response in values:
        y = values[response]
        reading.concerns += labels.labelled_numbers(response, y, _IF_MISSING)
    else:
        y = _events(response, stage, reading)
    seen = ~np.isnan(y)
    reading.count(response, ~seen, MISSING_RESPONSE)
    patients = pd.DataFrame({"stage": stage, "dose": dose, "response": y})
    reading.missing = _count_missing(patients)

    endpoint.check_responses(y, response)
    _check_repeats(table, patients, reading)
    time = values[exposure] if exposure else None
    if exposure:
        exposure.refuse(
            seen & ~(values[exposure] > 0),
            "is missing or not above 0; give the time at risk itself, and not its logarithm",
        )
        at_risk = np.where(seen, values[exposure], np.nan)
        check_exposure(table, exposure, at_risk, reading)
        check_unnamed_exposure(exposure, at_risk, dose, reading)
    elif takes_exposure:
        assume_equal_times(table, dose, reading)
    reading.concerns += response_concerns(endpoint, patients, response, time)
    for name, column in covariates.items():
        reading.concerns += check_covariate(column, kinds[name], seen, names)
    for column in measured:
        reading.concerns += numeric_codes(column, np.where(seen, values[column], np.nan), names)

    coded = {
        name: values[column] if column in values else cells.categories(column)
        for name, column in covariates.items()
    }
    return _fit(patients, coded, time, reading), patients


def _response_column(table: Table, reading: Reading) -> Column:
    """The response. Unless the design gives it a meaning, a label such as Not done is missing."""
    names = reading.names
    column = table.column(names.response, tuple(names.missing))
    reading.unmatched("missing", column, [code for code in names.missing if label(code)])
    reading.unmatched("event", column, names.event)
    reading.unmatched("no_event", column, names.no_event)
    # A design that gives blanks an outcome may mean it for such a label too, so it must say.
    if (names.event and names.no_event) or "" in map(label, [*names.event, *names.no_event]):
        return column
    listed = column.among([*names.event, *names.no_event])
    gaps = [
        text for text in labels.missing_labels(column) if not listed[column.among([text])].any()
    ]
    if not gaps:
        return column
    without = table.column(names.response, (*names.missing, *gaps))
    # Beside one other value, such a label is an outcome: Done and Not done.
    return without if len(set(without.values) - {None}) > 1 else column


def _events(response: Column, stage: Array, reading: Reading) -> Array:
    y = read_events(response, reading)
    reading.count(response, y == 1, EVENT)
    reading.count(response, y == 0, NO_EVENT)
    for number in np.unique(stage):
        rows = stage == number
        if response.missing[rows].all() and not np.isnan(y[rows]).all():
            reading.note(
                f"Every response of Stage {number} is blank, and the design counts a blank as an "
                "outcome. If the stage is still to come, leave its rows out.",
                serious=True,
            )
    return y


def _fit(
    patients: pd.DataFrame, covariates: dict[str, Array], time: Array | None, reading: Reading
) -> dict[int, Stage]:
    endpoint = reading.design.kind
    stage, dose, y = patients.to_numpy().T
    stages = {}
    for number in (1, 2):
        rows = ~np.isnan(y) & (stage == number)
        if not rows.any():
            continue
        matrix, owners = covariate_matrix(covariates, reading.covariates, rows)
        part = Patients(dose[rows], y[rows], matrix, None if time is None else time[rows], owners)
        try:
            fitted = endpoint.fit_patients(part)
        except InputError as error:
            raise InputError(f"in Stage {number}, {error}") from None
        cause = endpoint.why_corrected(part) if fitted.corrected else None
        stages[number] = reading.accept(number, fitted, cause)
    return stages


def _count_missing(patients: pd.DataFrame) -> dict[tuple[int, float], int]:
    counts = patients[patients.response.isna()].groupby(["stage", "dose"]).size()
    return {(int(stage), float(dose)): int(n) for (stage, dose), n in counts.items()}


def _check_repeats(table: Table, patients: pd.DataFrame, reading: Reading) -> None:
    """Refuse a repeated subject. Warn of a column, or else of responses, that suggest one."""
    names = reading.names
    found: list[str] = []
    if subject := subjects(table, names):
        reading.use("subject", subject.name)
        repeats.refuse_repeated(table, subject, names)
    else:
        reading.assumptions.append("With no subject column, each row is taken as a new patient.")
        analysed, rows = table.keep(patients.response.notna().to_numpy()), patients.dropna()
        found += repeats.repeated_ids(analysed, rows.stage.to_numpy(), rows.dose.to_numpy(), names)
        if not (found or rows.empty):
            found += repeats.unnamed_ids(analysed, rows, names)
    for text in found or repeats.pasted(patients.dropna()):
        reading.note(text, serious=True)
