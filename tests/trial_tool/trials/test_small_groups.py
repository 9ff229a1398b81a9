"""A group of very few patients says very little, and harm is said in words."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from doubts import despite_doubts
from scipy.stats import norm

from adaptive_poc import Columns, Design, Model, Primary, Stage, analyse, analyse_stages, read_trial
from adaptive_poc.trial_tool.planning.level import Level, with_covariates
from adaptive_poc.trial_tool.planning.level_remarks import own_level

DESIGN = Design([0, 1, 2], [Model("linear")], 120, 120, alpha=0.025, direction="decreasing")


def events(endpoint, sizes, stage, rng):
    dose = np.repeat([0, 1, 2], sizes)
    y = rng.poisson(1.5, len(dose)) if endpoint == "count" else rng.random(len(dose)) < 0.6
    columns = {"stage": stage, "dose": dose, "response": y.astype(int), "years": 1.0}
    return pd.DataFrame(columns | {"age": rng.normal(size=len(dose))})


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
@pytest.mark.parametrize(
    ("endpoint", "columns"),
    [
        ("count", Columns(exposure="years")),
        ("binary", Columns()),
        ("binary", Columns(covariates=["age"])),
    ],
)
def test_one_patient_without_an_event_is_no_evidence(endpoint, columns, direction):
    rng = np.random.default_rng(1)
    design = replace(DESIGN, endpoint=endpoint, columns=columns, direction=direction)
    rows = pd.concat([events(endpoint, [40] * 3, 1, rng), events(endpoint, [90, 90, 0], 2, rng)])
    lone = pd.DataFrame([{"stage": 2, "dose": 2, "response": 0, "years": 0.02, "age": 0}])
    before = despite_doubts(rows, design).dose_effects
    after = despite_doubts(pd.concat([rows, lone]), design).dose_effects
    assert before.lower[1] < 0 < before.upper[1]
    assert after.lower[1] < 0 < after.upper[1]
    assert abs(after.estimate[1] - before.estimate[1]) < before.stage1_se[1]


def test_many_coefficients_raise_the_stated_level(monkeypatch):
    found = Level(0.025, None, 20_000, 1.5, 0.0)
    monkeypatch.setattr(
        "adaptive_poc.trial_tool.planning.level_remarks.simulated_level", lambda result: found
    )
    rng = np.random.default_rng(2)
    rows = (
        events("count", [40] * 3, 1, rng)
        .drop(columns=["years", "age"])
        .assign(site=np.arange(120) % 25)
    )
    names = Columns(covariates=["site"], categorical=["site"])
    design = replace(DESIGN, endpoint="count", columns=names, delta=float("inf"))
    design = replace(design, event_test="wald")
    stage = read_trial(rows, design).stage1
    expected = norm.cdf(norm.ppf(0.025) * np.sqrt(1 - 24 / 117))
    assert with_covariates(0.025, [stage]) == pytest.approx(expected)
    (remark,) = own_level(analyse(rows, design))
    assert remark.text.startswith("In this trial the test's level is above its nominal 0.025.")


def test_a_harmful_dose_is_named_beside_a_benefit():
    result = analyse_stages(DESIGN, Stage([0, 1, 2], [40] * 3, [0, 1, -1], ss=117))
    assert "The limits of dose 1 lie wholly on the side of harm." in str(result)
    mild = analyse_stages(DESIGN, Stage([0, 1, 2], [40] * 3, [0, 0.4, -1], ss=117))
    assert "harm." not in str(mild)


@pytest.mark.parametrize(("second", "is_said"), [(0.4, True), (0.3, False)])
def test_a_stage2_that_contradicts_a_claim_is_named(second, is_said):
    design = replace(DESIGN, primary=Primary(efficacy_stop="pocock"))
    first = Stage([0, 1, 2], [40] * 3, [0, 0, -1.5], ss=117)
    result = analyse_stages(design, first, Stage([0, 2], [60, 60], [0, second], ss=118))
    assert result.dose_claims.reject.tolist() == [False, True]
    assert ("In Stage 2, however, dose 2 did clearly worse" in str(result)) is is_said
