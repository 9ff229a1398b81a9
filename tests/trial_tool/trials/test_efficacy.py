"""Stopping for efficacy, and a weight of the design's own."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import expit

from adaptive_poc import (
    Design,
    InputError,
    Model,
    Primary,
    Scenario,
    Stage,
    analyse,
    analyse_stages,
    combine,
    results_record,
    simulate,
)
from adaptive_poc.core.stage import oriented
from adaptive_poc.methods.combination import ACROSS, CombinationRule, required_score
from adaptive_poc.simulation.procedures import primary_procedures
from adaptive_poc.trial_tool.doses.estimates import simulated_effects
from adaptive_poc.trial_tool.doses.harm import has_worse_dose, shows_benefit
from adaptive_poc.trial_tool.planning.sample_size import patients
from adaptive_poc.trials.interim import Interim

RPACT = pd.read_csv(Path(__file__).parents[2] / "reference" / "rpact.csv", dtype={"stop": str})
LINE = [Model("linear")]
DESIGN = Design([0, 1, 2], LINE, 60, 60, 0.025, primary=Primary(efficacy_stop="pocock"))
STRONG = Stage([0, 1, 2], [20, 20, 20], [0, 0.3, 1.1], ss=57)
WEAK = Stage([0, 1, 2], [20, 20, 20], [0, 0.3, 0.5], ss=57)


def numbers(text):
    return np.array(text.replace("NA", "nan").split(), dtype=float)


def rpact_trial(row, groups):
    stop = row.stop if row.stop[0].isalpha() else float(row.stop)
    primary = Primary(across=row.across, weight=row.weight, efficacy_stop=stop)
    doses = np.arange(4.0)[groups]
    values = [numbers(text).reshape(2, 4)[:, groups] for text in (row.n, row.means, row.sds)]
    stages = []
    for n, means, sds in zip(*values, strict=True):
        run = ~np.isnan(n)
        stages.append(Stage(doses[run], n[run], means[run], (n[run] - 1) @ sds[run] ** 2))
    return Design(doses, LINE, 80, 80, row.alpha, primary=primary, fit="none"), stages


@pytest.mark.sampled(9)
@pytest.mark.parametrize("row", list(RPACT.itertuples()), ids=lambda row: str(row.Index))
def test_levels_p_values_and_claims_are_rpacts(row):
    design, stages = rpact_trial(row, [0, 3])
    result = analyse_stages(design, *stages)
    assert result.efficacy.levels == pytest.approx((row.level1, row.level2), abs=1e-6)
    assert result.outcome(design.primary).p == pytest.approx(row.top_dose_p, abs=1e-6)

    design, stages = rpact_trial(row, [0, 1, 2, 3])
    assert analyse_stages(design, *stages).dose_claims.reject.tolist() == list(numbers(row.shown))
    if (interim := analyse_stages(design, stages[0])).crossed:
        assert interim.dose_claims.reject.tolist() == list(numbers(row.shown_at_interim))


def test_the_reference_has_every_kind_of_outcome():
    early, late = (RPACT[name].str.count("1") for name in ("shown_at_interim", "shown"))
    assert min((early > 0).sum(), (late > early).sum(), (late == 0).sum()) >= 5


@pytest.mark.parametrize("across", ACROSS)
@pytest.mark.parametrize(("level1", "fraction"), [(1e-9, 0.1), (0.002, 0.5), (0.02, 0.8)])
def test_the_conditional_error_adds_up_to_alpha_and_gives_the_p_value(across, level1, fraction):
    rule = CombinationRule(across, 0.025, fraction, level1)

    def level(required):
        def density(z):
            return stats.norm.pdf(z) * stats.norm.sf(required(np.array(z)))

        edges = np.linspace(-9, stats.norm.isf(level1), 12)
        return level1 + quad(density, edges[0], edges[-1], points=edges, limit=400)[0]

    assert level(rule.required) == pytest.approx(0.025, abs=1e-7)
    for z1, z2 in [(1.5, 2.5), (-1.0, 0.3), (0.0, 0.0)]:
        plain = float(combine(z1, z2, across, fraction=fraction).p)
        expected = level(lambda z, plain=plain: required_score(z, across, plain, fraction))
        assert rule.combine(np.array(z1), np.array(z2)).p == pytest.approx(expected, abs=1e-6)


def test_a_stop_has_stage_1s_p_value_claims_bounds_and_curve():
    design = replace(DESIGN, relevant_effect=0.5)
    result, level1 = analyse_stages(design, STRONG), 0.025 * np.log(1 + (np.e - 1) / 2)
    assert (result.stop, result.crossed, result.reject, result.planned) == (True, True, True, None)
    assert result.outcome(design.primary).p == pytest.approx(stats.t.sf(1.1 / 0.1**0.5, 57))
    assert result.dose_claims.reject.tolist() == [False, True]
    assert result.target_dose == pytest.approx(0.5 / 0.55, abs=1e-4)

    t = (np.array([0.3, 1.1]) - result.dose_claims.lower_bound) / 0.1**0.5
    law = stats.multivariate_t(shape=[[1, 0.5], [0.5, 1]], df=57)
    assert t[0] == pytest.approx(t[1], abs=1e-6)
    assert 1 - law.cdf(t, maxpts=10**5, random_state=1) == pytest.approx(level1, abs=1e-4)

    record = results_record(result)
    assert record["decision"]["reject"]
    assert record["efficacy"]["levels"] == pytest.approx([0.01550286, 0.01386883], abs=1e-7)
    assert str(result).startswith("Stop the trial for efficacy")
    assert "Dose 1: not shown by Stage 1 alone" in str(result.dose_claims)


def test_crossing_is_final_whatever_stage_2_shows():
    result = analyse_stages(DESIGN, STRONG, Stage([0, 2], [30, 30], [0, -0.6], ss=58))
    assert result.efficacy.unadjusted_p > 0.1
    assert result.reject
    assert result.outcome(DESIGN.primary).p == result.efficacy.stage1_p
    assert result.dose_claims.reject.tolist() == [False, True]
    assert not any("futility" in warning for warning in result.warnings)


def test_crossing_comes_before_futility_and_harm_is_still_noticed():
    design = replace(DESIGN, models=[Model("exponential", {"delta": 0.3})], contrast_kind="optimal")
    result = analyse_stages(design, replace(STRONG, means=[0, -2.5, -0.1]))
    assert result.selection.stop
    assert (result.crossed, result.reject, result.rests_on_harm) == (True, True, True)
    assert not analyse_stages(design, STRONG).rests_on_harm


def test_the_conditional_error_and_the_resizing_use_the_final_threshold():
    design = replace(DESIGN, sigma=1, resize_power=0.8, n_stage2_limits=(20, 900))
    result = analyse_stages(design, WEAK)
    required = 2**0.5 * stats.norm.isf(0.01386883) - 0.5 / 0.1**0.5
    assert result.conditional_error("tippett", "inverse_normal") == pytest.approx(
        stats.norm.sf(required), abs=1e-6
    )
    needed = 60 * ((required + stats.norm.ppf(0.8)) / (0.5 / 0.1**0.5)) ** 2
    assert result.planned.groups.n.sum() == np.ceil(needed)
    assert result.reject is None


def test_a_weight_takes_the_place_of_the_planned_share():
    weighted = Design([0, 1, 2], LINE, 60, 60, primary=Primary(weight=0.25))
    by_size = Design([0, 1, 2], LINE, 60, 180)
    one, other = (analyse_stages(design, WEAK, STRONG) for design in (weighted, by_size))
    assert one.outcome(Primary()).p == other.outcome(Primary()).p
    assert one.dose_claims.p.tolist() == other.dose_claims.p.tolist()
    assert one.dose_effects.lower.tolist() == other.dose_effects.lower.tolist()
    assert weighted.resized(100, 20).fraction == 0.25


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"test": "amct", "weight": 0.5}, "weights the stages by their planned sizes"),
        ({"test": "amct_normal_score", "efficacy_stop": 0.01}, "spends all of alpha at the end"),
        ({"efficacy_stop": 0.025}, "must be below alpha"),
        ({"efficacy_stop": "obrien"}, "did you mean 'obrien_fleming'"),
        ({"efficacy_stop": True}, "must be a number"),
        ({"efficacy_stop": 0}, "must be a number above 0"),
        ({"weight": 1}, "weight must be a number above 0 and below 1"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        replace(DESIGN, primary=Primary(**keys))


def one_of(stage, i, design):
    """A trial of a batch, as rows of groups or as a stage."""
    n = np.broadcast_to(stage.n, stage.means.shape)[i]
    if design.endpoint == "binary":
        rows = {"dose": stage.doses, "n": n, "events": stage.tally.events[i]}
        return pd.DataFrame(rows)[n > 0]
    if design.endpoint == "count":
        one = Stage.from_estimates(
            stage.doses[n > 0], n[n > 0], stage.means[i, n > 0], se=stage.weights[i, n > 0] ** -0.5
        )
        return oriented(one, design.sign)
    return Stage(stage.doses[n > 0], n[n > 0], design.sign * stage.means[i, n > 0], stage.ss[i])


@pytest.mark.sampled(4)
@pytest.mark.parametrize(
    ("endpoint", "test", "direction", "across"),
    [
        ("normal", "wald", "increasing", "inverse_normal"),
        ("normal", "wald", "decreasing", "fisher"),
        ("binary", "wald", "decreasing", "tippett"),
        ("binary", "conditional", "increasing", "inverse_normal"),
        ("binary", "conditional", "decreasing", "fisher"),
        ("count", "wald", "decreasing", "inverse_normal"),
    ],
)
def test_a_batch_is_decided_as_its_trials_are(endpoint, test, direction, across):
    design = replace(
        DESIGN,
        models=[*LINE, Model("emax", {"ed50": 0.5})],
        primary=Primary(across=across, efficacy_stop="pocock", weight=0.4),
        direction=direction,
        endpoint=endpoint,
        event_test=test,
        futility_power=0.3,
    )
    rise = design.sign * np.array([0, 0.3, 0.5])
    means = {"normal": rise, "binary": expit(2 * rise), "count": 3 * np.exp(rise)}[endpoint]
    trials = Scenario("rise", means, 1, 60, 60, dispersion=0.5).trials(design, 16, seed=1)
    rule, rejects = trials.interim, primary_procedures(design)[0](trials)
    harm = rejects & ~shows_benefit(rule, trials.stage2) & has_worse_dose(rule, trials.stage2)
    assert rule.crosses.any()
    assert not rule.stop.all()
    for i in range(trials.count):
        stages = [one_of(s, i, design) for s in (trials.stage1, trials.stage2)][: 2 - rule.stop[i]]
        if endpoint == "binary":
            result = analyse(pd.concat(s.assign(stage=j) for j, s in enumerate(stages, 1)), design)
        else:
            result = analyse_stages(design, *stages)
        shown = result.dose_claims.reject.tolist() if result.dose_claims else [False, False]
        assert (result.stop, result.crossed) == (rule.stop[i], rule.crosses[i])
        assert (result.reject, result.rests_on_harm) == (rejects[i], harm[i])
        assert shown == trials.doses_shown[i].tolist()
        np.testing.assert_allclose(result.dose_effects.lower, simulated_effects(trials).lower[i])


def test_the_power_and_the_size_are_those_of_a_group_sequential_z_test():
    design = Design([0, 1], LINE, 60, 60, 0.025, sigma=1, primary=DESIGN.primary, delta=np.inf)
    outcomes = {"rejects": primary_procedures(design)[0], "patients": patients}
    study = simulate(design, [Scenario("rise", [0, 0.5], 1, 60, 60)], outcomes, workers=1)
    drift, (c1, c2) = 0.5 * 15**0.5, stats.norm.isf([0.01550286, 0.01386883])
    looks = stats.multivariate_normal([drift, 2**0.5 * drift], [[1, 0.5**0.5], [0.5**0.5, 1]])
    exact = {"rejects": 1 - looks.cdf([c1, c2]), "patients": 60 + 60 * stats.norm.cdf(c1 - drift)}
    for name, value in exact.items():
        found = study.rate(name).iloc[0]
        assert found.rate == pytest.approx(value, abs=3 * found.mc_se)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("across", ["fisher", "tippett"])
def test_a_batch_gives_a_dropped_dose_no_stage_2_evidence(across):
    """Stage 1 alone can show a dose here, which must take its whole Dunnett p-value."""
    design = Design([0, 1, 2, 3], LINE, 80, 80, primary=Primary(across=across), fit="none")
    trials = Scenario("plateau", [0, 0.8, 0.8, 0.8], 1, 80, 80).trials(design, 60, seed=1)
    for i in np.flatnonzero(~trials.interim.stop):
        stage1, stage2 = (one_of(stage, i, design) for stage in (trials.stage1, trials.stage2))
        claims = Interim(design, stage1).closed_test(stage2).claims()
        assert claims.reject.tolist() == trials.doses_shown[i].tolist()
