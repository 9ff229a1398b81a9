import gc
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest
from generators import EIGHT_DOSES, EIGHT_FAMILIES, many_models
from scipy import stats
from sizes import quick_and_full

from adaptive_poc import (
    AMCT,
    Design,
    InputError,
    Model,
    Primary,
    Procedure,
    Scenario,
    Stage,
    analyse_stages,
    plan,
    simulate,
)
from adaptive_poc.files import shipped
from adaptive_poc.simulation.batch import after_dropout
from adaptive_poc.simulation.engine import CHUNK, average
from adaptive_poc.simulation.procedures import AMCTS, PAPER_TESTS
from adaptive_poc.trial_tool.doses.estimates import simulated_effects
from analysis import paper

SCENARIOS = paper.scenarios(["no_effect", "emax_3"], [60])
UNKNOWN_AMCTS = [Procedure("adaptive", "unknown", test) for test in AMCTS]
TWO_GROUPS = Design([0, 1], [Model("linear")], 40, 40, sigma=1, delta=np.inf)


def counts(quick, full):
    return pytest.mark.parametrize("count", quick_and_full([quick], [full]))


def small_study(scenarios=SCENARIOS, **options):
    return simulate(paper.DESIGN, scenarios, replications=CHUNK + 500, **options)


@pytest.fixture(scope="module")
def serial():
    return small_study(workers=1)


@pytest.mark.parametrize("workers", quick_and_full([2], [3]))
def test_the_workers_do_not_matter(serial, workers):
    np.testing.assert_array_equal(small_study(workers=workers).joint, serial.joint)


@pytest.mark.full
def test_a_dask_cluster_gives_the_same(serial):
    """The example in docs/api.md runs on Dask in the quick tests too."""
    from dask.distributed import Client, LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        np.testing.assert_array_equal(small_study().joint, serial.joint)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


def test_a_scenario_does_not_depend_on_the_others_but_on_the_seed(serial):
    np.testing.assert_array_equal(small_study(SCENARIOS[1:], workers=1).joint[0], serial.joint[1])
    assert np.any(small_study(SCENARIOS[1:], workers=1, seed=2).joint[0] != serial.joint[1])


def test_paired_errors_are_those_of_the_differences():
    first, second = PAPER_TESTS[0], PAPER_TESTS[7]
    trials = SCENARIOS[1].trials(paper.DESIGN, 2000, seed=1)
    each = first(trials).astype(int) - second(trials)
    found = simulate(paper.DESIGN, SCENARIOS[1:], replications=2000, workers=1).difference(
        first, second
    )
    np.testing.assert_allclose(found.iloc[0], [each.mean(), each.std() / np.sqrt(2000)])
    twice = average(pd.concat([found, found]), "truth")
    np.testing.assert_allclose(twice.iloc[0], found.iloc[0] / [1, np.sqrt(2)])


def test_power_is_that_of_the_z_and_t_tests():
    study = simulate(
        TWO_GROUPS, [Scenario("shift", [0, 0.5], 1, 40, 40)], replications=100_000, workers=1
    )
    shift = 0.5 * np.sqrt(20)
    expected = {
        Procedure("adaptive", "known", "tippett"): stats.norm.sf(stats.norm.isf(0.05) - shift),
        Procedure("adaptive", "known", "amct"): stats.norm.sf(stats.norm.isf(0.05) - shift),
        Procedure("non-adaptive", "unknown", "fisher"): stats.nct.sf(
            stats.t.isf(0.05, 78), 78, shift
        ),
    }
    for test, power in expected.items():
        rate, error = study.rate(test).iloc[0]
        assert abs(rate - power) < 4 * error


@counts(1000, 10_000)
def test_the_study_agrees_with_r(count):
    theirs = pd.read_csv(shipped("data", "power_n120.csv"))
    scenarios = paper.scenarios(theirs.truth.unique(), [120])
    ours = simulate(paper.DESIGN, scenarios, replications=count, workers=1).table()
    both = ours.merge(theirs, on=list(theirs)[:5], suffixes=("", "_r"))
    assert len(both) == len(theirs)
    rate = both.rejection_rate_r
    error = np.sqrt(rate * (1 - rate) * (1 / count + 1 / both.replications_r))
    assert np.all(np.abs(both.rejection_rate - rate) < 4 * error)


