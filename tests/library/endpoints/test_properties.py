"""Changes to the data that must change no finding, for every endpoint and option."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from doubts import despite_doubts
from stored_trials import CASES, load, opposite

from adaptive_poc import Primary, analyse, read_trial

OPTIONS = {
    "as stored": {},
    "every option": {
        "contrast_kind": "constrained",
        "allocation": (2, 1, 1, 1),
        "delta": "se",
        "max_doses": 2,
        "futility_power": 0.05,
        "resize_power": 0.99,
        "n_stage2_limits": (20, 400),
        "primary": Primary(within="fisher", across="tippett"),
    },
}
MEANS = ["response", "mean", "emmean"]
by_option = pytest.mark.parametrize("option", OPTIONS)


def cases(*endpoints):
    return pytest.mark.parametrize("case", [c for c in CASES if c.startswith(endpoints or "")])


def setting(case, option):
    design, rows = load(case)
    return replace(design, **OPTIONS[option]), rows


def findings(design, rows, unit=1):
    """The decisions and the numbers behind them, with benefits in the given unit."""
    result = despite_doubts(rows, design)
    return {
        "decisions": [result.reject, result.rests_on_harm, *result.dose_claims.reject],
        "rule": [*result.planned.groups.doses, *result.planned.groups.n],
        "conditional power": result.rule.conditional_power,
        "p": [test.p for test in (*result.agmct.values(), *result.amct.values())],
        "doses' p": result.dose_claims.p,
        "bounds": result.dose_claims.lower_bound / unit,
        "benefits": result.benefits / unit,
        "target dose": result.target_dose or np.nan,
        "warnings": [len(result.warnings), len(result.serious_warnings)],
    }


@cache
def unchanged(case, option):
    return findings(*setting(case, option))


def assert_unchanged(found, case, option):
    for name, expected in unchanged(case, option).items():
        np.testing.assert_allclose(found[name], expected, rtol=1e-4, atol=1e-6, err_msg=name)


def times(rows, columns, factor):
    return rows.assign(**{name: factor * rows[name] for name in columns if name in rows})


@pytest.mark.sampled(2)
@cases()
@by_option
def test_reordering_the_rows(case, option):
    design, rows = setting(case, option)
    if "cov1" in rows:  # the matrix's columns follow the rows, so only the stages change places
        rows = rows.sort_values("stage", ascending=False, kind="stable")
    else:
        rows = rows.sample(frac=1, random_state=1)
    assert_unchanged(findings(design, rows), case, option)


@pytest.mark.sampled(3)
@cases("normal", "estimates", "binary")
@by_option
def test_reversing_the_response_and_the_direction(case, option):
    design, rows = setting(case, option)
    if "events" in rows:
        rows["events"] = rows.n - rows.events
    elif design.endpoint == "binary":
        rows["response"] = 1 - rows.response
    else:
        rows = times(rows, MEANS, -1)
    assert_unchanged(findings(opposite(design), rows), case, option)


@cases("normal", "estimates")
@by_option
def test_another_unit_of_the_response(case, option):
    design, rows = setting(case, option)
    unit = 250
    rows = times(rows, [*MEANS, "sd", "se"], unit)
    rows = times(rows, list(rows.filter(regex=r"^cov\d")), unit**2)
    sigma, effect = (value and unit * value for value in (design.sigma, design.relevant_effect))
    design = replace(design, sigma=sigma, relevant_effect=effect)
    assert_unchanged(findings(design, rows, unit), case, option)


@pytest.mark.parametrize("case", [case for case in CASES if "covariates" in case])
def test_other_units_and_labels_of_covariates_and_exposure(case):
    design, rows = load(case)
    rows = times(rows, ["years"], 365.25)
    rows = rows.assign(age=2020 - rows.age, site=rows.site.map({"A": "z", "B": "y", "C": "x"}))
    assert_unchanged(findings(design, rows), case, "as stored")


@cases()
def test_rows_that_the_design_leaves_out(case):
    design, rows = load(case)
    # The rows to keep need both values of the list.
    rows["part"] = np.where(np.arange(len(rows)) % 2, "odd", "even")
    others = times(rows, [*MEANS, "events"], 0).assign(part="other")
    comparator = rows.head(3).assign(dose=999)
    design = replace(design, rows={"part": ["odd", "even"]}, arms={"999": "exclude"})
    data = read_trial(pd.concat([others, rows, comparator]), design)
    assert_unchanged(findings(design, data), case, "as stored")
    missing = int(rows.response.isna().sum()) if "response" in rows else 0
    assert data.rows == {
        "read": 2 * len(rows) + 3,
        "filtered_out": len(rows),
        "excluded": 3,
        "missing": missing,
        "analysed": len(rows) - missing,
    }


@cases()
def test_stage_2_never_reaches_the_interim_decision(case):
    design, rows = load(case)
    interim, final = analyse(rows[rows.stage == 1], design), analyse(rows, design)
    assert interim.reject is None
    np.testing.assert_array_equal(interim.planned.groups.n, final.planned.groups.n)
    np.testing.assert_array_equal(interim.planned.contrasts, final.planned.contrasts)
