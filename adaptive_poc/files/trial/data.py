"""A trial's data file, reduced to the sufficient statistics of its stages."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import pandas as pd

from adaptive_poc.checks.reading import reading_checks
from adaptive_poc.core import checks
from adaptive_poc.core.checks import InputError, key
from adaptive_poc.core.columns import Columns
from adaptive_poc.core.concerns import Checked, Finding
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.summary import Summarised
from adaptive_poc.files.trial.empty_rows import without_empty_rows
from adaptive_poc.files.trial.enrolment import (
    census,
    count_absent,
    is_interim_look,
    set_aside_stage2,
)
from adaptive_poc.files.trial.frequencies import one_row_each
from adaptive_poc.files.trial.group_rows import read_groups
from adaptive_poc.files.trial.interpretation import Interpretation, in_a_line
from adaptive_poc.files.trial.patients import read_patients
from adaptive_poc.files.trial.reading import Reading
from adaptive_poc.files.trial.selection import read_doses, read_stages, select_rows
from adaptive_poc.files.trial.tables import Table, read_table
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.words import describe

_DECIDE_THE_READING = ("endpoint", "doses", "columns", "rows", "arms")
_IF_GARBLED = "If these letters are not the file's, save it as UTF-8"


@dataclass(frozen=True, eq=False, repr=False)
class TrialData(Checked, Summarised):
    """What a data file holds.

    Attributes
    ----------
    stage1, stage2 : Stage
        The stages, in the response's own direction. Stage 2 is ``None`` at the interim.
    patients : DataFrame or None
        The stage, dose and response of each analysed patient; ``None`` for one row per group.
    missing : dict
        The number of missing responses, by ``(stage, dose)``.
    covariates : dict
        Whether each covariate was read as ``"numeric"`` or ``"categorical"``.
    dose_unit : str or None
        The design's unit, or else the one that the doses are written with.
    name, sha256 : str
        The file's name and checksum.
    rows : mapping
        How many rows were ``read``, and of those ``filtered_out``, ``excluded``, ``missing`` and
        ``analysed``.
    stage_file : mapping
        The ``name`` and ``sha256`` of a second file that gave the stages.
    reading : Interpretation
        Which column took which role, what its values meant, and what was assumed.
    checks : tuple of Finding
        The warnings with their codes.
    census : DataFrame
        By stage and dose, the number of patients with ``no_response`` or ``no_covariate``,
        ``not_looked_at``, with their ``dose_dropped``, and ``analysed``.
    stage2_at : callable, optional
        Stage 2, fitted to its patients at the given doses alone.
    without_overrun : callable, optional
        The same file, read as that of a trial that stopped at its interim.
    design : Design, optional
        The design under which it was read.

    Examples
    --------
    >>> from adaptive_poc import read_design, read_trial
    >>> from adaptive_poc.files import shipped
    >>> design = read_design(shipped("data", "example_design.toml"))
    >>> read_trial(shipped("data", "example_interim.csv"), design).rows["analysed"]
    120
    """

    stage1: Stage
    stage2: Stage | None
    patients: pd.DataFrame | None
    missing: dict[tuple[int, float], int]
    covariates: dict[str, str]
    dose_unit: str | None
    name: str
    sha256: str
    rows: Mapping[str, int] = field(default_factory=dict)
    stage_file: Mapping[str, str] = field(default_factory=dict)
    reading: Interpretation = field(default_factory=Interpretation)
    checks: tuple[Finding, ...] = ()
    census: pd.DataFrame = field(default_factory=pd.DataFrame)
    stage2_at: Callable[[Array], Stage] | None = None
    without_overrun: Callable[[], "TrialData"] | None = None
    design: Design | None = None

    @cached_property
    def _stopped(self) -> "TrialData":
        return self.without_overrun() if self.without_overrun else replace(self, stage2=None)

    def as_analysed(self, stage2: Stage | None) -> "TrialData":
        """The data's counts and patients, once the analysis has left some of Stage 2 out.

        Parameters
        ----------
        stage2 : Stage or None
            The Stage 2 that was analysed.

        Returns
        -------
        TrialData
            The data without an overrun, or without the doses that were dropped.

        Examples
        --------
        >>> from adaptive_poc import read_design, read_trial
        >>> from adaptive_poc.files import shipped
        >>> design = read_design(shipped("data", "example_design.toml"))
        >>> read_trial(shipped("data", "example_trial.csv"), design).as_analysed(None).rows
        {'read': 240, 'filtered_out': 120, 'excluded': 0, 'missing': 0, 'analysed': 120}
        """
        if self.stage2 and not stage2:
            return self._stopped
        return _without_dropped(self, stage2)

    def check_design(self, design: Design) -> None:
        """Refuse a design under which the file would have been read otherwise."""
        for name in _DECIDE_THE_READING if self.design else ():
            if getattr(self.design, name) != getattr(design, name):
                raise InputError(
                    f"these data were read under a design with other {name}",
                    "give read_trial the design of the analysis",
                )

    def summary(self) -> str:
        counts = ", ".join(f"{n:,} {kind.replace('_', ' ')}" for kind, n in self.rows.items())
        stages = [stage for stage in (self.stage1, self.stage2) if stage and stage.counted]
        lines = [f"Stage {number}: {describe(stage)}" for number, stage in enumerate(stages, 1)]
        lines += [in_a_line(self.reading)] if self.reading.columns else []
        return "\n".join([f"Rows of {self.name}: {counts}", *lines, *map(str, self.checks)])


def _without_dropped(data: TrialData, stage2: Stage | None) -> TrialData:
    if not (data.stage2 and stage2) or len(stage2.doses) == len(data.stage2.doses):
        return data
    dropped = [(2, dose) for dose in data.stage2.doses if dose not in stage2.doses]
    counts, patients, rows = data.census.copy(), data.patients, dict(data.rows)
    if not counts.empty:
        counts.loc[dropped, "dose_dropped"] = counts.analysed[dropped]
        counts.loc[dropped, "analysed"] = 0
    lost = len(dropped)
    if patients is not None:
        is_kept = (patients.stage == 1) | patients.dose.isin(stage2.doses)
        patients, lost = patients[is_kept], patients.index[~is_kept].nunique()
    rows |= {"excluded": rows["excluded"] + lost, "analysed": rows["analysed"] - lost}
    return replace(data, census=counts, patients=patients, rows=rows)


def _check_roles(names: Columns) -> None:
    columns = [names.stage, names.dose, names.response, *names.covariates]
    columns += [name for name in (names.exposure, names.frequency) if name]
    if len(set(map(key, columns))) < len(columns):
        raise InputError("the design's [columns] table gives one column two roles")


def _layouts(design: Design) -> list[dict[str, str]]:
    """The sets of columns that would do, by role, best first."""
    names = design.columns
    by_group = [] if names.covariates else design.kind.group_layouts(names)
    by_patient = design.kind.patient_columns(names)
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
    design.kind.check_names(design.columns)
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
    checks.instance("design", design, Design)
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
