"""Rows that each stand for several patients, as those of a table of counts do."""

from adaptive_poc.core.models import Array
from adaptive_poc.core.validate import InputError
from adaptive_poc.files.cells import numbers
from adaptive_poc.files.formats.sheet import MAX_ROWS
from adaptive_poc.files.tables import Table
from adaptive_poc.trial_tool.reading.reading import Reading


def one_row_each(table: Table, stage: Array, reading: Reading) -> tuple[Table, Array]:
    """The rows and their stages, each as often as its frequency says."""
    column = table.column(str(reading.names.frequency))
    (counts,) = numbers(column)
    is_count = (counts >= 0) & (counts == counts.round())
    column.refuse(
        ~is_count, "is not a number of patients", "name the column of counts as frequency"
    )
    if not 0 < counts.sum() <= MAX_ROWS:
        raise InputError(
            f"the frequencies in {column.name!r} must add up to between 1 and {MAX_ROWS:,} patients"
        )
    reading.use("frequency", column.name)
    reading.empty += int((counts == 0).sum())
    reading.assumptions.append(
        f"The rows stand for {counts.sum():,.0f} patients, by whom the values are counted."
    )
    times = counts.astype(int)
    return table.repeated(times), stage.repeat(times)
