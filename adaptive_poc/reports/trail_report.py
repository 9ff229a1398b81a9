"""The parts of a report that hold it against the interim analysis."""

import pandas as pd

from adaptive_poc.reports.display import Shown, heading, say, table
from adaptive_poc.reports.output import Section
from adaptive_poc.trials.trail import Trail


def trail_line(trail: Trail | None) -> Shown | None:
    """A sentence if nothing has changed. Anything else is a warning."""
    if trail is None or not trail.unchanged:
        return None
    return say("The design, Stage 1's summaries and the rule's decision are as at the interim.")


def trail_section(trail: Trail | None) -> Section:
    """Every change, and the file that it is a change from."""
    if trail is None:
        return
    yield heading("Since the interim analysis")
    source = f"{trail.name} (SHA-256 {trail.sha256})" if trail.sha256 else trail.name
    yield say(
        f"This analysis was compared with {source}, which release {trail.release} wrote for a "
        f"design with the fingerprint {trail.design_sha256}. That record holds Stage 1's "
        "summaries, so a change of the data that leaves them all the same is not seen."
    )
    rows = [("Design", *change) for change in trail.design]
    rows += [("Stage 1", *change) for change in trail.stage1]
    rows += [("The rule", "its decision", trail.decision.then, trail.decision.now)]
    frame = pd.DataFrame(rows, columns=["Part", "Item", "At the interim", "Now"])
    caption = "What has changed, and the rule's decision."
    yield table(frame, "Nothing has changed." if trail.unchanged else caption)
