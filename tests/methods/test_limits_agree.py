"""Limits and bounds, against the tests and formulas that they must agree with."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from adaptive_poc.methods.dose_band import _plausible_curves, dose_band
from scipy import stats

from adaptive_poc import Design, Model, Stage, analyse, analyse_stages, dose_intervals
from adaptive_poc.methods.dose_effects import pocock_constant


@pytest.mark.parametrize("sigma", [None, 3])
@pytest.mark.parametrize(("n1", "n2"), [(3, 3), (3, 9), (40, 20)])
def test_with_one_dose_the_band_is_the_pooled_interval(n1, n2, sigma):
    """Every shape fits two groups exactly, so the plausible curves give a t or a z interval."""
    design = Design([0, 1], [Model("linear")], 2 * n1, 2 * n2, sigma=sigma)
    stages = [Stage([0, 1], [n, n], [0, 5], ss=2**2 * (2 * n - 2)) for n in (n1, n2)]
    result = analyse_stages(design, *stages)
    curve, effects = result.dose_response, result.dose_effects

    # The band also holds each dose's own limits. Shrunk to a point, they leave the curves' part.
    point = replace(effects, lower=effects.estimate, upper=effects.estimate)
    band = dose_band(curve, point, design.alpha, design.fraction, sigma=sigma)
    law = stats.norm if sigma else stats.t(curve.stage.df)
    quantile = law.ppf(stats.norm.cdf(pocock_constant(design.alpha, design.fraction)))
    margin = quantile * (sigma or curve.stage.sd) * np.sqrt(2 / (n1 + n2))
    assert [band.lower[-1], band.upper[-1]] == pytest.approx([5 - margin, 5 + margin])

    reported = dose_intervals(result)
    assert reported.lower[-1] == pytest.approx(min(band.lower[-1], effects.lower[0]))
    assert reported.upper[-1] == pytest.approx(max(band.upper[-1], effects.upper[0]))


def test_one_shape_gives_the_limits_of_its_regression_where_it_falls_below_placebo_too():
    doses, shape, means, sd = np.arange(3), np.array([0, 1, -1]), np.array([0, 2, -1]), 3
    stage = Stage(doses, [10, 10, 10], means, ss=27 * sd**2)
    lower, upper = _plausible_curves(stage, doses, shape[None], sd, limit=np.array(2))
    slope, error = np.polyfit(shape, means, 1)[0], sd / np.sqrt(10 * shape @ shape)
    ends = np.outer([slope - 2 * error, slope + 2 * error], shape)
    np.testing.assert_allclose([lower, upper], np.sort(ends, axis=0))


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_a_bound_claims_no_benefit_that_the_conditional_test_does_not(direction):
    """With a small active group, Wald's bound alone would claim one in some of these trials."""
    settings = {"endpoint": "binary", "event_test": "conditional", "direction": direction}
    design = Design([0, 1], [Model("linear")], 40, 40, **settings)
    decisions = set()
    for n, successes in product([(30, 3), (60, 10)], [(1, 1), (2, 1), (2, 2), (3, 1)]):
        events = successes if design.sign > 0 else np.subtract(n, successes)
        groups = pd.DataFrame({"dose": [0, 1], "n": n, "events": events})
        claims = analyse(pd.concat(groups.assign(stage=i) for i in (1, 2)), design).dose_claims
        assert claims.reject.item() or claims.lower_bound.item() <= 0
        decisions.add(claims.reject.item())
    assert decisions == {True, False}
