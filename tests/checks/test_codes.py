"""The list of checks, and its page in the docs."""

import re

from adaptive_poc.checks import codes
from adaptive_poc.files import shipped

ROW = re.compile(r"(?m)^\| `(\w+)` \| (\S+) \| (.*?) \| .* \| (.*?) \|$")


def test_the_docs_list_every_check_as_it_is():
    listed = ROW.findall(shipped("docs", "warnings.md").read_text(encoding="utf-8"))
    assert listed == [
        (check.code, "**serious**" if check.serious else "routine", check.question, check.remedy)
        for check in codes.CHECKS.values()
    ]


def test_every_check_is_raised_in_one_package_and_none_elsewhere():
    raising = {True: "", False: ""}
    for path in shipped("adaptive_poc").rglob("*.py"):
        raising[path.parent.name == "checks"] += path.read_text(encoding="utf-8")
    for code, check in codes.CHECKS.items():
        assert getattr(codes, code.upper()) is check
        assert f"codes.{code.upper()}" in raising[True], code
        assert f"codes.{code.upper()}" not in raising[False], code
