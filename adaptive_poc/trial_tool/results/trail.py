"""What has changed between a trial's interim analysis and a later one."""

from dataclasses import dataclass
from typing import NamedTuple


class Change(NamedTuple):
    """One item as it was at the interim, and as it is now."""

    item: str
    then: str
    now: str


@dataclass(frozen=True)
class Trail:
    """The interim's results.json, held against this analysis.

    Attributes
    ----------
    name, sha256 : str
        That file's name and its SHA-256.
    release : str
        The release that wrote it.
    design_sha256 : str
        The fingerprint of its design.
    design, stage1 : tuple of Change
        The settings, and the summaries of Stage 1, that have changed.
    decision : Change
        What the rule gave then, and what it gives now.
    had_serious_warnings : bool
        Whether the interim analysis had any.
    """

    name: str
    sha256: str | None
    release: str
    design_sha256: str
    design: tuple[Change, ...]
    stage1: tuple[Change, ...]
    decision: Change
    had_serious_warnings: bool

    @property
    def same_decision(self) -> bool:
        """Whether the rule decides as it did at the interim."""
        return self.decision.then == self.decision.now

    @property
    def unchanged(self) -> bool:
        """Whether the design, Stage 1 and the rule's decision are all as they were."""
        return self.same_decision and not (self.design or self.stage1)
