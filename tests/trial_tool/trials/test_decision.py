"""The one decision: its closed forms, and that everything that decides goes through it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import chi2, norm

import adaptive_poc.trials.decision
from adaptive_poc import Design, InputError, Model, Primary, Scenario, Stage, analyse_stages
from adaptive_poc.simulation.procedures import primary_procedures
from adaptive_poc.trial_tool.doses.harm import shows_benefit

TWO = Design([0, 1], [Model("linear")], n_stage1=40, n_stage2=120, alpha=0.025, sigma=2)


def with_z(z, n):
    """A stage of two groups of n, whose z statistic under TWO is the given one."""
    return Stage([0, 1], [n, n], [0, z * 2 * np.sqrt(2 / n)], ss=4 * (2 * n - 2))


@pytest.mark.parametrize("n2", [60, 15], ids=["as planned", "smaller"])
@pytest.mark.parametrize(("z1", "z2"), [(2.1, 0.9), (0.9, 2.1), (0.3, 1.2)])
def test_the_stages_keep_their_planned_weights(z1, z2, n2):
    result = analyse_stages(TWO, with_z(z1, 20), with_z(z2, n2))
    p1, p2 = norm.sf([z1, z2])
    expected = {
        "inverse_normal": norm.sf(np.sqrt(0.25) * z1 + np.sqrt(0.75) * z2),
        "fisher": chi2.sf(-2 * np.log(p1 * p2), 4),
        "tippett": 1 - (1 - min(p1, p2)) ** 2,
    }
    for across, p in expected.items():
        outcome = result.agmct["tippett", across]
        assert (outcome.p, outcome.reject) == (pytest.approx(p), p <= 0.025)
        assert (p2 <= result.conditional_error("tippett", across)) == (p <= 0.025)
    # With one contrast and one dose, the AMCT and the dose's claim are the same weighted z test.
    assert result.amct["amct"].p == pytest.approx(expected["inverse_normal"], abs=1e-6)
    assert result.dose_claims.p[0] == pytest.approx(expected["inverse_normal"], abs=1e-6)


@pytest.mark.parametrize("test", ["agmct", "amct"])
def test_a_batch_rejects_by_the_weighted_z_test(test):
    design = replace(TWO, primary=Primary(test))
    trials = Scenario("rise", [0, 0.6], 2, 40, 120).trials(design, 2000, seed=1)
    z1, z2 = (
        np.diff(s.means)[:, 0] / (2 * np.sqrt(2 / n))
        for s, n in [(trials.stage1, 20), (trials.stage2, 60)]
    )
    expected = (np.sqrt(0.25) * z1 + np.sqrt(0.75) * z2 >= norm.isf(0.025)) & (z1 > 0)
    np.testing.assert_array_equal(primary_procedures(design)[0](trials), expected)
    np.testing.assert_array_equal(trials.doses_shown[:, 0], expected)


def test_a_trial_a_batch_and_the_harm_check_share_the_decision(monkeypatch):
    design = Design([0, 1, 2], [Model("linear")], 60, 60, sigma=1, delta=np.inf, fit="none")
    stage = Stage([0, 1, 2], [20] * 3, [0, -1, 0.2], ss=57)

    def verdicts():
        result = analyse_stages(design, stage, stage)
        trials = Scenario("flat", [0, 0, 0], 1, 60, 60).trials(design, 50, seed=1)
        batch = primary_procedures(design)[0](trials)
        harm = not shows_benefit(result.rule, stage)
        return result.reject, batch.all(), harm

    assert verdicts() == (False, False, True)
    genuine = adaptive_poc.trials.decision._ByCombination

    def lenient(combination, *rest):
        always = SimpleNamespace(
            boundary=combination.boundary,
            required=lambda score1: score1 - np.inf,
            combine=lambda *scores: replace(combination.combine(*scores), p=0.0),
        )
        return genuine(always, *rest)

    monkeypatch.setattr(adaptive_poc.trials.decision, "_ByCombination", lenient)
    assert verdicts() == (True, True, False)


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        (Stage([0, 1], [9, 9], [[0, 1]], 16), "must be one trial"),
        (Stage([0, 1, 2], [9, 9, 0], [0, 1, 0], 16), "no empty group"),
        (Stage([0], [9], [0], 8), "only one dose"),
        (Stage([0, 1], [1, 1], [0, 1], 0), "no residual degrees of freedom"),
        (Stage([0, 1], [9, 9], [0, 1e6], 1e-16), "zero variance"),
        (Stage.from_estimates([0, 1], [9, 9], [0, 1], se=[1, 1]), "does not fit endpoint"),
    ],
)
def test_a_stage_that_cannot_be_analysed_is_refused(stage, message):
    with pytest.raises(InputError, match=f"Stage 1.*{message}"):
        analyse_stages(TWO, stage)
    with pytest.raises(InputError, match=f"Stage 2.*{message}"):
        analyse_stages(TWO, with_z(1, 20), stage)


def test_stage_1_has_only_doses_of_the_design():
    with pytest.raises(InputError, match="only doses of the design"):
        analyse_stages(TWO, Stage([0, 2], [9, 9], [0, 1], 16))
