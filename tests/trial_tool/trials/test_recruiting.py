"""A trial that keeps recruiting: its looks, its patients, its dropped doses and its corrections."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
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
    analyse_stages,
    read_design,
    read_trial,
    results_record,
)
from adaptive_poc.core.stage import Groups
from adaptive_poc.trial_tool.checks.trail import is_like
from adaptive_poc.trial_tool.reports.trial_report import TrialReport

CASE = Path(__file__).parent / "cases" / "still_recruiting"
DESIGN = read_design(CASE / "design.toml")
KINDS = ["normal", "adjusted", "binary", "conditional", "count", "summaries", "estimates"]
every_kind = pytest.mark.parametrize("kind", KINDS)
both_ways = pytest.mark.parametrize("direction", ["increasing", "decreasing"])


def doubts(result):
    return [finding.code for finding in result.checks if finding.serious]


def said(result, code):
    return " ".join(finding.text for finding in result.checks if finding.code == code)


def p_of(result):
    return float(result.outcome(result.design.primary).p)


def record_of(source, design, look=None):
    data = read_trial(source, design, look)
    return json.loads(json.dumps(results_record(despite_doubts(data, design), data)))


def trial(kind, direction):
    """A design, and data in which the rule drops dose 1, and Stage 2 has eight patients on it."""
    rng, sign = np.random.default_rng(3), 1 if direction == "increasing" else -1
    stage = np.repeat([1, 2], [240, 188])
    dose = np.r_[np.repeat([0, 1, 2, 3], 60), np.repeat([0, 1, 2, 3], [60, 8, 60, 60])]
    mean = sign * np.array([0, -0.8, 0.6, 1.6])[dose]
    endpoint = {"conditional": "binary", "adjusted": "normal", "summaries": "normal"}.get(
        kind, kind
    )
    y = rng.normal(mean)
    if endpoint == "binary":
        y = (rng.random(len(dose)) < 1 / (1 + np.exp(-mean))).astype(int)
    if endpoint == "count":
        y = rng.poisson(2 * np.exp(mean / 2))
    rows = pd.DataFrame({"stage": stage, "dose": dose, "response": y, "x": rng.normal(size=len(y))})
    if kind in ("summaries", "estimates"):
        groups = rows.groupby(["stage", "dose"]).response
        rows = groups.agg(n="size", mean="mean", sd="std").reset_index()
    if kind == "estimates":
        variance = rows.pop("sd") ** 2 / rows.n
        rows["se"] = np.sqrt(variance + 0.01)
        for i in range(4):
            rows[f"cov{i + 1}"] = 0.01 + variance * (rows.dose == i)
    design = Design(
        [0, 1, 2, 3],
        [Model("emax", {"ed50": 1}), Model("quadratic", {"delta": -0.2})],
        n_stage1=240,
        n_stage2=180,
        direction=direction,
        endpoint=endpoint,
        contrast_kind="optimal",
        event_test="conditional" if kind == "conditional" else "wald",
        columns=Columns(covariates=["x"] if kind == "adjusted" else []),
    )
    return design, rows


def sponsors_page(source, design, **options):
    data = read_trial(source, design, options.get("look"))
    page = TrialReport(analyse(data, design, **options), data).files()["recommendation.html"]
    return BeautifulSoup(page, "html.parser")


def cells(page):
    return [[cell.text for cell in row] for row in page.select("tbody tr")]


# The looks


def test_a_few_early_responses_are_no_final_analysis():
    with pytest.raises(InputError, match=r"11 responses, where a whole one has 184; give --look"):
        analyse(CASE / "interim_with_overrun.csv", DESIGN)
    interim = analyse(CASE / "interim_with_overrun.csv", DESIGN, look="interim")
    assert (doubts(interim), interim.planned.groups.n.tolist()) == ([], [92, 46, 46])


@pytest.mark.parametrize("effect", [1, -0.2], ids=["goes on", "stops"])
@pytest.mark.parametrize(
    ("enrolled", "responses", "dropout", "is_asked"),
    [
        (90, 90, 0, False),
        (89, 89, 0, True),
        (90, 60, 0, False),
        (100, 59, 0, True),
        (100, 59, 0.2, False),
    ],
)
def test_an_incomplete_stage2_needs_a_look(effect, enrolled, responses, dropout, is_asked):
    design = Design([0, 1], [Model("linear")], 100, 100, expected_dropout=dropout)
    rows = pd.DataFrame({"stage": [1] * 100 + [2] * enrolled})
    rows["dose"] = rows.index % 2
    rows["response"] = effect * rows.dose + np.sin(rows.index**2) * (rows.index >= 100)
    rows.loc[:99, "response"] += np.sin(np.arange(50) ** 2).repeat(2)
    rows.loc[100 + responses :, "response"] = np.nan
    final = analyse(rows, design, accept={"stage2_size": "An overrun"}, look="final")
    if is_asked:
        with pytest.raises(InputError, match=f"{enrolled} patients and {responses} responses"):
            analyse(rows, design)
    else:
        assert p_of(analyse(rows, design)) == p_of(final)


@pytest.mark.sampled(3)
@both_ways
@every_kind
def test_the_interim_look_is_stage1_alone_whatever_stage2_holds(kind, direction):
    design, rows = trial(kind, direction)
    alone = record_of(rows[rows.stage == 1], design)
    column = "response" if "response" in rows else "mean"
    spoilt = rows.astype({column: object})
    spoilt.loc[spoilt.stage == 2, column] = "pending 98765"
    looked = record_of(spoilt, design, "interim")
    assert looked["input"]["rows"]["analysed"] == (rows.stage == 1).sum()
    assert "98765" not in json.dumps(looked)
    assert looked | {"input": None} == alone | {"input": None}
    assert read_trial(spoilt, design, "interim").census.not_looked_at[2].tolist() == [60, 8, 60, 60]


def test_the_sponsor_is_told_how_many_more_to_enrol():
    page = sponsors_page(CASE / "interim_with_overrun.csv", DESIGN, look="interim")
    assert cells(page) == [
        ["Placebo", "92", "4", "88"],
        ["2.5 mg", "46", "1", "45"],
        ["5 mg", "46", "3", "43"],
    ]
    assert "enrol 176 more" in page.text
    assert "Enrol no more on doses 10 and 20 mg." in page.text


def test_the_final_look_needs_a_stage2_or_a_stop():
    design, rows = trial("normal", "increasing")
    first = rows[rows.stage == 1]
    with pytest.raises(InputError, match="no final analysis"):
        analyse(first, design, look="final")
    assert analyse(rows, design, look="final").stage2
    futile = first.assign(response=first.response - first.dose)
    assert despite_doubts(futile, design, look="final").reject is False
    stopped = despite_doubts(first, design, record_of(futile, design), look="final")
    assert (doubts(stopped), stopped.reject) == ([], False)
    assert "stopped at the interim, but on today's data the rule would" in str(stopped)


def test_a_look_must_be_known_and_fit_the_reading():
    design, rows = trial("normal", "increasing")
    with pytest.raises(InputError, match="look"):
        analyse(rows, design, look="second")
    with pytest.raises(InputError, match="give read_trial"):
        analyse(read_trial(rows, design), design, look="interim")
    with pytest.raises(InputError, match="no Stage 1 responses"):
        analyse(rows[rows.stage == 2], design, look="interim")


def test_the_interim_look_settles_blanks_that_fill_stage2():
    design, rows = trial("binary", "increasing")
    design = replace(design, columns=Columns(event=["Y"], no_event=[""]))
    rows["response"] = np.where((rows.response == 1) & (rows.stage == 1), "Y", "")
    assert "blanks_decide" in doubts(despite_doubts(rows, design))
    looked = despite_doubts(rows, design, look="interim")
    assert doubts(looked) == []
    blanks = (rows.response[:240] == "").sum()
    assert f"({blanks}) count as no event" in said(looked, "blanks_at_interim")


# Patients without their last visit


def test_patients_in_follow_up_are_counted_and_warned_of():
    data = read_trial(CASE / "interim_in_follow_up.csv", DESIGN)
    result = despite_doubts(data, DESIGN)
    assert doubts(result) == ["in_follow_up"]
    assert "In Stage 1, 27 patients have no row" in said(result, "in_follow_up")
    assert data.census.sum(axis=1).tolist() == [50, 25, 25, 25, 25]


def visits(lacking):
    design, rows = trial("normal", "increasing")
    rows = rows.assign(USUBJID=[f"P{i}" for i in rows.index], ITTFL="Y", FLAG="last")
    early = rows.assign(FLAG="first", response=0)
    design = replace(design, rows={"FLAG": "last", "ITTFL": "Y"}, dropped_doses="analyse")
    return design, pd.concat([early, early, rows.drop(lacking)], ignore_index=True)


def test_at_the_end_they_are_patients_without_a_response():
    design, rows = visits([0, 1, 300])
    data = read_trial(rows, design)
    assert doubts(analyse(data, design)) == []
    assert data.census.no_response[lambda n: n > 0].to_dict() == {(1, 0): 2, (2, 1): 1}


def test_stage2s_patients_without_a_last_visit_are_already_enrolled():
    design, rows = visits(range(240, 428))
    assert [row[2] for row in cells(sponsors_page(rows, design))] == ["60", "60", "60"]


@pytest.mark.parametrize(
    ("column", "value", "remark"),
    [("ITTFL", "N", ""), ("dose", "Other", ""), ("dose", "Screened", "1."), ("stage", "", "1.")],
)
def test_a_patient_who_is_not_in_the_trial_is_not_in_follow_up(column, value, remark):
    design, rows = visits([0, 1])
    rows = rows[rows.stage == 1].astype({column: object})
    rows.loc[rows.USUBJID == "P0", column] = value
    result = despite_doubts(rows, replace(design, arms={"Other": "exclude"}))
    assert "In Stage 1, 1 patient has no row" in said(result, "in_follow_up")
    assert said(result, "rows_left_out")[-2:] == remark


def test_a_design_that_counts_blanks_cannot_count_a_patient_without_a_row():
    design, rows = visits([300])
    rows["response"] = np.where(rows.response > 0.5, "Y", "")
    design = replace(design, endpoint="binary", columns=Columns(event=["Y"], no_event=[""]))
    assert "counts a blank response" in said(despite_doubts(rows, design), "in_follow_up")


def test_patients_whom_only_the_stage_file_lists_are_counted(tmp_path):
    design, rows = visits([0, 1, 2, *range(240, 428)])
    listed = rows.drop_duplicates("USUBJID")[["USUBJID", "stage", "dose", "ITTFL"]]
    listed.loc[0, "ITTFL"] = "N"
    listed.to_csv(tmp_path / "adsl.csv", index=False)
    design = replace(
        design, columns=Columns(subject="USUBJID", stage_file=str(tmp_path / "adsl.csv"))
    )
    data = read_trial(rows[rows.FLAG == "last"].drop(columns="stage"), design, "interim")
    assert "In Stage 1, 2 patients have no row" in said(
        despite_doubts(data, design), "in_follow_up"
    )
    assert data.census.not_looked_at[2].tolist() == [60, 8, 60, 60]


@pytest.mark.parametrize(("lacking", "is_said"), [([0], True), ([], False)])
def test_a_stop_on_part_of_stage1_awaits_the_rest(lacking, is_said):
    design, rows = visits(lacking)
    design = replace(design, primary=Primary(efficacy_stop="pocock"))
    text = sponsors_page(rows, design, look="interim", accept={"in_follow_up": "Met early"}).text
    assert "Stop the trial for efficacy" in text
    assert ("only if they confirm it" in text) is is_said


# Dropped doses


def test_patients_on_dropped_doses_are_analysed_unless_the_design_excludes_them():
    assert DESIGN.dropped_doses == "analyse"
    for setting, p in {"analyse": 0.0032, "exclude": 0.1208}.items():
        result = analyse(CASE / "final.csv", replace(DESIGN, dropped_doses=setting))
        assert (doubts(result), round(p_of(result), 4)) == ([], p)


@pytest.mark.sampled(3)
@both_ways
@every_kind
def test_excluding_is_analysing_the_file_without_them(kind, direction):
    design, rows = trial(kind, direction)
    data = read_trial(rows, design)
    result = analyse(pickle.loads(pickle.dumps(data)), replace(design, dropped_doses="exclude"))
    without = analyse(rows[(rows.stage == 1) | (rows.dose != 1)], design)
    assert result.stage2.doses.tolist() == [0, 2, 3]
    np.testing.assert_allclose(result.gmct2.statistics, without.gmct2.statistics)
    np.testing.assert_allclose(result.dose_effects.lower, without.dose_effects.lower)
    assert "(8 with a response) on dose 1," in said(result, "dropped_doses")
    counts = results_record(result, data)["input"]["rows"]
    assert counts["excluded"] == (8 if "response" in rows else 1)
    assert counts["excluded"] + counts["analysed"] == len(rows)


def test_a_reserve_dose_is_not_dropped():
    design, rows = trial("normal", "increasing")
    rows["dose"] = np.where((rows.stage == 2) & (rows.dose == 2), 2.5, rows.dose)
    result = analyse(rows, replace(design, dropped_doses="exclude", reserve_doses=[2.5]))
    assert result.stage2.doses.tolist() == [0, 2.5, 3]


def test_a_dose_that_went_on_is_not_excluded_in_silence():
    design, rows = trial("normal", "increasing")
    design = replace(design, dropped_doses="exclude")
    interim = record_of(rows, design, "interim")
    rows.loc[(rows.stage == 1) & (rows.dose == 2), "response"] -= 1
    assert "its results.json with --interim" in said(despite_doubts(rows, design), "stage2_doses")
    frozen = despite_doubts(rows, design, interim)
    assert frozen.stage2.doses.tolist() == [0, 2, 3]
    assert doubts(frozen) == ["decision_changed"]


def test_what_cannot_be_excluded_is_refused():
    design, rows = trial("normal", "increasing")
    design, data = replace(design, dropped_doses="exclude"), read_trial(rows, design)
    with pytest.raises(InputError, match="dose 1, which the rule dropped"):
        analyse_stages(design, data.stage1, data.stage2)
    with pytest.raises(InputError, match="no two doses"):
        analyse(rows[(rows.stage == 1) | (rows.dose < 2)], design, look="final")
    with pytest.raises(InputError, match="dropped_doses"):
        replace(design, dropped_doses="omit")


@both_ways
@pytest.mark.parametrize("kind", ["normal", "conditional", "count"])
def test_an_overrun_after_a_stop_needs_a_look(kind, direction):
    design, rows = trial(kind, direction)
    design = replace(design, primary=Primary(efficacy_stop="pocock"))
    few = rows[(rows.stage == 1) | (rows.groupby(["stage", "dose"]).cumcount() < 8)]
    assert analyse(few, design, look="interim").crossed
    with pytest.raises(InputError, match="32 patients and 32 responses"):
        analyse(few, design)


# What the interim chose


def test_the_record_of_a_second_look_does_not_pass_for_the_first():
    design, rows = trial("normal", "increasing")
    first = record_of(rows.drop(range(120, 135)), design, "interim")
    second = results_record(despite_doubts(rows, design, first, look="interim"))
    assert doubts(despite_doubts(rows, design, first)) == []
    assert doubts(despite_doubts(rows, design, second)) == ["later_look"]


def test_one_corrected_value_is_a_remark():
    interim = record_of(CASE / "stage1.csv", DESIGN)
    result = analyse(CASE / "final_one_value_corrected.csv", DESIGN, interim)
    as_it_was = analyse(CASE / "final.csv", replace(DESIGN, dropped_doses="exclude"))
    assert doubts(result) == []
    assert result.planned.groups.n.tolist() == [92, 46, 46]
    np.testing.assert_allclose(result.actual.contrasts, as_it_was.actual.contrasts, atol=1e-7)
    assert result.rule.conditional_power == pytest.approx(
        interim["adaptation"]["conditional_power"]
    )
    assert "did not record" not in said(result, "stage1_changed")

    del interim["stage1"]["covariance"]
    older = analyse(CASE / "final_one_value_corrected.csv", DESIGN, interim)
    np.testing.assert_allclose(older.actual.contrasts, as_it_was.actual.contrasts, atol=1e-7)
    assert "did not record the correlations" in said(older, "stage1_changed")


@pytest.mark.sampled(8)
@both_ways
@every_kind
def test_the_contrasts_stay_the_interims_and_stage1s_p_value_does_not(kind, direction):
    design, rows = trial(kind, direction)
    before, interim = despite_doubts(rows, design), record_of(rows, design, "interim")
    if "response" in rows:
        rows = rows.drop(range(120, 135))
    else:
        rows.loc[2, "mean"] *= 1.3
    frozen, refitted = despite_doubts(rows, design, interim), despite_doubts(rows, design)
    np.testing.assert_allclose(frozen.actual.contrasts, before.actual.contrasts, atol=1e-6)
    assert np.abs(refitted.actual.contrasts - before.actual.contrasts).max() > 1e-4
    assert frozen.gmct1.p == refitted.gmct1.p != before.gmct1.p
    assert results_record(frozen)["adaptation"]["n"] == interim["adaptation"]["n"]
    np.testing.assert_allclose(frozen.planned.contrasts, before.planned.contrasts, atol=1e-6)


@pytest.mark.parametrize(
    ("doses", "total", "expected"),
    [([0, 1], 80, True), ([0, 1], 79, False), ([0, 1], 125, True), ([0, 1], 126, False)],
)
def test_a_size_within_a_quarter_is_the_same_decision(doses, total, expected):
    then = Groups([0, 1], [50, 50])
    assert is_like(then, Groups(doses, [40, total - 40])) is expected
    assert not is_like(then, Groups([0, 2], [50, 50]))
    assert not is_like(then, None)
