"""One row for each patient, read into stages. The endpoint does the fitting."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.validate import InputError, located
from adaptive_poc.endpoints.base import Endpoint, Patients
from adaptive_poc.files import cells
from adaptive_poc.files.cells import IF_MISSING, Column, label
from adaptive_poc.files.tables import Table
from adaptive_poc.trial_tool.reading import labels
from adaptive_poc.trial_tool.reading.covariates import (
    OMIT,
    OMIT_MARKS,
    covariate_kind,
    covariate_matrix,
    gaps,
    missing_marks,
    refuse_gaps,
)
from adaptive_poc.trial_tool.reading.exposure import assume_equal_times, exposure_column
from adaptive_poc.trial_tool.reading.interpretation import EVENT, MISSING_RESPONSE, NO_EVENT
from adaptive_poc.trial_tool.reading.layouts import LAYOUTS
from adaptive_poc.trial_tool.reading.missing_codes import far_codes
from adaptive_poc.trial_tool.reading.outcomes import read_events
from adaptive_poc.trial_tool.reading.reading import PatientColumns, Reading
from adaptive_poc.trial_tool.reading.selection import checked_doses, count_doses
from adaptive_poc.trial_tool.reading.subjects import refuse_repeated, subject_names, subjects


class _Fitting(NamedTuple):
    """What the stages are fitted from. ``patients`` has each row's stage, dose and response."""

    endpoint: Endpoint
    patients: pd.DataFrame
    covariates: dict[str, Array]
    kinds: dict[str, str]
    time: Array | None

    def fit(self, number: int, doses: Array) -> tuple[Stage, str]:
        """A stage from its patients at these doses, and why it was corrected, if it was."""
        stage, dose, y = self.patients.to_numpy().T
        rows = ~np.isnan(y) & (stage == number) & np.isin(dose, doses)
        matrix, owners = covariate_matrix(self.covariates, self.kinds, rows)
        time = None if self.time is None else self.time[rows]
        part = Patients(dose[rows], y[rows], matrix, time, owners)
        with located(f"in Stage {number},"):
            fitted = self.endpoint.fit_patients(part)
        return fitted.stage, LAYOUTS[self.endpoint.name].why_corrected(
            part
        ) if fitted.corrected else ""

    def stage2_at(self, doses: Array) -> Stage:
        return self.fit(2, doses)[0]


def read_patients(
    table: Table, doses: Column, stage: Array, reading: Reading
) -> tuple[dict[int, Stage], pd.DataFrame]:
    """The stages by number, and each row's stage, dose and response."""
    names, endpoint = reading.names, reading.design.kind
    response = _response_column(table, reading)
    response.if_text = IF_MISSING
    covariates = {name: table.column(name, missing_marks(names)) for name in names.covariates}
    kinds = {name: covariate_kind(column, names) for name, column in covariates.items()}
    reading.covariates = kinds
    takes_exposure = reading.takes("exposure")
    exposure = exposure_column(table, reading) if takes_exposure else None

    measured = [covariates[name] for name in kinds if kinds[name] == "numeric"]
    if exposure:
        measured.append(exposure)
        exposure.if_text = f"if it marks a missing time, {OMIT_MARKS}"
    numeric = measured if endpoint.reads_events else [response, *measured]
    reading.relabelled = [column.name for column in numeric if labels.follow_numeric_labels(column)]
    # Numbers are read together, because one column can show what a comma means in another.
    values = dict(zip([doses, *numeric], cells.numbers(doses, *numeric), strict=True))
    dose = checked_doses(doses, values[doses], stage, reading.design)
    count_doses(doses, dose, reading)
    y = values[response] if response in values else _events(response, reading)
    reading.count(response, np.isnan(y), MISSING_RESPONSE)
    patients = pd.DataFrame({"stage": stage, "dose": dose, "response": y})
    reading.missing = _count_missing(patients)

    reading.layout.check_responses(y, response)
    _refuse_repeats(table, reading)
    time = values[exposure] if exposure else None
    # Someone who was never at risk, and had no event, adds nothing to the likelihood.
    omitted = np.zeros(len(y), dtype=bool) if time is None else (time == 0) & (y == 0)
    if names.missing_covariates == "omit":
        lacking = [gaps(column, kinds[name]) for name, column in covariates.items()]
        lacking += [column.among(names.missing) & far_codes(values[column]) for column in measured]
        lacking += [] if time is None else [np.isnan(time) | (time == 0)]
        omitted = np.any([omitted, *lacking], axis=0) & ~np.isnan(y)
    _refuse_omitting_a_stage(stage, ~np.isnan(y), omitted)
    patients = patients.assign(response=patients.response.mask(omitted))
    seen = patients.response.notna().to_numpy()
    reading.without_result = table.cells.index[~seen].nunique()
    if exposure:
        _refuse_times(exposure, np.where(seen, values[exposure], 1))
    elif takes_exposure:
        assume_equal_times(table, reading)
    for name, column in covariates.items():
        refuse_gaps(column, kinds[name], seen, names)
    reading.patients = PatientColumns(patients, response, covariates, exposure, values, omitted)

    coded = {
        name: values[column] if column in values else cells.categories(column)
        for name, column in covariates.items()
    }
    fitting = _Fitting(endpoint, patients, coded, kinds, time)
    stages = {}
    for number in np.unique(stage[seen]).tolist():
        stages[number], correction = fitting.fit(number, dose)
        if correction:
            reading.corrected[number] = correction
    reading.stage2_at = fitting.stage2_at
    return stages, patients


def _response_column(table: Table, reading: Reading) -> Column:
    """The response. Unless the design gives it a meaning, a label such as Not done is missing."""
    names = reading.names
    column = table.column(names.response, tuple(names.missing))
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


def _events(response: Column, reading: Reading) -> Array:
    y = read_events(response, reading)
    reading.count(response, y == 1, EVENT)
    reading.count(response, y == 0, NO_EVENT)
    return y


def _refuse_omitting_a_stage(stage: Array, has_response: Array, omitted: Array) -> None:
    for number in np.unique(stage[has_response]):
        if omitted[has_response & (stage == number)].all():
            raise InputError(
                f"every patient of Stage {number} lacks a covariate or a time at risk, so none "
                "would be left",
                "check those columns",
            )


def _refuse_times(column: Column, time: Array) -> None:
    column.refuse(time < 0, "is not above 0", "give the time at risk itself, and not its logarithm")
    column.refuse(
        ~(time > 0), "is missing or not above 0", f"if the times are no logarithms, then {OMIT}"
    )


def _refuse_repeats(table: Table, reading: Reading) -> None:
    """Refuse a repeated subject, or record that the file names none."""
    if reading.names.frequency:
        return
    if subject := subjects(table, reading.names):
        for name in subject_names(reading.names):
            reading.use("subject", name)
        refuse_repeated(table, subject, reading.names)
    else:
        reading.assumptions.append("With no subject column, each row is taken as a new patient.")


def _count_missing(patients: pd.DataFrame) -> dict[tuple[int, float], int]:
    counts = patients[patients.response.isna()].groupby(["stage", "dose"]).size()
    return {(int(stage), float(dose)): int(n) for (stage, dose), n in counts.items()}
