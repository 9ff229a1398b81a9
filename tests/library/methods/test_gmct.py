import numpy as np
import pytest
from generators import random_groups, random_stage
from scipy import stats

from adaptive_poc import Groups, Stage, combine, gmct_test, optimal_contrasts
from adaptive_poc.core.stage import pool, summarise
from adaptive_poc.methods.combination import ACROSS, required_score
from adaptive_poc.methods.contrasts import contrast_statistics
from adaptive_poc.numerics.scores import score_of

ORTHOGONAL = np.array([[-1.0, 1, 0, 0], [0, 0, -1, 1]])


def test_no_contrast_has_more_power_than_the_optimal_one():
    rng = np.random.default_rng(1)
    stage = random_stage(rng, random_groups(rng, 5))
    best = contrast_statistics(optimal_contrasts(stage.means, stage), stage, sigma=1)[0]
    assert best**2 == pytest.approx(
        stage.n @ (stage.means - np.average(stage.means, weights=stage.n)) ** 2
    )
    others = rng.normal(size=(1000, 5))
    assert contrast_statistics(others - others.mean(1, keepdims=True), stage, 1).max() < best


def test_one_contrast_on_two_groups_is_the_t_test():
    rng = np.random.default_rng(2)
    a, b = rng.normal(size=7), rng.normal(1, size=12)
    result = gmct_test(summarise([0] * 7 + [1] * 12, np.r_[a, b]), np.array([[-1, 1]]))
    expected = stats.ttest_ind(b, a, alternative="greater").pvalue
    assert list(result.p.values()) == pytest.approx([expected] * 3, rel=1e-6)


def test_independent_contrasts_give_the_classical_combinations():
    result = gmct_test(Stage([0, 1, 2, 3], [8] * 4, [0, 1, 0, 0.3], ss=28), ORTHOGONAL, sigma=1)
    p = stats.norm.sf([2, 0.6])
    methods = {"tippett": "tippett", "fisher": "fisher", "inverse_normal": "stouffer"}
    for within, method in methods.items():
        assert result.p[within] == pytest.approx(stats.combine_pvalues(p, method).pvalue, rel=1e-6)


def test_combinations_across_stages():
    p, scores = [0.03, 0.2], score_of([0.03, 0.2])
    assert combine(*scores, "fisher").p == pytest.approx(stats.combine_pvalues(p).pvalue)
    weighted = stats.combine_pvalues(p, "stouffer", weights=np.sqrt([1, 3])).pvalue
    assert combine(*scores, "inverse_normal", fraction=0.25).p == pytest.approx(weighted)


@pytest.mark.parametrize("across", ACROSS)
def test_the_required_score_is_on_the_boundary(across):
    first = np.array([-1, 0.5, 2])
    second = required_score(first, across, 0.025, 0.3)
    np.testing.assert_allclose(combine(first, second, across, 0.025, 0.3).p, 0.025)


def test_warnings_name_the_weak_approximations():
    def warnings(n, contrasts):
        return " ".join(
            gmct_test(Stage([0, 1, 2, 3], [n] * 4, [0, 1, 1, 2], 9), contrasts).warnings
        )

    assert warnings(20, ORTHOGONAL) == ""
    assert "degrees of freedom" in warnings(3, ORTHOGONAL)
    assert "negatively correlated" in warnings(20, np.array([[-1.0, 1, 0, 0], [0, -1, 1, 0]]))
    assert "cancel" in warnings(20, np.array([[-1.0, 1, 0, 0], [1, -1, 0, 0]]))


def test_adjusted_means_are_those_of_least_squares():
    rng = np.random.default_rng(3)
    dose = rng.integers(0, 3, 60)
    x = rng.normal(size=(60, 2)) + dose[:, None]
    y = x @ [1, -2] + dose + rng.normal(size=60)
    stage = summarise(dose, y, x)
    matrix = np.column_stack([np.eye(3)[dose], x - x.mean(0)])
    beta, ss, *_ = np.linalg.lstsq(matrix, y)
    np.testing.assert_allclose([*stage.means, stage.ss, stage.df], [*beta[:3], ss[0], 55])
    np.testing.assert_allclose(stage.covariance, np.linalg.inv(matrix.T @ matrix)[:3, :3])


def test_pooling_two_stages_is_summarising_them_together():
    rng = np.random.default_rng(4)
    dose, y = rng.integers(0, 3, 50), rng.normal(size=50)
    pooled, whole = (
        pool(summarise(dose[:20], y[:20]), summarise(dose[20:], y[20:])),
        summarise(dose, y),
    )
    np.testing.assert_allclose([*pooled.means, pooled.ss], [*whole.means, whole.ss])
    assert pooled.df == Groups(whole.doses, whole.n).df
