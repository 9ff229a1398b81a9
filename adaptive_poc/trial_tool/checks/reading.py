"""Every check of a data file, once it has been read."""

import numpy as np
import pandas as pd

from adaptive_poc.files.cells import label
from adaptive_poc.files.tables import Table
from adaptive_poc.trial_tool.checks import (
    codes,
    column_words,
    conduct,
    covariates,
    events,
    exposure,
    groups,
    layout,
    outcomes,
    repeats,
    responses,
    second_columns,
    spellings,
    unused_columns,
)
from adaptive_poc.trial_tool.checks.labels import labelled_numbers
from adaptive_poc.trial_tool.reading.findings import Finding, Findings
from adaptive_poc.trial_tool.reading.reading import GroupColumns, PatientColumns, Reading


def reading_checks(table: Table, reading: Reading) -> Findings:
    """What should be said of a file."""
    yield from spellings.of_rows(reading)
    yield from spellings.of_arms(reading)
    yield from map(codes.ROWS_LEFT_OUT, reading.left_out)
    yield from conduct.absent_patients(reading)
    yield from conduct.blanks_at_interim(reading)
    yield from layout.absent_stage(table, reading)
    yield from (
        patients_checks(table, reading) if reading.patients else groups_checks(table, reading)
    )
    yield from second_columns.for_one_role(table, reading)
    yield from layout.unused_keys(table, reading)


def groups_checks(table: Table, reading: Reading) -> Findings:
    """The checks of a table of groups."""
    assert reading.groups
    yield from column_words.against_roles(table, reading)
    yield from groups.far_out_groups(reading.groups.rows, reading.groups.cells)
    if further := _OF_GROUPS.get(reading.design.endpoint):
        yield from further(reading.groups, table, reading)
    yield from _corrections(reading)


def patients_checks(table: Table, reading: Reading) -> Findings:
    """The checks of a file with a row for each patient."""
    read = reading.patients
    assert read
    yield from _meanings(table, read, reading)
    if not any(role in ("subject", "frequency") for role, _ in reading.other_roles):
        yield from unused_columns.frequencies(table, read, reading)
        yield from _repeats(table, read.rows, reading)
    yield from _times_at_risk(table, read, reading)
    if read.response in read.numbers:
        yield from unused_columns.censoring(table, read, reading)
    yield from responses.missing_responses(read.rows[~read.omitted])
    yield from responses.omitted_patients(read.rows, read.omitted)
    if further := _OF_PATIENTS.get(reading.design.endpoint):
        yield from further(read)
    seen = read.rows.response.notna().to_numpy()
    for name, column in read.covariates.items():
        yield from covariates.doubtful_kind(column, reading.covariates[name], seen, reading.names)
        if column not in read.numbers:
            yield from spellings.of_categories(column, seen)
    for column in filter(None, (*read.covariates.values(), read.exposure)):
        if column in read.numbers:
            values = np.where(seen, read.numbers[column], np.nan)
            yield from covariates.numeric_codes(column, values, reading.names)
    yield from _corrections(reading)


def _corrections(reading: Reading) -> Findings:
    untouched = ". The tests use the responses themselves" * reading.design.is_conditional
    for number, cause in reading.corrected.items():
        yield codes.CORRECTED_FIT(f"In Stage {number} {cause}{untouched}.")


def _meanings(table: Table, read: PatientColumns, reading: Reading) -> Findings:
    """Whether the response's values mean what they were taken to mean."""
    names, response = reading.names, read.response
    others = [*read.covariates.values(), *filter(None, [read.exposure])]
    unused = [
        code
        for code in names.missing
        if label(code)
        and code not in reading.missing_dates
        and not any((column.declared_missing & column.among([code])).any() for column in others)
    ]
    yield from spellings.unmatched("missing", response, unused)
    yield from spellings.unmatched("event", response, names.event)
    yield from spellings.unmatched("no_event", response, names.no_event)
    for name in reading.relabelled:
        yield codes.LABELS(f"In {name!r} the labels are numbers, and are read for the codes.")
    if response in read.numbers:
        yield from labelled_numbers(response, read.numbers[response], responses.IF_A_CODE)
        return
    if reading.events:
        yield from outcomes.labels_against_codes(response, reading.events, reading.events_are_good)
    yield from outcomes.deciding_blanks(response, read.rows)


def _repeats(table: Table, patients: pd.DataFrame, reading: Reading) -> list[Finding]:
    """A column, or else the responses, that suggest a patient with several rows."""
    names, rows = reading.names, patients.dropna()
    analysed = table.keep(patients.response.notna().to_numpy())
    found = [*repeats.repeated_ids(analysed, rows.stage.to_numpy(), rows.dose.to_numpy(), names)]
    if not (found or rows.empty):
        found += repeats.unnamed_ids(analysed, rows, names)
    return found or list(repeats.pasted(rows))


def _times_at_risk(table: Table, read: PatientColumns, reading: Reading) -> Findings:
    dose = read.rows.dose.to_numpy()
    if read.exposure:
        at_risk = np.where(read.rows.response.notna(), read.numbers[read.exposure], np.nan)
        yield from exposure.logarithms(table, read.exposure, at_risk, reading)
        yield from exposure.other_unit(read.exposure, at_risk)
        yield from exposure.unnamed_exposure(read.exposure, at_risk, dose, reading)


# What is asked of one endpoint alone


def _normal_patients(read: PatientColumns) -> Findings:
    seen = read.rows.dropna()
    if seen.empty:
        return
    yield from responses.far_out(read.response, read.rows)
    if seen.response.nunique() == 2:
        yield codes.TWO_VALUES(
            "The response takes only two values, and is analysed as normal.",
            'For events, set endpoint = "binary" in the design.',
        )
    else:
        yield from responses.patients_spreads(seen)


def _binary_patients(read: PatientColumns) -> Findings:
    return events.constant_outcomes(events.with_events(read.rows))


def _count_patients(read: PatientColumns) -> Findings:
    time = read.numbers[read.exposure] if read.exposure else None
    yield from events.far_out_counts(read.response, read.rows, time)
    yield from events.constant_counts(read.rows)


def _normal_groups(read: GroupColumns, table: Table, reading: Reading) -> Findings:
    if "sd" in read.rows:
        yield from groups.two_spreads(read.rows, read.others, reading.names)
    else:
        yield from groups.unused_matrix(read.rows, read.others)
    yield from groups.copied_stage(read.rows)
    yield from responses.groups_spreads(read.rows)


def _estimates(read: GroupColumns, table: Table, reading: Reading) -> Findings:
    rows, are_differences = read.rows, reading.names.differences
    yield from groups.copied_stage(rows)
    yield from groups.equal_estimates(rows, are_differences)
    if "df" in rows:
        yield from groups.one_df(rows, table.header(reading.roles["df"]))
    yield from column_words.unused_df(reading, table)
    matrix = [name for role, name in reading.other_roles if role == "covariance"]
    yield from groups.linked_stages(rows, read.others[matrix])
    if are_differences:
        yield from groups.ratios(rows, read.others, table.header(reading.roles["mean"]))


def _binary_groups(read: GroupColumns, table: Table, reading: Reading) -> Findings:
    return events.constant_outcomes(read.rows)


_OF_PATIENTS = {"normal": _normal_patients, "binary": _binary_patients, "count": _count_patients}
_OF_GROUPS = {"normal": _normal_groups, "estimates": _estimates, "binary": _binary_groups}