@pytest.mark.parametrize(("truth", "size"), [("step", 20), ("emax_2", 60), ("quadratic_2", 120)])
@counts(100, 2000)
def test_fast_decisions_are_the_accurate_ones(truth, size, count):
    """The benchmark measures this on more trials."""
    fast = paper.scenarios([truth], [size])[0].trials(paper.DESIGN, count, seed=1)
    accurate = replace(fast, accurate=True)
    tests = [*PAPER_TESTS, UNKNOWN_AMCTS[0], UNKNOWN_AMCTS[2]]
    assert sum(np.sum(test(fast) != test(accurate)) for test in tests) == 0


@pytest.mark.parametrize(
    "design",
    [paper.DESIGN, Design(paper.DOSES, EIGHT_FAMILIES, 43, 70, delta="se")],
    ids=["paper", "eight families"],
)
@counts(4, 25)
def test_a_simulated_trial_gets_the_decisions_of_a_real_one(design, count):
    scenario = Scenario(
        "emax", 1.5 * paper.true_means("emax_2"), 1.478, design.n_stage1, design.n_stage2
    )
    trials = scenario.trials(design, 25, seed=3)
    tests = [*PAPER_TESTS[3:6], UNKNOWN_AMCTS[0], UNKNOWN_AMCTS[2]]
    simulated = np.array([test(trials) for test in tests]).T
    assert 0 < simulated.mean() < 1
    # First come the trials on which the tests disagree, which lie closest to a threshold.
    going_on = np.flatnonzero(~trials.selection.stop)
    for i in sorted(going_on, key=lambda i: -simulated[i].std())[:count]:
        first, second, kept = trials.stage1, trials.stage2, trials.selection.kept[i]
        result = analyse_stages(
            design,
            replace(first, means=first.means[i], ss=first.ss[i]),
            Stage(second.doses[kept], second.n[i, kept], second.means[i, kept], second.ss[i]),
        )
        assert result.planned.groups.n.tolist() == result.stage2.n.tolist()
        real = [result.amct.get(t.test) or result.agmct[t.test, t.across] for t in tests]
        assert [outcome.reject for outcome in real] == simulated[i].tolist()


def test_a_plan_finds_the_textbook_sample_size():
    result = plan(TWO_GROUPS, effect=0.25, replications=20_000, workers=1)
    expected = 4 * ((stats.norm.isf(0.05) + stats.norm.isf(0.2)) / 0.25) ** 2
    sizes = result.sample_size
    assert len(sizes) == 2
    assert np.all(np.abs(sizes.n_total - expected) < 4 * sizes.n_total_se + 4)
    assert np.all(sizes.power >= 0.8)


def test_a_plan_with_unequal_stages_and_a_decreasing_benefit():
    design = replace(TWO_GROUPS, n_stage2=120, direction="decreasing", delta=0)
    result = plan(design, truths={"good": [0, -0.4], "harmful": [0, 0.4]}, sizes=[40], workers=1)
    stop = result.interim.query("event == 'stop'").set_index("truth")
    expected = stats.norm.cdf(np.array([0, -0.4, 0.4]) * np.sqrt(10))
    assert np.all(np.abs(stop.probability - expected) < 4 * stop.mc_se)
    null = result.power.query("truth == 'No effect'")
    assert np.all(null.rejection_rate < 0.05 + 4 * null.mc_se)
    sizes = result.sample_size.set_index("truth")
    assert np.all(sizes.n_stage2["good"] == 3 * sizes.n_stage1["good"])
    assert sizes.n_total["harmful"].isna().all()


@pytest.mark.parametrize(
    "bad", [{"replications": -5}, {"replications": 2.5}, {"seed": -1}, {"workers": 0}]
)
def test_bad_options_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        simulate(paper.DESIGN, SCENARIOS, **bad)


def test_dropout_costs_the_power_of_the_patients_lost():
    result = plan(
        replace(TWO_GROUPS, n_stage1=200, n_stage2=200),
        effect=0.25,
        dropout=0.3,
        sizes=[200],
        workers=1,
    )
    power = result.power.query("truth == 'Linear'")
    expected = stats.norm.sf(stats.norm.isf(0.05) - 0.25 * np.sqrt(0.7 * 100))
    assert np.all(np.abs(power.rejection_rate - expected) < 4 * power.mc_se)


