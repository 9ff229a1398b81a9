"""One row for each group, read into stages: summaries, numbers of events, or estimates."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage, allocate
from adaptive_poc.core.validate import InputError, located
from adaptive_poc.endpoints.base import Fitted
from adaptive_poc.files import cells
from adaptive_poc.files.cells import Column
from adaptive_poc.files.tables import Table
from adaptive_poc.trial_tool.reading import differences
from adaptive_poc.trial_tool.reading.covariances import span, with_covariances
from adaptive_poc.trial_tool.reading.layouts import LAYOUTS
from adaptive_poc.trial_tool.reading.reading import GroupColumns, Reading
from adaptive_poc.trial_tool.reading.selection import checked_doses, count_doses
from adaptive_poc.trials.columns import Columns
from adaptive_poc.trials.design import Design

_INFINITE_DF = ("inf", "infty", np.inf)  # as emmeans and SAS write them: the same as none given
_REFERENCE = ("ref", "ref.", "reference", "(ref)", "(base)", "-", "–", "—")  # placebo's difference


def read_groups(table: Table, doses: Column, stage: Array, reading: Reading) -> dict[int, Stage]:
    """The stages by number, from the columns that have a role in the reading."""
    design, layout, names = reading.design, reading.layout, reading.names
    reading.roles |= layout.further_group_columns(reading.names, table.has)
    columns = _columns(table, reading)
    dose, *values = cells.numbers(doses, *columns.values())
    rows = pd.DataFrame(dict(zip(columns, values, strict=True)))
    rows["stage"], rows["place"] = stage, table.cells.index
    rows["dose"] = checked_doses(doses, dose, stage, design)

    count_doses(doses, rows.dose.to_numpy(), reading)

    repeated = rows.duplicated(["stage", "dose"]).to_numpy()
    doses.refuse(
        repeated, "repeats a group of its stage", "choose one row with the design's [rows]"
    )
    placebo = rows[rows.dose == 0]
    if names.differences:
        differences.refuse_placebo_values(rows, columns)
        reading.assumptions.append(differences.ASSUMED)
        is_active = (rows.dose != 0).to_numpy()
        if not is_active.any():
            raise InputError("no row has a difference from placebo")
        table, rows = table.keep(is_active), rows[is_active].reset_index(drop=True)
        columns = _columns(table, reading)
    elif placebo.empty and reading.takes("differences"):
        raise InputError(
            "the data have no row for placebo (dose 0)",
            "for differences from placebo, write differences = true in [columns]",
        )
    layout.check_groups(rows, columns)
    others = reading.unused_numbers(table)
    as_read, matrix = rows, list[str]()
    if reading.takes("covariance"):
        rows, matrix = with_covariances(rows, others, names.covariance or None)
        if not names.differences:
            _check_independence(matrix, names)
    reading.groups = GroupColumns(as_read, columns, others)
    for name in matrix:
        reading.use("covariance", name)
    stages = {}
    for number, part in rows.groupby("stage"):
        with located(f"in Stage {number},"):
            if names.differences:
                part = differences.with_placebo(part, placebo[placebo.stage == number])
            fitted = _fit(int(number), part, design)
        stages[int(number)] = fitted.stage
        if fitted.corrected:
            reading.corrected[int(number)] = layout.correction
        if number == 2:
            reading.stage2_at = partial(_stage2_at, part, design)
    sizes = (
        rows
        if all(stage.counted for stage in stages.values())
        else rows.drop(columns="n", errors="ignore")
    )
    reading.assumptions += layout.group_assumptions(sizes)
    return stages


def _check_independence(matrix: list[str], names: Columns) -> None:
    """Only the user knows whether estimates without a matrix share some of their variance."""
    if not matrix and names.covariance is None:
        raise InputError(
            "the estimates have no covariance matrix",
            "add its columns, as cov1, cov2 and so on, or "
            "write covariance = false in [columns] if they are independent. A model with "
            "covariates or random effects makes them correlated",
        )
    if matrix and names.covariance is False:
        raise InputError(
            f"the columns {span(matrix)} hold a covariance matrix",
            "to use it, take covariance = false out of [columns]",
        )


def _columns(table: Table, reading: Reading) -> dict[str, Column]:
    """The columns that have a role, by role."""
    blanks = {"df": _INFINITE_DF, "mean": tuple(reading.names.missing)}
    if reading.names.differences:
        blanks = {role: (*blanks.get(role, ()), *_REFERENCE) for role in ("mean", "se", "df")}
    return {role: table.column(name, blanks.get(role, ())) for role, name in reading.roles.items()}


def _fit(number: int, rows: pd.DataFrame, design: Design) -> Fitted:
    counted = "n" in rows
    if not counted:
        rows = rows.assign(n=_planned_sizes(number, rows.dose, design))
    stage, corrected = LAYOUTS[design.endpoint].fit_groups(rows)
    return Fitted(replace(stage, counted=counted), corrected)


def _stage2_at(rows: pd.DataFrame, design: Design, doses: Array) -> Stage:
    """Stage 2 from its rows at these doses, with their part of any covariance matrix."""
    kept = np.flatnonzero(rows.dose.isin(doses))
    rows = rows.iloc[kept]
    if "cov1" in rows:
        rows = rows.assign(**{f"cov{i + 1}": rows[f"cov{j + 1}"] for i, j in enumerate(kept)})
    return _fit(2, rows, design).stage


def _planned_sizes(number: int, doses: pd.Series, design: Design) -> pd.Series:
    """What the design would give each row, for a file that does not say."""
    doses = doses.sort_values()  # a remainder goes to the lowest doses
    ratios = design.ratios(doses.to_numpy()) if doses.isin(design.doses).all() else None
    total = design.n_stage1 if number == 1 else design.n_stage2
    every = np.ones(len(doses), dtype=bool)
    return pd.Series(allocate(max(total, len(doses) + 1), every, ratios), doses.index)
