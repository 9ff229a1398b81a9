"""Every level and confidence that a report states is the design's."""

import re
from dataclasses import replace

import pytest
from in_process import skip_rendering
from stored_trials import load

from adaptive_poc import analyse, read_trial
from adaptive_poc.trial_tool.reports.trial_report import TrialReport

STATED_LEVEL = r"(?:one-sided level|too high, is at most|Level \|) (0\.\d+)"


@pytest.mark.parametrize(("case", "alpha"), [("normal", 0.025), ("binary_groups", 0.1)])
def test_the_stated_levels(monkeypatch, case, alpha):
    skip_rendering(monkeypatch)
    design, rows = load(case)
    design = replace(design, alpha=alpha)
    data = read_trial(rows, design)
    report = TrialReport(analyse(data, design), data)
    text = "\n".join(getattr(part, "text", "") for part in report.sections())
    assert set(map(float, re.findall(STATED_LEVEL, text))) == {alpha}
    assert f"too high, is at most {alpha:g}" in text
