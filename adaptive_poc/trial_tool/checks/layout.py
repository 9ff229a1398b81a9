"""Whether the design's names found in the file what they were meant for."""

from adaptive_poc.core.validate import key
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.files.tables import Table
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.reading.findings import Findings
from adaptive_poc.trial_tool.reading.reading import Reading
from adaptive_poc.trials.columns import Columns

_STAGE_LIKE = ("stage", "part", "period", "phase", "cohort")


def absent_stage(table: Table, reading: Reading) -> Findings:
    """A file without a stage, above all if it has a column that looks like one."""
    if any(role == "stage" for role, _ in reading.other_roles) or reading.stage_file:
        return
    alike = table.columns(lambda name: any(word in key(name) for word in _STAGE_LIKE))
    text = "The data have no stage column, so all are taken as Stage 1."
    if candidates := [column.name for column in alike if len(set(column.labels)) == 2]:
        yield codes.UNNAMED_STAGE(
            text, f"If {listing(candidates)} gives the stage, name it in [columns]."
        )
    else:
        yield codes.NO_STAGE_COLUMN(text)


def unused_keys(table: Table, reading: Reading) -> Findings:
    """What the design says of columns that the file's layout has no use for."""
    names, usual = reading.names, Columns()
    taken = {key(name) for _, name in reading.used(table)}
    idle = [
        role
        for role in ("response", "n", "mean", "sd", "se", "events")
        if getattr(names, role) != getattr(usual, role) and key(getattr(names, role)) not in taken
    ]
    if "response" not in reading.roles:
        idle += [
            role for role in ("subject", "event", "no_event", "frequency") if getattr(names, role)
        ]
    if idle:
        layout = "patient" if "response" in reading.roles else "group"
        yield codes.UNUSED_KEY(
            f"The data are read as one row per {layout}, with no use for the design's "
            f"{' and '.join(idle)} in [columns]."
        )
