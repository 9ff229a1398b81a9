"""Binary, count and estimated endpoints, from the file to the result."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from doubts import despite_doubts

from adaptive_poc import (
    Columns,
    InputError,
    Primary,
    analyse,
    read_design,
    read_trial,
    results_record,
)
from adaptive_poc.files import shipped
from adaptive_poc.trial_tool.planning import supplement
from adaptive_poc.trial_tool.reports.trial_report import TrialReport
from adaptive_poc.trial_tool.reports.trial_tables import claims_table

BINARY, ESTIMATES = (
    read_design(shipped("data", f"example_{n}.toml")) for n in ("binary", "estimates")
)
COUNT = replace(BINARY, endpoint="count", direction="decreasing", relevant_ratio=0.7)


@pytest.fixture
def groups():
    return pd.read_csv(shipped("data", "example_binary.csv"))


@pytest.fixture
def estimates():
    return pd.read_csv(shipped("data", "example_estimates.csv"))


def patients_of(groups):
    rows = groups.loc[groups.index.repeat(groups.n)]
    return rows[["stage", "dose"]].assign(response=rows.groupby(level=0).cumcount() < rows.events)


def counts_of(groups):
    rows, rng = patients_of(groups).reset_index(drop=True), np.random.default_rng(1)
    rows["years"] = rng.uniform(0.5, 2, len(rows))
    rate = rng.gamma(2, 0.5, len(rows)) * np.exp(0.6 - 0.8 * rows.dose / (15 + rows.dose))
    return rows.assign(response=rng.poisson(rate * rows.years))


@pytest.mark.parametrize(
    "words", [(0, 1), ("No", "yes"), ("N", "Y"), (False, True), ("0.0", "TRUE")]
)
def test_patients_events_give_the_groups_logits(groups, words):
    patients = patients_of(groups)
    data = read_trial(patients.assign(response=[words[e] for e in patients.response]), BINARY)
    first = groups[groups.stage == 1]
    np.testing.assert_allclose(data.stage1.means, np.log(first.events / (first.n - first.events)))
    np.testing.assert_allclose(data.stage2.weights, read_trial(groups, BINARY).stage2.weights)
    assert data.serious_warnings == ()


def test_values_that_do_not_fit_the_endpoint(groups):
    for data, design, message in [
        (patients_of(groups).assign(response=2), BINARY, "is not 0/1"),
        (groups.assign(events=groups.n + 1), BINARY, "from 0 to the group's size"),
        (counts_of(groups).assign(response=1.5), COUNT, "is not a count"),
        (counts_of(groups).assign(exposure=0), COUNT, "not above 0"),
    ]:
        with pytest.raises(InputError, match=message):
            read_trial(data, design)


@pytest.mark.parametrize("events", [0, "all"])
def test_a_group_at_an_extreme_has_a_finite_result(groups, events):
    groups.loc[1, "events"] = groups.n[1] if events else 0
    result = despite_doubts(groups, BINARY)
    assert any("Firth" in warning for warning in result.warnings)
    assert np.isfinite(result.gmct1.statistics).all()
    json.dumps(results_record(result), allow_nan=False)


def test_estimates_from_plain_means_give_the_normal_result(trial, design):
    normal = analyse(trial, design)
    rows = pd.concat(
        pd.DataFrame(
            {"stage": i, "dose": s.doses, "emmean": s.means, "SE": s.sd / np.sqrt(s.n), "df": s.df}
        )
        for i, s in enumerate([normal.stage1, normal.stage2], 1)
    )
    independent = Columns(covariance=False)
    result = analyse(
        rows, replace(design, endpoint="estimates", fit="bounded", columns=independent)
    )
    normal = analyse(trial, replace(design, fit="bounded"))
    for key, test in normal.agmct.items():
        assert result.agmct[key].p == pytest.approx(test.p, rel=1e-5)
    np.testing.assert_allclose(
        result.dose_claims.lower_bound, normal.dose_claims.lower_bound, atol=1e-6
    )
    assert (result.amct, result.serious_warnings) == ({}, ())
    assert "normal endpoint" in result.left_out["amct"]
    assert results_record(result)["stage1"]["n"] is None


def test_the_matrix_follows_the_order_of_the_rows(estimates):
    first = estimates[estimates.stage == 1].copy()
    first.loc[0, "cov2"] = first.loc[1, "cov1"] = 0.0005
    flipped = first.iloc[::-1].rename(columns={f"cov{i}": f"cov{5 - i}" for i in range(1, 5)})
    np.testing.assert_array_equal(
        *(read_trial(f, ESTIMATES).stage1.covariance for f in (first, flipped))
    )


def test_infinite_degrees_of_freedom(estimates):
    assert np.isinf(read_trial(estimates.assign(df="Inf"), ESTIMATES).stage1.df)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({(0, "cov2"): 0.0003}, "in Stage 1, the covariance matrix is not symmetric"),
        ({(0, "cov2"): 0.01, (1, "cov1"): 0.01}, "not positive definite"),
        ({(0, "cov1"): 0.04}, "diagonal is not the squared standard errors"),
        ({(0, "cov4"): np.nan}, "must fill 4 columns"),
        ({(0, "se"): 0}, "differences = true"),
    ],
)
def test_a_bad_matrix_is_refused(estimates, cells, message):
    for place, value in cells.items():
        estimates.loc[place] = value
    with pytest.raises(InputError, match=message):
        read_trial(estimates, ESTIMATES)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sigma": 1}, "sigma does not apply"),
        ({"primary": Primary("amct")}, "normal endpoint only"),
        ({"relevant_effect": 0.1}, "give relevant_ratio"),
        ({"direction": "decreasing"}, "must be below 1"),
        ({"columns": Columns(exposure="years")}, "exposure does not apply"),
    ],
)
def test_a_key_for_another_endpoint_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        replace(BINARY, **changes)


@pytest.mark.parametrize("stages", [1, 2])
@pytest.mark.parametrize("endpoint", ["binary", "count", "estimates"])
def test_the_report_speaks_the_endpoints_language(groups, estimates, endpoint, stages, monkeypatch):
    monkeypatch.setattr(supplement, "_TRIALS", 100)
    frame, design, words = {
        "binary": (groups, BINARY, "odds ratio"),
        "count": (
            counts_of(groups),
            replace(COUNT, columns=Columns(exposure="years")),
            "rate ratio",
        ),
        "estimates": (estimates, ESTIMATES, "separate cohorts"),
    }[endpoint]
    data = read_trial(frame[frame.stage <= stages], design)
    report = TrialReport(analyse(data, design), data)
    text = "".join(part.html for part in report.sections())
    assert words in text
    assert ("predictive power" in text) == (stages == 1)
    assert ("dose_claims" in json.loads(report.files()["results.json"])) == (stages == 2)


@pytest.mark.parametrize("form", ["{}E+00", "{}.000e+00", "{}.0", "Stage 0{}"])
def test_a_stage_in_a_spreadsheets_number_format(groups, form):
    data = read_trial(groups.assign(stage=groups.stage.map(form.format)), BINARY)
    assert list(data.stage2.n) == list(groups.n[groups.stage == 2])
    with pytest.raises(InputError, match="is not stage 1 or 2"):
        read_trial(groups.assign(stage="1E+01"), BINARY)


def test_a_dropped_dose_is_not_presented_as_having_failed(groups):
    verdicts = claims_table(analyse(groups, BINARY))["Shown to work"]
    assert list(verdicts) == ["yes", "no: not in Stage 2", "no: not in Stage 2"]
