"""The record of how a data file was read."""

from dataclasses import dataclass, field

from adaptive_poc.core.columns import Columns
from adaptive_poc.core.concerns import Concern
from adaptive_poc.core.stage import Stage
from adaptive_poc.endpoints.base import Fitted
from adaptive_poc.trials.design import Design


@dataclass
class Reading:
    """What was made of a file under a design. Each step of reading adds what it finds.

    Attributes
    ----------
    design : Design
    read, filtered, excluded : int
        The file's rows, and those that ``[rows]`` and ``[arms]`` left out.
    concerns : list of Concern
        What should be said of the data.
    stage_file : dict
        The ``name`` and ``sha256`` of a second file that gave the stages.
    roles : dict
        By role, such as ``"response"`` or ``"sd"``, the column that gave the results.
    dose_unit : str, optional
        The design's, or else the one that the doses are written with.
    covariates : dict
        Whether each covariate was read as ``"numeric"`` or ``"categorical"``.
    missing : dict
        The number of missing responses, by ``(stage, dose)``.
    """

    design: Design
    read: int
    filtered: int = 0
    excluded: int = 0
    concerns: list[Concern] = field(default_factory=list)
    stage_file: dict[str, str] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)
    dose_unit: str | None = None
    covariates: dict[str, str] = field(default_factory=dict)
    missing: dict[tuple[int, float], int] = field(default_factory=dict)

    @property
    def names(self) -> Columns:
        """The design's names for the columns."""
        return self.design.columns

    @property
    def rows(self) -> dict[str, int]:
        """What became of every row."""
        missing = sum(self.missing.values())
        return {
            "read": self.read,
            "filtered_out": self.filtered,
            "excluded": self.excluded,
            "missing": missing,
            "analysed": self.read - self.filtered - self.excluded - missing,
        }

    def note(self, text: str, serious: bool = False) -> None:
        """Add a warning."""
        self.concerns.append(Concern(text, serious))

    def accept(self, number: int, fitted: Fitted) -> Stage:
        """The stage of a fit, with a warning if it is not that of maximum likelihood."""
        if fitted.corrected:
            self.note(correction(number, self.design))
        return fitted.stage


def correction(stage: int, design: Design) -> str:
    """The warning that a stage's estimates are not those of maximum likelihood."""
    return f"In Stage {stage} {design.kind.correction}."
