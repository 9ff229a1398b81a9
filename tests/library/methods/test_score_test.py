"""The conditional test with covariates or unequal times at risk."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from generators import adjusted_trial
from scipy import stats
from sizes import quick_and_full

from adaptive_poc import (
    Columns,
    Model,
    Primary,
    analyse,
    analyse_stages,
    conditional_power,
    read_trial,
    results_record,
)
from adaptive_poc.methods.score_test import scores
from adaptive_poc.trial_tool.doses.effects import pocock_constant

ENDPOINTS = pytest.mark.parametrize("endpoint", ["binary", "count"])
BOTH_WAYS = pytest.mark.parametrize("direction", ["increasing", "decreasing"])


def terms_of(rows):
    return np.column_stack([rows.age, pd.get_dummies(rows.site, dtype=float)])


def family_of(k):
    return sm.families.Binomial() if k is None else sm.families.NegativeBinomial(alpha=k)


def plain_test(rows, shape, terms, k):
    """By statsmodels: the statistic, its score, and each patient's part in its variance."""
    y, family = rows.response.to_numpy(), family_of(k)
    mu = np.asarray(sm.GLM(y, terms, family, exposure=rows.get("years")).fit(tol=1e-12).mu)
    slope = 1 / family.link.deriv(mu)
    r, w = (y - mu) * slope / family.variance(mu), slope**2 / family.variance(mu)
    hat = terms @ np.linalg.pinv(terms.T @ (w[:, None] * terms)) @ terms.T * w
    a, kept = shape - hat @ shape, 1 - np.diag(hat)
    v = w * (r @ r) / (kept @ w)
    third = w * (1 - 2 * mu)
    if k is not None:
        third = w * (1 + 2 * k * mu) / (1 + k * mu)
        third *= max((r**3).sum(), 0) / (kept**3 @ third)
    variance = max(a**2 @ v, v.mean() * a @ a)
    z, g = a @ r / np.sqrt(variance), a**3 @ third / variance**1.5
    return z, 6 / g * (np.cbrt(1 + g * z / 2) - 1) + g / 6, a * np.sqrt(v)


def dispersion_of(design, stage):
    return stage.dispersion if design.endpoint == "count" else None


@ENDPOINTS
@BOTH_WAYS
def test_the_statistics_and_their_correlation_are_the_formulas(endpoint, direction):
    design, rows = adjusted_trial(endpoint, 1, direction)
    line = analyse(rows, design)
    both = analyse(rows, replace(design, models=[Model("linear"), Model("emax", {"ed50": 0.1})]))
    shapes = design.sign * (both.gmct1.contrasts / both.stage1.n)[:, rows.dose]
    k = dispersion_of(design, line.stage1)
    z, score, parts = zip(*(plain_test(rows, s, terms_of(rows), k) for s in shapes), strict=True)
    np.testing.assert_allclose(both.gmct1.statistics, z, atol=1e-5)
    assert line.gmct1.p["tippett"] == pytest.approx(stats.norm.sf(score[0]), abs=1e-5)
    cosine = parts[0] @ parts[1] / np.prod(np.linalg.norm(parts, axis=1))
    assert both.gmct1.correlation[0, 1] == pytest.approx(cosine, abs=1e-5)


@ENDPOINTS
@BOTH_WAYS
def test_the_claims_are_a_closed_test_of_each_doses_own_score(endpoint, direction):
    design, first = adjusted_trial(endpoint, 2, direction)
    second = adjusted_trial(endpoint, 3, direction)[1].assign(stage=2)
    result = analyse(pd.concat([first, second]), design)

    alone = together = 0
    for rows, stage in zip((first, second), result.stages, strict=True):
        k, found = dispersion_of(design, stage), []
        for dose in (1, 2):
            terms = np.column_stack([terms_of(rows), rows.dose == 3 - dose])
            found.append(plain_test(rows, design.sign * (rows.dose == dose).values, terms, k))
        _, own, parts = zip(*found, strict=True)
        rho = parts[0] @ parts[1] / np.prod(np.linalg.norm(parts, axis=1))
        below = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([max(own)] * 2)
        alone, together = alone + np.array(own), together + stats.norm.ppf(below)
    expected = stats.norm.sf(np.minimum(alone, together) / np.sqrt(2))
    np.testing.assert_allclose(result.dose_claims.p, expected, atol=1e-4)


