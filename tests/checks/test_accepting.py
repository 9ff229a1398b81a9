"""Settling a serious warning changes the words, and nothing else."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from in_process import run_notebook, skip_rendering
from stored_trials import CASES, FOLDER, load

from adaptive_poc import InputError, analyse, read_design, results_record
from adaptive_poc.cli import main
from adaptive_poc.files import shipped
from adaptive_poc.reports.recommendation import recommendation

REASON = "<b>Site 7</b> confirmed it"
BOTH = {"outlier": REASON, "stage1_size": "Recruitment was slow"}


@pytest.fixture
def files(tmp_path, monkeypatch):
    """An interim with two doubts: a far response, and a Stage 1 far below its plan."""
    skip_rendering(monkeypatch)
    monkeypatch.chdir(tmp_path)
    design, rows = load("normal")
    rows = rows[rows.stage == 1].copy()
    rows.loc[rows.index[-1], "response"] = 40
    rows.to_csv("data.csv", index=False)
    text = (FOLDER / "normal" / "design.toml").read_text()
    Path("design.toml").write_text(text.replace(f"n_stage1 = {design.n_stage1}", "n_stage1 = 150"))
    return "data.csv", "design.toml"


def command(files, accept):
    words = [word for pair in accept for word in ("--accept", *pair)]
    return main(["analyse", files[0], "--design", files[1], "--out", "out", *words])


def page(name):
    return Path("out", name).read_text(encoding="utf-8")


@pytest.mark.parametrize("case", CASES)
def test_no_number_and_no_fingerprint_changes(case):
    design, rows = load(case)
    design = replace(design, n_stage1=5 * design.n_stage1)
    rows = rows[rows.stage == 1].assign(**({} if "n" in rows or "response" in rows else {"n": 9}))
    doubted = analyse(rows, design)
    raised = {finding.code: REASON for finding in doubted.checks if finding.serious}
    settled = analyse(rows, design, accept=raised)
    assert (doubted.in_doubt, settled.in_doubt) == (True, False)

    before, after = results_record(doubted), results_record(settled)
    expected = [c | {"accepted": REASON if c["serious"] else None} for c in before.pop("checks")]
    assert after.pop("checks") == expected
    assert after == before


def test_the_sponsor_is_told_only_when_all_are_accepted_and_never_why(files, capsys):
    assert command(files, [("outlier", REASON)]) == 0
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("needs checking", "[stage1_size]", REASON))
    assert "needs checking" in page("report.html")
    assert "--accept stage1_size" in page("report.html")
    assert "withheld" in page("recommendation.html")

    assert command(files, BOTH.items()) == 0
    assert "needs checking" not in capsys.readouterr().out + page("report.html")
    assert "&lt;b&gt;Site 7&lt;/b&gt; confirmed it" in page("report.html")
    sponsors = page("recommendation.html")
    assert not any(word in sponsors for word in ("withheld", "Site 7", "slow", "outlier"))
    checks = json.loads(page("results.json"))["checks"]
    assert {check["code"]: check["accepted"] for check in checks if check["serious"]} == BOTH


def test_the_notebook_takes_the_reasons(files):
    given = {"data_file": files[0], "design_file": files[1], "output_dir": "out", "accept": BOTH}
    run_notebook("analyse_trial", **given)
    checks = json.loads(page("results.json"))["checks"]
    assert {check["code"]: check["accepted"] for check in checks if check["serious"]} == BOTH


@pytest.mark.parametrize(
    ("accept", "message"),
    [
        ([("outliers", "true")], "outlier'"),
        ([("outlier", " \n")], "give a reason"),
        ([("outlier", "one"), ("outlier", "two")], "twice"),
    ],
)
def test_a_bad_acceptance_writes_nothing(files, capsys, accept, message):
    assert command(files, accept) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists()


@pytest.mark.parametrize("accept", [["outlier"], {"outlier": True}, "outlier", 7])
def test_a_code_without_a_reason_is_refused(files, accept):
    with pytest.raises(InputError, match="reason"):
        analyse(*files, accept=accept)


@pytest.mark.parametrize("code", ["harm", "missing_responses"])
def test_a_code_that_gave_no_serious_warning_gets_a_remark(files, code):
    result = analyse(*files, accept={code: REASON})
    (remark,) = [finding for finding in result.checks if finding.code == "not_raised"]
    assert code in remark.text
    assert result.in_doubt
    assert not any(finding.accepted for finding in result.checks)


def test_accepted_harm_is_still_no_benefit():
    folder = Path(__file__).parents[1] / "files" / "cases" / "harm_as_signal"
    data, design = folder / "data.csv", read_design(folder / "design.toml")
    raised = {finding.code: REASON for finding in analyse(data, design).checks if finding.serious}
    assert "harm" in raised
    assert "No benefit is shown." in repr(analyse(data, design, accept=raised))


def test_the_sponsor_is_not_told_of_efficacy_that_rests_on_harm():
    design = read_design(shipped("data", "paper_design.toml"))
    design = replace(design, primary=replace(design.primary, efficacy_stop="pocock"))
    rows = pd.DataFrame({"stage": 1, "dose": design.doses, "n": 24, "sd": 1})
    rows["mean"] = [0, -1.5, -1.5, 0, 0]
    result = analyse(rows, design, accept={"harm": REASON})
    assert result.crossed
    said = recommendation(result).decode()
    assert "No benefit is shown." in said
    assert "for efficacy" not in said
