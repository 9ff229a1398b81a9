from dataclasses import replace

import numpy as np
import pytest
from generators import awkward_contrasts, random_groups, random_stage
from scipy import stats
from sizes import quick_and_full

from adaptive_poc import AMCT, Groups, Stage, normal_scores
from adaptive_poc.core.stage import pool
from adaptive_poc.methods.contrasts import contrast_statistics


@pytest.mark.parametrize("sigma", [1, None])
@pytest.mark.parametrize("seed", range(6))
def test_without_adaptation_the_critical_value_is_the_base_one(seed, sigma):
    rng = np.random.default_rng(seed)
    groups, ratio = random_groups(rng), seed % 3 + 1
    contrasts = awkward_contrasts(rng, groups.k, 4)
    test = AMCT(random_stage(rng, groups), contrasts, 0.025, sigma, ratio=ratio)
    critical = test.critical_value(Groups(groups.doses, ratio * groups.n), contrasts)
    assert critical == pytest.approx(test.base_critical_value, abs=1e-5)


def test_the_base_test_is_the_pooled_test_whatever_the_ratio():
    rng = np.random.default_rng(1)
    groups, contrasts = random_groups(rng, 4), awkward_contrasts(rng, 4, 3)
    first, second = (random_stage(rng, replace(groups, n=m * groups.n)) for m in (1, 3))
    ours = AMCT(first, contrasts, sigma=1, ratio=3).statistics(second, contrasts)
    np.testing.assert_allclose(ours, contrast_statistics(contrasts, pool(first, second), 1))


def test_one_contrast_has_the_textbook_conditional_error():
    test = AMCT(Stage([0, 1], [8, 8], [0, 0.6], 14), np.array([[-1, 1]]), sigma=1)
    expected = stats.norm.sf(np.sqrt(2) * stats.norm.isf(0.05) - 1.2)
    assert test.conditional_error.p == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("kind", ["known", "true sigma", "normal scores"])
def test_the_conditional_error_averages_to_alpha(kind):
    rng = np.random.default_rng(2)
    count = 2000 if kind == "true sigma" else 40_000
    stage1 = random_stage(rng, Groups([0, 0.5, 1], [2, 6, 3]), effect=0, batch=(count,))
    stage1 = normal_scores(stage1) if kind == "normal scores" else stage1
    given = {"plug_in": 1} if kind == "true sigma" else {"sigma": 1}
    error = AMCT(stage1, np.array([[-1, 0, 1], [-2, 1, 1]]), 0.05, **given).conditional_error.p
    assert abs(error.mean() - 0.05) < 4 * error.std() / np.sqrt(count)


def test_normal_scores_are_centred_means_with_unit_variance():
    rng = np.random.default_rng(3)
    stage = random_stage(rng, Groups([0, 0.5, 1], [1, 3, 1]), effect=0, batch=(20_000,))
    scaled = normal_scores(replace(stage, means=7 + 30 * stage.means, ss=900 * stage.ss))
    for z in contrast_statistics(np.array([[-1, 1, 0], [1, 1, -2]]), scaled, sigma=1).T:
        assert stats.kstest(z, "norm").pvalue > 0.001


@pytest.mark.parametrize("sigma", [1.478, None])
def test_a_batch_equals_its_trials_one_at_a_time(example, sigma):
    rng = np.random.default_rng(4)
    stages = [random_stage(rng, s, batch=(4,)) for s in (example.stage1, example.stage2)]
    c1, c2 = example.gmct1.contrasts, example.gmct2.contrasts
    together = AMCT(stages[0], c1, sigma=sigma).test(stages[1], c2)
    for i in range(4):
        first, second = (replace(s, means=s.means[i], ss=s.ss[i]) for s in stages)
        alone = AMCT(first, c1, sigma=sigma).test(second, c2)
        assert alone.critical_value == pytest.approx(together.critical_value[i], abs=1e-7)
        assert alone.conditional_error == pytest.approx(together.conditional_error[i], rel=1e-7)


@pytest.mark.parametrize("effect", [-30, 30])
@pytest.mark.parametrize("sigma", [1, None])
def test_an_overwhelming_stage_1_still_has_a_finite_critical_value(example, effect, sigma):
    stage1 = replace(example.stage1, means=effect * example.stage1.doses)
    result = AMCT(stage1, example.gmct1.contrasts, sigma=sigma).test(
        example.stage2, example.gmct2.contrasts
    )
    assert np.isfinite(result.critical_value)
    assert 0 < result.conditional_error <= 1
    assert result.reject == (effect > 0)


@pytest.mark.parametrize("sigma", [1.478, None])
def test_the_p_value_is_the_alpha_at_which_the_decision_turns(example, sigma):
    stage2, c2 = example.stage2, example.gmct2.contrasts
    test = AMCT(example.stage1, example.gmct1.contrasts, sigma=sigma)
    p = float(test.test(stage2, c2).p)
    decisions = [replace(test, alpha=p * f).test(stage2, c2).reject for f in (0.999, 1.001)]
    assert decisions == [False, True]
    assert not sigma or p == pytest.approx(4.9e-5, abs=1e-6)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("first", quick_and_full([-40, 40], [-3, 0]))
@pytest.mark.parametrize("second", [-40, 0, 40])
@pytest.mark.parametrize("sigma", [1, None])
def test_the_p_value_agrees_with_the_decision_at_any_extreme(example, first, second, sigma):
    stages = [
        replace(s, means=e * s.doses)
        for s, e in [(example.stage1, first), (example.stage2, second)]
    ]
    result = AMCT(stages[0], example.gmct1.contrasts, sigma=sigma).test(
        stages[1], example.gmct2.contrasts
    )
    assert 0 < result.p <= 1
    assert result.reject == (result.p <= 0.05)
