"""Claims, limits and curves of binary trials, against SciPy's exact laws and its optimiser."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from doubts import despite_doubts
from scipy import stats
from scipy.optimize import brentq, differential_evolution
from scipy.special import log_expit, softmax

from adaptive_poc import Design, Model, Scenario, analyse, read_design
from adaptive_poc.methods import conditional_claims
from adaptive_poc.numerics.convolution import largest_difference_mid_p
from adaptive_poc.numerics.enumeration import mid_p_scores
from adaptive_poc.trial_tool.doses.effects import pocock_constant
from adaptive_poc.trial_tool.doses.estimates import simulated_curve

CASES = Path(__file__).parents[1] / "trials" / "cases"
BOTH_WAYS = pytest.mark.parametrize("direction", ["increasing", "decreasing"])
LINE = Design([0, 1, 2], [Model("linear")], 90, 90, endpoint="binary", delta=np.inf)


def stored(case, data="data.csv"):
    return analyse(CASES / case / data, CASES / case / "design.toml")


def trial(design, *stages, n=30):
    """Good outcomes by stage and dose, as the events that the design's direction makes them."""
    good = np.ravel(stages)
    rows = pd.MultiIndex.from_product(
        [range(1, len(stages) + 1), design.doses], names=["stage", "dose"]
    )
    return despite_doubts(
        rows.to_frame(index=False).assign(n=n, events=good if design.sign > 0 else n - good), design
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_convolution_is_the_enumeration(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 25, rng.integers(2, 6))
    events = rng.binomial(n, rng.uniform(0.05, 0.6, len(n)))
    sign, error = (-1) ** seed, np.sqrt(1 / n[0] + 1 / n[1:])
    weights = sign * np.column_stack([-1 / n[0] / error, 1 / n[1:] / error])
    full = np.column_stack([weights[:, 0], np.diag(weights[:, 1])])
    listed = mid_p_scores(lambda z: z.max(1), full[None], n[None], events[None])
    assert largest_difference_mid_p(n, events, weights) == pytest.approx(stats.norm.sf(listed[0]))


def approximations(result):
    return [f.text for f in result.checks if "exact mid-p" in f.text]


def test_six_doses_get_their_exact_mid_p(monkeypatch):
    result = stored("midp_claims_approximation")
    assert result.dose_claims.p[-1] == pytest.approx(0.0204, abs=5e-5)
    assert approximations(result) == []
    monkeypatch.setattr(conditional_claims, "MOST_WORK", 1000)
    result = stored("midp_claims_approximation")
    assert result.dose_claims.p[-1] != pytest.approx(0.0204, abs=5e-4)
    assert "exact mid-p of the claims about doses." in approximations(result)[0]


def test_a_stage_with_too_many_tables_is_named():
    design = replace(LINE, doses=range(5), event_test="conditional", n_stage1=250, n_stage2=250)
    (remark,) = approximations(trial(design, [2, 3, 4, 5, 6], [20, 22, 24, 26, 28], n=50))
    assert "exact mid-p of Stage 2. A normal approximation" in remark


def test_a_claim_far_beyond_the_convolutions_digits_keeps_its_order():
    design = replace(LINE, doses=[0, 1], event_test="conditional", n_stage1=400, n_stage2=400)
    p = [trial(design, [20, x], [20, x], n=200).dose_claims.p[0] for x in (50, 100, 150)]
    assert 1e-6 > p[0] > p[1] > p[2] > 0


def test_nine_of_33_against_none_has_fishers_limit():
    effects = stored("binary_low_placebo", "stage1.csv").dose_effects
    level = 1 - stats.norm.sf(pocock_constant(0.025, 0.5))
    exact = stats.contingency.odds_ratio([[9, 24], [0, 33]]).confidence_interval(level, "greater")
    assert np.exp(effects.lower[-1]) == pytest.approx(exact.low, rel=1e-6)
    assert (round(exact.low, 2), effects.upper[-1]) == (2.0, np.inf)


@BOTH_WAYS
@pytest.mark.parametrize(("placebo", "dose"), [(0, 7), (20, 30), (0, 30), (7, 0), (30, 20)])
def test_the_exact_limit_on_either_side(direction, placebo, dose):
    effects = trial(replace(LINE, direction=direction), [placebo, 10, dose]).dose_effects
    table, level = (
        [[dose, 30 - dose], [placebo, 30 - placebo]],
        2 * stats.norm.cdf(pocock_constant(0.05, 0.5)) - 1,
    )
    exact = stats.contingency.odds_ratio(table).confidence_interval(level)
    assert np.exp([effects.lower[1], effects.upper[1]]) == pytest.approx(exact, rel=1e-6)


def test_an_exact_stage_is_combined_with_walds():
    effects = trial(LINE, [0, 5, 9], [4, 8, 12]).dose_effects

    def excess(benefit):
        z1 = stats.norm.isf(stats.nchypergeom_fisher.pmf(9, 60, 9, 30, np.exp(benefit)))
        z2 = (np.log(12 * 26 / (18 * 4)) - benefit) / np.sqrt(1 / 12 + 1 / 18 + 1 / 4 + 1 / 26)
        return (z1 + z2) / np.sqrt(2) - pocock_constant(0.05, 0.5)

    assert effects.lower[1] == pytest.approx(brentq(excess, -3, 3), abs=1e-6)


def test_an_estimate_stays_within_its_limits():
    effects = trial(LINE, [0, 15, 29], [15, 15, 15]).dose_effects
    assert np.all((effects.lower <= effects.estimate) & (effects.estimate <= effects.upper))


def likeliest(result, added=0.0):
    """Each model's benefit at the doses and its weight, by a general optimiser."""
    dose = np.concatenate([stage.doses for stage in result.stages])
    n = np.concatenate([stage.n for stage in result.stages]) + 2 * added
    x = np.concatenate([stage.tally.events for stage in result.stages]) + added
    later, top = np.arange(len(dose)) >= len(result.stage1.doses), dose.max()
    bounds = {"linear": [], "emax": [(0.001 * top, 1.5 * top)]}
    bounds["sigmoid_emax"] = [*bounds["emax"], (0.5, 10)]
    benefits, aic = [], []
    for model in result.design.models:

        def shape(d, theta, model=model):
            return model.shape(d, theta) / model.shape(top, theta)

        def deviance(p, shape=shape):
            """For a column of parameters for each member of the optimiser's population."""
            p = p.reshape(len(p), -1, 1)
            logit = p[0] + p[1] * shape(dose, p[3:]) + p[2] * later
            return -2 * (x * log_expit(logit) + (n - x) * log_expit(-logit)).sum(-1)

        best = differential_evolution(
            deviance,
            [(-7, 7)] * 3 + bounds[model.family],
            seed=1,
            tol=1e-8,
            vectorized=True,
            updating="deferred",
        )
        benefits.append(result.design.sign * best.x[1] * shape(result.stage1.doses, best.x[3:]))
        aic.append(best.fun + 2 * len(best.x))
    return np.array(benefits), softmax(-np.array(aic) / 2)


def assert_likeliest(result, added=0.0):
    benefits, weights = likeliest(result, added)
    curve = result.dose_response
    np.testing.assert_allclose(curve.weights, weights, atol=1e-3)
    np.testing.assert_allclose(curve.benefit(result.stage1.doses), weights @ benefits, atol=2e-3)


def test_the_curve_has_the_largest_binomial_likelihood():
    result = stored("binary_low_placebo")
    assert_likeliest(result)
    assert "no estimate of the target dose" in repr(result)
    assert f"{result.target_dose:.3g}" not in repr(result)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("first", "second", "added"),
    [
        ([1, 0, 9], [2, 0, 12], 0),
        ([0, 4, 9], [0, 6, 12], 0.5),
        ([9, 20, 30], [12, 25, 30], 0.5),
        ([0, 0, 0], [1, 3, 8], 0.5),
    ],
)
def test_half_events_are_added_only_where_a_fit_could_be_infinite(direction, first, second, added):
    design = replace(
        LINE, direction=direction, models=[Model("linear"), Model("emax", {"ed50": 1})]
    )
    assert_likeliest(trial(design, first, second), added)


def test_a_parabola_through_a_dose_without_events_is_finite():
    design = replace(LINE, models=[Model("quadratic", {"delta": -0.2})])
    curve = trial(design, [2, 0, 9], [2, 0, 9]).dose_response
    assert curve.benefit([1]) == pytest.approx(np.log(0.5 / 30.5) - np.log(2.5 / 28.5))


def test_a_batch_has_nearly_each_trials_own_curve():
    design = replace(read_design(CASES / "binary_low_placebo" / "design.toml"), futility_power=None)
    trials = Scenario("rise", [0.04, 0.1, 0.2, 0.3], 1, 110, 110).trials(design, 6, seed=1)
    for i, benefit in enumerate(simulated_curve(trials).benefit(design.doses)):
        rows = pd.concat(
            pd.DataFrame(
                {
                    "stage": number,
                    "dose": design.doses,
                    "n": s.tally.patients[i],
                    "events": s.tally.events[i],
                }
            )
            for number, s in enumerate((trials.stage1, trials.stage2), 1)
        )
        alone = despite_doubts(rows.query("n > 0"), replace(design, columns=LINE.columns))
        np.testing.assert_allclose(benefit, alone.dose_response.benefit(design.doses), atol=0.03)
