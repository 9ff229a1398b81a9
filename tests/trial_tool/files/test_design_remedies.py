"""Each design or plan is refused. Doing what the message says gives a result."""

import json
import re

import pandas as pd
import pytest
from doubts import despite_doubts

from adaptive_poc import InputError, plan, read_design

BASE = {"doses": [0, 1, 2], "n_stage1": 60, "n_stage2": 60, "models": [{"family": "linear"}]}
BASE["direction"] = "increasing"
GROUPS = pd.DataFrame(
    {
        "stage": [1, 1, 1, 2, 2, 2],
        "dose": [0, 1, 2] * 2,
        "n": 20,
        "mean": [0, 0.4, 0.9, 0.1, 0.5, 0.8],
        "sd": 1.0,
        "events": [4, 8, 13, 5, 9, 12],
    }
)
PATIENTS = GROUPS.loc[GROUPS.index.repeat(20), ["stage", "dose"]].reset_index(drop=True)
PATIENTS["response"] = (PATIENTS.index % 5 <= PATIENTS.dose).astype(int)
PATIENTS["age"] = 30 + PATIENTS.index % 7
BINARY, COUNT = {"endpoint": "binary"}, {"endpoint": "count"}
RESIZING = {"adaptation.resize_power": 0.8, "adaptation.n_stage2_limits": [30, 90]}
EMAX = {"family": "emax", "ed50": 1}
BETA = {"family": "beta", "delta1": 1, "delta2": 1}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value)


def written(folder, keys):
    """A design file with these dotted keys. ``None`` leaves one out."""
    lines = [f"{key} = {toml(value)}\n" for key, value in keys.items() if value is not None]
    (folder / "design.toml").write_text("".join(lines))
    return folder / "design.toml"


def analysed(folder, keys):
    design = read_design(written(folder, BASE | keys))
    by_patient = design.columns.covariates or design.endpoint == "count"
    rows = PATIENTS if by_patient else GROUPS
    if design.columns.se:
        rows = rows.drop(columns="sd").assign(SE=0.2)
    return despite_doubts(rows, design, look="final")


def model(**keys):
    return {"models": [keys]}


