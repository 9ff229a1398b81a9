"""The interim rule's options, in one trial and in a simulated batch."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.stats import norm
from sizes import quick_and_full

from adaptive_poc import (
    Design,
    InputError,
    Model,
    Primary,
    Scenario,
    Stage,
    analyse,
    analyse_stages,
    predictive_power,
    select_doses,
)
from adaptive_poc.core.stage import allocate
from adaptive_poc.core.tally import Tally
from adaptive_poc.simulation.procedures import primary_procedures
from adaptive_poc.trials.interim import Interim
from analysis import paper

TWO_GROUPS = Design([0, 1], [Model("linear")], 40, 40, sigma=1)
RESIZING = {"resize_power": 0.8, "n_stage2_limits": (30, 300)}


def stage(difference):
    return Stage([0, 1], [20, 20], [0, difference], ss=38)


def test_ratios_are_kept_and_no_patient_is_lost():
    ratios, studied = np.array([2, 1, 1, 1]), np.array([True, False, True, True])
    assert allocate(102, studied, ratios).tolist() == [51, 0, 26, 25]
    totals = np.arange(5, 300)
    assert np.array_equal(allocate(totals, studied, np.ones(4)), allocate(totals, studied))
    assert np.array_equal(allocate(totals, studied, np.sqrt(ratios + 1)).sum(1), totals)


def test_the_cap_keeps_the_best_doses_and_the_lower_in_a_tie():
    stage1 = Stage(range(5), [9] * 5, [5, 0.1 + 0.2, 0.9, 0.3, 0.2], ss=40)
    assert select_doses(stage1, np.inf, max_doses=2).kept.tolist() == [
        True,
        True,
        True,
        False,
        False,
    ]


def test_the_order_of_rounded_responses_never_changes_the_doses():
    rng = np.random.default_rng(1)
    y = rng.normal(size=(4000, 5, 24)).round(1)
    first, second = (
        Stage(paper.DOSES, [24] * 5, v.cumsum(-1)[..., -1] / 24, 115)
        for v in (y, rng.permuted(y, axis=-1))
    )
    tenths = Stage(paper.DOSES, [24] * 5, np.rint(10 * y).sum(-1), 115)
    for batch in (first, second):
        np.testing.assert_array_equal(select_doses(batch).kept, select_doses(tenths).kept)


@pytest.mark.parametrize("test", ["agmct", "amct"])
def test_resizing_has_its_closed_form(test):
    design, z1 = replace(TWO_GROUPS, primary=Primary(test), **RESIZING), 0.35 * np.sqrt(10)
    needed = 4 * ((np.sqrt(2) * norm.isf(0.05) - z1 + norm.isf(0.2)) / 0.35) ** 2
    sizes = [analyse_stages(design, stage(d)).planned.groups.n.sum() for d in (0.01, 0.35, 2)]
    assert sizes == [300, np.ceil(needed), 30]


def test_the_futility_stop_has_its_closed_form():
    design = replace(TWO_GROUPS, futility_power=0.2)
    edge = (np.sqrt(2) * norm.isf(0.05) - norm.isf(0.2)) / (2 * np.sqrt(10))
    assert [analyse_stages(design, stage(edge + gap)).stop for gap in (-1e-4, 1e-4)] == [
        True,
        False,
    ]
    assert "conditional power of 0.2" in repr(analyse_stages(design, stage(0.1)))


def test_predictive_power_has_its_closed_form():
    found, z1 = (
        predictive_power(analyse_stages(TWO_GROUPS, stage(0.7)), [40], 100_000),
        0.7 * np.sqrt(10),
    )
    expected = norm.cdf((2 * z1 - np.sqrt(2) * norm.isf(0.05)) / np.sqrt(2))
    assert abs(found.predictive_power[0] - expected) < 4 * found.mc_se[0]


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "changes",
    [
        {
            "allocation": (3, 1, 2, 1, 2),
            "max_doses": 2,
            "delta": "se",
            "contrast_kind": "constrained",
        },
        {"futility_power": 0.3, "primary": Primary(across="tippett"), **RESIZING},
        {"futility_power": 0.3, "primary": Primary("amct"), **RESIZING},
        {
            "endpoint": "binary",
            "event_test": "wald",
            "futility_power": 0.2,
            "contrast_kind": "constrained_stage2",
            **RESIZING,
        },
        {"endpoint": "count", "direction": "decreasing", "fit": "paper", "delta": "se"},
    ],
    ids=["allocation and cap", "resizing", "resizing the AMCT", "binary", "count"],
)
@pytest.mark.parametrize("count", quick_and_full([4], [12]))
def test_a_plan_applies_the_rule_as_an_analysis_does(changes, count):
    design = replace(paper.DESIGN, **{"fit": "bounded"} | changes)
    means = {"binary": [0.2, 0.25, 0.3, 0.4, 0.4], "count": [3, 2.8, 2.6, 2.3, 2.3]}.get(
        design.endpoint, paper.true_means("emax_2")
    )
    trials = Scenario("rise", means, 1.478, 120, 120, dropout=0.1, dispersion=0.5).trials(
        design, 12, seed=1
    )
    rejects, enrolled = primary_procedures(design)[0](trials), trials.interim.groups().n
    assert 0 < rejects.mean() < 1

    def real(batch, i):
        kept = batch.n[i] > 0
        own = {"doses": batch.doses[kept], "n": batch.n[i, kept], "ss": batch.ss[i]}
        own["information"] = None if batch.information is None else batch.information[i, kept]
        if tally := batch.tally:
            parts = (values[i, kept] for values in (tally.events, tally.edge, tally.unevenness))
            sums = None if tally.power_sums is None else tally.power_sums[i, kept]
            own["tally"] = Tally(
                *parts, patients=own["n"] if sums is None else None, power_sums=sums
            )
        return replace(batch, means=design.sign * batch.means[i, kept], dispersion=0, **own)

    by_verdict = np.argsort(rejects, kind="stable")
    for i in [*by_verdict[: count // 2], *by_verdict[-count // 2 :]]:
        result = analyse_stages(design, real(trials.stage1, i), real(trials.stage2, i))
        assert result.stop == trials.interim.stop[i]
        if not result.stop:
            assert result.planned.groups.n.tolist() == enrolled[i][enrolled[i] > 0].tolist()
            assert result.reject == rejects[i]
            assert result.dose_claims.reject.tolist() == trials.doses_shown[i].tolist()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"allocation": (1, 1, 1)}, "one ratio for each dose"),
        ({"allocation": (1, 0)}, "each ratio of allocation"),
        ({"allocation": (100, 1)}, "n_stage1 must be"),
        ({"resize_power": 0.8}, "needs both"),
        ({"resize_power": 0.8, "n_stage2_limits": (90, 50)}, "the second of n_stage2_limits"),
        ({"futility_power": 0.9, **RESIZING}, "below resize_power"),
        ({"max_doses": 0}, "max_doses"),
    ],
)
def test_a_senseless_rule_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        replace(TWO_GROUPS, **changes)


def test_results_print_a_summary(trial, design):
    result = analyse(trial, design)
    assert repr(result).startswith("The trial shows a dose-response signal.")
    parts = [result.gmct1, result.selection, result.models, result.amct["amct"], result.dose_claims]
    for part in [result, result.agmct["fisher", "fisher"], result.dose_response, *parts]:
        assert "array(" not in repr(part).encode("cp1252").decode()
        assert part._repr_html_().startswith("<pre")


@pytest.mark.parametrize("sigma", [2, None])
@pytest.mark.parametrize("limits", [None, (10, 25), (200, 300)])
def test_the_rules_conditional_power_has_its_closed_form(limits, sigma):
    design = replace(TWO_GROUPS, sigma=sigma, n_stage2=120, futility_power=0.01)
    design = replace(design, resize_power=limits and 0.5, n_stage2_limits=limits)
    rule = analyse_stages(design, Stage([0, 1], [20, 20], [0, 0.7], ss=4 * 38)).rule
    statistic = 0.7 / 2 * np.sqrt(10)
    z1 = statistic if sigma else norm.isf(stats.t.sf(statistic, 38))
    required = (norm.isf(0.05) - np.sqrt(0.25) * z1) / np.sqrt(0.75)
    assert rule.n_stage2 == {None: 120, (10, 25): 25, (200, 300): 200}[limits]
    expected = norm.sf(required - 0.7 / 2 * np.sqrt(rule.n_stage2 / 4))
    assert rule.conditional_power == pytest.approx(expected, abs=1e-6)


def test_stage_2_expects_the_information_per_patient_that_stage_1_had():
    design = replace(TWO_GROUPS, sigma=None, endpoint="estimates", n_stage2=160, allocation=(3, 1))
    stage1 = Stage.from_estimates([0, 1], [30, 10], [0, 0.4], se=[0.2, 0.5])
    groups = analyse_stages(design, stage1).planned.groups
    assert groups.n.tolist() == [120, 40]
    np.testing.assert_allclose(groups.weights**-0.5, [0.1, 0.25])


def test_the_limits_of_resizing_move_with_the_planned_size():
    assert replace(TWO_GROUPS, **RESIZING).resized(50, 80).n_stage2_limits == (60, 600)


def test_one_trial_gets_the_same_rule_from_a_simulation():
    design = replace(TWO_GROUPS, primary=Primary("amct"), **RESIZING)
    rules = [Interim(design, stage(0.35), accurate) for accurate in (True, False)]
    assert rules[0].n_stage2 == rules[1].n_stage2