@pytest.mark.full
@pytest.mark.parametrize(
    ("endpoint", "assumed", "effect", "variance"),
    [
        ("binary", {"effect": 0.05}, np.log(0.35 / 0.65 * 0.7 / 0.3), 1 / 0.21 + 1 / 0.2275),
        (
            "count",
            {"effect": 0.06, "dispersion": 0.5, "exposure": 2},
            np.log(1.2),
            1 / 0.6 + 1 / 0.72 + 1,
        ),
    ],
)
def test_a_plan_for_events_finds_the_textbook_sample_size(endpoint, assumed, effect, variance):
    design = replace(TWO_GROUPS, sigma=None, endpoint=endpoint)
    sizes = plan(design, placebo_rate=0.3, sizes=[40], workers=1, **assumed).sample_size
    expected = 2 * variance * ((stats.norm.isf(0.05) + stats.norm.isf(0.2)) / effect) ** 2
    assert np.all(np.abs(sizes.n_total - expected) < 4 * sizes.n_total_se)


def test_a_plans_doses_sizes_and_target_have_their_closed_forms():
    design = replace(TWO_GROUPS, n_stage1=400, n_stage2=400, delta=0, relevant_effect=0.25)
    result = plan(design, effect=0.5, sizes=[400], workers=1)
    size = result.expected_size.set_index("truth").loc["No effect"]
    assert abs(size.patients - 600) < 4 * size.mc_se
    shown = result.doses.set_index(["dose", "truth"]).probability
    np.testing.assert_array_equal(shown["any"], result.primary_power.rejection_rate)
    target = result.target_dose.set_index("truth").loc["Linear"]
    assert target.true_dose == pytest.approx(0.5)
    assert target.rmse == pytest.approx(np.sqrt(4 / 800), rel=0.15)  # by the delta method
    assert np.isnan(result.target_dose.true_dose[0])


@counts(6, 60)
@pytest.mark.parametrize("test", quick_and_full([PAPER_TESTS[6]], [PAPER_TESTS[3]]))
def test_decisions_with_twelve_models_are_the_accurate_ones(test, count):
    design = Design(EIGHT_DOSES, many_models(12), 160, 160, fit="none", delta="se")
    fast = Scenario("rise", 0.3 * np.array(EIGHT_DOSES), 1, 160, 160).trials(design, count, seed=1)
    np.testing.assert_array_equal(test(fast), test(replace(fast, accurate=True)))


@pytest.mark.sampled(2)
@pytest.mark.parametrize("size", [6, 7, 10])
def test_quick_scores_hold_with_very_few_degrees_of_freedom(size):
    design = replace(paper.DESIGN, delta=np.inf)
    fast = paper.scenarios(["step"], [size])[0].trials(design, 30, seed=1)
    for stage in ("stage1", "stage2"):
        quick, full = (
            trials.tests(stage, "unknown").score("tippett")
            for trials in (fast, replace(fast, accurate=True))
        )
        np.testing.assert_allclose(stats.norm.sf(quick), stats.norm.sf(full), atol=1e-5)


def test_probabilities_that_round_to_one_are_still_ordered():
    """In this trial both are within 1e-20 of 1."""
    (scenario,) = paper.scenarios(["exponential_1"], [10])
    trials = scenario.trials(paper.DESIGN, 10_000, seed=1)
    first, second = (stage.take(np.array([2597])) for stage in (trials.stage1, trials.stage2))
    one = replace(trials, observed=first, count=1)
    vars(one).update(stage2=second)
    test = one.interim.amct("amct", None)
    assert test.conditional_error.p == 1
    assert test.test(second, one.contrasts2).reject
    assert Procedure("adaptive", "unknown", "amct")(trials)[2597]


@pytest.mark.parametrize(
    "changes",
    [
        {"delta": "se"},
        {"fit": "none"},
        {"n_stage1": 90},
        {"direction": "decreasing"},
        {"contrast_kind": "constrained"},
    ],
)
def test_a_batch_under_a_changed_design_is_that_designs_batch(changes):
    trials = SCENARIOS[1].trials(paper.DESIGN, 100, seed=1)
    assert trials.contrasts2.shape == (100, 5, 5)  # what is worked out must not leak into the copy
    assert trials.tests("stage1", "unknown").statistics.shape == (100, 5)
    changed, fresh = (
        trials.under(**changes),
        replace(trials, design=replace(trials.design, **changes)),
    )
    np.testing.assert_array_equal(changed.stage2.means, fresh.stage2.means)
    np.testing.assert_array_equal(changed.contrasts2, fresh.contrasts2)
    first = [each.tests("stage1", "unknown").statistics for each in (changed, fresh)]
    np.testing.assert_array_equal(*first)


