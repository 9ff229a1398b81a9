"""The parts of a report that hold it against the interim analysis."""

import pandas as pd

from adaptive_poc.publishing.display import Shown, heading, say, table
from adaptive_poc.publishing.output import Section
from adaptive_poc.trial_tool.results.trail import Trail


def trail_line(trail: Trail | None) -> Shown | None:
    """A sentence if nothing has changed. Anything else is a warning."""
    if trail is None or not trail.unchanged:
        return None
    return say("The design, Stage 1's summaries and the rule's decision are as recorded.")


def trail_section(trail: Trail | None) -> Section:
    """Every change, and the file that it is a change from."""
    if trail is None:
        return
    yield heading("Since the interim analysis")
    source = f"{trail.name} (SHA-256 {trail.sha256})" if trail.sha256 else trail.name
    yield say(
        f"Its record is {source}, from release {trail.release}, with the fingerprint "
        f"{trail.design_sha256}. A change that leaves Stage 1's summaries the same is not seen."
    )
    if trail.unchanged:
        return
    rows = [("Design", *change) for change in trail.design]
    rows += [("Stage 1", *change) for change in trail.stage1]
    rows += [("The rule", "its decision", trail.decision.then, trail.decision.now)]
    frame = pd.DataFrame(rows, columns=["Part", "Item", "At the interim", "Now"])
    yield table(frame, "What has changed, and the rule's decision.")
