"""Trials and plans whose intervals, sizes and claims are easy to get wrong."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from doubts import despite_doubts

from adaptive_poc import (
    Design,
    InputError,
    Model,
    Stage,
    analyse,
    analyse_stages,
    conditional_power,
    dose_intervals,
    plan,
    read_design,
    read_trial,
    results_record,
)
from adaptive_poc.core.stage import summarise
from adaptive_poc.trial_tool.reports import dose_report
from adaptive_poc.trial_tool.reports.trial_report import TrialReport

CASES = Path(__file__).parent / "cases"
EVENT_TESTS = pytest.mark.parametrize("event_test", ["wald", "conditional"])


def load(case, **changes):
    design = replace(read_design(CASES / case / "design.toml"), **changes)
    return pd.read_csv(CASES / case / "data.csv"), design


def notes(result):
    return "\n".join(result.warnings)


def test_the_limits_are_wider_after_a_small_stage_2():
    rows, design = load("band_ignores_stage2_size")
    planned = rows.assign(n=rows.n.where(rows.stage == 1, 40))
    small, full = (dose_intervals(despite_doubts(data, design)) for data in (rows, planned))
    at = np.searchsorted(full.doses, 0.6)
    assert (small.upper - small.lower)[at] > 1.25 * (full.upper - full.lower)[at]


def test_one_more_responder_loses_no_conditional_rejection():
    rows, design = load("hauck_donner_flip", event_test="conditional")
    fewer, every = (analyse(data, design) for data in (rows.replace({"events": {20: 19}}), rows))
    assert every.outcome(design.primary).p < fewer.outcome(design.primary).p < design.alpha
    assert "Wald" not in notes(every)
    wald = notes(analyse(rows, replace(design, event_test="wald")))
    assert "a stronger result can give a larger p-value" in wald
    assert wald.count("conditional test") == 1


@EVENT_TESTS
@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_a_dose_without_bad_events_goes_on(event_test, direction):
    changes = {"event_test": event_test, "direction": direction, "relevant_ratio": None}
    rows, design = load("no_bad_events_stops", **changes)
    if direction == "increasing":
        rows["events"] = rows.n - rows.events
    result = analyse(rows, design)
    assert result.planned.groups.doses.tolist() == [0, 10]
    assert np.all(result.dose_effects.estimate > 0)
    assert np.all(result.dose_effects.upper == np.inf)


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_a_group_without_events_leaves_one_limit_open(direction):
    _, design = load("no_bad_events_stops", direction=direction, relevant_ratio=None)
    design = replace(design, n_stage2=90)
    rows = pd.DataFrame({"stage": [1] * 4 + [2] * 3, "dose": [0, 10, 40, 100, 0, 10, 40], "n": 30})
    data = read_trial(rows.assign(events=[5, 0, 0, 2, 6, 0, 1]), design)
    result = despite_doubts(data, design)
    effects = result.dose_effects
    side, other = ("lower", "upper")[:: design.sign]
    assert np.isinf(getattr(effects, side)).tolist() == [True, False, False]
    assert np.isfinite(getattr(effects, other)).all()
    assert "| 0 to 0." in dose_report.effects(result).text


def test_half_events_do_not_mislead_the_rule_for_counts():
    design = Design([0, 1], [Model("linear")], 80, 80, direction="decreasing", endpoint="count")
    rows = pd.DataFrame({"stage": 1, "dose": np.repeat([0, 1], [64, 16]), "response": 0})
    assert analyse(rows, replace(design, direction="increasing")).stop
    rows.loc[0, "response"] = 1
    assert not analyse(rows, design).stop


@EVENT_TESTS
@pytest.mark.parametrize("everybody", [False, True])
def test_a_trial_without_events_has_no_ratio(event_test, everybody):
    rows, design = load("zero_events_target_dose", event_test=event_test)
    data = read_trial(rows.assign(events=rows.n * everybody), design)
    result = despite_doubts(data, design)
    record = results_record(result)
    assert result.stop
    assert result.target_dose is None
    assert result.benefits.isna().all()
    assert set(record["dose_effects"]["upper"] + record["dose_claims"]["lower_bound"]) == {None}
    opening = "\n".join(part.text for part in TrialReport(result, data).opening())
    assert "nobody had an event" in opening
    assert "ratio" not in opening


def test_a_plan_finds_no_target_dose_without_events():
    _, design = load("zero_events_target_dose", delta=np.inf)
    found = plan(
        design,
        placebo_rate=1e-9,
        effect=1e-9,
        target_power=0.5,
        replications=20,
        workers=1,
        sizes=[120],
    )
    assert (found.target_dose.found == 0).all()


@pytest.mark.parametrize("own", [[0.025] * 4, [0.01, 0.02, 0.03, 0.05], [0.02, 0.04]])
def test_a_shared_variance_changes_no_conditional_power(own):
    _, design = load("shared_variance_stop")
    k = len(own)
    design = replace(design, doses=design.doses[:k])

    def power(shared):
        means, covariance = [0, 0.15, 0.25, 0.32][:k], np.diag(own) + shared
        stage = Stage.from_estimates(design.doses, 1 / np.array(own), means, covariance=covariance)
        return analyse_stages(design, stage).rule.conditional_power

    independent = Stage.from_estimates(
        design.doses, 1 / np.array(own), [0, 0.15, 0.25, 0.32][:k], se=np.sqrt(own)
    )
    expected = analyse_stages(design, independent).rule.conditional_power
    assert [power(0.025), power(3)] == pytest.approx([expected] * 2)
    assert not analyse(*load("shared_variance_stop")).stop


def test_resizing_enrols_enough_for_the_expected_dropout():
    plain, allowing = (
        analyse(*load("resize_ignores_dropout", expected_dropout=d)) for d in (0, 0.2)
    )
    assert [result.planned.groups.n.sum() for result in (plain, allowing)] == [435, 544]
    assert "counts patients with a response" in plain.summary()
    assert "allows for 20% of them" in allowing.summary()
    assert allowing.rule.conditional_power == pytest.approx(0.8, abs=0.001)
    simulated = conditional_power(allowing, [544], 4000).iloc[0]
    assert simulated.conditional_power == pytest.approx(0.8, abs=0.03)
    with pytest.raises(InputError, match="expected_dropout"):
        load("resize_ignores_dropout", expected_dropout=20)


def quick_plan(case, **changes):
    return plan(CASES / case / "design.toml", replications=1000, sizes=[120], workers=1, **changes)


def test_a_size_comes_with_its_mean_and_its_most():
    found = quick_plan("plan_size_with_resizing", dropout=0.1)
    adaptive, fixed = found.sample_size.itertuples()
    assert adaptive.max_patients == 5 * adaptive.n_stage1
    assert fixed.mean_patients == fixed.max_patients == fixed.n_total
    there = plan(
        found.design.resized(adaptive.n_stage1, adaptive.n_stage2),
        **vars(found.assumptions) | {"sizes": [adaptive.n_stage1]},
        workers=1,
    )
    assert adaptive.mean_patients == there.expected_size.patients.iloc[-1] > adaptive.n_total
    said = f"{adaptive.mean_patients:.0f} on average and at most {adaptive.max_patients}"
    assert said in found.summary()
    assert "enrols at most 600" in found.summary()
    assert "Set expected_dropout = 0.1" in found.summary()


def test_a_plans_share_of_harm_is_that_of_its_reports():
    design = Design(
        [0, 1, 2], [Model("linear"), Model("quadratic", {"delta": -0.4})], 60, 60, delta=np.inf
    )
    design, truths = replace(design, contrast_kind="optimal"), {"Dip": [0, -1, 0.4]}
    found = plan(design, sigma=1, truths=truths, replications=20, sizes=[60], workers=1)
    trials = found.scenarios[1].trials(design, 20, seed=1)
    results = [
        analyse_stages(
            design,
            *(
                Stage(s.doses, [20] * 3, s.means[i], s.ss[i])
                for s in (trials.stage1, trials.stage2)
            ),
        )
        for i in range(20)
    ]
    share = np.mean([result.rests_on_harm for result in results if result.reject])
    assert 0.2 < share < 1
    assert found.harm.share_on_harm.iloc[1] == pytest.approx(share)
    benefit = np.mean([bool(result.benefit) for result in results])
    assert found.harm.benefit_rate.iloc[1] == pytest.approx(benefit)
    assert f"the power to show a benefit is {benefit:.2f}." in found.summary()


def test_patients_give_their_groups_variances():
    dose, y = np.repeat([0, 1], [5, 7]), np.random.default_rng(1).normal(size=12)
    expected = [np.var(y[dose == d], ddof=1) for d in (0, 1)]
    np.testing.assert_allclose(summarise(dose, y).group_variances, expected)


def test_a_straight_line_that_stands_in_is_recorded_as_one():
    design = Design([0, 1, 2], [Model("quadratic", {"delta": -0.5})], 30, 30, fit="none")
    first, second = Stage([0, 1, 2], [10] * 3, [0, -1, 1], 27), Stage([0, 2], [15] * 2, [0, 1], 28)
    record = results_record(analyse_stages(design, first, second))
    for part in ("adaptation", "stage2"):
        assert (record[part]["sources"], record[part]["contrast_sources"]) == (
            ["original"],
            ["linear"],
        )


def test_a_design_takes_a_numpy_integer_for_delta():
    assert Design([0, 1], [Model("linear")], 30, 30, delta=np.int64(1)).delta == 1


def test_a_plan_notes_false_claims_under_any_of_its_curves():
    found = plan(
        CASES / "count_fwer_small_stage2" / "design.toml", replications=10, sizes=[120], workers=1
    )

    def notes(*chances):
        """For the chance of any claim and of each dose's, under each true curve."""
        doses = found.doses.assign(probability=np.ravel(chances), mc_se=0.002)
        return [f.text for f in replace(found, doses=doses).checks if "false claim" in f.text]

    assert notes([0.055, 0, 0, 0, 0], [0.9, 0.055, 0.8, 0.4, 0.3]) == []
    (note,) = notes([0.057, 0, 0, 0, 0], [0.9, 0.05, 0.8, 0.4, 0.3])
    assert "under “No effect”, is 0.057, above alpha. The default conditional" in note
    (note,) = notes([0.05, 0, 0, 0, 0], [0.9, 0.062, 0.8, 0.4, 0.3])
    assert "under “Partial”, is 0.062" in note
