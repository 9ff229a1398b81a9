"""A trial's data file, reduced to the sufficient statistics of its stages."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from adaptive_poc.core.checks import InputError, key
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.summary import Summarised
from adaptive_poc.files.trial import group_rows
from adaptive_poc.files.trial.patients import read_patients
from adaptive_poc.files.trial.selection import Account, dose_column, read_stages, select_rows
from adaptive_poc.files.trial.tables import read_table
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.words import describe


@dataclass(frozen=True, eq=False, repr=False)
class TrialData(Summarised):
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
    warnings, serious_warnings : tuple of str
        All that should be said of the data, and what of it puts the result in doubt.
    rows : mapping
        How many rows were ``read``, and of those ``filtered_out``, ``excluded``, ``missing`` and
        ``analysed``.
    stage_file : mapping
        The ``name`` and ``sha256`` of a second file that gave the stages.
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
    serious_warnings: tuple[str, ...] = ()
    rows: Mapping[str, int] = field(default_factory=dict)
    stage_file: Mapping[str, str] = field(default_factory=dict)

    def summary(self) -> str:
        counts = ", ".join(f"{n:,} {kind.replace('_', ' ')}" for kind, n in self.rows.items())
        stages = [stage for stage in (self.stage1, self.stage2) if stage and stage.counted]
        lines = [f"Stage {number}: {describe(stage)}" for number, stage in enumerate(stages, 1)]
        return "\n".join([f"Rows of {self.name}: {counts}", *lines, *self.warnings])


def _layouts(design: Design) -> list[dict[str, str]]:
    """The sets of columns that would do, by role, best first."""
    names = design.columns
    by_patient = {"response": names.response} | {f" {name}": name for name in names.covariates}
    roles = [names.stage, names.dose, *by_patient.values(), *filter(None, [names.exposure])]
    if len(set(map(key, roles))) < len(roles) or len(set(names.covariates)) < len(names.covariates):
        raise InputError("the design's [columns] table gives one column two roles")
    by_group = [] if names.covariates else group_rows.layouts(design)
    if design.endpoint == "estimates":
        return by_group
    # A design that gives a group's column the response's name means a table of groups.
    if by_group and key(names.response) in map(key, by_group[0].values()):
        return [*by_group, by_patient] if names.response != "response" else by_group
    return [by_patient, *by_group]


def read_trial(source: str | Path | pd.DataFrame, design: Design) -> TrialData:
    """Read one row per patient or per group, as the design's columns, rows and arms describe.

    Parameters
    ----------
    source : path or DataFrame
        CSV, TSV, xlsx, SAS, SPSS, Stata or Dataset-JSON, told apart by content.
    design : Design

    Raises
    ------
    InputError
        With the row and the cause, for anything that cannot be read with certainty.
    """
    layouts = _layouts(design)
    wanted = [[design.columns.dose, *layout.values()] for layout in layouts]
    table = read_table(source, wanted)
    if table.cells.empty:
        raise InputError("the data have a header but no rows")
    roles, account = layouts[wanted.index(list(table.cells))], Account(len(table.cells))
    for name in table.cells:
        if sum(key(header) == key(name) for header in table.whole.cells) > 1:
            account.note(
                f"Several columns have nearly the name {name!r}; the one spelt so is used."
            )
    table = select_rows(table, design, account)
    stage = read_stages(table, design.columns, account)
    doses, unit = dose_column(table, design)

    patients, missing, kinds = None, {}, dict[str, str]()
    if "response" in roles:
        stages, patients, kinds = read_patients(table, doses, stage, design, account)
        counts = patients[patients.response.isna()].groupby(["stage", "dose"]).size()
        missing = {(int(s), float(d)): int(n) for (s, d), n in counts.items()}
        patients = patients.dropna()
    else:
        stages = group_rows.read_groups(table, roles, doses, stage, design, account)
    if 1 not in stages:
        raise InputError("the data have no Stage 1 responses")
    rows = {"read": account.read, "filtered_out": account.filtered, "excluded": account.excluded}
    rows |= {"missing": sum(missing.values()), "analysed": len(stage) - sum(missing.values())}
    return TrialData(
        stages[1], stages.get(2), patients, missing, kinds, unit, table.name, table.sha256,
        warnings=tuple(text for text, _ in account.concerns),
        serious_warnings=tuple(text for text, serious in account.concerns if serious),
        rows=rows,
        stage_file=account.stage_file,
    )  # fmt: skip
