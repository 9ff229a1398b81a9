"""A plan's tables against integrals over Stage 1's z statistic, and its words against them."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from tqdm import tqdm

from adaptive_poc import Design, Model, Procedure, plan, simulate
from adaptive_poc.core.summary import fixed
from adaptive_poc.simulation.procedures import primary_procedures
from adaptive_poc.trial_tool.doses.estimates import simulated_curve, simulated_effects
from adaptive_poc.trial_tool.reports.plan_report import PlanReport

COUNT = 4000
DESIGN = Design(
    [0, 1],
    [Model("linear")],
    n_stage1=40,
    n_stage2=80,
    sigma=1,
    direction="decreasing",
    futility_power=0.1,
    resize_power=0.9,
    n_stage2_limits=(40, 400),
    relevant_effect=0.2,
)


@pytest.fixture(scope="module")
def found():
    return plan(DESIGN, effect=0.5, sizes=[80], replications=COUNT, workers=1)


def exact(effect, n1):
    """The chance of stopping, the power and the expected size, by the midpoint rule."""
    z1 = effect * np.sqrt(n1 / 4) + norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    estimate = np.maximum(z1 / np.sqrt(n1 / 4), 1e-9)
    required = (norm.isf(0.05) - np.sqrt(1 / 3) * z1) / np.sqrt(2 / 3)
    needed = 4 * (np.maximum(required + norm.ppf(0.9), 0) / estimate) ** 2
    n2 = np.clip(np.ceil(needed), n1, 10 * n1)
    goes_on = (z1 > 0) & (norm.sf(required - estimate * np.sqrt(n2 / 4)) >= 0.1)
    power = goes_on * norm.sf(required - effect * np.sqrt(n2 / 4))
    return 1 - goes_on.mean(), power.mean(), n1 + np.mean(n2 * goes_on)


def one_row(table, **wanted):
    (row,) = table[(table[list(wanted)] == pd.Series(wanted)).all(axis=1)].itertuples()
    return row


@pytest.mark.parametrize("n1", [40, 80])
@pytest.mark.parametrize(("truth", "effect"), [("No effect", 0), ("Linear", 0.5)])
def test_stops_power_and_size_allow_for_resizing(found, truth, effect, n1):
    stop, power, patients = exact(effect, n1)
    where = {"truth": truth, "n_stage1": n1, "n_stage2": 2 * n1}
    one_stage = norm.sf(norm.isf(0.05) - effect * np.sqrt(3 * n1 / 4))
    for table, labels, column, expected in [
        (found.interim, {"event": "stop"}, "probability", stop),
        (found.interim, {"event": "keep 1"}, "probability", 1 - stop),
        (found.power, {"design": "adaptive", "test": "tippett"}, "rejection_rate", power),
        (found.power, {"design": "adaptive", "test": "amct"}, "rejection_rate", power),
        (found.power, {"design": "non-adaptive", "test": "tippett"}, "rejection_rate", one_stage),
        (found.expected_size, {}, "patients", patients),
    ]:
        row = one_row(table, **where, **labels)
        assert abs(getattr(row, column) - expected) < 4 * row.mc_se, labels


def test_the_sample_size_is_the_smallest_that_reaches_the_target(found):
    row = one_row(found.sample_size, design="adaptive")
    assert (row.n_stage2, row.n_total) == (2 * row.n_stage1, 3 * row.n_stage1)
    sizes = [row.n_stage1 - 2, row.n_stage1]
    scenarios = [replace(found.scenarios[1], n_stage1=n, n_stage2=2 * n) for n in sizes]
    test = Procedure("adaptive", "known", "tippett")
    study = simulate(DESIGN, scenarios, [test], replications=COUNT, workers=1)
    smaller, reached = study.rate(test).rate
    assert smaller < 0.8 <= reached == row.power
    assert row.mc_se == pytest.approx(np.sqrt(reached * (1 - reached) / COUNT))


def test_a_sizes_error_is_that_of_its_power_over_the_slope(found):
    row = one_row(found.sample_size, design="non-adaptive")
    drift = norm.isf(0.05) + norm.ppf(0.8)
    slope = norm.pdf(norm.ppf(0.8)) * drift / (2 * row.n_total)
    assert row.n_total_se == pytest.approx(np.sqrt(0.8 * 0.2 / COUNT) / slope, rel=0.1)


def test_the_target_dose_is_summarised_over_the_trials_that_locate_one(found):
    trials = found.scenarios[1].trials(DESIGN, COUNT, seed=1)
    shown = primary_procedures(DESIGN)[0](trials) & (simulated_effects(trials).lower[:, 0] >= 0.2)
    doses = simulated_curve(trials).target_dose(0.2)[shown]
    doses = doses[~np.isnan(doses)]
    row = one_row(found.target_dose, truth="Linear")
    np.testing.assert_allclose(
        [row.true_dose, row.found, row.mean, row.mean_se, row.rmse],
        [
            0.4,
            len(doses) / COUNT,
            doses.mean(),
            doses.std() / np.sqrt(len(doses)),
            np.sqrt(np.mean((doses - 0.4) ** 2)),
        ],
    )


def test_the_report_says_what_the_tables_hold(found):
    text = "\n".join(getattr(part, "text", "") for part in PlanReport(found).sections())
    size = one_row(found.sample_size, design="adaptive")
    where = {"truth": "Linear", "n_stage1": 40}
    power = one_row(found.power, **where, design="adaptive", test="tippett").rejection_rate
    stop = one_row(found.interim, **where, event="stop").probability
    patients = one_row(found.expected_size, **where).patients
    stages = f"{size.n_stage1} + {size.n_stage2}"
    assert "With 40 + 80 patients, the design reaches it under 1 of the 1 true" in text
    assert "It enrols at most 440." in text
    needed = f"{stages} | {size.mean_patients:.0f} ({size.max_patients})"
    assert f"Linear | {fixed(power, 2)} | {needed} | " in text
    assert f" | {fixed(power)} ({patients:.0f})" in text
    assert f"Linear | {fixed(stop)} ± " in text
    assert "Linear | 0 | −0.5" in text


def test_each_dose_has_its_own_chance_of_being_shown():
    design = Design([0, 1, 2], [Model("linear")], 60, 60, sigma=1, delta=np.inf)
    truths = {"low": [0, 3, -3], "high": [0, -3, 3]}
    doses = plan(design, truths=truths, sizes=[60], replications=50, workers=1).doses
    shown = doses.pivot(index="truth", columns="dose", values="probability")[["1", "2", "any"]]
    assert shown.loc[["low", "high"]].to_numpy().tolist() == [[1, 0, 1], [0, 1, 1]]


def test_a_level_is_called_too_high_only_beyond_its_error(found):
    def advice(level):
        return replace(found, power=found.power.assign(rejection_rate=level, mc_se=0.002)).warnings

    assert advice(0.055) == ()
    assert advice(0.057) == ("The primary test's simulated level is 0.057, above alpha.",)


def test_each_table_begins_with_the_curve_and_the_sizes(found):
    for table in (found.power, found.interim, found.expected_size):
        assert list(table)[:3] == ["truth", "n_stage1", "n_stage2"]
        assert table.index.tolist() == list(range(len(table)))


def test_a_plan_names_each_step_only_when_asked_to(capsys, monkeypatch):
    monkeypatch.setattr("adaptive_poc.simulation.engine.tqdm", partial(tqdm, disable=False))
    plan(DESIGN, effect=0.5, replications=20)
    assert capsys.readouterr().err == ""
    plan(DESIGN, effect=0.5, replications=20, progress=True)
    steps = set(re.findall(r"Step (\d) of (\d): \w", capsys.readouterr().err))
    assert steps == {(str(step), "5") for step in range(1, 6)}


@pytest.mark.parametrize(("trials", "asked", "used"), [(200, -1, 1), (201, -1, -1), (200, 2, 2)])
def test_a_first_look_starts_no_workers_unless_they_are_asked_for(monkeypatch, trials, asked, used):
    seen = set()

    def in_this_process(*arguments, workers, **options):
        seen.add(workers)
        return simulate(*arguments, workers=1, **options)

    monkeypatch.setattr("adaptive_poc.trial_tool.planning.plan.simulate", in_this_process)
    plan(DESIGN, effect=0.5, replications=trials, workers=asked)
    assert seen == {used}
