"""The design's fingerprint, the comparison with the interim, and the sponsor's page."""

import hashlib
import json
import re
from dataclasses import fields, replace
from pathlib import Path

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from doubts import despite_doubts

from adaptive_poc import (
    Columns,
    Design,
    InputError,
    Model,
    Primary,
    analyse,
    design_sha256,
    read_design,
    read_trial,
    results_record,
)
from adaptive_poc.cli import main
from adaptive_poc.files import shipped
from adaptive_poc.trial_tool.records.fingerprint import record_sha256
from adaptive_poc.trial_tool.reports.trial_report import TrialReport

TESTS = Path(__file__).parents[2]
GUIDE = shipped("data", "example_guide.toml")
DESIGN = read_design(GUIDE)
PLAIN = Design([0, 1, 2], [Model("linear")], 60, 60, contrast_kind="optimal")


@pytest.fixture
def rows():
    return pd.read_csv(shipped("data", "example_guide.csv"))


@pytest.fixture(scope="module")
def interim():
    data = read_trial(shipped("data", "example_guide_interim.csv"), DESIGN)
    return results_record(analyse(data, DESIGN), data)


def test_the_fingerprint_is_that_of_the_documented_text():
    text = (
        '{"doses":[0.0,1.0,2.0],"models.1.family":"linear","models.1.name":"Linear",'
        '"n_stage1":60.0,"n_stage2":60.0}'
    )
    assert design_sha256(PLAIN) == hashlib.sha256(text.encode()).hexdigest()


def test_a_published_fingerprint_never_changes():
    expected = "8bc2a09e8f094ed1edcdaaf49ccdd246213eef3219e534237b865d7fbd939a42"
    assert design_sha256(replace(DESIGN, contrast_kind="constrained_stage2")) == expected


def test_comments_layout_defaults_and_the_plan_do_not_count(tmp_path):
    text = GUIDE.read_text().replace("sigma = 2", "sigma = 3").replace("ed50 = 15", "ed50=1.5e1")
    text = text.replace("alpha = 0.025", "# a remark\nendpoint = 'NORMAL'\n\nalpha = 0.0250")
    (tmp_path / "other.toml").write_text(text.replace("[adaptation]", "[adaptation]\ndelta = 0"))
    assert design_sha256(read_design(tmp_path / "other.toml")) == design_sha256(DESIGN)

    one, other = (replace(PLAIN, rows={"a": values}) for values in (["x", 1], [1.0, "x"]))
    assert design_sha256(one) == design_sha256(other)


@pytest.mark.parametrize(
    "change",
    [{"allocation": [1, 1, 1]}, {"allocation": [2, 2, 2]}, {"primary": Primary(weight=0.4)}],
)
def test_a_default_that_follows_from_other_settings_may_be_written_out(change):
    design = replace(PLAIN, n_stage2=90)
    assert design_sha256(replace(design, **change)) == design_sha256(design)


def test_writing_out_the_weight_is_no_change_of_design(rows, interim):
    design = replace(DESIGN, primary=replace(DESIGN.primary, weight=0.5))
    assert despite_doubts(rows, design, interim).trail.unchanged

    before = results_record(despite_doubts(rows[rows.stage == 1], design))
    changes = despite_doubts(rows, replace(design, n_stage2=160), before).trail.design
    assert changes == (("n_stage2", "150", "160"),)


