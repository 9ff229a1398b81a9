"""What has changed since the interim analysis."""

import numpy as np

from adaptive_poc.core.stage import Groups
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.reading.findings import Finding, Findings
from adaptive_poc.trial_tool.results.chosen import AsChosen
from adaptive_poc.trial_tool.results.result import TrialResult
from adaptive_poc.trial_tool.results.trail import Change
from adaptive_poc.trials.interim import Interim
from adaptive_poc.trials.words import and_list

SAME_SIZE = (0.8, 1.25)  # the rule's size of Stage 2, as a multiple of what it gave at the interim
_NAMED = 6  # changes that a warning names; the report's table has them all
_NEW_DEFAULTS = {"contrasts", "event_test"}
_IF_OLD = " A trial that began before release 0.5 needs format_version = 1 in its design file."
_ONLY_WAY = "columns.missing_covariates"  # without it there is no analysis, so it is no choice


def _listed(changes: tuple[Change, ...]) -> str:
    named = [f"{c.item} (from {c.then} to {c.now})" for c in changes[:_NAMED]]
    return and_list(named + [f"{len(changes) - _NAMED} more"] * (len(changes) > _NAMED))


def is_like(then: Groups | None, now: Groups | None) -> bool:
    """Whether two rules both go on, with the same doses and with nearly as many patients."""
    if not (then and now and np.array_equal(then.doses, now.doses)):
        return False
    return bool(SAME_SIZE[0] <= now.n.sum() / then.n.sum() <= SAME_SIZE[1])


def _design_changes(changes: tuple[Change, ...]) -> Findings:
    if not changes:
        return
    text = f"The design has changed since the interim analysis: {_listed(changes)}."
    items = {change.item for change in changes}
    if items == {_ONLY_WAY}:
        yield codes.MISSING_COVARIATES(f"{text} So its fingerprint is not the interim's.")
    else:
        yield codes.DESIGN_CHANGED(
            f"{text} A change made after Stage 1 was unblinded can raise the Type I error. Accept "
            "this if the data cannot be read rightly without it, and otherwise use the design as "
            f"it was fixed.{_IF_OLD if _NEW_DEFAULTS & items else ''}"
        )


def _is_moot(result: TrialResult, now: Interim) -> bool:
    """Whether it does not matter that the rule would now decide otherwise."""
    if result.is_final and not result.stage2:  # the headline tells of a signal that was lost
        return result.had_crossed or not result.crossed
    if result.committee:
        return result.had_crossed == result.crossed
    then = result.planned.groups if result.planned else None
    return is_like(then, None if now.stop else now.groups().studied())


def trail_concerns(result: TrialResult, now: Interim, borrowed: bool) -> Findings:
    """The warnings about a result's trail. ``now`` is the rule on today's data.

    The interim's fits may have ``borrowed`` correlations that its release did not record.
    """
    trail, rule = result.trail, result.rule
    assert trail
    is_chosen = isinstance(rule, AsChosen)
    is_kept = isinstance(rule, AsChosen) and rule.choices.stage1 is not now.stage1
    yield from _design_changes(trail.design)
    if not (trail.same_decision or (is_chosen and _is_moot(result, now))):
        cause = "Stage 1's data have changed since the interim analysis, and the"
        if not trail.stage1:
            cause = "With this design, the" if trail.design else "In this release, the"
        yield codes.DECISION_CHANGED(
            f"{cause} rule would now have decided otherwise. Check that this is the trial's "
            "record, and accept this once each change is accounted for. At an interim, a committee "
            "can decide anew with --decide."
        )
    if trail.stage1:
        text = f"Stage 1 differs from the interim analysis in {_listed(trail.stage1)}."
        if is_kept:
            text += " The interim's choices stand, and Stage 1's p-value uses today's data."
        if is_kept and borrowed:
            text += (
                f" Release {trail.release} did not record the correlations of Stage 1's means, so "
                "the models are fitted with today's."
            )
        yield codes.STAGE1_CHANGED(text)
    if trail.had_serious_warnings:
        yield codes.INTERIM_IN_DOUBT("The interim analysis had a serious warning; see its report.")


def later_look(name: str) -> Finding:
    """The warning about the record of a second look, whose Stage 1 did not make the choices."""
    return codes.LATER_LOOK(
        f"{name!r} is from a second look at Stage 1, whose data had changed since the rule said "
        "to go on. So the models here are not fitted to the data that the interim saw. Give "
        "the first interim's results.json with --interim."
    )


def second_look(name: str) -> Finding:
    """The remark about a record that replaced an earlier one, and made the choices anew."""
    return codes.STAGE1_CHANGED(
        f"{name!r} is from a second look, which made the interim's choices anew after Stage 1 had "
        "changed. Its report lists those changes, and what the rule gave at the first look."
    )
