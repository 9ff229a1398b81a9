"""Each endpoint's estimates, random stages and limits against formulas written out here."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from adaptive_poc import Columns, Design, InputError, Model, Scenario, read_trial
from adaptive_poc.endpoints.registry import ENDPOINTS

TWO = Design([0, 1], [Model("linear")], 40, 40)
BINARY, COUNT = (replace(TWO, endpoint=name) for name in ("binary", "count"))


def test_a_rate_is_events_over_time_at_risk():
    """These counts vary less than Poisson's, so the fit is Poisson's."""
    rows = pd.DataFrame({"stage": 1, "dose": [0] * 4 + [1] * 4, "response": [1, 2, 3, 4] * 2})
    rows["exposure"] = [1, 2, 3, 4, 3, 6, 9, 13]
    stage = read_trial(rows, COUNT).stage1
    np.testing.assert_allclose(np.exp(stage.means), [10 / 10, 10 / 31])
    np.testing.assert_allclose(stage.weights, [10, 10])
    assert (stage.dispersion, stage.exposure) == (0, 41 / 8)


def test_a_group_without_events_adds_half_an_event_to_every_group():
    rows = pd.DataFrame({"stage": 1, "dose": [0] * 4 + [1] * 4, "response": [0] * 4 + [2] * 4})
    data = read_trial(rows.assign(exposure=2), COUNT)
    np.testing.assert_allclose(np.exp(data.stage1.means), [0.5 / 8, 8.5 / 8])
    assert any("In Stage 1 a group has no events" in warning for warning in data.warnings)


@pytest.mark.parametrize(("events", "added"), [([3, 12], 0), ([0, 12], 0.5), ([3, 30], 0.5)])
def test_logits_have_woolfs_variance(events, added):
    data = read_trial(
        pd.DataFrame({"stage": 1, "dose": [0, 1], "n": [20, 30], "events": events}), BINARY
    )
    yes, no = np.add(events, added), np.subtract([20, 30], events) + added
    np.testing.assert_allclose(data.stage1.means, np.log(yes / no))
    np.testing.assert_allclose(data.stage1.standard_errors**2, 1 / yes + 1 / no)
    assert bool(data.warnings) == bool(added)


@pytest.mark.parametrize("spread", ["sd", "sem"])
def test_summaries_give_the_stage_of_their_patients(trial, design, spread):
    groups = trial.groupby(["stage", "dose"]).response.agg(
        n="size", mean="mean", sd="std", se="sem"
    )
    groups = groups.drop(columns="se" if spread == "sd" else "sd").reset_index()
    ours, theirs = read_trial(groups[::-1], design).stage2, read_trial(trial, design).stage2
    np.testing.assert_allclose([*ours.means, ours.ss, ours.df], [*theirs.means, theirs.ss, 117])


def test_estimates_take_the_fewest_degrees_of_freedom_and_the_planned_sizes():
    design = replace(TWO, endpoint="estimates", n_stage2=81, allocation=(3, 1))
    design = replace(design, columns=Columns(covariance=False))
    rows = pd.DataFrame({"stage": [1, 1, 2, 2], "dose": [1, 0, 1, 0], "mean": [1, 0, 3, 2]})
    data = read_trial(rows.assign(se=[0.2, 0.1, 0.4, 0.3], df=[30, 25, None, None]), design)
    assert (data.stage1.df, data.stage2.df) == (25, np.inf)
    assert (data.stage1.n.tolist(), data.stage2.n.tolist()) == ([30, 10], [61, 20])
    assert not data.stage1.counted
    np.testing.assert_allclose(data.stage2.standard_errors, [0.3, 0.4])


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
@pytest.mark.parametrize("endpoint", ENDPOINTS)
def test_random_stages_have_their_law(endpoint, direction):
    design = replace(TWO, endpoint=endpoint, direction=direction)
    means, count, enrolled, dropout = np.array([0.3, 0.6]), 4000, 5000, 0.2
    scenario = Scenario("truth", means, 1.7, 2 * enrolled, 40, None, dropout, 0.8, exposure=2.5)
    stage = scenario.trials(design, count, seed=1).stage1
    centre, variance = {
        "binary": (np.log(means / (1 - means)), 1 / (means * (1 - means))),
        "count": (np.log(means), 1 / (2.5 * means) + 0.8),
    }.get(endpoint, (means, np.full(2, 1.7**2)))
    error = np.sqrt(variance / (enrolled * (1 - dropout)))
    z = (design.sign * stage.means - centre) / error
    assert np.abs(z.mean(0)).max() < 4 / np.sqrt(count)
    assert np.abs(z.std(0) - 1).max() < 4 / np.sqrt(2 * count)
    stated = stage.sd[:, None] / np.sqrt(stage.weights)
    np.testing.assert_allclose(stated.mean(0), error, rtol=0.01)


@pytest.mark.parametrize(
    ("endpoint", "row", "message"),
    [
        ("normal", {"n": 0, "mean": 1, "sd": 1}, "is not a group size"),
        ("normal", {"n": 2.5, "mean": 1, "sd": 1}, "is not a group size"),
        ("normal", {"n": 9, "mean": None, "sd": 1}, "is missing"),
        ("normal", {"n": 9, "mean": 1, "sd": -1}, "is missing or negative"),
        ("normal", {"n": 9, "mean": 1, "sd": None}, "is missing or negative"),
        ("binary", {"n": 9, "events": 1.5}, "is not a whole number"),
        ("binary", {"n": 9, "events": -1}, "is not a whole number"),
        ("binary", {"n": 0, "events": 1}, "is not a group size"),
        ("estimates", {"mean": 1, "se": 1, "df": 0.5}, "is below 1"),
        ("estimates", {"mean": None, "se": 1}, "is missing"),
        ("count", {"response": -1}, "is not a count"),
    ],
)
def test_an_impossible_value_is_refused(endpoint, row, message):
    with pytest.raises(InputError, match=message):
        read_trial(
            pd.DataFrame({"stage": 1, "dose": [0, 1]} | row), replace(TWO, endpoint=endpoint)
        )