def test_every_setting_counts():
    binary = {"endpoint": "binary"}
    changes = [
        {"doses": [0, 1, 3]},
        {"models": [Model("emax", {"ed50": 1})]},
        {"models": [Model("emax", {"ed50": 1}, start={"e0": 0, "emax": 1})]},
        *({"n_stage1": 61}, {"n_stage2": 61}, {"alpha": 0.025}, {"direction": "decreasing"}),
        *({"sigma": 1}, {"fit": "none"}, {"delta": "se"}, {"delta": float("inf")}),
        *({"primary": Primary(weight=0.4)}, {"primary": Primary(efficacy_stop="pocock")}),
        *({"columns": Columns(response="y")}, {"dose_unit": "mg"}, binary),
        *({"contrast_kind": "constrained"}, {"allocation": [2, 1, 1]}, {"allocation": [1, 1, 2]}),
        *({"relevant_effect": 1}, binary | {"relevant_ratio": 2}, {"max_doses": 1}),
        *({"futility_power": 0.1}, {"resize_power": 0.8, "n_stage2_limits": [60, 90]}),
        *({"rows": {"a": "x"}}, {"rows": {"a": "1"}}, {"rows": {"a": 1}}, {"arms": {"a": 0}}),
        *(binary | {"event_test": "wald"}, {"expected_dropout": 0.1}),
        *({"reserve_doses": [3]}, {"dropped_doses": "exclude"}),
        {"models": [Model("emax", {"ed50": 1}, fallback="original")]},
    ]
    assert {key for change in changes for key in change} == {
        f.name for f in fields(Design) if f.compare
    }
    found = {design_sha256(replace(PLAIN, **change)) for change in [{}, *changes]}
    assert len(found) == len(changes) + 1


def test_the_first_releases_record_is_compared_too():
    folder = TESTS / "formats" / "1"
    record, design = json.loads((folder / "results.json").read_text()), folder / "design.toml"
    assert record_sha256(record["design"]) == design_sha256(read_design(design))
    del record["stage2"]
    assert analyse(folder / "trial.csv", design, record).trail.unchanged


def test_a_changed_design_is_serious_and_named(rows, interim):
    result = despite_doubts(rows, replace(DESIGN, alpha=0.05, relevant_effect=None), interim)
    assert set(result.trail.design) == {
        ("alpha", "0.025", "0.05"),
        ("relevant_effect", "0.7", "not set"),
    }
    assert "alpha (from 0.025 to 0.05)" in result.serious_warnings[0]
    assert str(result).splitlines()[-1].startswith("Note:")
    assert results_record(result)["interim"]["unchanged"] is False


def test_a_small_correction_is_listed_and_is_not_serious(rows, interim):
    first = (rows.stage == 1) & (rows.dose == 100) & rows.pain_change.notna()
    rows.loc[first.idxmax(), "pain_change"] += 0.1
    result = analyse(rows, DESIGN, interim)
    assert [c.item for c in result.trail.stage1] == [
        "the mean at dose 100",
        "the standard deviation",
    ]
    then, now = map(float, result.trail.stage1[0][1:])
    assert now - then == pytest.approx(0.1 / first.sum(), abs=0.005)
    assert result.serious_warnings == ()
    assert any("The interim's choices stand" in warning for warning in result.warnings)


def test_a_correction_that_changes_the_decision_is_serious(rows, interim):
    rows.loc[(rows.stage == 1) & (rows.dose == 100), "pain_change"] -= 3
    result = despite_doubts(rows, DESIGN, interim)
    (warning,) = result.serious_warnings
    assert "would now have decided otherwise" in warning
    assert result.trail.decision[1:] == (
        "go on with 200 at dose 0, 100 at dose 30",
        "stop for efficacy",
    )


def test_any_change_of_stage1_ends_the_claim_that_nothing_changed(rows, interim):
    rows.loc[rows.pain_change.notna().idxmax(), "pain_change"] += 0.1
    trail = analyse(rows, DESIGN, interim).trail
    assert (trail.same_decision, trail.unchanged) == (True, False)


def test_another_releases_far_larger_stage2_is_another_decision(rows, interim):
    before = interim | {"adaptation": interim["adaptation"] | {"n": [301, 100]}}
    (warning,) = despite_doubts(rows, DESIGN, before).serious_warnings
    assert warning.startswith("In this release, the rule would now have decided otherwise.")


def test_the_interims_serious_warning_is_recalled(rows, interim):
    remark = "The interim analysis had a serious warning; see its report."
    assert remark not in analyse(rows, DESIGN, interim).warnings
    assert remark in analyse(rows, DESIGN, interim | {"serious_warnings": ["Harm."]}).warnings


