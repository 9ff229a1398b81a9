"""A public name that is given nonsense raises InputError, and never anything else."""

import pickle
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import adaptive_poc as ap
from adaptive_poc import Columns, Design, InputError, Model, Primary, Procedure, Scenario, Stage

LINE, EMAX = Model("linear"), Model("emax", {"ed50": 0.5})
DESIGN = Design([0, 1, 2], [LINE], 60, 60, relevant_effect=0.3)
GROUPS = {"doses": [0, 1, 2], "n": [20] * 3}
STAGE = Stage(**GROUPS, means=[0, 0.6, 0.8], ss=57)
INTERIM, FINAL = ap.analyse_stages(DESIGN, STAGE), ap.analyse_stages(DESIGN, STAGE, STAGE)
ROWS = pd.DataFrame({"dose": [0, 1, 2], "n": 20, "mean": STAGE.means, "sd": 1})
CONTRASTS = [[-1, 0, 1]]
TRUTH = {"truth": "A", "means": [0, 0, 1], "sigma": 1, "n_stage1": 60, "n_stage2": 60}
QUICK = {"replications": 10, "seed": 1}
PLAN = {"design": DESIGN, "sigma": 1, "effect": 1, "sizes": [60], "workers": 1, **QUICK}
TRIAL = {"data": ROWS, "design": DESIGN} | dict.fromkeys(["interim", "accept", "look", "decide"])
MEANS = {"means": [[0, 1, 2]], "groups": STAGE}
OUTLOOK = {"result": INTERIM, "sizes": [60], **QUICK}


def simulated(scenario=None, test=None):
    """A scenario and a procedure are checked when they are used."""
    tests = [test or Procedure("adaptive", "known", "fisher")]
    return ap.simulate(DESIGN, [scenario or Scenario(**TRUTH)], tests, workers=1, **QUICK)


def without(fields, *names):
    return {name: value for name, value in vars(fields).items() if name not in names}


GOOD = {
    "AMCT": {"stage1": STAGE, "contrasts1": CONTRASTS, "alpha": 0.05, "sigma": 1, "ratio": 1},
    "Columns": vars(Columns()),
    "Design": without(DESIGN, "left_to_default"),
    "Groups": GROUPS | {"covariance": None},
    "Model": vars(EMAX),
    "Primary": vars(Primary()),
    "Procedure": Procedure("adaptive", "known", "fisher")._asdict(),
    "Scenario": without(Scenario(**TRUTH), "stream"),
    "Stage": GROUPS | {"means": [0, 1, 1], "ss": 57},
    "Stage.from_estimates": GROUPS | {"estimates": [0, 1, 1], "se": [1, 1, 1], "df": 9},
    "adapt_models": {"stage1": STAGE, "models": [EMAX], "fit": "paper"},
    "analyse": TRIAL,
    "analyse_stages": {"design": DESIGN, "stage1": STAGE, "stage2": None},
    "combine": {"score1": 1, "score2": [1, 2], "across": "fisher", "alpha": 0.05, "fraction": 0.5},
    "conditional_power": OUTLOOK,
    "constrained_contrasts": MEANS,
    "design_sha256": {"design": DESIGN},
    "dose_intervals": {"result": FINAL},
    "fit_unbounded": {"model": EMAX, "stage": STAGE},
    "gmct_test": {"stage": STAGE, "contrasts": CONTRASTS, "sigma": 1},
    "max_tail": {"x": 2, "covariance": np.eye(2), "mean": 0, "df": 9},
    "normal_scores": {"stage": STAGE},
    "optimal_contrasts": MEANS,
    "plan": PLAN,
    "predictive_power": OUTLOOK,
    "read_design": {"path": ap.files.shipped("data", "example_design.toml")},
    "read_trial": {"source": ROWS, "design": DESIGN, "look": None},
    "results_record": {"result": FINAL, "data": None, "intervals": None},
    "select_doses": {"stage1": STAGE, "delta": 0, "sigma": 1, "max_doses": 1},
    "simulate": {"design": DESIGN, "scenarios": [Scenario(**TRUTH)], "workers": 1, **QUICK}
    | {"outcomes": [Procedure("adaptive", "known", "fisher")]},
    "write_plan": PLAN | {"out": "out"},
    "write_report": TRIAL | {"out": "out"},
}
CALLS = {
    "Procedure": lambda **given: simulated(test=Procedure(**given)),
    "Scenario": lambda **given: simulated(Scenario(**given)),
    "Stage.from_estimates": Stage.from_estimates,
}
NONSENSE = [object(), float("nan"), [[1], [1, 2]], 10**400, 1j, [object()]]
ODD = [None, "text", -1, 0, 2.5, True, np.inf, [], {}, {"a": 1}, [1, 2], ["a"], np.eye(2), STAGE]


def call(name, /, **changes):
    return (CALLS.get(name) or getattr(ap, name))(**GOOD[name] | changes)


def test_every_public_name_is_tried():
    assert set(ap.__all__) - set(GOOD) == {"InputError"}


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", GOOD)
def test_nonsense_is_refused(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    call(name)
    for argument in GOOD[name]:
        for value in NONSENSE:
            with pytest.raises(InputError):
                call(name, **{argument: value})


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", sorted(set(GOOD) - {"write_plan", "write_report"}))
def test_an_odd_argument_gives_a_result_or_an_input_error(name):
    rng = np.random.default_rng(list(name.encode()))
    for argument in GOOD[name]:
        for place in rng.permutation(len(ODD))[: 3 if name == "plan" else None]:
            if (name, argument, ODD[place]) == ("plan", "replications", None):
                continue  # the default, which takes long
            with suppress(InputError):
                call(name, **{argument: ODD[place]})


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("Stage", {"doses": [10, 50, 0]}, "placebo first"),
        ("Stage", {"doses": [0, 10, 10]}, "must increase"),
        ("Stage", {"doses": [-1, 0, 10]}, "0 or more"),
        ("Stage", {"ss": [19, 20, 21]}, "add up those of its groups"),
        ("Groups", {"covariance": np.eye(2)}, "for each dose"),
        ("Groups", {"covariance": -np.eye(3)}, "not positive definite"),
        ("max_tail", {"covariance": [[1, 2], [2, 1]]}, "not positive definite"),
        ("max_tail", {"covariance": [[1, 0.2], [0.6, 1]]}, "not symmetric"),
        ("max_tail", {"df": -3}, "1 or more"),
        ("Design", {"models": ["linear"]}, "must be a Model"),
    ],
)
def test_a_plausible_mistake_is_named(name, changes, message):
    with pytest.raises(InputError, match=message):
        call(name, **changes)


def test_data_are_analysed_only_under_the_design_that_read_them(trial, design):
    rows = trial.assign(age=np.arange(len(trial)) % 7)
    adjusted = replace(design, columns=Columns(covariates=["age"]))
    with pytest.raises(InputError, match="read under a design with other columns"):
        ap.analyse(ap.read_trial(rows, design), adjusted)
    assert ap.analyse(ap.read_trial(rows, design), replace(design, alpha=0.1)).reject


def test_an_error_is_its_cause_and_its_remedy():
    error = pickle.loads(pickle.dumps(InputError("it is wrong", "mend it")))
    assert (str(error), error.cause, error.remedy) == (
        "it is wrong; mend it",
        "it is wrong",
        "mend it",
    )
    assert str(InputError("it is wrong")) == "it is wrong"
