"""Where each warning about a file starts, and what the record of a reading holds."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from adaptive_poc import Columns, Design, InputError, Model, read_trial

DESIGN = Design([0, 1], [Model("linear")], 40, 40)


def patients(n=20, stages=(1,)):
    rows = pd.DataFrame(
        [(s, d) for s in stages for d in (0, 1) for _ in range(n)], columns=["stage", "dose"]
    )
    return rows.assign(response=np.random.default_rng(1).normal(size=len(rows)))


def weights(data, words):
    """For each warning with these words, whether it is serious."""
    return [text in data.serious_warnings for text in data.warnings if words in text]


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(("distance", "expected"), [(9.5, []), (10.5, [True])])
def test_a_far_out_response(distance, expected, side):
    """The median distance from a group's median is 1 here, whatever the last response is."""
    responses = [-1.2, -1, -1, -0.7, 0, 0, 0.7, 1, 1, 1.2]
    rows = pd.DataFrame({"stage": 1, "dose": [0] * 10 + [1] * 11})
    rows["response"] = [
        *responses,
        *np.add(responses, 50),
        50 + side * distance / stats.norm.ppf(0.75),
    ]
    assert weights(read_trial(rows, DESIGN), "row 21") == expected


@pytest.mark.parametrize(
    ("n", "lost", "serious"), [(20, 10, False), (20, 11, True), (10, 7, False)]
)
def test_missing_responses_are_serious_if_most_of_a_large_group(n, lost, serious):
    rows = patients(n)
    rows.loc[: lost - 1, "response"] = np.nan
    data = read_trial(rows, DESIGN)
    assert weights(data, f"left out: {lost} in Stage 1 at dose 0.") == [serious]
    assert data.missing == {(1, 0.0): lost}
    assert len(data.patients) == 2 * n - lost


def test_a_stage_2_without_responses_is_still_to_come():
    rows = patients(stages=(1, 2))
    data = read_trial(rows.assign(response=rows.response.where(rows.stage == 1)), DESIGN)
    assert (data.stage2, data.serious_warnings) == (None, ())


@pytest.mark.parametrize(("n", "expected"), [(7, []), (8, [True])])
def test_a_group_of_patients_that_does_not_vary(n, expected):
    rows = patients(n)
    rows.loc[rows.dose == 1, "response"] = 0.1
    assert weights(read_trial(rows, DESIGN), "standard deviation of 0") == expected


def test_a_value_of_rows_that_matches_nothing_is_named():
    design = replace(DESIGN, rows={"visit": [8, 12]})
    data = read_trial(patients().assign(visit=8), design)
    assert data.serious_warnings[0].startswith("Of the values in [rows], no row has visit = 12.")


def test_each_entry_of_rows_narrows_the_one_before():
    rows = patients().assign(visit=[8, 12] * 20, flag=["Y", "Y", "N", "Y"] * 10)
    assert read_trial(rows, replace(DESIGN, rows={"visit": 8, "flag": "Y"})).rows["analysed"] == 10
    with pytest.raises(InputError, match="among the rows that the entries before it keep"):
        read_trial(rows, replace(DESIGN, rows={"visit": 12, "flag": "N"}))


@pytest.mark.parametrize("subject", [None, "patient"])
def test_a_second_file_gives_each_subject_a_stage_in_any_order(tmp_path, subject):
    rows = patients(stages=(1, 2)).rename_axis(subject or "USUBJID").reset_index()
    rows.iloc[::-1, :2].to_csv(tmp_path / "stages.csv", index=False)
    names = Columns(subject=subject, stage_file=str(tmp_path / "stages.csv"))
    data = read_trial(rows.drop(columns="stage"), replace(DESIGN, columns=names))
    assert data.patients.stage.tolist() == rows.stage.tolist()
    assert data.stage_file["name"] == "stages.csv"


def test_a_column_cannot_have_two_roles():
    for names in (Columns(covariates=["Dose"]), Columns(exposure="response")):
        with pytest.raises(InputError, match="two roles"):
            read_trial(patients(), replace(DESIGN, endpoint="count", columns=names))


def test_only_counts_have_an_exposure():
    rows = patients().assign(exposure=-1, years=2)
    assert read_trial(rows, DESIGN).warnings == ()


@pytest.mark.parametrize(("levels", "expected"), [(2, []), (3, [False])])
def test_a_covariate_named_as_codes_is_doubted_if_a_slope_would_matter(levels, expected):
    design = replace(DESIGN, columns=Columns(covariates=["site"]))
    data = read_trial(patients().assign(site=np.arange(40) % levels), design)
    assert weights(data, "looks like codes") == expected
    assert data.covariates == {"site": "numeric"}


@pytest.mark.parametrize(("response", "expected"), [(0.5, [True]), (np.nan, [])])
def test_a_missing_code_in_a_covariate_matters_only_for_an_analysed_patient(response, expected):
    rows = patients().assign(age=np.arange(40))
    rows.loc[0, ["response", "age"]] = response, -99
    design = replace(DESIGN, columns=Columns(covariates=["age"], missing=[-99]))
    assert weights(read_trial(rows, design), "looks like a code") == expected