def test_a_deleted_patient_without_a_response_is_listed(rows, interim):
    gone = ((rows.stage == 1) & (rows.dose == 0) & rows.pain_change.isna()).idxmax()
    trail = analyse(rows.drop(gone), DESIGN, interim).trail
    assert trail.stage1 == (("the missing responses at dose 0", "9", "8"),)


def test_changed_events_and_covariances_are_listed():
    for name, column, item in [
        ("binary", "events", "the events at dose 0"),
        ("estimates", "cov2", "the statistic of model 1"),
    ]:
        design = replace(
            read_design(shipped("data", f"example_{name}.toml")), contrast_kind="optimal"
        )
        data = pd.read_csv(shipped("data", f"example_{name}.csv"))
        before = results_record(analyse(data[data.stage == 1], design))
        data.loc[0, column] *= 2
        if column == "cov2":
            data.loc[1, "cov1"] *= 2
        assert item in [change.item for change in analyse(data, design, before).trail.stage1]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda record: "<html>", "is not JSON"),
        (lambda record: "[1]", "is not a results.json"),
        (lambda record: json.dumps(record | {"format_version": 3}), "needs a newer"),
        (lambda record: json.dumps(record | {"stage2": {}}), "holds a Stage 2"),
        (lambda record: json.dumps(record | {"stage1": {"means": [1]}}), "is damaged"),
        (lambda record: json.dumps(record).replace('"alpha": 0.025', '"alpha": 0.05'), "edited"),
    ],
)
def test_another_file_is_refused(tmp_path, rows, interim, edit, message):
    (tmp_path / "results.json").write_text(edit(interim))
    with pytest.raises(InputError, match=message):
        analyse(rows, DESIGN, tmp_path / "results.json")


@pytest.mark.full
def test_the_command_never_overwrites_the_interims_results(tmp_path, command, interim):
    stored = tmp_path / "results.json"
    stored.write_text(json.dumps(interim))
    data = shipped("data", "example_guide.csv")
    run = command("analyse", data, "--design", GUIDE, "--interim", stored, "--out", tmp_path)
    assert (run.returncode, list(tmp_path.iterdir())) == (2, [stored])
    assert json.loads(stored.read_text()) == interim


def test_the_command_says_that_an_earlier_recommendation_is_left(tmp_path, capsys):
    data = shipped("data", "example_guide.csv")
    words = ["analyse", str(data), f"--design={GUIDE}", f"--out={tmp_path}"]
    assert main(words) == 0
    assert "recommendation.html" not in capsys.readouterr().out
    (tmp_path / "recommendation.html").write_text("Continue")
    assert main(words) == 0
    said = capsys.readouterr().out
    assert "recommendation.html is from an earlier analysis" in said
    assert (tmp_path / "recommendation.html").read_text() == "Continue"


def sponsors_page(rows, design=DESIGN):
    data = read_trial(rows, design)
    page = TrialReport(analyse(data, design), data).files().get("recommendation.html")
    return page and BeautifulSoup(page, "html.parser").main.get_text(" ")


def test_the_sponsor_sees_the_decision_and_no_other_number(rows):
    text = sponsors_page(rows[rows.stage == 1]).replace(design_sha256(DESIGN), "FINGERPRINT")
    assert re.findall(r"[\d.]*\d", text) == [
        "2",
        "300",
        "10",
        "10",
        "100",
        "2",
        "1",
        "200",
        "30",
        "100",
    ]
    assert "FINGERPRINT" in text
    assert sponsors_page(rows) is None


@pytest.mark.parametrize(("shift", "reason"), [(-2, "efficacy"), (1, "futility")])
def test_the_sponsor_is_told_to_stop(rows, shift, reason):
    first = rows[rows.stage == 1]
    first = first.assign(pain_change=first.pain_change + shift * (first.dose > 0))
    assert f"Stop the trial for {reason}." in sponsors_page(first)
