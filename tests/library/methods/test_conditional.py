"""The conditional test of events, against a plain enumeration."""

from dataclasses import replace
from itertools import combinations, product
from math import comb, prod

import numpy as np
import pandas as pd
import pytest
from doubts import despite_doubts
from scipy import stats

from adaptive_poc import (
    Design,
    InputError,
    Model,
    Primary,
    Procedure,
    Scenario,
    Stage,
    analyse,
    analyse_stages,
)
from adaptive_poc.core.models import shapes
from adaptive_poc.endpoints.closed_forms import binary_stage
from adaptive_poc.methods.conditional import MOST_TABLES, MidP
from adaptive_poc.methods.permutation import standardised
from adaptive_poc.numerics.enumeration import tables

DOSES = np.array([0.0, 10, 40, 100])
MODELS = [Model("emax", {"ed50": 10}), Model("linear")]
DESIGN = Design(DOSES, MODELS, 40, 40, endpoint="binary", contrast_kind="optimal")
STATISTICS = {
    "tippett": lambda z: z.max(-1),
    "fisher": lambda z: -2 * stats.norm.logsf(z).sum(-1),
    "inverse_normal": lambda z: z.sum(-1),
}


def plain_mid_p(n, events, contrasts, within="tippett"):
    total, patients = events.sum(), n.sum()
    if total in (0, patients):
        return 0.5
    listed = np.array([x for x in product(*(range(m + 1) for m in n)) if sum(x) == total])
    chance = np.array([prod(map(comb, n, x)) for x in listed]) / comb(patients, total)
    variance = total * (patients - total) / (patients * (patients - 1))
    unit = contrasts / np.sqrt(variance * (contrasts**2 / n).sum(-1, keepdims=True))
    values, observed = (STATISTICS[within](x / n @ unit.T) for x in (listed, events))
    tied = np.isclose(values, observed, rtol=0, atol=1e-9)
    return chance[(values > observed) & ~tied].sum() + chance[tied].sum() / 2


def rows_of(*stages):
    frames = [
        pd.DataFrame({"stage": i, "dose": doses, "n": n, "events": events})
        for i, (doses, n, events) in enumerate(stages, 1)
    ]
    return pd.concat(frames, ignore_index=True)


@pytest.mark.parametrize("seed", range(6))
def test_the_stages_and_the_claims_are_a_plain_enumerations(seed):
    rng = np.random.default_rng(seed)
    design = replace(DESIGN, direction=("increasing", "decreasing")[seed % 2])
    rates = np.sort(rng.uniform(0, 1 if seed > 1 else 0.3, 4))[:: design.sign]
    n1, n2, kept = rng.integers(4, 12, 4), rng.integers(4, 16, 3), [0, 1 + seed % 2, 3]
    stages = (DOSES, n1, rng.binomial(n1, rates)), (DOSES[kept], n2, rng.binomial(n2, rates[kept]))
    result = despite_doubts(rows_of(*stages), design)

    shape = shapes(MODELS, DOSES)
    first = n1 * (shape - (shape @ n1 / n1.sum())[:, None])
    fitted = np.array([fit.curve(DOSES[kept]) for fit in result.models.fits])
    if result.models.negative_slope:
        fitted = shape[:, kept]
    second = n2 * (fitted - (fitted @ n2 / n2.sum())[:, None])
    for (_, n, x), c, tests in zip(
        stages, (first, second), (result.gmct1, result.gmct2), strict=True
    ):
        for within in STATISTICS:
            assert tests.p[within] == pytest.approx(plain_mid_p(n, x, design.sign * c, within))

    def set_score(chosen, doses, n, events):
        i = np.isin(doses, [0, *chosen])
        if i.sum() == 1:
            return -np.inf
        differences = np.eye(i.sum())[1:] - np.eye(i.sum())[0]
        return stats.norm.isf(plain_mid_p(n[i], events[i], design.sign * differences))

    sets = [chosen for size in (1, 2, 3) for chosen in combinations(DOSES[1:], size)]
    p = {J: stats.norm.sf(sum(set_score(J, *stage) for stage in stages) / 2**0.5) for J in sets}
    adjusted = [max(p[J] for J in sets if dose in J) for dose in DOSES[1:]]
    np.testing.assert_allclose(result.dose_claims.p, adjusted)
    assert not np.any(result.dose_claims.lower_bound[~result.dose_claims.reject] > 0)


def test_two_groups_give_fishers_mid_p_far_into_the_tail():
    design = replace(DESIGN, doses=[0, 10], n_stage1=900, n_stage2=900)
    result = analyse(rows_of(([0, 10], [600, 300], [30, 120])), design)
    law = stats.hypergeom(900, 150, 300)
    assert result.gmct1.p["tippett"] == pytest.approx(
        law.sf(120) + law.pmf(120) / 2, rel=1e-8, abs=0
    )


def test_every_table_is_listed_once():
    expected = [x for x in product(range(3), range(6), range(2), range(5)) if sum(x) == 7]
    assert sorted(map(tuple, tables(7, np.array([2, 5, 1, 4])).T.tolist())) == expected


