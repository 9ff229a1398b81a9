"""A trial's data file, reduced to the sufficient statistics of its stages."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from adaptive_poc.core.checks import InputError
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage, summarise
from adaptive_poc.files import cells
from adaptive_poc.files.cells import Column
from adaptive_poc.files.tables import key, read_table
from adaptive_poc.trials.design import MAX_DOSES, Columns, Design

MAX_COEFFICIENTS = 200
MAX_COVARIATE_CELLS = 10**8
FAR = 10  # robust standard deviations: beyond a normal response, but not beyond a code like -999


@dataclass(frozen=True, eq=False)
class TrialData:
    """What a data file holds.

    Attributes
    ----------
    patients : DataFrame or None
        The stage, dose and response of each analysed patient; ``None`` for one row per group.
    missing : dict
        The number of missing responses, by ``(stage, dose)``.
    covariates : dict
        Whether each covariate was read as ``"numeric"`` or ``"categorical"``.
    name, sha256 : str
        The file's name and checksum.
    warnings : tuple of str
        The responses that were left out, and those that may not be responses at all.
    """

    stage1: Stage
    stage2: Stage | None
    patients: pd.DataFrame | None
    missing: dict[tuple[int, float], int]
    covariates: dict[str, str]
    dose_unit: str | None
    name: str
    sha256: str
    warnings: tuple[str, ...]


def read_trial(source: str | Path | pd.DataFrame, design: Design) -> TrialData:
    """Read one row per patient (stage, dose, response) or per group (stage, dose, n, mean, sd).

    Parameters
    ----------
    source : path or DataFrame
        CSV, TSV, xlsx or SAS transport, told apart by content.
    design : Design
        It names the columns and the Stage 1 doses.

    Raises
    ------
    InputError
        With the row and the cause, for anything that cannot be read with certainty.
    """
    names = design.columns
    by_patient = [names.stage, names.dose, names.response, *names.covariates]
    by_group = [names.stage, names.dose, names.n, names.mean, names.sd]
    if len(set(map(key, by_patient))) < len(by_patient):
        raise InputError("the design's [columns] table gives one column two roles")
    table = read_table(source, [by_patient] if names.covariates else [by_patient, by_group])
    if table.cells.empty:
        raise InputError("the data have a header but no rows")
    column = {name: Column(table.cells[name]) for name in table.cells}
    stage = cells.stages(column[names.stage])
    unit = cells.strip_dose_units(column[names.dose], design.dose_unit)
    kinds = {name: _kind(column[name], names) for name in names.covariates}
    numeric = [name for name in list(column)[1:] if kinds.get(name) != "categorical"]
    value = dict(zip(numeric, cells.numbers(*(column[name] for name in numeric)), strict=True))
    dose = _doses(column[names.dose], value[names.dose], stage, design)

    patients, missing, warnings = None, {}, []
    if list(column) == by_group:
        stages = _from_groups(column, value, stage, dose, names)
    else:
        patients = pd.DataFrame({"stage": stage, "dose": dose, "response": value[names.response]})
        seen = patients.response.notna().to_numpy()
        counts = patients[~seen].groupby(["stage", "dose"]).size()
        missing = {(int(s), float(d)): int(n) for (s, d), n in counts.items()}
        for name in kinds:
            column[name].refuse(column[name].missing & seen, "is missing; impute or drop the row")
        covariates = {n: value[n] if n in value else cells.categories(column[n]) for n in kinds}
        stages = {
            s: summarise(dose[rows], value[names.response][rows], _matrix(covariates, kinds, rows))
            for s in (1, 2)
            if (rows := seen & (stage == s)).any()
        }
        warnings = [*_left_out(missing), *_far_out(column[names.response], patients)]
        patients = patients[seen]
    if 1 not in stages:
        raise InputError("the data have no Stage 1 responses")
    return TrialData(
        stages[1], stages.get(2), patients, missing, kinds, unit,
        table.name, table.sha256, tuple(warnings),
    )  # fmt: skip


def _left_out(missing: dict[tuple[int, float], int]) -> Iterator[str]:
    if counts := [f"{n} in Stage {stage} at dose {d:g}" for (stage, d), n in missing.items()]:
        yield f"Patients with missing responses were left out: {', '.join(counts)}."


def _far_out(column: Column, patients: pd.DataFrame) -> Iterator[str]:
    """Responses far from their group's median, on a scale that they cannot inflate themselves."""
    medians = patients.groupby(["stage", "dose"]).response.transform("median")
    distance = (patients.response - medians).abs()
    robust_sd = distance[distance > 0].median() / ndtri(0.75)  # without zeros: scores have ties
    if (far := (distance > FAR * robust_sd).to_numpy()).any():
        where = column.describe(far, f"is over {FAR} robust standard deviations from its group")
        yield (
            f"Check {where}. It is analysed as it stands; if it is a code for a missing "
            "response, empty the cell."
        )


