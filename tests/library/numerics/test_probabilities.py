"""Tail probabilities against closed forms, one-dimensional integrals and SciPy."""

from itertools import pairwise

import numpy as np
import pytest
from generators import EIGHT_DOSES, awkward_contrasts, many_models, random_groups, sampled_tail
from scipy import integrate, optimize, special, stats
from sizes import quick_and_full

from adaptive_poc import Groups
from adaptive_poc.core.models import shapes
from adaptive_poc.methods.contrasts import optimal_contrasts, unit_loadings
from adaptive_poc.numerics.central import central_score
from adaptive_poc.numerics.probabilities import MaxStatistic
from adaptive_poc.numerics.scores import chi_square_above, p_value, score_of, t_score


def assert_accurate(law, x, expected):
    """Ten times inside the promised 1e-5 absolute and 1% relative error."""
    tail = law.tail(x)
    assert np.all(tail.accurate)
    np.testing.assert_allclose(tail.p, expected, rtol=0, atol=1e-6)
    np.testing.assert_allclose(tail.p, expected, rtol=1e-3)


def equicorrelated(count, rho):
    return np.column_stack([np.full(count, np.sqrt(rho)), np.sqrt(1 - rho) * np.eye(count)])


def equicorrelated_tail(x, count, rho):
    """Given their common part, the statistics are independent."""
    z = np.linspace(-12, 12, 24001)
    below = count * special.log_ndtr((x - np.sqrt(rho) * z) / np.sqrt(1 - rho))
    return np.trapezoid(-np.expm1(below) * np.exp(-z * z / 2), z) / np.sqrt(2 * np.pi)


def over_chi_square(function, df):
    edges = stats.chi2.ppf([0, 1e-12, 1e-9, 1e-6, 1e-3, 0.1, 0.9, 1 - 1e-12], df)
    density = stats.chi2(df).pdf
    return sum(
        integrate.quad(lambda w: function(w) * density(w), *ends, epsabs=1e-15, epsrel=1e-7)[0]
        for ends in pairwise(edges)
    )


@pytest.mark.parametrize("count", [1, 2, 3, 5, 7, 10])
def test_independent_statistics(count):
    x = np.array([-3, -1, 0, 1e-6, 0.5, 2, 4, 6, 12])
    expected = -np.expm1(count * special.log_ndtr(x))
    assert_accurate(MaxStatistic(np.eye(count), count), x, expected)


@pytest.mark.parametrize("rho", [0.2, 0.5, 0.9, 0.9999])
@pytest.mark.parametrize("count", [2, 4, 7])
def test_equicorrelated_statistics(count, rho):
    x = [-1, 0, 1.5, 3, 5.8]
    expected = [equicorrelated_tail(each, count, rho) for each in x]
    assert_accurate(MaxStatistic(equicorrelated(count, rho), count), x, expected)


@pytest.mark.parametrize("df", [1, 2, 3, 10, 115, 10**6])
def test_rank_one_is_students_t(df):
    p = np.array([0.9, 0.3, 0.05, 1e-4, 1e-8])
    x = stats.t.isf(p, df)
    assert_accurate(MaxStatistic(np.ones((3, 1)), 1, df=df), x, p)
    assert_accurate(MaxStatistic(np.array([[1.0], [-1.0]]), 1, df=df), x[1:], 2 * p[1:])


@pytest.mark.sampled(2)
@pytest.mark.parametrize(("df", "x"), [(2, 1), (2, 10_000), (5, 2), (5, 70), (60, 6.5)])
def test_equicorrelated_t(df, x):
    expected = over_chi_square(lambda w: equicorrelated_tail(x * np.sqrt(w / df), 4, 0.6), df)
    assert_accurate(MaxStatistic(equicorrelated(4, 0.6), 4, df=df), x, expected)


@pytest.mark.parametrize(("df", "x"), [(2, -1), (2, 2), (2, 12), (7, 3), (200, 7)])
def test_the_conditional_law_with_independent_numerators(df, x):
    b, q, df1 = np.array([1.2, -0.4, 0.3]), 0.3, 4

    def given(w):
        return -np.expm1(special.log_ndtr((x * np.sqrt(w / (df + df1) + q) - b) / 0.7).sum())

    assert_accurate(MaxStatistic(0.7 * np.eye(3), 3, b, df, df1, q), x, over_chi_square(given, df))


@pytest.mark.parametrize("count", [3, 6, 10])
def test_a_singular_law_the_regular_polygon(count):
    angles = 2 * np.pi * np.arange(count) / count
    law = MaxStatistic(np.column_stack([np.cos(angles), np.sin(angles)]), 2)
    x = np.array([0.1, 1, 2.5, 6])
    assert_accurate(law, x, 2 * count * special.owens_t(x, np.tan(np.pi / count)))


@pytest.mark.parametrize("seed", quick_and_full([0], range(1, 4)))
def test_against_scipy(seed):
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(3, 3)) + 1
    mean, x = rng.normal(size=3), rng.uniform(1, 4)
    covariance = loadings @ loadings.T
    normal = stats.multivariate_normal(mean, covariance, seed=1, abseps=1e-7, releps=1e-7)
    ours = MaxStatistic(loadings, 3, mean).tail(x).p
    assert ours == pytest.approx(1 - normal.cdf(np.full(3, x)), abs=1e-5)
    t = stats.multivariate_t(shape=covariance, df=4, seed=1).cdf(np.full(3, x), maxpts=10**6)
    assert MaxStatistic(loadings, 3, df=4).tail(x).p == pytest.approx(1 - t, abs=1e-5)


