"""What has changed between a trial's interim analysis and a later one."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from adaptive_poc.core.concerns import Concern
from adaptive_poc.trials.words import and_list

_NAMED = 6  # changes that a warning names; the report's table has them all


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

    Examples
    --------
    >>> from adaptive_poc import analyse, results_record
    >>> from adaptive_poc.files import shipped
    >>> design = shipped("data", "example_design.toml")
    >>> interim = results_record(analyse(shipped("data", "example_interim.csv"), design))
    >>> analyse(shipped("data", "example_trial.csv"), design, interim).trail.unchanged
    True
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


def _listed(changes: tuple[Change, ...]) -> str:
    named = [f"{c.item} (from {c.then} to {c.now})" for c in changes[:_NAMED]]
    return and_list(named + [f"{len(changes) - _NAMED} more"] * (len(changes) > _NAMED))


def trail_concerns(trail: Trail) -> Iterator[Concern]:
    """The warnings that the comparison gives."""
    if trail.design:
        yield Concern(
            f"The design has changed since the interim analysis: {_listed(trail.design)}. A change "
            "made after Stage 1 was unblinded can raise the chance of a false signal.",
            serious=True,
        )
    if not trail.same_decision:
        cause = "Stage 1's data have changed since the interim analysis, and the"
        if not trail.stage1:
            cause = "With this design, the" if trail.design else "In this release, the"
        yield Concern(
            f"{cause} rule would now have decided otherwise. It gave: {trail.decision.then}. It "
            f"now gives: {trail.decision.now}.",
            serious=True,
        )
    if trail.stage1:
        same = " The rule's decision is the same." if trail.same_decision else ""
        yield Concern(
            f"Stage 1 differs from the interim analysis in {_listed(trail.stage1)}.{same} This "
            "analysis uses the data as they are now, for Stage 2's contrasts too."
        )
    if trail.had_serious_warnings:
        yield Concern("The interim analysis had a serious warning; see its report.")
