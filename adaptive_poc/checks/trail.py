"""What has changed since the interim analysis."""

from adaptive_poc.checks import codes
from adaptive_poc.core.concerns import Findings
from adaptive_poc.trials.trail import Change, Trail
from adaptive_poc.trials.words import and_list

_NAMED = 6  # changes that a warning names; the report's table has them all


def _listed(changes: tuple[Change, ...]) -> str:
    named = [f"{c.item} (from {c.then} to {c.now})" for c in changes[:_NAMED]]
    return and_list(named + [f"{len(changes) - _NAMED} more"] * (len(changes) > _NAMED))


def trail_concerns(trail: Trail) -> Findings:
    """The warnings that the comparison gives."""
    if trail.design:
        yield codes.DESIGN_CHANGED(
            f"The design has changed since the interim analysis: {_listed(trail.design)}. A change "
            "made after Stage 1 was unblinded can raise the chance of a false signal."
        )
    if not trail.same_decision:
        cause = "Stage 1's data have changed since the interim analysis, and the"
        if not trail.stage1:
            cause = "With this design, the" if trail.design else "In this release, the"
        yield codes.DECISION_CHANGED(
            f"{cause} rule would now have decided otherwise. It gave: {trail.decision.then}. It "
            f"now gives: {trail.decision.now}."
        )
    if trail.stage1:
        same = " The rule's decision is the same." if trail.same_decision else ""
        yield codes.STAGE1_CHANGED(
            f"Stage 1 differs from the interim analysis in {_listed(trail.stage1)}.{same} This "
            "analysis uses the data as they are now, for Stage 2's contrasts too."
        )
    if trail.had_serious_warnings:
        yield codes.INTERIM_IN_DOUBT("The interim analysis had a serious warning; see its report.")
