"""A report on events or counts states its own level."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from doubts import despite_doubts
from scipy import stats
from stored_trials import load

from adaptive_poc import (
    Design,
    Model,
    Primary,
    analyse,
    plan,
    read_design,
    read_trial,
    results_record,
)
from adaptive_poc.trial_tool.planning import level
from adaptive_poc.trial_tool.planning import level_remarks as checks
from adaptive_poc.trial_tool.planning.level import Level, simulated_level
from adaptive_poc.trial_tool.reports.trial_report import TrialReport
from adaptive_poc.trial_tool.results.sentences import decision

CASES = Path(__file__).parents[1] / "trials" / "cases"
TWO = Design([0, 1], [Model("linear")], 50, 50, endpoint="binary", delta=np.inf, event_test="wald")


@pytest.fixture
def all_trials(monkeypatch):
    monkeypatch.setattr(level, "MOST_TRIALS", 20_000)
    monkeypatch.setattr(level, "FEWEST_TRIALS", 2000)


def groups(*stages, n=(25, 25)):
    events = np.ravel(stages)
    number = np.repeat(np.arange(len(stages)) + 1, 2)
    return pd.DataFrame(
        {"stage": number, "dose": [0, 1] * len(stages), "n": n * len(stages), "events": events}
    )


def stated(result):
    return [f for f in results_record(result)["checks"] if f["code"].startswith("level")]


def walds_scores(n, rate):
    """Every table's z statistic, with half events where the report adds them, and its chance."""
    x = np.stack(np.meshgrid(*(np.arange(size + 1) for size in n), indexing="ij"), -1).reshape(
        -1, 2
    )
    added = 0.5 * ((x == 0) | (x == n)).any(-1, keepdims=True)
    yes, no = x + added, n - x + added
    z = np.diff(np.log(yes / no))[:, 0] / np.sqrt((1 / yes + 1 / no).sum(-1))
    return z, stats.binom.pmf(x, n, rate).prod(-1)


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_the_level_is_that_of_the_groups_as_they_were_run(all_trials, direction):
    design = replace(TWO, direction=direction, allocation=(4, 1))
    rows = groups([4, 2], [2, 1], n=(36, 9)).assign(n=[36, 9, 24, 6])
    found = simulated_level(analyse(rows, design, look="final"))
    (z1, p1), (z2, p2) = (walds_scores(np.array(n), 9 / 75) for n in ([36, 9], [24, 6]))
    rejects = design.sign * (z1[:, None] + z2) / np.sqrt(2) >= stats.norm.isf(0.05)
    exact = p1 @ rejects @ p2
    assert (found.rate, found.trials) == (pytest.approx(9 / 75), 20_000)
    assert found.signal == found.any_dose == pytest.approx(exact, abs=3 * found.error(exact))
    assert found.error(0.5) == pytest.approx(0.5 / np.sqrt(20_000))


def test_the_stored_counts_are_said_to_exceed_their_level(all_trials):
    design = read_design(CASES / "count_level" / "design.toml")
    data = read_trial(CASES / "count_level" / "data.csv", design)
    notes = TrialReport(analyse(data, design), data).notes().text
    assert "level is above its nominal 0.025" in notes
    assert f"pooled rate of {data.patients.response.mean():.3g} and a dispersion of 2.1." in notes
    assert "The default conditional test does better" in notes


@pytest.fixture
def simulated(monkeypatch):
    """Give the check a level, with the error 0.001 near 0.06, in place of a simulation."""

    def give(signal):
        found = Level(signal, None, 56_400, rate=0.3, dispersion=0)
        monkeypatch.setattr(checks, "simulated_level", lambda result: found)

    return give


