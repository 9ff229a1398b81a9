"""The compendium runs without the trial tool."""

import shutil
import subprocess
import sys

import adaptive_poc
from adaptive_poc.files import shipped


def test_the_paper_is_reproduced_with_the_tools_folder_deleted(tmp_path):
    for folder in ("adaptive_poc", "analysis", "data", "notebooks"):
        shutil.copytree(
            shipped(folder), tmp_path / folder, ignore=shutil.ignore_patterns("trial_tool")
        )
    script = f"""
import sys, pytest
sys.path.append({str(shipped("tests"))!r})
from in_process import run_notebook, skip_rendering
import adaptive_poc.cli, adaptive_poc.publishing.job, analysis.parameters

assert adaptive_poc.files.shipped().samefile(".")
skip_rendering(pytest.MonkeyPatch())
for number in range(1, 6):
    run_notebook(number, replications=20, sample_sizes=60, workers=1, output_dir="out")
"""
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stderr.decode(errors="replace")
    assert (tmp_path / "out" / "data" / "results" / "verdict.csv").read_bytes()


def test_every_public_name_is_offered_for_completion():
    assert set(adaptive_poc.__all__) <= set(dir(adaptive_poc))