@pytest.mark.parametrize("within", STATISTICS)
@pytest.mark.parametrize("events", [[10, 3, 4, 7], [150, 37, 36, 33]])
def test_the_approximation_allows_for_skewness(within, events):
    n = np.array([160, 40, 40, 40])
    stage = standardised(binary_stage(DOSES, n, np.array(events)))
    contrasts = DESIGN.contrasts(stage)
    enumerated, approximate = (
        MidP(stage, contrasts, within, most).score for most in (MOST_TABLES, 0)
    )
    assert approximate == pytest.approx(enumerated, abs=0.06)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
@pytest.mark.parametrize(
    "changes",
    [
        {"allocation": (3, 1, 1, 1), "delta": np.inf},
        {"resize_power": 0.8, "n_stage2_limits": (40, 150), "primary": Primary(within="fisher")},
    ],
)
def test_a_plan_decides_as_an_analysis_does(direction, changes):
    design = replace(DESIGN, n_stage1=90, n_stage2=90, direction=direction, **changes)
    rates = [0.08, 0.15, 0.2, 0.25][:: design.sign]
    trials = Scenario("rise", rates, 1, 90, 90, dropout=0.1).trials(design, 10, seed=1)
    rejects = Procedure("adaptive", "unknown", design.primary.within)(trials)
    assert 0 < rejects.mean() < 1
    for i in np.flatnonzero(~trials.interim.stop):
        stages = [(DOSES, s.n[i], s.tally.events[i]) for s in (trials.stage1, trials.stage2)]
        result = despite_doubts(rows_of(*stages).query("n > 0"), design)
        assert result.reject == rejects[i]
        assert result.dose_claims.reject.tolist() == trials.doses_shown[i].tolist()


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
@pytest.mark.parametrize("endpoint", ["binary", "count"])
def test_the_claims_do_not_depend_on_how_many_sets_are_tested_at_once(
    monkeypatch, endpoint, direction
):
    design = replace(DESIGN.resized(120, 120), endpoint=endpoint, direction=direction, delta="se")
    rates = [0.1, 0.2, 0.3, 0.35] if direction == "increasing" else [0.35, 0.25, 0.15, 0.1]
    scenario = Scenario("effect", rates, 1, 120, 120, dropout=0.1)
    together = scenario.trials(design, 100, seed=1).doses_shown
    monkeypatch.setattr("adaptive_poc.methods.conditional_claims._TESTS_AT_ONCE", 1)
    np.testing.assert_array_equal(together, scenario.trials(design, 100, seed=1).doses_shown)
    assert len(np.unique(together, axis=0)) > 3


def test_a_simulation_enumerates_the_trials_that_are_close():
    design = replace(DESIGN, n_stage1=100, n_stage2=100, delta=np.inf)
    trials = Scenario("rise", [0.1, 0.15, 0.2, 0.25], 1, 100, 100).trials(design, 1500, seed=1)
    accurate = replace(trials, accurate=True)
    for kind in ("adaptive", "non-adaptive"):
        test = Procedure(kind, "unknown", "tippett")
        assert np.array_equal(test(trials), test(accurate))


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
@pytest.mark.parametrize("placebo", [1, 4])
def test_the_level_holds(direction, placebo):
    size = 15 * (placebo + 3)
    design = replace(DESIGN, direction=direction, allocation=(placebo, 1, 1, 1))
    trials = Scenario("null", [0.06] * 4, 1, size, size).trials(design, 4000, seed=1)
    limit = 0.05 + 3 * np.sqrt(0.05 * 0.95 / 4000)
    assert 0.025 < Procedure("adaptive", "unknown", "tippett")(trials).mean() < limit
    assert trials.doses_shown.any(-1).mean() < limit


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_a_signal_from_harm_is_found_in_the_events(direction):
    design = replace(DESIGN, n_stage1=160, n_stage2=160, delta=np.inf, direction=direction)
    good, n = np.array([20, 2, 8, 20]), np.full(4, 40)
    stage = DOSES, n, good if design.sign > 0 else n - good
    result = analyse(rows_of(stage, stage), design)
    assert result.reject
    assert result.rests_on_harm


def test_the_rules_conditional_power_is_that_of_the_proportions():
    design = replace(DESIGN, doses=[0, 10], futility_power=0.1)
    result = analyse(rows_of(([0, 10], [20, 20], [0, 3])), design)
    drift = 0.15 / np.sqrt(3 * 37 / (40 * 39) * 0.1)
    required = np.sqrt(2) * stats.norm.isf(0.05) - result.gmct1.scores["tippett"]
    assert result.rule.conditional_power == pytest.approx(stats.norm.cdf(drift - required))


def test_an_unknown_test_is_refused():
    with pytest.raises(InputError, match="event_test"):
        replace(DESIGN, event_test="exact")


def test_it_needs_the_events():
    with pytest.raises(InputError, match="needs the events of Stage 1"):
        analyse_stages(DESIGN, Stage.from_estimates(DOSES, [10] * 4, [0] * 4, se=[1] * 4))
