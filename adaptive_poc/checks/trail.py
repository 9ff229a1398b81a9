"""What has changed since the interim analysis."""

import numpy as np

from adaptive_poc.checks import codes
from adaptive_poc.core.concerns import Finding, Findings
from adaptive_poc.core.stage import Groups
from adaptive_poc.trials.trail import Change, Trail
from adaptive_poc.trials.words import and_list

SAME_SIZE = (0.8, 1.25)  # the rule's size of Stage 2, as a multiple of what it gave at the interim
_NAMED = 6  # changes that a warning names; the report's table has them all
_NEW_DEFAULTS = {"contrasts", "event_test"}
_IF_OLD = " A trial that began before release 0.5 needs format_version = 1 in its design file."
_IF_ENDED = (
    " If the trial ended with that stop, its overrun does not count: give --look final, with a copy"
    " of the data that has only Stage 1's rows."
)


def _listed(changes: tuple[Change, ...]) -> str:
    named = [f"{c.item} (from {c.then} to {c.now})" for c in changes[:_NAMED]]
    return and_list(named + [f"{len(changes) - _NAMED} more"] * (len(changes) > _NAMED))


def is_like(then: Groups | None, now: Groups | None) -> bool:
    """Whether two rules both go on, with the same doses and with nearly as many patients."""
    if not (then and now and np.array_equal(then.doses, now.doses)):
        return False
    return bool(SAME_SIZE[0] <= now.n.sum() / then.n.sum() <= SAME_SIZE[1])


def trail_concerns(
    trail: Trail,
    alike: bool = False,
    frozen: bool = False,
    borrowed: bool = False,
    may_have_ended: bool = False,
) -> Findings:
    """The warnings that the comparison gives.

    The two decisions may be ``alike``, the interim's choices may be ``frozen``, and their fits may
    have ``borrowed`` the correlations that an earlier release did not record. A trial
    ``may_have_ended`` on a stop that the rule no longer gives.
    """
    if trail.design:
        yield codes.DESIGN_CHANGED(
            f"The design has changed since the interim analysis: {_listed(trail.design)}. A change "
            "made after Stage 1 was unblinded can raise the Type I error, so use the design as it "
            f"was fixed.{_IF_OLD if _NEW_DEFAULTS & {c.item for c in trail.design} else ''}"
        )
    both = f"It gave: {trail.decision.then}. It now gives: {trail.decision.now}."
    if not (trail.same_decision or alike):
        cause = "Stage 1's data have changed since the interim analysis, and the"
        if not trail.stage1:
            cause = "With this design, the" if trail.design else "In this release, the"
        text = f"{cause} rule would now have decided otherwise. Account for each change."
        yield codes.DECISION_CHANGED(text + _IF_ENDED * may_have_ended)
    sentences = []
    if trail.stage1:
        sentences.append(f"Stage 1 differs from the interim analysis in {_listed(trail.stage1)}.")
        sentences += ["The rule's decision is the same."] if trail.same_decision else []
    if alike and not trail.same_decision:
        sentences.append(f"The rule would keep the same doses, with nearly the same size. {both}")
    if frozen:
        sentences.append(
            "The doses, the sizes and the fitted models stay the interim's. Stage 1's p-value "
            "uses the data as they are now."
        )
    if frozen and borrowed:
        sentences.append(
            f"Release {trail.release} did not record the correlations of Stage 1's means, so the "
            "models are fitted with today's. They differ if patients or covariates have changed."
        )
    if sentences:
        yield codes.STAGE1_CHANGED(" ".join(sentences))
    if trail.had_serious_warnings:
        yield codes.INTERIM_IN_DOUBT("The interim analysis had a serious warning; see its report.")


def later_look(name: str) -> Finding:
    """The warning about the record of a second look, whose Stage 1 did not make the choices."""
    return codes.LATER_LOOK(
        f"{name!r} is from a second look at Stage 1, whose data had changed since the rule said "
        "to go on. So the models here are not fitted to the data that the interim saw. Give "
        "the first interim's results.json with --interim."
    )