# The keys that are refused, what the message says, and the changes that it asks for.
DESIGNS = [
    ({"alpah": 0.1}, "did you mean 'alpha'", {"alpah": None, "alpha": 0.1}),
    ({"direction": "up"}, "choose from increasing, decreasing", {"direction": "increasing"}),
    ({"n_stage1": None}, "the design needs n_stage1", {"n_stage1": 60}),
    ({"format_version": 3}, "format_version 3 needs a newer", {"format_version": 2}),
    ({"direction": None}, 'write direction = "increasing"', {"direction": "increasing"}),
    (COUNT, "or exposure = false", {"columns.exposure": False}),
    ({"primary": "amct"}, "[primary] must be a table", {"primary": {"test": "amct"}}),
    ({"rows": "stage"}, "[rows] must be a table", {"rows": {"stage": [1, 2]}}),
    ({"primary.alpha": 0.1}, "above the first table", {"primary.alpha": None, "alpha": 0.1}),
    ({"rows.alpha": 0.1}, "above the first table", {"rows.alpha": None, "alpha": 0.1}),
    ({"doses": 2}, "doses must be a list", {"doses": [0, 1, 2]}),
    ({"doses": [1, 2]}, "doses must start with 0", {"doses": [0, 1, 2]}),
    ({"doses": [0, 1, 1, 2]}, "without repeats", {"doses": [0, 1, 2]}),
    ({"dose_unit": ""}, "one line of 1 to 200 characters", {"dose_unit": "m" * 200}),
    ({"reserve_doses": [2]}, "must differ from doses", {"reserve_doses": [3]}),
    ({"reserve_doses": [0]}, "must be a number above 0", {"reserve_doses": [0.5]}),
    ({"allocation": [2, 1]}, "one ratio for each dose", {"allocation": [2, 1, 1]}),
    ({"allocation": [1, 0, 1]}, "must be a number above 0", {"allocation": [1, 0.5, 1]}),
    ({"n_stage2": 3}, "from 4 to", {"n_stage2": 4}),
    ({"n_stage2": 7, "allocation": [11, 2, 2]}, "from 8 to", {"n_stage2": 8}),
    ({"alpha": 0.5}, "above 0 and below 0.5", {"alpha": 0.499}),
    ({"alpha": 0}, "above 0 and below 0.5", {"alpha": 0.001}),
    ({"primary.weight": 1}, "above 0 and below 1", {"primary.weight": 0.99}),
    ({"primary.weight": 0}, "above 0 and below 1", {"primary.weight": 0.01}),
    ({"primary.efficacy_stop": 0.05}, "below alpha = 0.05", {"primary.efficacy_stop": 0.049}),
    ({"primary.efficacy_stop": 0}, "above 0 and below 1", {"primary.efficacy_stop": 0.001}),
    (
        {"primary.efficacy_stop": True},
        "unless it is 'obrien_fleming' or 'pocock'",
        {"primary.efficacy_stop": "pocock"},
    ),
    ({"primary.test": "amct", "primary.weight": 0.4}, "is for an AGMCT", {"primary.test": "agmct"}),
    (BINARY | {"primary.test": "amct"}, "for a normal endpoint only", {"primary.test": "agmct"}),
    (
        {"primary.test": "amct", "columns.covariates": ["age"]},
        "does not support covariates",
        {"primary.test": "agmct"},
    ),
    ({"primary.test": "amct_normal_score", "sigma": 1}, "for an unknown sigma", {"sigma": None}),
    ({"adaptation.delta": -1}, '0 or more, inf or "se"', {"adaptation.delta": "se"}),
    ({"adaptation.max_doses": 0}, "whole number from 1", {"adaptation.max_doses": 1}),
    ({"adaptation.futility_power": 1}, "above 0 and below 1", {"adaptation.futility_power": 0.99}),
    ({"adaptation.expected_dropout": 1}, "above 0 and below 1", {"adaptation.expected_dropout": 0}),
    ({"adaptation.resize_power": 0.8}, "needs both resize_power and n_stage2_limits", RESIZING),
    (
        RESIZING | {"adaptation.n_stage2_limits": [90]},
        "must have 2 to 2 entries",
        {"adaptation.n_stage2_limits": [4, 90]},
    ),
    (
        RESIZING | {"adaptation.n_stage2_limits": [90, 30]},
        "the second of n_stage2_limits must be a whole number from 90",
        {"adaptation.n_stage2_limits": [90, 90]},
    ),
    (
        RESIZING | {"adaptation.futility_power": 0.8},
        "futility_power must be below resize_power",
        {"adaptation.futility_power": 0.79},
    ),
    (BINARY | {"sigma": 1}, "sigma does not apply to endpoint = 'binary'", {"sigma": None}),
    (
        BINARY | {"relevant_effect": 2},
        "give relevant_ratio",
        {"relevant_effect": None, "relevant_ratio": 2},
    ),
    ({"relevant_ratio": 2}, "give relevant_effect", {"relevant_ratio": None, "relevant_effect": 2}),
    (BINARY | {"relevant_ratio": 1}, "must be above 1", {"relevant_ratio": 1.01}),
    ({"columns.event": [1]}, "do not apply to endpoint = 'normal'", BINARY),
    ({"columns.differences": "no"}, "must be true or false", {"columns.differences": False}),
    (
        BINARY | {"columns.event": [1], "columns.missing": [1]},
        "under both event and missing; keep one",
        {"columns.missing": None},
    ),
    ({"columns.stage_cutoff": "1"}, "must be a number, or a date", {"columns.stage_cutoff": 1}),
    ({"columns.stage_file": 1}, "must be a file's name", {"columns.stage_file": None}),
    (
        {"columns.frequency": "n", "columns.subject": "id"},
        "leave out subject",
        {"columns.subject": None},
    ),
    ({"columns.covariates": ["dose"]}, "one column two roles", {"columns.covariates": ["age"]}),
    ({"columns.categorical": ["age"]}, "unknown categorical", {"columns.covariates": ["age"]}),
    ({"arms.0.5": 1}, "a label with a point or a space needs", {"arms.0.5": None, 'arms."0.5"': 1}),
    ({"arms.A": 1, "arms.a": 1}, "lists one label twice", {"arms.a": None}),
    (model(ed50=1), "needs a family; choose from", model(**EMAX)),
    (model(family="emax"), "needs a value for ed50", model(**EMAX)),
    (model(**EMAX, start={"e0": 0}), "both e0 and emax", model(**EMAX, start={"e0": 0, "emax": 1})),
    (model(**BETA, scale=1.9), "at least the highest dose", model(**BETA, scale=2)),
    (
        model(family="exponential", delta=0.001),
        "overflows on the doses; check its units",
        model(family="exponential", delta=1),
    ),
    (
        model(family="logistic", ed50=400, delta=0.2),
        "is flat on the doses",
        model(family="logistic", ed50=0.4, delta=0.2),
    ),
    (
        {"models": [EMAX | {"name": "A"}, {"family": "linear", "name": "A"}]},
        "two models are named 'A'",
        {"models": [EMAX | {"name": "A"}, {"family": "linear", "name": "B"}]},
    ),
]


