"""Which rows are the trial's, and the stage and dose of each."""

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import MAX_DOSES
from adaptive_poc.core.validate import InputError, located, quoted
from adaptive_poc.files import cells
from adaptive_poc.files.cells import Column, label
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.files.tables import Table, read_table
from adaptive_poc.trial_tool.reading import dates
from adaptive_poc.trial_tool.reading.reading import Reading
from adaptive_poc.trial_tool.reading.subjects import subject_column, subject_names
from adaptive_poc.trials.columns import EXCLUDE, Columns
from adaptive_poc.trials.design import Design

_SINGLE_PRECISION = 2e-7


def excluded_arms(design: Design) -> list[str]:
    """The labels that ``[arms]`` leaves out."""
    return [arm for arm, dose in design.arms.items() if dose == EXCLUDE]


def select_rows(table: Table, reading: Reading) -> Table:
    """The rows that match ``[rows]``, without the arms that ``[arms]`` excludes."""
    design = reading.design
    for name, wanted in design.rows.items():
        if not table.has(name):
            raise InputError(
                f"[rows] names {name!r}, but the columns are {listing(table.whole.cells)}"
            )
        column = table.column(name)
        kept = column.among(wanted)
        if not kept.any():
            narrowed = len(table.cells) < reading.read
            where = " among the rows that the entries before it keep" if narrowed else ""
            raise InputError(
                f"[rows]: no row{where} has {name} = {' or '.join(map(quoted, wanted))}",
                f"choose from {listing(column.found())}",
            )
        reading.filters.append(column)
        reading.use("filter", name)
        reading.count(column, kept, "kept")
        table = table.keep(kept)
    reading.filtered = reading.read - len(table.cells)

    excluded = excluded_arms(design)
    if design.arms:
        arms = table.column(design.columns.dose)
        reading.arms = arms
        reading.count(arms, arms.among(excluded), "excluded")
        table = table.keep(~arms.among(excluded))
    reading.excluded = reading.read - reading.filtered - len(table.cells)
    if table.cells.empty:
        raise InputError("[arms] excludes every row")
    if hidden := sorted(table.whole.hidden.intersection(table.cells.index)):
        raise InputError(
            f"row {hidden[0]} and {len(hidden) - 1:,} more are hidden or filtered in the sheet, so "
            "it is unclear whether they count",
            "unhide them, and choose rows with the design's [rows]",
        )
    return table


def read_stages(table: Table, reading: Reading) -> Array:
    """Each row's stage: from a column, by a cut-off, or from a second file.

    It is 0 where the design lists the date as missing.
    """
    names = reading.names
    if names.stage_file:
        column = _from_second_file(table, reading)
    elif table.has(names.stage) or names.stage != Columns.stage or names.stage_cutoff is not None:
        column = table.column(names.stage)
    else:
        reading.assumptions.append("Every row is taken to be of Stage 1.")
        return np.ones(len(table.cells), dtype=int)
    reading.use("stage", column.name)
    if names.stage_cutoff is None:
        stage = cells.stages(column)
        for number in (1, 2):
            reading.count(column, stage == number, f"Stage {number}")
        return stage
    unknown = dates.listed_as_missing(column, names.missing)
    if unknown.all():
        raise InputError(f"every {column.name!r} is listed under missing, so no row has a stage")
    if unknown.any():
        where = column.describe(unknown, "is listed under missing, so the row has no stage")
        reading.left_out.append(f"Patients were left out: {where}.")
        reading.count(column, unknown, "no stage")
        reading.missing_dates = [
            code for code in names.missing if dates.listed_as_missing(column, [code]).any()
        ]
        reading.empty += int(unknown.sum())
    known = Column(column.cells[~unknown], (), column.value_labels, delimiter=column.delimiter)
    stage = np.zeros(len(unknown), dtype=int)
    stage[~unknown] = np.where(dates.up_to(known, names.stage_cutoff), 1, 2)
    for number, side, rows in ((1, "up to", stage == 1), (2, "after", stage == 2)):
        entry = {"column": column.name, "value": f"{side} {names.stage_cutoff}"}
        reading.values.append(entry | {"meaning": f"Stage {number}", "rows": int(rows.sum())})
    return stage


