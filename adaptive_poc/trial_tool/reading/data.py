"""A trial's data file, reduced to the sufficient statistics of its stages."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.summary import Summarised
from adaptive_poc.core.validate import InputError
from adaptive_poc.trial_tool.reading.findings import Checked, Finding
from adaptive_poc.trial_tool.reading.interpretation import Interpretation, in_a_line
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.words import describe

_DECIDE_THE_READING = ("endpoint", "doses", "columns", "rows", "arms")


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
        """The data's counts and patients, once the analysis has left some of Stage 2 out."""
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
