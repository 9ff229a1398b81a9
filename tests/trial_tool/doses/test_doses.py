"""Which doses work, the curve, and the target dose."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from generators import EIGHT_FAMILIES, random_groups, random_stage
from scipy import stats
from sizes import quick_and_full

from adaptive_poc import (
    Design,
    Model,
    Primary,
    Scenario,
    Stage,
    analyse,
    analyse_stages,
    combine,
    dose_intervals,
    max_tail,
    results_record,
)
from adaptive_poc.core.stage import summarise
from adaptive_poc.methods.combination import ACROSS
from adaptive_poc.methods.dose_claims import ClosedTest, Comparisons
from adaptive_poc.trial_tool.doses.curve import dose_response, joined
from adaptive_poc.trial_tool.doses.estimates import simulated_curve
from analysis import paper

LINEAR = [Model("linear")]


def test_the_example_is_rpacts(example):
    claims = example.dose_claims
    np.testing.assert_allclose(claims.p, [1, 0.010767, 0.001031, 1], atol=1e-5)
    np.testing.assert_allclose(claims.lower_bound, [np.nan, 0.10193, 0.34865, np.nan], atol=5e-5)
    assert results_record(example)["dose_claims"]["lower_bound"][0] is None


@pytest.mark.parametrize("seed", range(6))
def test_the_short_cut_is_the_whole_closed_test(seed):
    rng, across = np.random.default_rng(seed), ACROSS[seed % 3]
    groups, shared = random_groups(rng, 5), rng.normal(size=(5, 1)) / 6
    first = replace(random_stage(rng, groups), covariance=np.diag(1 / groups.n) + shared @ shared.T)
    second = random_stage(
        rng, replace(groups, n=groups.n * (np.arange(5) != 1 + seed % 4)).studied()
    )

    def score(stage, doses):
        rows = (np.eye(len(stage.n)) - np.eye(len(stage.n))[0])[np.isin(stage.doses, doses)]
        if not len(rows):
            return -1e6
        v = rows @ stage.mean_covariance @ rows.T
        se = np.sqrt(np.diag(v))
        t = np.max(rows @ stage.means / se / stage.sd)
        return stats.norm.isf(max_tail(t, v / np.outer(se, se), df=stage.df))

    active = groups.doses[1:]
    sets = [each for size in range(1, 5) for each in combinations(active, size)]
    p = {s: combine(score(first, s), score(second, s), across, fraction=0.3).p for s in sets}
    test = ClosedTest(Comparisons(first, active), Comparisons(second, active), across, 0.05, 0.3)
    np.testing.assert_allclose(
        test.claims().p, [max(p[s] for s in sets if d in s) for d in active], atol=1e-7
    )


def test_one_dose_with_a_known_sigma_has_the_textbook_bound():
    design = Design([0, 1], LINEAR, 40, 40, sigma=2, direction="decreasing")
    stages = Stage([0, 1], [20, 20], [1, -0.2], 150), Stage([0, 1], [20, 20], [5, 3.4], 150)
    claims, se = analyse_stages(design, *stages).dose_claims, 2 / np.sqrt(20)
    assert claims.p[0] == pytest.approx(stats.norm.sf(1.4 / se))
    assert claims.lower_bound[0] == pytest.approx(1.4 - stats.norm.isf(0.05) * se)


@pytest.mark.parametrize("across", ACROSS)
@pytest.mark.parametrize("count", quick_and_full([12], [40]))
def test_a_batch_gets_the_claims_of_its_trials(across, count):
    design = replace(
        paper.DESIGN, primary=Primary(across=across), allocation=(2, 1, 1, 1, 1), delta="se"
    )
    trials = Scenario("rise", [0, 0.2, 0.7, 0.8, 0.6], 1.478, 60, 90, dropout=0.1).trials(
        design, count, 1
    )
    batch, shifts = trials.interim.closed_test(trials.stage2), np.array([0, 0.1, -0.1, 0.2])
    shown, exceed = batch.shown(), batch.bounds_exceed(shifts)
    assert 0 < shown.mean() < 1
    for i in range(trials.count):
        one, two = (
            Stage(s.doses, s.n[i], s.means[i], s.ss[i]) for s in (trials.stage1, trials.stage2)
        )
        claims = replace(trials.interim, stage1=one).closed_test(two).claims()
        assert claims.reject.tolist() == shown[i].tolist()
        assert (claims.lower_bound > shifts).tolist() == exceed[i].tolist()


def test_an_added_dose_gets_no_claim_but_limits(trial, design):
    trial.loc[(trial.stage == 2) & (trial.dose == 0.2), "dose"] = 0.4
    record = results_record(analyse(trial, design))
    assert record["dose_claims"]["doses"] == [0.05, 0.2, 0.6, 1]
    assert record["dose_claims"]["reject"] == [False, False, True, False]
    assert record["dose_effects"]["doses"] == [0.05, 0.2, 0.4, 0.6, 1]


def test_too_many_doses_are_left_out_with_the_reason():
    stage = Stage(range(12), [5] * 12, np.arange(12) / 9, ss=48)
    result = analyse_stages(Design(tuple(range(12)), LINEAR, 60, 60), stage, stage)
    assert "at most 10 active doses" in result.left_out["dose_claims"]
    assert result.dose_response


def test_the_fit_is_least_squares_with_a_term_for_the_stage(trial):
    trial["response"] += 3 * trial.stage
    stages = [summarise(rows.dose, rows.response) for _, rows in trial.groupby("stage")]
    x = np.column_stack([trial.dose, trial.dose**2, trial.stage == 1, trial.stage == 2]).astype(
        float
    )
    (line, rss1), (parabola, rss2) = (
        np.linalg.lstsq(m, trial.response)[:2] for m in (x[:, [0, 2, 3]], x)
    )
    curve = dose_response(stages, [Model("linear"), Model("quadratic", {"delta": -1})])
    np.testing.assert_allclose(
        [*curve.fits[0].coefficients[1:], *curve.fits[1].coefficients[1:]], [line[0], *parabola[:2]]
    )
    assert curve.weights[1] / curve.weights[0] == pytest.approx((rss1[0] / rss2[0]) ** 120 / np.e)
    assert joined(stages).df == 240 - 6


def test_the_target_dose_of_an_emax_curve():
    doses = np.array([0, 10, 40, 100])
    stage = Stage(doses, [20] * 4, 3 + 2 * doses / (15 + doses), ss=76)
    curve = dose_response([stage], [Model("emax", {"ed50": 5}), Model("emax", {"ed50": 50})])
    assert len(curve.fits) == 1
    assert curve.target_dose(1.2) == pytest.approx(15 * 1.2 / 0.8, abs=1e-3)
    assert np.isnan(curve.target_dose(1.9))


def test_a_batch_gets_the_curves_of_its_trials():
    design = replace(paper.DESIGN, models=EIGHT_FAMILIES)
    trials = paper.scenarios(["emax_2"], [120])[0].trials(design, 6, seed=1)
    for i in range(trials.count):
        one, two = trials.stage1, trials.stage2
        stages = (
            Stage(one.doses, one.n, one.means[i], one.ss[i]),
            Stage(two.doses, two.n[i], two.means[i], two.ss[i]),
        )
        alone = dose_response(stages, design.models)
        np.testing.assert_allclose(
            simulated_curve(trials).benefit(alone.grid)[i], alone.benefit(alone.grid), atol=2e-3
        )
        np.testing.assert_allclose(simulated_curve(trials).weights[i], alone.weights, atol=1e-6)


def test_a_stage_1_without_one_dose_has_the_band_of_a_design_without_it():
    design = Design([0, 1, 2], [Model("linear")], 80, 80, sigma=1, allocation=(2, 1, 1))
    without = replace(design, doses=[0, 2], allocation=(2, 1))
    stage = Stage([0, 2], [54, 26], [0, 0.5], ss=78)
    results = [analyse_stages(planned, stage, stage) for planned in (design, without)]
    np.testing.assert_array_equal(*(dose_intervals(result).lower for result in results))


def test_the_benefits_allow_for_a_shift_between_the_stages():
    design = Design([0, 1, 2], [Model("linear")], 60, 60, sigma=1, direction="decreasing")
    stage1 = Stage([0, 1, 2], [20] * 3, [5, 4.75, 4.5], ss=57)
    stage2 = Stage([0, 2], [30, 30], [6, 5.5], ss=58)
    benefits = analyse_stages(design, stage1, stage2).benefits
    assert benefits.to_dict() == pytest.approx({1: 0.25, 2: 0.5})
