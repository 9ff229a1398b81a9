"""Rows that hold no patient: that of a dropped dose, or one with cells only in unused columns."""

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.validate import InputError
from adaptive_poc.files.cells import loose_numbers
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.files.tables import Table
from adaptive_poc.trial_tool.reading.reading import Reading

_NOT_ESTIMABLE = ("nonEst", "Non-est", "(empty)", "-", "–", "—")  # emmeans, SAS, Stata and tables


def without_empty_rows(table: Table, reading: Reading) -> Table:
    """The table without them. They are counted and named."""
    doses = table.column(reading.names.dose)
    empty = _bare_rows(table, doses.missing, reading)
    if empty.any():
        numbers = listing(table.cells.index[empty])
        reading.left_out.append(f"Left out for having no stage, dose or result: row {numbers}.")
    if "response" not in reading.roles:
        dropped = _groups_of_nobody(table, reading) & ~empty
        reading.count(doses, dropped, "no patients")
        if dropped.any():
            where = doses.describe(dropped, "has no patients or no results")
            reading.left_out.append(f"A group was left out: {where}.")
        empty |= dropped
    if empty.all():
        raise InputError("no row of the data has a result")
    reading.empty = int(empty.sum())
    return table.keep(~empty)


def _bare_rows(table: Table, no_dose: Array, reading: Reading) -> Array:
    bare = no_dose.copy()
    if bare.any():
        for name in (reading.names.stage, *reading.roles.values()):
            if table.has(name):
                bare &= table.column(name).missing
    return bare


def _groups_of_nobody(table: Table, reading: Reading) -> Array:
    """Rows with no results and no size, or with a size of 0 and no number but 0 beside it."""
    marks = (*_NOT_ESTIMABLE, *reading.names.missing)
    results = [table.column(name, marks) for role, name in reading.roles.items() if role != "n"]
    blank = np.all([column.missing for column in results], axis=0)
    if not table.has(reading.names.n):
        return blank
    size = table.column(reading.names.n, marks)
    nothing = np.all([~(np.abs(loose_numbers(column)) > 0) for column in results], axis=0)
    return (size.missing & blank) | ((loose_numbers(size) == 0) & nothing)
