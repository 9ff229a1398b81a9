"""The interim page for the sponsor. It gives the decision, and none of the results behind it."""

from collections.abc import Mapping

import pandas as pd

from adaptive_poc.publishing.display import Shown, heading, say, table, together
from adaptive_poc.publishing.page import document
from adaptive_poc.trial_tool.records.fingerprint import design_sha256
from adaptive_poc.trial_tool.results.result import TrialResult
from adaptive_poc.trial_tool.results.sentences import advice, counted, proviso
from adaptive_poc.trials.words import arm, dose_list

TITLE = "Interim recommendation"


def _to_enrol(result: TrialResult, enrolled: Mapping[float, int]) -> Shown:
    """The doses that stop, and how many patients each of the others still needs."""
    assert result.planned
    groups, unit = result.planned.groups, result.design.dose_unit
    frame = pd.DataFrame({"Dose": [arm(dose, unit) for dose in groups.doses], "Patients": groups.n})
    caption = "Stage 2's groups. Patients who were enrolled after Stage 1 count towards them."
    if enrolled:
        frame["Already enrolled"] = [enrolled.get(dose, 0) for dose in groups.doses]
        frame["More to enrol"] = (frame.Patients - frame["Already enrolled"]).clip(lower=0)
        caption = (
            f"Stage 2's groups: enrol {frame['More to enrol'].sum()} more. Check this against the "
            "randomisation list, since the data may lack the latest patients."
        )
    stopped = [dose for dose in result.design.doses if dose not in groups.doses]
    named = f"{dose_list(stopped)} {unit or ''}".strip() if stopped else ""
    return together(
        say(lead=f"Enrol no more on {named}." if stopped else "Every dose goes on."),
        table(frame, caption),
    )


def _advice(result: TrialResult, enrolled: Mapping[float, int]) -> Shown:
    source = "This follows from the design's pre-specified rule."
    if result.committee:
        source = "This is the monitoring committee's decision."
    if result.planned:
        lead = f"Continue to Stage 2, with {result.planned.groups.n.sum()} patients."
        return together(
            say(f"{counted(result)} {source}".strip(), lead), _to_enrol(result, enrolled)
        )
    shown = "No benefit is shown." if result.had_crossed and not result.benefit else ""
    return say(" ".join(filter(None, [source, proviso(result), shown])), lead=advice(result))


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
