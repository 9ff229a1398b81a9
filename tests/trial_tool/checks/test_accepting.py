"""A doubt stops the run. Accepting it changes the words, and nothing else."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from doubts import codes_in
from in_process import run_notebook
from stored_trials import CASES, FOLDER, load

from adaptive_poc import (
    InputError,
    analyse,
    analyse_stages,
    read_design,
    read_trial,
    results_record,
    write_report,
)
from adaptive_poc.cli import main
from adaptive_poc.files import shipped
from adaptive_poc.trial_tool.checks.codes import CHECKS
from adaptive_poc.trial_tool.reports.recommendation import recommendation

REASON = "<b>Site 7</b> confirmed it"
BOTH = {"outlier": REASON, "stage1_size": "Recruitment was slow"}


@pytest.fixture
def files(tmp_path, monkeypatch):
    """An interim with two doubts: a far response, and a Stage 1 far below its plan."""
    monkeypatch.chdir(tmp_path)
    design, rows = load("normal")
    rows = rows[rows.stage == 1].copy()
    rows.loc[rows.index[-1], "response"] = 40
    rows.to_csv("data.csv", index=False)
    text = (FOLDER / "normal" / "design.toml").read_text()
    Path("design.toml").write_text(
        "format_version = 1\n" + text.replace(f"n_stage1 = {design.n_stage1}", "n_stage1 = 150")
    )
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
    data = read_trial(rows, design)
    listed = analyse_stages(design, data.stage1).warned(data.checks)
    with pytest.raises(InputError) as stop:
        analyse(rows, design)
    assert codes_in(stop.value) == [finding.code for finding in listed.checks if finding.serious]
    settled = analyse(rows, design, accept=dict.fromkeys(codes_in(stop.value), REASON))
    assert (listed.in_doubt, settled.in_doubt) == (True, False)

    before, after = results_record(listed), results_record(settled)
    expected = [c | {"accepted": REASON if c["serious"] else None} for c in before.pop("checks")]
    assert after.pop("checks") == expected
    assert after == before


def test_every_doubt_is_listed_at_once_and_nothing_is_written_or_given_away(files, capsys):
    assert command(files, []) == 2
    printed, complaint = capsys.readouterr()
    assert (printed, sorted(codes_in(complaint))) == ("", sorted(BOTH))
    assert re.search(r"Check row \d+: response '40.0'", complaint)
    with pytest.raises(InputError, match="outlier"):
        write_report(*files, "out")
    assert not Path("out").exists()


def test_no_doubt_speaks_of_a_result():
    stored = json.loads(Path(__file__).with_name("tipping_points.json").read_bytes())
    said = {text for rows in stored.values() for _, *texts in rows for text in texts}
    serious = tuple(f"[{check.code}]" for check in CHECKS.values() if check.serious)
    doubts = [text for text in said if text.endswith(serious)]
    assert len(doubts) > 50
    assert [t for t in doubts if re.search(r"p-value|\bp =|signal|benefit|efficacy|futil", t)] == []


def test_the_sponsor_is_told_only_when_all_are_accepted_and_never_why(files, capsys):
    assert command(files, [("outlier", REASON)]) == 2
    assert codes_in(capsys.readouterr().err) == ["stage1_size"]

    assert command(files, BOTH.items()) == 0
    assert "&lt;b&gt;Site 7&lt;/b&gt; confirmed it" in page("report.html")
    assert not any(word in page("recommendation.html") for word in ("Site 7", "slow", "outlier"))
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


@pytest.mark.parametrize("code", ["wrong_sigma", "missing_responses"])
def test_a_code_that_gave_no_serious_warning_gets_a_remark(files, code):
    result = analyse(*files, accept=BOTH | {code: REASON})
    (remark,) = [finding for finding in result.checks if finding.code == "not_raised"]
    assert code in remark.text
    assert {finding.code for finding in result.checks if finding.accepted} == set(BOTH)


def test_the_sponsor_is_not_told_of_efficacy_that_rests_on_harm():
    design = read_design(shipped("data", "paper_design.toml"))
    design = replace(design, primary=replace(design.primary, efficacy_stop="pocock"))
    rows = pd.DataFrame({"stage": 1, "dose": design.doses, "n": 24, "sd": 1})
    rows["mean"] = [0, -1.5, -1.5, 0, 0]
    result = analyse(rows, design)
    assert result.crossed
    said = recommendation(result).decode()
    assert "No benefit is shown." in said
    assert "for efficacy" not in said
