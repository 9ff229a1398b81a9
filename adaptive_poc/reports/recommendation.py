"""The interim page for the sponsor. It gives the decision, and none of the results behind it."""

from collections.abc import Mapping

import pandas as pd

from adaptive_poc.checks.codes import IN_FOLLOW_UP
from adaptive_poc.files.fingerprint import design_sha256
from adaptive_poc.reports.display import Shown, heading, say, table, together
from adaptive_poc.reports.page import document
from adaptive_poc.trials.chosen import AsChosen
from adaptive_poc.trials.result import TrialResult, counted, verdict

TITLE = "Interim recommendation"


def _to_enrol(result: TrialResult, enrolled: Mapping[float, int]) -> Shown:
    """Stage 2's groups, and how many patients each still needs."""
    assert result.planned
    design, groups = result.design, result.planned.groups
    asked, so_far = pd.Series(groups.n, groups.doses), pd.Series(enrolled, dtype=int)
    doses = asked.index.union(so_far.index)
    asked, so_far = (counts.reindex(doses, fill_value=0) for counts in (asked, so_far))
    arms = [f"{d:g} {design.dose_unit or ''}".strip() if d else "Placebo" for d in doses]
    frame = pd.DataFrame({"Dose": arms, "Patients": asked})
    if not enrolled:
        return table(
            frame, "Stage 2's groups, all of new patients. Any who are already enrolled count."
        )
    frame["Already enrolled"], frame["More to enrol"] = so_far, (asked - so_far).clip(lower=0)
    return together(
        say(
            f"Some are in the trial already, so enrol {frame['More to enrol'].sum()} more. Check "
            "those against the randomisation list: the data may lack the latest "
            "patients, or not yet have them in the population that is analysed."
        ),
        table(frame, "Stage 2's groups, with its patients who are in the data so far."),
    )


def _advice(result: TrialResult, enrolled: Mapping[float, int]) -> Shown:
    follows = "This follows from the design's pre-specified rule."
    if result.crossed and any(finding.code == IN_FOLLOW_UP.code for finding in result.checks):
        follows += (
            " If Stage 1 has responses still to come, the stop stands only if they confirm it."
        )
    if isinstance(result.rule, AsChosen) and result.stop and not result.crossed:
        return say(verdict(result), lead="The trial stopped at the interim.")
    if result.crossed and not result.benefit:
        signal = "The trial shows that the response depends on the dose. No benefit is shown."
        return say(f"{follows} {signal}", lead="Stop the trial.")
    if result.planned is None:
        reason = "efficacy" if result.crossed else "futility"
        return say(follows, lead=f"Stop the trial for {reason}.")
    lead = f"Continue to Stage 2, with {result.planned.groups.n.sum()} patients."
    return together(say(follows + counted(result.design), lead=lead), _to_enrol(result, enrolled))


def recommendation(result: TrialResult, enrolled: Mapping[float, int] | None = None) -> bytes:
    """The page, for an analysis of Stage 1 alone. ``enrolled`` are Stage 2's patients so far."""
    body = together(
        heading(TITLE, 1),
        _advice(result, enrolled or {}),
        say(
            "This page gives no results. Even so, what it says allows guesses about them, so share "
            "it only with those who must act on it."
        ),
        say(design_sha256(result.design), lead="The design's fingerprint:"),
    )
    return document(body.html, TITLE)
