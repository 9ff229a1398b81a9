"""The intervals and the outlook of every endpoint, against large-sample formulas.

With two large groups and no selection, all of them are about one normal difference.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import multivariate_normal, norm

from adaptive_poc import (
    Design,
    Model,
    Stage,
    analyse_stages,
    conditional_power,
    dose_intervals,
    predictive_power,
)

N, COUNT = 2000, 4000
SIGMA, DISPERSION, EXPOSURE = 3.0, 1.5, 2.0
ENDPOINTS = {  # placebo's estimate, and a patient's variance on that scale
    "normal": (10, lambda means: np.full(2, SIGMA**2)),
    "estimates": (10, lambda means: np.full(2, SIGMA**2)),
    "binary": (-1, lambda means: 1 / (expit(means) * expit(-means))),
    "count": (-0.5, lambda means: 1 / (EXPOSURE * np.exp(means)) + DISPERSION),
}
pytestmark = [
    pytest.mark.parametrize("endpoint", ENDPOINTS),
    pytest.mark.parametrize("direction", ["increasing", "decreasing"]),
]


def setting(endpoint, direction, z):
    """A design, a stage whose benefit is about z standard errors, and that benefit and error."""
    design = Design(
        [0, 1], [Model("linear")], 2 * N, 2 * N, 0.1, direction, delta=np.inf, endpoint=endpoint
    )
    design = replace(design, event_test="wald")
    placebo, variances = ENDPOINTS[endpoint]
    benefit = z * np.sqrt(variances(np.full(2, placebo)).sum() / N)
    means = placebo + design.sign * np.array([0, benefit])
    errors = np.sqrt(variances(means) / N)
    if endpoint == "normal":
        stage = Stage([0, 1], [N, N], means, ss=SIGMA**2 * (2 * N - 2))
    else:
        stage = Stage.from_estimates([0, 1], [N, N], means, se=errors)
    if endpoint == "count":
        stage = replace(stage, dispersion=DISPERSION, exposure=EXPOSURE)
    return design, stage, benefit, np.linalg.norm(errors)


def test_the_intervals_are_walds_with_pococks_constant(endpoint, direction):
    design, stage, benefit, error = setting(endpoint, direction, z=4)
    goal = {"relevant_effect": benefit / 2}
    if design.scale.is_ratio:
        goal = {"relevant_ratio": np.exp(design.sign * benefit / 2)}
    found = dose_intervals(analyse_stages(replace(design, **goal), stage, stage))
    limits = np.array([found.lower[-1], found.upper[-1]])
    low, high = (limits - benefit) / (error / np.sqrt(2))
    looks = multivariate_normal(cov=[[1, 0.5**0.5], [0.5**0.5, 1]])
    assert [looks.cdf([c, c]) for c in (-low, high)] == pytest.approx([0.9, 0.9], abs=1e-4)
    # One dose cannot tell where the rise lies: anywhere from just above placebo to just below it.
    np.testing.assert_allclose(found.target_dose, [0, 1], atol=1e-3)
    assert found.level == 0.8


def test_the_outlook_is_that_of_the_weighted_z_test(endpoint, direction):
    design, stage, benefit, error = setting(endpoint, direction, z=1)
    result, z1 = analyse_stages(design, stage), benefit / error
    required = np.sqrt(2) * norm.isf(0.1) - z1
    multiples = np.array([1, 4])  # of the planned Stage 2
    drift = z1 * np.sqrt(multiples)

    found = conditional_power(result, 2 * N * multiples, COUNT)
    assert found.effect.tolist() == ["As in Stage 1"] * 2 + ["Half of that"] * 2
    expected = norm.sf(required - np.r_[drift, drift / 2])
    assert np.all(np.abs(found.conditional_power - expected) < 4 * found.mc_se)
    np.testing.assert_allclose(found.mc_se, np.sqrt(expected * (1 - expected) / COUNT), rtol=0.1)

    found = predictive_power(result, 2 * N * multiples, COUNT)
    expected = norm.sf((required - drift) / np.sqrt(1 + multiples))
    assert np.all(np.abs(found.predictive_power - expected) < 4 * found.mc_se)
