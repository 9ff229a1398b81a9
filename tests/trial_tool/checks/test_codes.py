"""The list of checks, and its page in the docs."""

import re

from adaptive_poc.files import shipped
from adaptive_poc.trial_tool.checks import codes

TOOL = shipped("adaptive_poc", "trial_tool")
SERIOUS, ROUTINE = (
    shipped("docs", "trial", "warnings.md").read_text(encoding="utf-8").split("## Routine remarks")
)


def test_the_docs_list_every_doubt():
    listed = re.findall(r"(?m)^\| `(\w+)` \|", SERIOUS)
    assert listed == [check.code for check in codes.CHECKS.values() if check.serious]


def test_the_docs_list_every_routine_remark():
    listed = re.findall(r"`(\w+)`", ROUTINE)
    assert set(listed) == {c.code for c in codes.CHECKS.values() if not c.serious}


def test_every_check_is_raised_and_every_doubt_among_the_checks():
    raised = {
        path.relative_to(TOOL).as_posix(): set(
            re.findall(r"\bcodes\.([A-Z_0-9]+)\b", path.read_text("utf-8"))
        )
        for path in TOOL.rglob("*.py")
    }
    inside = set().union(*(found for name, found in raised.items() if name.startswith("checks/")))
    outside = set().union(
        *(found for name, found in raised.items() if name.startswith("planning/"))
    )
    assert (inside | outside) - {"CHECKS"} == {code.upper() for code in codes.CHECKS}
    assert [name for name in outside if getattr(codes, name).serious] == []
