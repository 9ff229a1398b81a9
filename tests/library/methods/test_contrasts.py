"""Constrained contrasts, and the refusal of what is not a contrast."""

from dataclasses import replace

import numpy as np
import pytest
from generators import random_groups, random_stage

from adaptive_poc import (
    AMCT,
    Design,
    Groups,
    InputError,
    Model,
    Stage,
    adapt_models,
    combine,
    constrained_contrasts,
    gmct_test,
    normal_scores,
    optimal_contrasts,
)
from adaptive_poc.methods.adaptation import Source


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_no_constrained_contrast_has_more_power(seed, correlated):
    rng = np.random.default_rng(seed)
    groups = random_groups(rng, 5)
    if correlated:
        shared = rng.normal(size=(5, 2)) / 5
        groups = replace(groups, covariance=np.diag(1 / groups.n) + shared @ shared.T)
    mu = np.r_[0, rng.normal(size=3), 1]
    (best,) = constrained_contrasts([mu], groups)
    rivals = np.abs(best[1:] + rng.normal(size=(5000, 4)) * 10.0 ** rng.uniform(-3, 0, (5000, 1)))
    rivals = np.vstack([best, np.column_stack([-rivals.sum(1), rivals])])
    power = rivals @ mu / np.linalg.norm(groups.loadings(rivals), axis=1)
    assert best[1:].min() >= 0
    assert best.sum() == pytest.approx(0, abs=1e-12)
    assert power.argmax() == 0


def test_a_contrast_without_negative_doses_is_the_optimal_one():
    groups, mu = Groups([0, 1, 2], [30, 10, 10]), [[0, 0.9, 1]]
    np.testing.assert_allclose(constrained_contrasts(mu, groups), optimal_contrasts(mu, groups))


def test_a_model_without_one_gives_way_to_the_original_then_to_the_line():
    stage1 = Stage([0, 1, 2, 3], [20] * 4, [0, -1, -1, 0.5], ss=76)
    models = [Model("quadratic", {"delta": -0.1}), Model("quadratic", {"delta": -2})]
    contrasts, sources = adapt_models(stage1, models).contrasts(Groups([0, 1], [9, 9]), True)
    assert sources.tolist() == [Source.ORIGINAL, Source.LINEAR]
    assert np.all(contrasts[:, 1] > 0)
    design = Design(stage1.doses, [models[1], Model("linear")], 80, 80, contrast_kind="constrained")
    np.testing.assert_allclose(*design.contrasts(stage1))


@pytest.mark.parametrize("bad", [[[0, 1, 2]], [[0, 0, 0]], [[-1, 1]], [[-1, np.nan, 1]]])
def test_what_is_not_a_contrast_is_refused(bad):
    flat, good = Stage([0, 1, 2], [20] * 3, [5, 5, 5], ss=57), np.array([[-1, 0, 1]])
    for call in (gmct_test, AMCT, AMCT(flat, good).test):
        with pytest.raises(InputError, match=r"contrasts? must"):
            call(flat, np.array(bad))


@pytest.mark.parametrize("bad", [{"alpha": 5}, {"alpha": 0}, {"fraction": 120}])
def test_combine_refuses_nonsense(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        combine(1.0, 1.0, "inverse_normal", **bad)


def test_adjusted_means_have_no_normal_scores():
    rng = np.random.default_rng(1)
    plain = random_stage(rng, random_groups(rng, 3))
    adjusted, contrast = replace(plain, covariance=np.eye(3)), np.array([[-1, 0, 1]])
    with pytest.raises(InputError, match="not defined with covariates"):
        normal_scores(adjusted)
    with pytest.raises(InputError, match="not defined with covariates"):
        AMCT(plain, contrast).test(adjusted, contrast)


def test_tippett_across_stages():
    assert combine(-1.0, 2.0537489, "tippett").p == pytest.approx(1 - 0.98**2)
