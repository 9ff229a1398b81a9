"""The list of checks, and its page in the docs."""

import re

from adaptive_poc.files import shipped
from adaptive_poc.trial_tool.checks import codes

SERIOUS, ROUTINE = (
    shipped("docs", "warnings.md").read_text(encoding="utf-8").split("## Routine remarks")
)


def test_the_docs_list_every_doubt():
    listed = re.findall(r"(?m)^\| `(\w+)` \|", SERIOUS)
    assert listed == [check.code for check in codes.CHECKS.values() if check.serious]


def test_the_docs_list_every_routine_remark():
    first_cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", ROUTINE))
    listed = re.findall(r"`(\w+)`", first_cells)
    assert set(listed) == {c.code for c in codes.CHECKS.values() if not c.serious}


def test_every_check_is_raised_in_one_package_and_none_elsewhere():
    raising = {True: "", False: ""}
    for path in shipped("adaptive_poc").rglob("*.py"):
        raising[path.parent.name == "checks"] += path.read_text(encoding="utf-8")
    for code, check in codes.CHECKS.items():
        assert getattr(codes, code.upper()) is check
        assert re.search(rf"codes\.{code.upper()}\b", raising[True]), code
        assert f"codes.{code.upper()}" not in raising[False], code
