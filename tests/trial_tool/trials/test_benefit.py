"""A signal is called a benefit only if the constrained test rejects too."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from adaptive_poc import (
    Design,
    Model,
    Primary,
    Scenario,
    Stage,
    analyse,
    analyse_stages,
    plan,
    read_design,
    results_record,
)
from adaptive_poc.endpoints.closed_forms import binary_stage
from adaptive_poc.files import shipped
from adaptive_poc.methods.conditional import against_placebo
from adaptive_poc.trial_tool.doses.harm import benefit_test, has_worse_dose
from adaptive_poc.trial_tool.planning.benefit import benefit, harmful_curves, signal
from adaptive_poc.trial_tool.reports.recommendation import recommendation
from adaptive_poc.trial_tool.results.sentences import decision

CASES = Path(__file__).parent / "cases"
EXAMPLE = read_design(shipped("data", "example_design.toml"))
# The optimal contrast is nearly the top dose against the other two, and the constrained one is
# the top dose against placebo.
CONVEX = Design(
    [0, 1, 2], [Model("exponential", {"delta": 0.1})], 60, 60, sigma=1, delta=np.inf, fit="none"
)
CONVEX = replace(CONVEX, contrast_kind="optimal")
SE = np.sqrt(2 / 20)
BOTH_WAYS = pytest.mark.parametrize("direction", ["increasing", "decreasing"])


def stage(design, middle, top):
    return Stage([0, 1, 2], [20] * 3, design.sign * np.array([0, middle, top]), ss=57)


@BOTH_WAYS
@pytest.mark.parametrize("test", ["agmct", "amct"])
@pytest.mark.parametrize("margin", [-0.01, 0.01])
def test_a_benefit_is_the_constrained_z_test(direction, test, margin):
    design = replace(CONVEX, direction=direction, primary=Primary(test))
    each = stage(design, -0.5, (stats.norm.isf(0.05) + margin) / np.sqrt(2) * SE)
    result = analyse_stages(design, each, each)
    assert (result.reject, result.benefit, result.rests_on_harm) == (True, margin > 0, margin < 0)
    assert results_record(result)["decision"]["benefit"] is (margin > 0)
    outcome, grounds = decision(result)
    assert ("It also shows a benefit." if margin > 0 else "doses that did harm.") in outcome
    assert (
        f"constrained contrasts, {'rejects too' if margin > 0 else 'does not reject'}." in grounds
    )
    assert result.serious_warnings == ()


def test_without_a_signal_nothing_is_said_of_a_benefit():
    result = analyse_stages(CONVEX, stage(CONVEX, 0.4, 0.4), stage(CONVEX, 0.4, 0.4))
    assert (result.reject, result.benefit, result.rests_on_harm) == (False, None, False)
    assert "benefit" not in results_record(result)["decision"]
    assert "benefit" not in repr(result)


def test_a_weak_signal_is_not_blamed_on_harm_that_no_dose_did():
    each = stage(CONVEX, 0, 0.35)
    result = analyse_stages(CONVEX, each, each)
    assert (result.reject, result.benefit, result.rests_on_harm) == (True, False, False)
    assert "did harm" not in repr(result)


@pytest.mark.parametrize("margin", [-0.01, 0.01])
def test_a_stop_is_for_efficacy_only_if_the_constrained_test_crosses(margin):
    design = replace(CONVEX, primary=Primary(efficacy_stop=0.01))
    first = stage(design, -0.5, (stats.norm.isf(0.01) + margin) * SE)
    result = analyse_stages(design, first)
    assert (result.crossed, result.benefit) == (True, margin > 0)
    assert f"{'crosses it too' if margin > 0 else 'does not cross it'}." in repr(result)
    for words in (repr(result), recommendation(result).decode()):
        assert ("efficacy" in words) == (margin > 0)
        assert ("No benefit is shown" in words) == (margin < 0)
    assert analyse_stages(design, first, stage(design, 0, 1)).benefit


def test_the_stored_case_is_a_signal_and_no_benefit():
    result = analyse(CASES / "harm_unwarned" / "data.csv", CASES / "harm_unwarned" / "design.toml")
    assert json.dumps(results_record(result)["decision"]) == (
        '{"test": "agmct", "reject": true, "benefit": false, "rests_on_harm": true}'
    )


def test_a_stage_2_without_placebo_shows_no_benefit():
    second = Stage([1, 2], [30, 30], [-1, 0], ss=58)
    result = analyse_stages(CONVEX, stage(CONVEX, 0, 0.3), second)
    assert (result.reject, result.benefit, result.rests_on_harm) == (True, False, False)
    assert "Stage 2 has no placebo group, so it cannot show" in repr(result)


@pytest.mark.parametrize("test", ["amct", "amct_normal_score"])
def test_an_amct_that_estimates_sigma_gives_way_to_tippetts_agmct(test):
    design = replace(CONVEX, sigma=None, primary=Primary(test, across="fisher"))
    assert benefit_test(design) == Primary("agmct", "tippett", "fisher")
    result = analyse_stages(design, stage(design, 0, 1), stage(design, 0, 1))
    assert "Fisher across), with constrained contrasts, rejects too" in repr(result)


def test_a_batch_judges_each_trial_as_its_report_does():
    design = replace(CONVEX, primary=Primary(efficacy_stop="pocock"))
    trials = Scenario("dip", [0, -0.2, 0.45], 1, 60, 60).trials(design, 30, seed=2)
    signals, benefits, crossed = signal(trials), benefit(trials), trials.interim.crosses
    worse = has_worse_dose(trials.interim, trials.stage2)
    assert len({*zip(crossed[signals], benefits[signals], strict=True)}) == 4
    for i in np.flatnonzero(signals):
        stages = [
            Stage(s.doses, [20] * 3, s.means[i], s.ss[i]) for s in (trials.stage1, trials.stage2)
        ]
        result = analyse_stages(design, *stages[: 2 - int(crossed[i])])
        assert (result.benefit, result.rests_on_harm) == (benefits[i], worse[i] & ~benefits[i])


def test_each_doses_own_mid_p_is_fishers():
    events, n = np.array([4, 0, 9]), np.array([30, 10, 20])
    scores = against_placebo(binary_stage(np.array([0, 1, 2]), n, events), accurate=True)
    for i in (1, 2):
        law = stats.hypergeom(n[0] + n[i], events[0] + events[i], n[i])
        z = stats.norm.isf(law.sf(events[i]) + law.pmf(events[i]) / 2)
        assert scores.means[i] / np.sqrt(1 / n[0] + 1 / n[i]) == pytest.approx(z)


@BOTH_WAYS
def test_harm_that_fools_the_conditional_test_gives_no_benefit(direction):
    design = read_design(CASES / "conditional_constrained_harm" / "design.toml")
    design = replace(
        design, direction=direction, fit="none", primary=Primary(efficacy_stop="pocock")
    )
    good = np.array([0.4, 0.02, 0.02, 0.02, 0.4])
    rates = good if design.sign > 0 else 1 - good
    trials = Scenario("harm", rates, 1, 150, 150).trials(design, 4000, seed=1)
    limit = 0.05 + 3 * np.sqrt(0.05 * 0.95 / 4000)
    assert benefit(trials).mean() < limit < signal(trials).mean()


@pytest.mark.parametrize("model", [0, 2])
def test_most_signals_of_a_real_benefit_are_benefits(model):
    shape = EXAMPLE.models[model].shape(EXAMPLE.doses)
    trials = Scenario("rise", 0.5 * shape / shape[-1], 1, 120, 120).trials(EXAMPLE, 2000, seed=1)
    assert benefit(trials).sum() / signal(trials).sum() >= 0.85


@BOTH_WAYS
def test_a_plans_harmful_curves_mirror_its_largest_effect(direction):
    design = replace(EXAMPLE, endpoint="binary", direction=direction)
    null, rise = (
        Scenario("", rates, 1, 120, 120) for rates in ([0.5] * 5, [0.5, 0.5, 0.6, 0.8, 0.7])
    )
    half, most = harmful_curves(design, [null, rise])
    low = 0.2 if design.sign > 0 else 0.8
    assert (half.truth, most.truth) == ("Harm at 0.05 and 0.2", "Harm at 0.05, 0.2 and 0.6")
    np.testing.assert_allclose(
        [half.means, most.means], [[0.5, low, low, 0.5, 0.5], [0.5, low, low, low, 0.5]]
    )
    assert list(harmful_curves(design, [null, null])) == []


def test_a_plan_recommends_constrained_contrasts_where_harm_gives_signals():
    def planned(**changes):
        return plan(replace(CONVEX, **changes), effect=1, sizes=[60], replications=400, workers=1)

    found = planned()
    (row,) = found.under_harm.itertuples()
    # Each stage's contrast (-1, -1, 2) has the mean 1, and the variance 6 / 20.
    expected = stats.norm.sf(stats.norm.isf(0.05) - np.sqrt(2 / 0.3))
    assert (row.truth, row.mean) == ("Harm at 1", -1)
    assert row.rejection_rate == pytest.approx(expected, abs=3 * row.rejection_se)
    assert row.benefit_rate == pytest.approx(0.05, abs=3 * row.benefit_se)
    assert f"does so in {row.rejection_rate:.0%} of trials" in found.warnings[0]
    assert 'contrasts = "constrained"' in found.warnings[0]
    assert planned(contrast_kind="constrained").warnings == ()
    assert planned(doses=[0, 2]).warnings == ()