def _doses(column: Column, dose: Array, stage: Array, design: Design) -> Array:
    """The doses, with those stored in single precision put back on the design's values."""
    column.refuse(dose < 0, "is negative")
    distinct, which = np.unique(dose + 0.0, return_inverse=True)
    for planned in design.doses:
        distinct[np.isclose(distinct, planned, rtol=2e-7, atol=0)] = planned
    dose = distinct[which]
    listed = ", ".join(f"{d:g}" for d in design.doses)
    column.refuse(
        (stage == 1) & ~np.isin(dose, design.doses),
        f"is in Stage 1 but not among the design's doses ({listed})",
    )
    if len(np.unique(dose[stage == 2])) > MAX_DOSES:
        raise InputError(f"Stage 2 has more doses than the limit of {MAX_DOSES}")
    return dose


def _kind(column: Column, names: Columns) -> str:
    numeric = column.is_number()
    declared = column.cells.name in names.categorical or column.cells.dtype == "category"
    if declared or not numeric.any():
        return "categorical"
    column.refuse(
        ~numeric & ~column.missing,
        "is text among numbers; correct it, or list the column under categorical in [columns]",
    )
    return "numeric"


def _matrix(covariates: dict[str, Array], kinds: dict[str, str], rows: Array) -> Array | None:
    """One stage's covariates as numeric columns. One that is constant there needs none."""
    columns: list[Array] = []
    for name, values in covariates.items():
        values = values[rows]
        others = np.unique(values)[1:]
        width = len(columns) + (len(others) if kinds[name] == "categorical" else 1)
        if width > MAX_COEFFICIENTS or width * len(values) > MAX_COVARIATE_CELLS:
            raise InputError(
                f"with {name!r} the covariates pass the limit of {MAX_COEFFICIENTS} coefficients "
                f"or {MAX_COVARIATE_CELLS:,} cells"
            )
        if kinds[name] == "categorical":
            columns += [values == level for level in others]
        elif len(others):
            columns.append(values)
    return np.column_stack(columns).astype(float) if columns else None


def _from_groups(
    column: dict[str, Column], value: dict[str, Array], stage: Array, dose: Array, names: Columns
) -> dict[int, Stage]:
    n, mean, sd = value[names.n], value[names.mean], value[names.sd]
    column[names.n].refuse(~((n >= 1) & (n <= 10**9) & (n % 1 == 0)), "is not a group size")
    column[names.mean].refuse(np.isnan(mean), "is missing")
    column[names.sd].refuse((sd < 0) | (np.isnan(sd) & (n > 1)), "is missing or negative")
    repeated = pd.DataFrame({"stage": stage, "dose": dose}).duplicated().to_numpy()
    column[names.dose].refuse(repeated, "repeats a group of its stage")
    ss, order = (n - 1) * np.nan_to_num(sd) ** 2, np.argsort(dose)
    return {
        s: Stage(dose[rows], n[rows].astype(int), mean[rows], ss[rows].sum())
        for s in (1, 2)
        if len(rows := order[stage[order] == s])
    }
