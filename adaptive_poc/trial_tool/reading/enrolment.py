"""Patients who are enrolled and counted, but whose responses are not read.

They are those without a row for the visit that is analysed, and at an interim look all of Stage 2.
Nothing about them can refuse a file: one whose stage or dose cannot be read is counted apart.
"""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.validate import InputError, choice, key
from adaptive_poc.files import cells
from adaptive_poc.files.tables import Table, read_table
from adaptive_poc.trial_tool.reading.reading import Reading
from adaptive_poc.trial_tool.reading.selection import (
    checked_doses,
    excluded_arms,
    read_doses,
    read_stages,
)
from adaptive_poc.trial_tool.reading.subjects import VISIT, subject_column, subject_names, subjects
from adaptive_poc.trials.design import Design

LOOKS = ("interim", "final")
# What can become of an enrolled patient. These are the columns of a census.
FATES = ("no_response", "no_covariate", "not_looked_at", "dose_dropped", "analysed")


def is_interim_look(look: str | None) -> bool:
    """Whether this is the interim look. An unknown one is refused."""
    return look is not None and choice("look", look, LOOKS) == "interim"


def _doses(table: Table, design: Design) -> Array:
    """Each row's dose, or NaN. Each label is read by itself, so that one cannot spoil the rest."""
    labels, found = table.column(design.columns.dose).labels, np.full(len(table.cells), np.nan)
    for label in set(labels):
        rows = labels == label
        with suppress(InputError):
            column = read_doses(table.keep(rows), Reading(design, read=0))
            (dose,) = cells.numbers(column)
            found[rows] = checked_doses(column, dose, np.full(len(dose), 2), design)
    return found


def _stages(table: Table, design: Design) -> Array:
    """Each row's stage, or 0. Rows that cannot be read together are halved until they can."""
    try:
        return read_stages(table, Reading(design, read=0))
    except InputError:
        count = len(table.cells)
        if count == 1:
            return np.zeros(1, dtype=int)
        first = np.arange(count) < count // 2
        return np.concatenate([_stages(table.keep(half), design) for half in (first, ~first)])


def _of_the_trial(table: Table, ids: Array, design: Design) -> Array:
    """The rows of the trial's patients, at any visit.

    An entry of ``[rows]`` chooses among visits if its column is named so, or varies within a
    patient. Any other entry chooses patients.
    """
    kept, dose = ids != "", design.columns.dose
    for name in filter(table.has, design.rows):
        matches = pd.Series(table.column(name).among(design.rows[name]))
        if not (VISIT.fullmatch(key(name)) or matches.groupby(ids).nunique().max() > 1):
            kept &= matches.to_numpy()
    return kept & ~table.column(dose).among(excluded_arms(design)) if table.has(dose) else kept


def _first_rows(table: Table, present: Array, design: Design) -> Table:
    """One row for each of the trial's patients in a table, but for those who are ``present``."""
    ids = pd.Series(subject_column(table, design.columns).labels)
    rows = _of_the_trial(table, ids.to_numpy(), design) & ~ids.isin(present).to_numpy()
    return table.keep(rows & ~ids.where(rows).duplicated().to_numpy())


def _place(absent: Table, reading: Reading) -> None:
    design, stage = reading.design, np.zeros(len(absent.cells), dtype=int)
    if len(stage) and absent.has(design.columns.dose):
        dose = _doses(absent, design)
        if (has_dose := ~np.isnan(dose)).any():
            stage[has_dose] = _stages(absent.keep(has_dose), design)
        reading.absent.update(zip(stage[stage > 0].tolist(), dose[stage > 0].tolist(), strict=True))
    reading.unplaced += int((stage == 0).sum())


def count_absent(whole: Table, chosen: Table, reading: Reading) -> None:
    """Record the patients of the data or the stage_file who have no row that was chosen."""
    design, names = reading.design, reading.names
    if not (reading.filtered or names.stage_file) or "response" not in reading.roles:
        return
    with suppress(InputError):  # what cannot be read is refused where it is analysed
        if names.frequency or not (subject := subjects(whole, names)):
            return
        present = subject.labels[whole.cells.index.isin(chosen.cells.index)]
        _place(_first_rows(whole, present, design), reading)
        if names.stage_file:
            listed = read_table(names.stage_file, [list(subject_names(names))])
            _place(_first_rows(listed, subject.labels, design), reading)


def set_aside_stage2(table: Table, stage: Array, reading: Reading) -> tuple[Table, Array]:
    """Stage 1's rows. Stage 2's patients are counted, if the file says how many they are."""
    for group in [group for group in reading.absent if group[0] == 2]:
        reading.not_looked_at[group] = reading.absent.pop(group)
    is_later = stage == 2
    if not is_later.any():
        return table, stage
    if is_later.all():
        raise InputError("the data have no Stage 1 responses")
    later, names = table.keep(is_later), reading.names
    size = names.frequency if "response" in reading.roles else names.n
    counts = np.ones(len(later.cells))
    if size:
        counts = cells.loose_numbers(later.column(size)) if later.has(size) else np.nan * counts
    dose = _doses(later, reading.design)
    by_dose = pd.Series(counts).groupby(dose).sum()
    reading.not_looked_at.update({(2, float(d)): int(n) for d, n in by_dose.items() if n > 0})
    reading.unplaced += int(np.nansum(counts[np.isnan(dose)]))
    reading.filtered += int(is_later.sum())
    why = "The trial stopped at the interim" if reading.is_final else "This is the interim look"
    reading.assumptions.append(
        f"{why}, so the responses in Stage 2's {is_later.sum():,} rows are not read."
    )
    return table.keep(~is_later), stage[~is_later]


def census(stages: Mapping[int, Stage], reading: Reading) -> pd.DataFrame:
    """By stage and dose, how many patients met each of ``FATES``. Empty without group sizes."""
    counts: dict[str, Mapping[tuple[int, float], int]] = {
        "no_response": Counter(reading.missing) + reading.absent,
        "not_looked_at": reading.not_looked_at,
        "analysed": {
            (number, float(dose)): int(n)
            for number, stage in stages.items()
            for dose, n in zip(stage.doses, stage.n, strict=True)
        },
    }
    if read := reading.patients:
        counts["no_covariate"] = read.rows[read.omitted].value_counts(["stage", "dose"]).to_dict()
    groups = sorted({group for found in counts.values() for group in found})
    if not all(stage.counted for stage in stages.values()):
        groups = []
    index = pd.MultiIndex.from_tuples(groups, names=["stage", "dose"])
    columns = {fate: [counts.get(fate, {}).get(group, 0) for group in groups] for fate in FATES}
    return pd.DataFrame(columns, index, dtype=int)
