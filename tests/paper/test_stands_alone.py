"""The compendium loads nothing of the trial tool."""

import subprocess
import sys
from pathlib import Path

import pytest

import adaptive_poc

# What the two products share. Any other module of the library is the trial tool's.
SHARED = {
    "core": "cells checks columns models stage summary tally",
    "methods": "adaptation amct combination conditional contrasts efficacy gmct permutation "
    "score_test stage_tests",
    "endpoints": "base binary closed_forms conditional count estimates events normal registry "
    "regression scales",
    "trials": "decision design interim words",
    "simulation": "batch differences engine procedures workers",
    "files": "keeping locations writing",
    "reports": "charts display method_plots model_tables output page style terminal",
}
WHOLLY_SHARED = ("numerics", "publishing", "on_demand", "cli")

NOTEBOOKS = """
import sys
import pytest
from in_process import run_notebook, skip_rendering

skip_rendering(pytest.MonkeyPatch())
small = {"replications": 20, "sample_sizes": 60, "workers": 1, "output_dir": "."}
for number in range(1, 6):
    run_notebook(number, **small)
assert open("data/results/verdict.csv").read()
"""
ANALYSIS = """
import pkgutil
import analysis, adaptive_poc.cli

for module in pkgutil.iter_modules(analysis.__path__):
    __import__(f"analysis.{module.name}")
"""


def in_a_fresh_process(script, folder):
    """The last line that a script prints."""
    script = f"import sys; sys.path.append({str(Path(__file__).parents[1])!r})\n{script}"
    words = [sys.executable, "-X", "utf8", "-c", script]
    run = subprocess.run(words, cwd=folder, capture_output=True, encoding="utf-8")
    assert run.returncode == 0, run.stderr
    return run.stdout.splitlines()[-1]


def is_shared(name):
    _, package, *module = name.split(".")
    if package in WHOLLY_SHARED:
        return True
    return package in SHARED and set(module) <= set(SHARED[package].split())


def trial_tool_after(script, folder):
    loaded = in_a_fresh_process(f"{script}\nprint(*sys.modules)", folder).split()
    ours = [name for name in loaded if name.startswith("adaptive_poc.")]
    assert "adaptive_poc.trials.interim" in ours
    return [name for name in ours if not is_shared(name)]


@pytest.mark.parametrize("script", [NOTEBOOKS, ANALYSIS], ids=["notebooks 01 to 05", "analysis"])
def test_the_compendium_loads_nothing_of_the_trial_tool(tmp_path, script):
    assert trial_tool_after(script, tmp_path) == []


def test_the_trial_tool_is_loaded_once_it_is_used(tmp_path):
    loaded = trial_tool_after("from adaptive_poc import analyse", tmp_path)
    assert {"adaptive_poc.trial_tool.reading.data", "adaptive_poc.methods.dose_claims"} <= set(
        loaded
    )


def test_every_public_name_is_offered_for_completion():
    assert set(adaptive_poc.__all__) <= set(dir(adaptive_poc))
