"""Patients who are enrolled and counted, but whose responses are not read.

They are those without a row for the visit that is analysed, and at an interim look all of Stage 2.
Nothing about them can refuse a file: one whose stage or dose cannot be read is counted apart.
"""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from adaptive_poc.core.checks import InputError, key
from adaptive_poc.core.columns import EXCLUDE
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.files.trial import cells
from adaptive_poc.files.trial.reading import Reading
from adaptive_poc.files.trial.selection import checked_doses, read_doses, read_stages
from adaptive_poc.files.trial.subjects import VISIT, subjects
from adaptive_poc.files.trial.tables import Table
from adaptive_poc.trials.design import Design

LOOKS = ("interim", "final")
# What can become of an enrolled patient. These are the columns of a census.
FATES = ("no_response", "no_covariate", "not_looked_at", "dose_dropped", "analysed")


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
    kept = ids != ""
    for name, wanted in design.rows.items():
        matches = pd.Series(table.column(name).among(wanted))
        if not (VISIT.fullmatch(key(name)) or matches.groupby(ids).nunique().max() > 1):
            kept &= matches.to_numpy()
    return kept & ~table.column(design.columns.dose).among(
        arm for arm, dose in design.arms.items() if dose == EXCLUDE
    )


def count_absent(whole: Table, chosen: Table, reading: Reading) -> None:
    """Record the patients who are in the file, but have none of the rows that were chosen."""
    design = reading.design
    if not reading.filtered or "response" not in reading.roles or design.columns.frequency:
        return
    with suppress(InputError):  # a subject that cannot be read is refused where it is analysed
        if not (subject := subjects(whole, design.columns)):
            return
        ids = pd.Series(subject.labels)
        is_present = ids.isin(ids[whole.cells.index.isin(chosen.cells.index)]).to_numpy()
        rows = _of_the_trial(whole, subject.labels, design) & ~is_present
        rows &= ~ids.where(rows).duplicated().to_numpy()
        if not rows.any():
            return
        absent = whole.keep(rows)
        dose, stage = _doses(absent, design), np.zeros(rows.sum(), dtype=int)
        if (has_dose := ~np.isnan(dose)).any():
            stage[has_dose] = _stages(absent.keep(has_dose), design)
        pairs = zip(stage[stage > 0].tolist(), dose[stage > 0].tolist(), strict=True)
        reading.absent = dict(sorted(Counter(pairs).items()))
        reading.unplaced += int((stage == 0).sum())


def set_aside_stage2(table: Table, stage: Array, reading: Reading) -> tuple[Table, Array]:
    """Stage 1's rows. Stage 2's patients are counted, if the file says how many they are."""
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
    reading.not_looked_at = {(2, float(d)): int(n) for d, n in by_dose.items() if n > 0}
    reading.unplaced += int(np.nansum(counts[np.isnan(dose)]))
    reading.filtered += int(is_later.sum())
    reading.assumptions.append(
        f"This is the interim look, so the responses in Stage 2's {is_later.sum():,} rows are "
        "not read."
    )
    return table.keep(~is_later), stage[~is_later]


def census(stages: Mapping[int, Stage], reading: Reading) -> pd.DataFrame:
    """By stage and dose, how many patients met each of ``FATES``. Empty without group sizes."""
    counts: dict[str, Mapping[tuple[int, float], int]] = {
        "no_response": Counter(reading.missing) + Counter(reading.absent),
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
