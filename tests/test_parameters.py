"""A misnamed parameter stops a run, and a run on the example says that it is one."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from in_process import skip_rendering
from sizes import quick_and_full

from adaptive_poc import InputError, analyse, plan, read_trial
from adaptive_poc.files import shipped
from adaptive_poc.files.locations import TASKS
from adaptive_poc.publishing import runner
from adaptive_poc.reports.plan_report import PlanReport
from adaptive_poc.reports.trial_report import TrialReport
from analysis.index import NOTEBOOKS

QUICK = ["01_numerical_example", "05_paper_check", "plan_trial"]


def test_papermill_names_the_right_parameters(tmp_path):
    with pytest.raises(InputError) as refusal:
        runner.execute("analyse_trial", {"data": "mine.csv", "design": "mine.toml"}, tmp_path)
    assert str(refusal.value).splitlines() == [
        "unknown parameter 'data'; did you mean 'data_file'?",
        "unknown parameter 'design'; did you mean 'design_file'?",
    ]


@pytest.mark.parametrize(
    "name", quick_and_full(QUICK, [name for name in [*NOTEBOOKS, *TASKS] if name not in QUICK])
)
def test_every_notebook_refuses_an_unknown_parameter(tmp_path, name):
    with pytest.raises(InputError, match=r"^unknown parameter 'outputdir'; did you mean 'output_d"):
        runner.execute(name, {"outputdir": ".", "PAPERMILL_INPUT_PATH": name}, tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_report_on_the_example_says_so(design, trial, monkeypatch):
    skip_rendering(monkeypatch)

    def opening(source):
        data = read_trial(source, design)
        title, headline, *_ = TrialReport(analyse(data, design), data).opening()
        return title.text, "the project's example" in headline.text

    assert opening(shipped("data", "example_trial.csv")) == ("Final report on the example", True)
    assert opening(shipped("data", "example_interim.csv")) == (
        "Interim report on the example",
        True,
    )
    assert opening(trial.drop(0)) == ("Final report", False)


def test_a_plan_for_the_example_says_so(tmp_path):
    example, mine = shipped("data", "example_design.toml"), tmp_path / "example_design.toml"
    mine.write_bytes(example.read_bytes() + b"# mine\n")
    found = plan(example, replications=20, sizes=[120], workers=1)
    for source, is_example in [(example, True), (mine, False)]:
        title, headline, _ = PlanReport(found, source).opening()
        assert ("example" in title.text, "example" in headline.text) == (is_example, is_example)


needs_make = pytest.mark.skipif(os.name != "posix" or not shutil.which("make"), reason="needs make")


def make(folder, *words):
    """Run a target with a command that only prints its arguments, one to a line."""
    stub = Path(folder, "adaptive-poc")
    stub.write_text('#!/bin/sh\nprintf "%s\\n" "$@"')
    stub.chmod(0o755)
    words = ["make", "--silent", f"BIN={folder}", "FOR_RUNS=", *words]
    return subprocess.run(words, cwd=shipped(), capture_output=True, text=True)


@needs_make
def test_make_passes_on_a_reviewers_files_and_spares_the_committed_results(tmp_path):
    plain = make(tmp_path, "paper").stdout.splitlines()
    assert plain == ["reproduce", "05", "--out", "build", "--update", "."]
    given = make(tmp_path, "paper", "data_file=their 'own'.csv").stdout.splitlines()
    assert given[2:] == ["-p", "data_file", "their 'own'.csv", "--out", "build/review"]
    both = make(tmp_path, "reproduce", "power_file=p.csv", "logistic_scale=0.09", "OUT=mine").stdout
    assert all(part in both for part in ("power_file\np.csv", "logistic_scale\n0.09", "out\nmine"))
    assert "--update" not in both
    assert "-p\nalpha\n0.025\n--out\nbuild/review" in make(tmp_path, "paper", "alpha=0.025").stdout


@needs_make
@pytest.mark.parametrize("word", ["DATA=a.csv", "POWER_FILE=a.csv", "ARGS=-p data_file a.csv"])
def test_make_refuses_a_misnamed_file(tmp_path, word):
    run = make(tmp_path, "paper", word)
    assert (run.returncode, run.stdout) == (2, "")
    assert "as in data_file=" in run.stderr


@needs_make
def test_make_passes_on_the_reasons_for_accepting(tmp_path):
    reasons = 'ARGS=--accept outlier "It\'s true; we asked" --accept harm seen'
    words = make(tmp_path, "analyse", "DATA=a.csv", "DESIGN=a.toml", reasons).stdout.splitlines()
    assert words[-6:] == ["--accept", "outlier", "It's true; we asked", "--accept", "harm", "seen"]