@pytest.mark.parametrize(("keys", "message", "remedy"), DESIGNS, ids=[row[1] for row in DESIGNS])
@pytest.mark.sampled(6)
def test_a_design(tmp_path, keys, message, remedy):
    with pytest.raises(InputError, match=re.escape(message)):
        analysed(tmp_path, keys)
    assert analysed(tmp_path, keys | remedy).reject is not None


def test_a_design_in_an_unknown_encoding_is_saved_as_utf8(tmp_path):
    path = written(tmp_path, BASE)
    text = path.read_text() + 'dose_unit = "მგ"\n'
    path.write_bytes(text.encode().replace("მგ".encode(), b"\x81\x8d\x8f\x90\x9d\xff\x81"))
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_design(path)
    path.write_text(text, encoding="utf-8")
    assert read_design(path).dose_unit == "მგ"


def truths(*curves):
    return {"plan.truths": list(curves)}


NORMAL_PLAN = {"plan.sigma": 1, "plan.effect": 1, "plan.replications": 10, "plan.sizes": [60]}
RATES = {"plan.sigma": None, "plan.placebo_rate": 0.3, "plan.effect": 0.4}
RISE = {"name": "Rise", "means": [0, 1, 1]}
PLANS = [
    ({"direction": None}, "which way is better", {"format_version": 1}),
    ({"plan.sigma": None}, "or sigma in the [plan] table", {"plan.sigma": 1}),
    ({"plan.effect": None}, "or effect in the [plan] table", {"plan.effect": 1}),
    (BINARY | {"plan.placebo_rate": 0.3}, "sigma does not apply", RATES),
    (BINARY | RATES | {"plan.placebo_rate": None}, "give --placebo-rate", RATES),
    (BINARY | RATES | {"plan.placebo_rate": 1}, "above 0 and below 1", RATES),
    (BINARY | RATES | {"plan.effect": 0.8}, "impossible rate 1.1", {"plan.effect": 0.69}),
    (COUNT | RATES, "give --dispersion", {"plan.dispersion": 0}),
    (
        COUNT | RATES | {"plan.placebo_rate": 900, "plan.dispersion": 1},
        "plan with a normal endpoint",
        {"endpoint": None, "plan.placebo_rate": None, "plan.dispersion": None} | NORMAL_PLAN,
    ),
    ({"plan.target_power": 0.05}, "must be above alpha", {"plan.target_power": 0.06}),
    ({"plan.target_power": 1}, "above 0 and below 1", {"plan.target_power": 0.99}),
    ({"plan.dropout": 1}, "above 0 and below 1", {"plan.dropout": 0.1}),
    ({"plan.replications": 9}, "from 10 to", {"plan.replications": 10}),
    ({"plan.seed": -1}, "from 0 to 4,294,967,295", {"plan.seed": 2**32 - 1}),
    ({"plan.sizes": [3]}, "whole number from 4", {"plan.sizes": [4]}),
    ({"plan.sizes": [60] * 31}, "0 to 30 entries", {"plan.sizes": [60] * 30}),
    (
        {"doses": list(range(12)), "plan.target": "any_dose"},
        "at most 10 active doses",
        {"plan.target": "signal"},
    ),
    (truths(RISE | {"name": "No effect"}), "is taken", truths(RISE)),
    (truths(RISE, RISE), "two true curves are named", truths(RISE, RISE | {"name": "Again"})),
    (truths(RISE | {"means": [0, 1]}), "must have 3 to 3 entries", truths(RISE)),
    (
        truths({"family": "quadratic", "delta": -1}),
        "no dose is better than placebo",
        truths({"family": "quadratic", "delta": -0.3}),
    ),
]


@pytest.mark.sampled(6)
@pytest.mark.parametrize(("keys", "message", "remedy"), PLANS, ids=[row[1] for row in PLANS])
def test_a_plan(tmp_path, keys, message, remedy):
    with pytest.raises(InputError, match=re.escape(message)):
        plan(written(tmp_path, BASE | NORMAL_PLAN | keys), workers=1)
    found = plan(written(tmp_path, BASE | NORMAL_PLAN | keys | remedy), workers=1)
    assert found.primary_power.rejection_rate.iloc[1] > 0.2
