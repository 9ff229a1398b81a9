"""The steps of reading a trial's file, and then its checks."""

from functools import partial
from pathlib import Path

import pandas as pd

from adaptive_poc.core import validate
from adaptive_poc.core.validate import InputError, key
from adaptive_poc.files.tables import Table, read_table
from adaptive_poc.trial_tool.checks.reading import reading_checks
from adaptive_poc.trial_tool.reading.data import TrialData
from adaptive_poc.trial_tool.reading.empty_rows import without_empty_rows
from adaptive_poc.trial_tool.reading.enrolment import (
    census,
    count_absent,
    is_interim_look,
    set_aside_stage2,
)
from adaptive_poc.trial_tool.reading.frequencies import one_row_each
from adaptive_poc.trial_tool.reading.group_rows import read_groups
from adaptive_poc.trial_tool.reading.layouts import LAYOUTS
from adaptive_poc.trial_tool.reading.patients import read_patients
from adaptive_poc.trial_tool.reading.reading import Reading
from adaptive_poc.trial_tool.reading.selection import read_doses, read_stages, select_rows
from adaptive_poc.trials.columns import Columns
from adaptive_poc.trials.design import Design

_IF_GARBLED = "If these letters are not the file's, save it as UTF-8"


def _check_roles(names: Columns) -> None:
    columns = [names.stage, names.dose, names.response, *names.covariates]
    columns += [name for name in (names.exposure, names.frequency) if name]
    if len(set(map(key, columns))) < len(columns):
        raise InputError("the design's [columns] table gives one column two roles")


def _layouts(design: Design) -> list[dict[str, str]]:
    """The sets of columns that would do, by role, best first."""
    names, layout = design.columns, LAYOUTS[design.endpoint]
    by_group = [] if names.covariates else layout.group_layouts(names)
    by_patient = layout.patient_columns(names)
    if not by_patient:
        return by_group
    by_patient |= {f"covariate {name}": name for name in names.covariates}
    # A design that gives a group's column the response's name means a table of groups.
    if by_group and key(names.response) in map(key, by_group[0].values()):
        return by_group if names.response == Columns.response else [*by_group, by_patient]
    return [by_patient, *by_group]


def _open(source: str | Path | pd.DataFrame, design: Design) -> tuple[Table, Reading]:
    """The table in the first layout that it fits, and the start of its record."""
    _check_roles(design.columns)
    if (design.columns.event or design.columns.no_event) and not design.kind.reads_events:
        raise InputError(
            f"[columns] event and no_event do not apply to endpoint = {design.endpoint!r}"
        )
    layouts = _layouts(design)
    wanted = [[design.columns.dose, *layout.values()] for layout in layouts]
    table = read_table(source, wanted)
    if table.cells.empty:
        raise InputError("the data have a header but no rows")
    roles = layouts[wanted.index(list(table.cells))]
    return table, Reading(design, read=len(table.cells), roles=roles)


def read_trial(
    source: str | Path | pd.DataFrame, design: Design, look: str | None = None
) -> TrialData:
    """Read one row per patient or per group, as the design's columns, rows and arms describe.

    Parameters
    ----------
    source : path or DataFrame
        CSV, TSV, xlsx, SAS, SPSS, Stata or Dataset-JSON, as the ending of its name says.
    design : Design
        The trial's pre-specified design.
    look : {"interim", "final"}, optional
        At the interim look, Stage 2's patients are counted and their responses are not read.

    Returns
    -------
    TrialData
        The stages, with what became of every row and the warnings about the data.

    Raises
    ------
    InputError
        With the row and the cause, for anything that cannot be read with certainty.

    Examples
    --------
    >>> from adaptive_poc import read_design, read_trial
    >>> from adaptive_poc.files import shipped
    >>> design = read_design(shipped("data", "example_design.toml"))
    >>> read_trial(shipped("data", "example_trial.csv"), design).stage2.n.tolist()
    [40, 40, 40]
    """
    validate.instance("design", design, Design)
    try:
        return _read(source, design, is_interim_look(look), is_final=look == "final")
    except InputError as error:
        if error.args[0].isascii() or isinstance(source, pd.DataFrame):
            raise
        raise InputError(
            error.cause, ". ".join(filter(None, [error.remedy, _IF_GARBLED]))
        ) from None


def read_stopped_trial(source: str | Path | pd.DataFrame, design: Design) -> TrialData:
    """The final data of a trial that stopped at its interim. Its overrun is only counted."""
    return _read(source, design, stage1_alone=True, is_final=True)


def _read(
    source: str | Path | pd.DataFrame, design: Design, stage1_alone: bool, is_final: bool
) -> TrialData:
    whole, reading = _open(source, design)
    reading.is_final = is_final
    table = select_rows(whole, reading)
    count_absent(whole, table, reading)
    table = without_empty_rows(table, reading)
    stage = read_stages(table, reading)
    table, stage = table.keep(stage > 0), stage[stage > 0]
    if stage1_alone:
        table, stage = set_aside_stage2(table, stage, reading)
    if design.columns.frequency and "response" in reading.roles:
        table, stage = one_row_each(table, stage, reading)
    doses = read_doses(table, reading)
    if "response" in reading.roles:
        stages, patients = read_patients(table, doses, stage, reading)
        analysed = patients.dropna()
        if design.columns.frequency:  # the patients of one row share its label
            analysed.index = table.cells.index[analysed.index]
    else:
        stages = read_groups(table, doses, stage, reading)
        analysed = None
    if 1 not in stages:
        raise InputError("the data have no Stage 1 responses")
    found = tuple(dict.fromkeys(reading_checks(table, reading)))
    return TrialData(
        stage1=stages[1],
        stage2=stages.get(2),
        patients=analysed,
        missing=reading.missing,
        covariates=reading.covariates,
        dose_unit=reading.dose_unit,
        name=table.name,
        sha256=table.sha256,
        rows=reading.rows,
        stage_file=reading.stage_file,
        reading=reading.interpretation(table),
        checks=found,
        census=census(stages, reading),
        stage2_at=reading.stage2_at if 2 in stages else None,
        without_overrun=partial(read_stopped_trial, source, design),
        design=design,
    )
