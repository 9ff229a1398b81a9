"""The interim page for the sponsor. It gives the decision, and none of the results behind it."""

import pandas as pd

from adaptive_poc.files.fingerprint import design_sha256
from adaptive_poc.reports.display import Shown, heading, say, table, together
from adaptive_poc.reports.page import document
from adaptive_poc.trials.result import TrialResult, counted

TITLE = "Interim recommendation"


def _advice(result: TrialResult) -> Shown:
    if result.in_doubt:
        # Even the kind of warning would tell something, so the words are the same for all.
        return say(
            "The unblinded statistician must first check the data and the analysis. This is no "
            "advice either to stop or to go on.",
            lead="The recommendation is withheld.",
        )
    follows = "This follows from the design's pre-specified rule."
    if result.crossed and not result.benefit:
        signal = "The trial shows that the response depends on the dose. No benefit is shown."
        return say(f"{follows} {signal}", lead="Stop the trial.")
    if result.planned is None:
        reason = "efficacy" if result.crossed else "futility"
        return say(follows, lead=f"Stop the trial for {reason}.")
    design, groups = result.design, result.planned.groups
    arms = [f"{d:g} {design.dose_unit or ''}".strip() if d else "Placebo" for d in groups.doses]
    frame = pd.DataFrame({"Dose": arms, "Patients": groups.n})
    return together(
        say(
            follows + counted(design), lead=f"Continue to Stage 2, with {groups.n.sum()} patients."
        ),
        table(frame, "Stage 2's groups, all of new patients."),
    )


def recommendation(result: TrialResult) -> bytes:
    """The page, for an analysis of Stage 1 alone."""
    body = together(
        heading(TITLE, 1),
        _advice(result),
        say(
            "This page gives no results. Even so, what it says allows guesses about them, so share "
            "it only with those who must act on it."
        ),
        say(design_sha256(result.design), lead="The design's fingerprint:"),
    )
    return document(body.html, TITLE)