def test_the_fits_are_those_of_statsmodels_and_the_limits_allow_for_their_coefficients():
    design, rows = adjusted_trial("count", 4)
    result = analyse(rows, design)
    x = np.column_stack([rows.dose == 1, rows.dose == 2, terms_of(rows)])
    full = sm.NegativeBinomial(rows.response, x, exposure=rows.years).fit(disp=False, maxiter=999)
    assert result.stage1.dispersion == pytest.approx(full.params.iloc[-1], rel=1e-3)

    family = family_of(result.stage1.dispersion)
    fit = sm.GLM(rows.response.to_numpy(), x, family, exposure=rows.years.to_numpy()).fit()
    df = len(rows) - x.shape[1]
    t = stats.t.ppf(stats.norm.cdf(pocock_constant(0.05, 0.5)), df)
    expected = fit.params[:2] - t * fit.bse[:2] * np.sqrt(len(rows) / df)
    np.testing.assert_allclose(result.dose_effects.lower, expected, atol=1e-4)
    wald = analyse(rows, replace(design, event_test="wald")).dose_effects
    assert np.all(wald.lower > result.dose_effects.lower)


@ENDPOINTS
@BOTH_WAYS
@pytest.mark.parametrize("within", quick_and_full(["tippett"], ["fisher", "inverse_normal"]))
def test_a_trial_from_its_interim_to_its_claims(endpoint, direction, within):
    stages = [adjusted_trial(endpoint, seed, direction, (0, 0, 1.6)) for seed in (5, 6)]
    rule = {"resize_power": 0.99, "n_stage2_limits": (100, 200), "futility_power": 0.05}
    design = replace(stages[0][0], primary=Primary(within=within), **rule)
    interim = analyse(stages[0][1], design)
    assert conditional_power(interim, [100], 200).conditional_power[0] > 0.8

    rows = pd.concat([stages[0][1][1:], stages[1][1].assign(stage=2)])
    final = analyse(rows, design, results_record(interim))
    assert (final.reject, final.benefit) == (True, True)
    assert final.dose_claims.reject.tolist() == [False, True]
    assert final.rule.conditional_power == interim.rule.conditional_power


def test_each_stage_is_permuted_if_its_times_are_equal():
    design, first = adjusted_trial("count", 7)
    design = replace(design, columns=Columns(exposure="years"))
    rows = pd.concat([first.assign(years=0.5), adjusted_trial("count", 8)[1].assign(stage=2)])
    mixed = analyse(rows, design)
    equal = analyse(rows, replace(design, columns=Columns(exposure=False)))
    assert mixed.gmct1.p == equal.gmct1.p
    assert mixed.gmct2.p["tippett"] < equal.gmct2.p["tippett"] / 2  # the treated left early
    assert np.all(mixed.dose_claims.p < equal.dose_claims.p)


@ENDPOINTS
def test_a_stage_without_events_is_no_evidence(endpoint):
    design, rows = adjusted_trial(endpoint, 9)
    result = analyse(rows.assign(response=0), design)
    assert result.gmct1.p["tippett"] == pytest.approx(0.5, abs=0.03)


def test_a_batch_gets_each_trials_own_scores():
    drawn = [adjusted_trial("binary", seed) for seed in range(3)]
    y = np.array([rows.response for _, rows in drawn], dtype=float)
    covariates = np.array([terms_of(rows)[:, :-1] for _, rows in drawn])
    batch = scores(drawn[0][1].dose.to_numpy(), y, covariates, np.zeros(y.shape), None)
    for i, (design, rows) in enumerate(drawn):
        for ours, theirs in zip(batch, read_trial(rows, design).stage1.tally.scores, strict=True):
            np.testing.assert_allclose(ours[i], theirs, atol=1e-6)


def test_harm_in_the_middle_is_no_benefit_though_it_is_a_signal():
    design, _ = adjusted_trial("binary", 1, n=(40, 160, 40))
    rows = pd.DataFrame({"dose": np.repeat([0, 1, 2], [40, 160, 40]), "age": np.arange(240) % 7})
    rows = rows.assign(site=rows.index % 2, response=0)
    rows.loc[[*range(14), *range(200, 218)], "response"] = 1
    result = analyse(
        pd.concat([rows.assign(stage=1), rows.assign(stage=2)[::-1]]),
        replace(design, models=[Model("exponential", {"delta": 0.1})], fit="none"),
        accept={"repeated_patients": "Made up", "constant_group": "Made up"},
    )
    assert (result.reject, result.benefit) == (True, False)
    assert repr(result).startswith("The trial does not show a benefit.")


@BOTH_WAYS
def test_very_skewed_counts_get_caution_if_more_is_better(direction, monkeypatch):
    design, rows = adjusted_trial("count", 1, direction, (0, 0.5, 1.5), n=(20, 6, 6))
    stage = read_trial(rows, design).stage1
    careful = analyse_stages(design, stage, stage)
    monkeypatch.setattr("adaptive_poc.methods.permutation._CAUTION", 0)
    plain = analyse_stages(design, stage, stage)
    excess = max(design.sign * stage.tally.scores.count_skewness / np.sqrt(6) - 0.5, 0)
    assert (excess > 0) == (direction == "increasing")
    ratio = plain.gmct1.scores["tippett"] / careful.gmct1.scores["tippett"]
    assert ratio == pytest.approx(1 + 0.2 * excess)
    assert (careful.dose_claims.p[1] > plain.dose_claims.p[1]) == (excess > 0)