@pytest.mark.parametrize("df", [2, 20])
def test_critical_values(df):
    def tail(x):
        return over_chi_square(lambda w: -np.expm1(3 * special.log_ndtr(x * np.sqrt(w / df))), df)

    expected = optimize.brentq(lambda x: tail(x) - 0.025, 1, 10, xtol=1e-7)
    ours = MaxStatistic(np.eye(3), 3, df=df).critical_value(score_of(0.025))
    assert ours == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", quick_and_full(range(12), range(12, 25)))
def test_awkward_contrasts(seed):
    """Order and repetition change nothing, and Bonferroni's bounds hold far into the tail."""
    rng = np.random.default_rng(seed)
    groups = random_groups(rng)
    loadings = unit_loadings(awkward_contrasts(rng, groups.k), groups)
    x = np.array([-0.5, 0.7, 2, 5.6, 20])
    p = MaxStatistic(loadings, groups.k - 1).tail(x).p
    shuffled = rng.permutation(np.vstack([loadings, loadings[:1]]))
    assert_accurate(MaxStatistic(shuffled, groups.k - 1), x, p)
    single = special.ndtr(-x)
    assert np.all((p >= single * (1 - 1e-5)) & (p <= len(loadings) * single * (1 + 1e-5)))


@pytest.mark.parametrize("seed", quick_and_full(range(8), range(8, 18)))
def test_awkward_contrasts_against_importance_sampling(seed):
    rng = np.random.default_rng(seed)
    groups, df, single = random_groups(rng), [2, 9, 300][seed % 3], [1e-3, 1e-9][seed % 2]
    loadings = unit_loadings(awkward_contrasts(rng, groups.k), groups)
    x = stats.t.isf(single, df)
    expected, error = sampled_tail(loadings, df, x)
    tail = MaxStatistic(loadings, groups.k - 1, df=df).tail(x)
    assert tail.accurate
    assert abs(tail.p - expected) <= 4 * error + 1e-4 * expected < 0.01 * expected


def test_a_huge_effect_gives_neither_zero_nor_nan():
    for df in (np.inf, 2, 100):
        p = MaxStatistic(equicorrelated(3, 0.8), 3, df=df).tail([40, 1e4, 1e9]).p
        assert np.all((p > 0) & (p < 1e-3))


def test_a_sampled_law_of_high_rank_is_flagged():
    tail = MaxStatistic(equicorrelated(20, 0.2), 20).tail(2)
    assert not tail.accurate
    assert tail.p == pytest.approx(equicorrelated_tail(2, 20, 0.2), abs=2e-4)


def dose_response_loadings(count):
    groups = Groups(EIGHT_DOSES, [30, 20, 20, 15, 20, 20, 20, 25])
    return unit_loadings(
        optimal_contrasts(shapes(many_models(count), groups.doses), groups), groups
    )


@pytest.mark.parametrize("df", [np.inf, 40])
def test_twelve_sampled_models_against_the_recursion(df):
    loadings = dose_response_loadings(12)
    mean = loadings @ np.random.default_rng(1).normal(size=8)
    law, x = MaxStatistic(loadings, 7, mean, df, 30, 0.4), np.array([-1, 1, 2.5, 5, 7])
    tail, exact = law.tail(x), p_value(law.flatten(x.shape).gauss_score(x, extra_nodes=3))
    assert tail.accurate.all()
    np.testing.assert_allclose(tail.p, exact, rtol=0, atol=1e-5)
    np.testing.assert_allclose(tail.p, exact, rtol=0.01)


@pytest.mark.parametrize("single", [0.01, 1e-4, 1e-8])
def test_twenty_five_models_against_importance_sampling(single):
    loadings, x = dose_response_loadings(25), stats.t.isf(single, 60)
    expected, error = sampled_tail(loadings, 60, x)
    tail = MaxStatistic(loadings, 7, df=60).tail(x)
    assert tail.accurate
    assert abs(tail.p - expected) <= 0.01 * expected + 3 * error


def test_repeating_six_models_to_twenty_four_changes_nothing():
    few = MaxStatistic(dose_response_loadings(6), 7, df=25)
    many = MaxStatistic(np.tile(few.loadings, (4, 1)), 7, df=25)
    x = np.array([0, 1, 2, 3])
    np.testing.assert_allclose(many.tail(x).p, few.tail(x).p, rtol=0, atol=1e-5)
    scores = score_of(np.array([0.5, 0.025]))
    np.testing.assert_allclose(many.critical_value(scores), few.critical_value(scores), atol=1e-4)


@pytest.mark.parametrize("seed", quick_and_full(range(4), range(4, 8)))
def test_the_table_of_a_central_law(seed):
    rng = np.random.default_rng(seed)
    groups, x = random_groups(rng), np.array([-1, 0.3, 1, 2, 3, 6])
    loadings = unit_loadings(awkward_contrasts(rng, groups.k, 5), groups)
    law = MaxStatistic(loadings, groups.k - 1, df=[np.inf, 3, 20, 200][seed % 4])
    np.testing.assert_allclose(p_value(central_score(law, x)), law.tail(x).p, rtol=1e-5)


@pytest.mark.parametrize("df", [1, 2, 39, 40, 115, 5000])
def test_t_scores(df):
    t = np.linspace(-8, 12, 81)
    np.testing.assert_allclose(p_value(t_score(t, df)), stats.t.sf(t, df), rtol=1e-7)


def test_chi_square_values_are_scipys():
    p, df = np.array([1, 0.999, 0.3, 1e-9, 1e-250])[:, None], np.array([1, 2, 1, 7])
    np.testing.assert_allclose(chi_square_above(p, df), stats.chi2.isf(p, df), rtol=1e-11)
    assert chi_square_above(0.05, 1) == pytest.approx(3.841459)