def test_with_dropout_each_trial_of_a_batch_has_its_own_critical_value():
    trials = replace(SCENARIOS[1], dropout=0.3).trials(paper.DESIGN, 8, seed=1)
    stage1, contrasts = trials.stage1, trials.contrasts1
    ones = [Stage(stage1.doses, n, np.zeros(5), ss=1) for n in stage1.n]
    expected = [AMCT(*one).base_critical_value for one in zip(ones, contrasts, strict=True)]
    np.testing.assert_allclose(AMCT(stage1, contrasts).base_critical_value, expected, atol=1e-4)


@pytest.mark.parametrize("endpoint", ["normal", "binary"])
def test_the_non_adaptive_trial_has_the_patients_of_both_stages(endpoint):
    design = replace(TWO_GROUPS, sigma=None, endpoint=endpoint, allocation=(3, 1))
    trials = Scenario("rise", [0.2, 0.4], 1, 40, 120).trials(design, 5, seed=1)
    assert trials.fixed.n.tolist() == [120, 40]


def test_only_the_true_sigma_amct_is_told_sigma():
    design = replace(TWO_GROUPS, sigma=None)
    trials = Scenario("rise", [0, 3], 3, 4, 12).trials(design, 300, seed=1)
    for name, options in {"amct": {}, "amct_true_sigma": {"plug_in": 3}}.items():
        test = AMCT(trials.stage1, trials.contrasts1, ratio=3, **options)
        expected = test.test(trials.stage2, trials.contrasts2).reject
        np.testing.assert_array_equal(Procedure("adaptive", "unknown", name)(trials), expected)


def test_dropout_leaves_every_group_that_was_studied_two_patients():
    left = after_dropout(np.random.default_rng(1), np.array([0, 1, 3, 1000]), 0.9, count=200)
    assert left.min(0).tolist()[:3] == [0, 1, 2]
    assert abs(left[:, 3].mean() - 100) < 4 * np.sqrt(90 / 200)


@pytest.mark.parametrize(
    ("options", "means"),
    [
        ({}, [0, 0.3, 0.6]),
        ({"primary": Primary(efficacy_stop="pocock")}, [0, 0.3, 0.6]),
        ({"endpoint": "binary", "event_test": "wald"}, [0.02, 0.1, 0.3]),
        ({"endpoint": "binary", "event_test": "conditional"}, [0.02, 0.1, 0.3]),
        ({"endpoint": "count"}, [2, 3, 4]),
    ],
)
def test_a_batch_is_freed_without_the_cycle_collector(options, means, request):
    """The collector counts objects and not bytes, so it lets large arrays pile up."""
    design = Design([0, 1, 2], [Model("linear"), Model("emax", {"ed50": 0.5})], 60, 60, **options)
    scenario = Scenario("rise", means, sigma=1, n_stage1=60, n_stage2=60)
    outcomes = {
        "signal": Procedure("adaptive", "unknown", "tippett"),
        "claim": lambda trials: trials.doses_shown[:, -1],
        "limit": lambda trials: simulated_effects(trials).lower[:, -1] > 0,
    }

    def stages_alive():
        return sum(type(thing) is Stage for thing in gc.get_objects())

    gc.collect()
    gc.disable()
    request.addfinalizer(gc.enable)
    before = stages_alive()
    simulate(design, [scenario], outcomes, replications=20, workers=1)
    assert stages_alive() == before


@pytest.mark.parametrize("scenarios", [SCENARIOS[:1], SCENARIOS])
def test_a_label_that_is_a_tuple_stays_whole_in_the_table(scenarios):
    stops = {("stops", "early"): lambda trials: trials.interim.stop}
    study = simulate(paper.DESIGN, scenarios, stops, replications=20, workers=1)
    assert study.table().outcome.tolist() == [("stops", "early")] * len(scenarios)
    assert study.table().rejection_rate.tolist() == study.rate(("stops", "early")).rate.tolist()
