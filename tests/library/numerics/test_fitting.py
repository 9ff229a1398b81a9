from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from generators import EIGHT_FAMILIES, NONLINEAR, random_groups, random_stage
from scipy.optimize import isotonic_regression

from adaptive_poc import Stage
from adaptive_poc.core.models import FAMILIES
from adaptive_poc.numerics.bounded_fit import fit_bounded
from adaptive_poc.numerics.fitting import fit_linear, isotonic
from adaptive_poc.numerics.unbounded_fit import fit_unbounded
from analysis import paper


@pytest.mark.parametrize(("index", "least"), [(0, 0.99), (4, 0.98)], ids=["emax", "logistic"])
def test_the_unbounded_fit_is_that_of_nls(index, least):
    model, agree = paper.CANDIDATES[index], []
    for n, rows in pd.read_csv(Path(__file__).parents[2] / "reference/nls_fits.csv").groupby("n"):
        means = rows.filter(like="mean_").to_numpy()
        fit = fit_unbounded(model, Stage(paper.DOSES, [n] * 5, means, rows.ss_within))
        e0, emax, *shape = rows.filter(regex=f"^{model.family}_").to_numpy().T[..., None]
        theirs = e0 + emax * model.shape(paper.DOSES, shape)
        agree += list(fit.converged == np.isfinite(e0[:, 0]))
        both = fit.converged & np.isfinite(e0[:, 0])
        np.testing.assert_allclose(fit.curve(paper.DOSES)[both], theirs[both], atol=1e-4)
    assert len(agree) == 1000
    assert np.mean(agree) >= least


@pytest.mark.parametrize("model", NONLINEAR, ids=lambda model: model.family)
def test_no_point_of_a_fine_grid_beats_the_bounded_fit(model):
    rng = np.random.default_rng(1)
    stage = random_stage(rng, random_groups(rng, 6), batch=(100,))
    fit, limits = fit_bounded(model, stage), FAMILIES[model.family].bounds(1)
    for estimate, (low, high) in zip(fit.estimates, limits, strict=True):
        assert np.all((low <= estimate) & (estimate <= high))
    grid = [axis.reshape(-1, 1) for axis in np.meshgrid(*(np.geomspace(*b, 150) for b in limits))]
    x, y = (
        stage.centre(v) * np.sqrt(stage.n) for v in (model.shape(stage.doses, grid), stage.means)
    )
    best = (y**2).sum(1) - ((x @ y.T) ** 2 / (x**2).sum(1, keepdims=True)).max(0)
    assert np.all(((stage.means - fit.curve(stage.doses)) ** 2 * stage.n).sum(1) <= best + 1e-5)


@pytest.mark.parametrize("fit", [fit_bounded, fit_unbounded])
@pytest.mark.parametrize("model", NONLINEAR, ids=lambda model: model.family)
def test_noise_free_means_give_back_the_parameters(model, fit):
    doses, count = np.linspace(0, 1, 7), len(FAMILIES[model.family].bounds(1))
    true = 1.15 * np.array(model.arguments()[:count])
    found = fit(model, Stage(doses, [10] * 7, 3 + 2 * model.shape(doses, true), ss=0.01))
    np.testing.assert_allclose([*found.coefficients, *found.estimates], [3, 2, *true], rtol=1e-4)


def test_the_quadratic_fit_is_weighted_least_squares():
    rng = np.random.default_rng(2)
    stage = random_stage(rng, random_groups(rng, 6))
    expected = np.polyfit(stage.doses, stage.means, 2, w=np.sqrt(stage.n))[::-1]
    np.testing.assert_allclose(fit_linear(EIGHT_FAMILIES[3], stage).coefficients, expected)


def test_isotonic_regression_is_scipys():
    rng = np.random.default_rng(3)
    stage = random_stage(rng, random_groups(rng, 8), batch=(50,))
    expected = [isotonic_regression(means, weights=stage.n).x for means in stage.means]
    np.testing.assert_allclose(isotonic(stage), expected)


def test_the_examples_pole(example):
    fit = example.models.fits[0]
    assert fit.has_pole(1)
    assert not fit.has_pole(0.6)
    assert not fit_bounded(fit.model, example.stage1).has_pole(1)


def test_flat_means_have_a_flat_bounded_fit(example):
    flat = replace(example.stage1, means=np.full(5, 2.0))
    for model in NONLINEAR:
        np.testing.assert_allclose(fit_bounded(model, flat).curve(flat.doses), 2)
