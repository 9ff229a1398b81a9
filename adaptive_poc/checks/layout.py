"""Whether the design's names, rows and arms found in the file what they were meant for."""

from collections.abc import Sequence

import numpy as np

from adaptive_poc.checks import codes
from adaptive_poc.core.checks import InputError, key, quoted
from adaptive_poc.core.columns import Columns, without_written_defaults
from adaptive_poc.core.concerns import Findings
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.files.trial import cells
from adaptive_poc.files.trial.cells import Column
from adaptive_poc.files.trial.namesakes import check_namesakes, namesakes
from adaptive_poc.files.trial.reading import Reading
from adaptive_poc.files.trial.rivals import refuse_any_rival
from adaptive_poc.files.trial.tables import Table

_STAGE_LIKE = ("stage", "part", "period", "phase", "cohort")


def unmatched(where: str, column: Column, entries: Sequence[object]) -> Findings:
    """The entries of a list in the design that no row has."""
    if unseen := [entry for entry in entries if not column.holds(entry)]:
        values = " or ".join(map(quoted, unseen))
        yield codes.UNMATCHED_ENTRY(
            f"Of the values in {where}, no row has {column.name} = {values}."
        )


def misspelt_arms(column: Column, reading: Reading) -> Findings:
    """The entries of ``[arms]`` that match nothing, above all if one nearly does."""
    arms = reading.design.arms
    unlisted = ~column.among(arms)
    shown = [column.value_labels.get(cell, cell) for cell in column.distinct]
    harmless = []
    for arm, meant in arms.items():
        alike = unlisted & np.array([cells.same_dose(arm, cell) for cell in shown])[column.codes]
        if column.holds(arm) or cells.same_dose(arm, meant) or not alike.any():
            harmless.append(arm)
            continue
        yield codes.ARM_MISSPELT(
            f"The entry {quoted(arm)} of [arms] matches no row, so it does nothing to the rows "
            f"with {listing(column.spelt(alike))}. If it is meant for them, spell it as the file "
            "does."
        )
    yield from unmatched("[arms]", column, harmless)


def absent_stage(table: Table, reading: Reading) -> Findings:
    """A file without a stage, above all if it has a column that looks like one."""
    if any(role == "stage" for role, _ in reading.other_roles) or reading.stage_file:
        return
    alike = table.columns(lambda name: any(word in key(name) for word in _STAGE_LIKE))
    text = "The data have no stage column, so all are taken as Stage 1."
    if candidates := [column.name for column in alike if len(set(column.labels)) == 2]:
        yield codes.UNNAMED_STAGE(
            f"{text} If {listing(candidates)} gives the stage, name it in [columns]."
        )
    else:
        yield codes.NO_STAGE_COLUMN(text)


def similar_names(table: Table, reading: Reading) -> Findings:
    """A column that is used, beside one of nearly its name."""
    for _, name, _ in namesakes(table, reading):
        yield codes.SIMILAR_NAMES(
            f"Several columns have nearly the name {name!r}; the one spelt so is used."
        )


def deciding_defaults(table: Table, reading: Reading) -> Findings:
    """What would have been refused, had the design not written out a column's default name."""
    names = without_written_defaults(reading.names)
    try:
        if groups := reading.groups:
            refuse_any_rival(groups.rows, groups.spare._replace(names=names))
        check_namesakes(table, reading, names)
    except InputError as refusal:
        doubt = str(refusal).partition("; ")[0]
        yield codes.DEFAULT_DECIDES(
            f"In the data, {doubt}. The first is used, only because the design writes out its "
            "default name. If the other is meant, name that in [columns]."
        )


def unused_keys(table: Table, reading: Reading) -> Findings:
    """What the design says of columns that the file's layout has no use for."""
    names, usual = reading.names, Columns()
    taken = {key(name) for _, name in reading.used(table)}
    idle = [
        role
        for role in ("response", "n", "mean", "sd", "se", "events")
        if getattr(names, role) != getattr(usual, role) and key(getattr(names, role)) not in taken
    ]
    if "response" not in reading.roles:
        idle += [
            role for role in ("subject", "event", "no_event", "frequency") if getattr(names, role)
        ]
    if idle:
        layout = "patient" if "response" in reading.roles else "group"
        yield codes.UNUSED_KEY(
            f"The data are read as one row per {layout}, with no use for the design's "
            f"{' and '.join(idle)} in [columns]."
        )
