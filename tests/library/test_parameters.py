"""A misnamed parameter stops a run, and a run on the example says that it is one."""

import pytest
from in_process import skip_rendering
from sizes import quick_and_full

from adaptive_poc import InputError, analyse, plan, read_trial
from adaptive_poc.files import shipped
from adaptive_poc.files.locations import NOTEBOOKS, TASKS
from adaptive_poc.publishing import runner
from adaptive_poc.trial_tool.reports.plan_report import PlanReport
from adaptive_poc.trial_tool.reports.trial_report import TrialReport

QUICK = ["analyse_trial"]


@pytest.mark.full
def test_papermill_names_the_right_parameters(tmp_path):
    with pytest.raises(InputError) as refusal:
        runner.execute("01_numerical_example", {"datafile": "mine.csv", "alfa": 0.1}, tmp_path)
    assert str(refusal.value).splitlines() == [
        "unknown parameter 'datafile'; did you mean 'data_file'?",
        "unknown parameter 'alfa'; did you mean 'alpha'?",
    ]


@pytest.mark.full
@pytest.mark.parametrize(
    "name", quick_and_full(QUICK, [name for name in [*NOTEBOOKS, *TASKS] if name not in QUICK])
)
def test_every_notebook_refuses_an_unknown_parameter(tmp_path, name):
    with pytest.raises(InputError, match=r"^unknown parameter 'outputdir'; .*output_dir"):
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