@pytest.mark.parametrize(
    ("signal", "words"),
    [
        (
            0.0622,
            "level is above its nominal 0.05. Its chance of a false signal is 0.0622 ± 0.0010.",
        ),
        (0.0618, "The test's nominal level is 0.05. Its chance of a false signal is 0.0618"),
        (0.0336, "The test's nominal level is 0.05."),
        (0.0333, "level is below its nominal 0.05, which costs power."),
    ],
)
def test_a_level_is_off_beyond_its_error(simulated, signal, words):
    simulated(signal)
    (found,) = stated(analyse(groups([7, 8], [7, 8]), TWO))
    assert (found["code"], found["serious"]) == ("level", False)
    assert words in found["text"]
    assert ("conditional test" in found["text"]) == ("level is 0.05" not in words)


def test_a_stop_for_futility_explains_a_low_level(simulated):
    simulated(0.02)
    (found,) = stated(analyse(groups([7, 8], [7, 8]), replace(TWO, futility_power=0.01)))
    assert "costs power" not in found["text"]


@pytest.mark.parametrize("stop", [None, 0.03])
@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_the_headline_says_if_the_signal_could_turn_on_it(simulated, stop, factor):
    design = replace(TWO, primary=Primary(efficacy_stop=stop))
    rows = groups([6, 13]) if stop else groups([7, 11], [6, 11])
    simulated(0.05)
    p = float(analyse(rows, design).outcome(design.primary).p)
    turning = 0.05 * (stop or 0.05) / p
    simulated(factor * (turning - 2 * np.sqrt(turning * (1 - turning) / 56_400)))
    result = analyse(rows, design)
    assert ("could be due to Wald's test" in decision(result)[0]) == (factor > 1)
    assert [f["code"] for f in stated(result)] == ["level_decides" if factor > 1 else "level"]


def test_the_conditional_test_simulates_no_level():
    assert stated(analyse(groups([7, 11], [6, 11]), replace(TWO, event_test="conditional"))) == []


def test_a_clear_signal_needs_no_simulation_until_it_is_reported(simulated):
    simulated(0.09)
    result = analyse(groups([4, 18], [4, 18]), TWO)
    assert result.warnings == ()
    assert [f["code"] for f in stated(result)] == ["level"]


@pytest.mark.parametrize("events", [0, 25])
def test_a_trial_with_one_outcome_is_not_simulated(events):
    (found,) = stated(despite_doubts(groups([events] * 2), TWO))
    assert found["text"].endswith("not simulated: nobody had an event, or everybody did.")


def test_what_the_simulation_leaves_out_is_said():
    design, rows = load("count_covariates_decreasing")
    (found,) = stated(analyse(rows, design))
    assert "Covariates are not simulated." in found["text"]
    assert "Every simulated patient has the mean time" in found["text"]
    seen = rows.dropna()
    assert f"pooled rate of {seen.response.sum() / seen.years.sum():.3g} and" in found["text"]
    assert "We recommend" not in found["text"]
    assert stated(analyse(*load("normal")[::-1])) == []


@pytest.mark.parametrize(
    ("models", "mean", "dispersion", "count"),
    [(12, 0.5, 0, 20_000), (25, 0.5, 0, 7000), (1, 10, 1.25, 10_000), (1, 100, 2, 2000)],
)
def test_a_costly_trial_is_simulated_less_often(all_trials, models, mean, dispersion, count):
    design = replace(TWO, models=[Model("emax", {"ed50": i + 1}) for i in range(models)])
    assert level._trial_count(design, mean, dispersion) == count


@pytest.mark.parametrize(
    ("changes", "rate", "codes"),
    [
        ({}, 0.02, ["small_groups"]),
        ({}, 0.4, []),
        ({"event_test": "conditional"}, 0.02, []),
    ],
)
def test_a_plan_says_when_walds_test_wastes_power(changes, rate, codes):
    assumed = {"placebo_rate": rate, "effect": 0.4, "sizes": [50], "replications": 2000}
    assert [f.code for f in plan(replace(TWO, **changes), workers=1, **assumed).checks] == codes
