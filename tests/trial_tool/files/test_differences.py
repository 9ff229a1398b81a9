"""Differences from placebo give the results of the estimates that they were taken from."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from stored_trials import load, opposite

from adaptive_poc import Columns, InputError, analyse, read_trial, results_record

DESIGN = replace(load("estimates_covariance")[0], columns=Columns())
DIFFERENCES = replace(DESIGN, columns=Columns(differences=True))


def table(stage, doses, means, covariance):
    rows = pd.DataFrame({"stage": stage, "dose": doses, "mean": means, "df": 60})
    rows["se"] = np.sqrt(np.diag(covariance))
    rows[[f"cov{i + 1}" for i in range(len(rows))]] = covariance
    return rows


def both_forms(seed, second=3):
    """Two stages of correlated estimates, as they are and less placebo's."""
    rng, own, less = np.random.default_rng(seed), [], []
    for stage, doses in ((1, DESIGN.doses), (2, DESIGN.doses[:second])):
        k = len(doses)
        root = 0.25 * np.eye(k) + 0.08 * rng.normal(size=(k, k))
        means, covariance = 3 + rng.normal(np.linspace(0, 0.8, k), 0.2), root @ root.T
        minus = np.c_[-np.ones(k - 1), np.eye(k - 1)]
        own.append(table(stage, doses, means, covariance))
        less.append(table(stage, doses[1:], minus @ means, minus @ covariance @ minus.T))
    return pd.concat(own, ignore_index=True), pd.concat(less, ignore_index=True)


def numbers(result):
    effects = result.dose_effects
    p = [test.p for test in result.agmct.values()]
    curve = results_record(result)["dose_response"]["benefit"]
    return np.r_[p, result.dose_claims.p, effects.estimate, effects.lower, effects.upper, curve]


@pytest.mark.parametrize("turn", [lambda design: design, opposite], ids=["up", "down"])
@pytest.mark.parametrize("second", [2, 3, 4])
def test_tests_and_limits_are_those_of_the_estimates(turn, second):
    own, less = both_forms(second, second)
    if turn is opposite:
        own["mean"], less["mean"] = -own["mean"], -less["mean"]
    expected, found = analyse(own, turn(DESIGN)), analyse(less, turn(DIFFERENCES))
    np.testing.assert_allclose(numbers(found), numbers(expected), atol=2e-5)
    assert found.planned.groups.doses.tolist() == expected.planned.groups.doses.tolist()


def test_the_refusal_names_the_key():
    with pytest.raises(InputError, match="differences = true"):
        analyse(both_forms(1)[1], DESIGN)


def test_own_estimates_are_not_taken_for_differences():
    with pytest.raises(InputError, match="leave out differences"):
        analyse(both_forms(1)[0], DIFFERENCES)


def test_differences_are_never_taken_as_independent():
    with pytest.raises(InputError, match="add their covariance matrix"):
        analyse(both_forms(1)[1].filter(regex="^(?!cov)"), DIFFERENCES)


@pytest.mark.parametrize("endpoint", ["normal", "binary", "count"])
def test_only_estimates_can_be_differences(endpoint):
    with pytest.raises(InputError, match="differences"):
        replace(DIFFERENCES, endpoint=endpoint, relevant_effect=None)


def serious(rows, **names):
    design = replace(DESIGN, columns=Columns(differences=True, **names))
    return [finding.code for finding in read_trial(rows, design).checks if finding.serious]


def test_a_chi_squares_degrees_of_freedom_are_not_the_errors():
    rows = both_forms(1)[1].assign(df=1)
    assert serious(rows) == ["one_df"]
    table = rows.assign(ChiSq=(rows["mean"] / rows.se) ** 2)
    assert serious(table) == []
    assert np.isinf(read_trial(table, DIFFERENCES).stage1.df)
    assert serious(table, df="df") == ["one_df"]


@pytest.mark.parametrize("name", ["HazardRatio", "OR", "exp(coef)", "Rate ratio"])
def test_ratios_are_not_taken_for_differences(name):
    rows = both_forms(1)[1]
    ratios = rows.assign(**{name: np.exp(rows["mean"])})
    assert serious(ratios.drop(columns="mean"), mean=name) == ["ratio_not_logged"]
    assert serious(ratios) == []
    assert serious(rows.assign(b=rows["mean"], mean=ratios[name].round(2))) == ["ratio_not_logged"]


@pytest.mark.parametrize("name", ["log_HR", "LogOddsRatio", "Duration", "score"])
def test_positive_differences_are_ordinary(name):
    rows = both_forms(1)[1]
    assert serious(rows.assign(**{name: rows.pop("mean").abs()}), mean=name) == []


def test_two_doses_may_tie():
    rows = both_forms(1)[1]
    rows.loc[rows.stage == 2, "mean"] = 0.153421
    assert serious(rows) == []