def _from_second_file(table: Table, reading: Reading) -> Column:
    """The stage column of the second file, in the order of the data's subjects."""
    names = reading.names
    ours = subject_column(table, names)
    with located("in the stage_file:"):
        other = read_table(
            str(names.stage_file), [[*dict.fromkeys([*subject_names(names), names.stage])]]
        )
        theirs = subject_column(other, names)
        other = other.keep(pd.Series(theirs.labels).isin(ours.labels).to_numpy())
        theirs, stage = subject_column(other, names), other.column(names.stage)
        rows = pd.DataFrame({"subject": theirs.labels, "stage": stage.labels})
        repeats = rows.subject.duplicated().to_numpy()
        theirs.refuse(repeats & ~rows.duplicated().to_numpy(), f"has two values of {names.stage}")

    places = pd.Index(rows.subject[~repeats]).get_indexer(ours.labels)
    ours.refuse(places < 0, f"is not in {other.name!r}, so it has no stage")
    reading.stage_file = {"name": other.name, "sha256": other.sha256}
    found = stage.cells[~repeats].iloc[places].rename(f"{names.stage} (in {other.name})")
    return Column(found, value_labels=stage.value_labels)


def read_doses(table: Table, reading: Reading) -> Column:
    """The dose column with its labels turned into numbers."""
    design = reading.design
    column = table.column(design.columns.dose)
    reading.use("dose", column.name)
    arms = {label(arm): dose for arm, dose in design.arms.items()}
    if len(arms) < len(design.arms):
        raise InputError("[arms] lists one label twice, in different spellings")
    unlisted = []
    for i, cell in enumerate(column.distinct[:-1]):
        named = label(column.value_labels.get(cell, cell))
        given = {arms[form] for form in column.spellings(cell) if form in arms}
        if len(given) > 1:
            column.refuse(column.codes == i, "has two doses in [arms], by its code and its label")
        if given:
            column.values[i] = given.pop()
        else:
            unlisted.append(i)
            if cell in column.value_labels:  # the code may be any number; its label says the dose
                column.values[i] = named
    reading.dose_unit = cells.strip_dose_units(column, design.dose_unit)
    advice = 'give each label its dose, or "exclude", in the design\'s [arms] table'
    column.refuse(~column.is_number(), "is not a dose", advice)

    # Where [arms] says that numbers are codes, one that it omits may be a code too.
    recoded = {
        dose
        for arm, dose in arms.items()
        if arm.isdigit() and dose != EXCLUDE and arm != label(dose)
    }
    if recoded:
        free = {
            label(dose) for dose in (*design.doses, *design.reserve_doses) if dose not in recoded
        }
        doubtful = [i for i in unlisted if label(column.values[i]) not in free]
        column.refuse(np.isin(column.codes, doubtful), "could be a code or a dose", advice)
    return column


def count_doses(column: Column, dose: Array, reading: Reading) -> None:
    """Record the dose that each value was read as."""
    for value in np.unique(dose):
        reading.count(column, dose == value, f"dose {value:g}")


def checked_doses(column: Column, dose: Array, stage: Array, design: Design) -> Array:
    """The doses, with those stored in single precision put back on the design's values."""
    column.refuse(dose < 0, "is negative")
    distinct, which = np.unique(dose + 0.0, return_inverse=True)
    for planned in (*design.reserve_doses, *design.doses):
        distinct[np.isclose(distinct, planned, rtol=_SINGLE_PRECISION, atol=0)] = planned
    dose = distinct[which]
    listed = ", ".join(f"{d:g}" for d in design.doses)
    column.refuse(
        (stage == 1) & ~np.isin(dose, design.doses),
        f"is in Stage 1 but not among the design's doses ({listed})",
        "a code goes in [arms]",
    )
    if len(np.unique(dose[stage == 2])) > MAX_DOSES:
        raise InputError(f"Stage 2 has more doses than the limit of {MAX_DOSES}")
    return dose
