"""The claims about doses against tests/reference/doses.R, which visits every set with mvtnorm."""

import numpy as np
import pytest

from adaptive_poc import Design, Model, analyse_stages
from adaptive_poc.core.stage import summarise

pytestmark = pytest.mark.crosscheck


@pytest.mark.parametrize("seed", range(5))
def test_p_values_and_bounds(r, seed):
    rng, doses = np.random.default_rng(seed), np.arange(3.0 + seed % 3)
    kept = np.delete(doses, 1) if seed % 2 else doses
    d1, d2 = (np.repeat(each, rng.integers(6, 40, len(each))) for each in (doses, kept))
    y1, y2 = (rng.normal(0.7 * d / (1 + d)) for d in (d1, d2))
    design = Design(doses, [Model("linear")], len(d1), len(d2), alpha=0.025)
    theirs = r(
        'source("tests/reference/doses.R")\n'
        f"dose_claims(summarise(d1, y1), summarise(d2, y2), 0.025, {design.fraction})",
        d1=d1, y1=y1, d2=d2, y2=y2,
    )  # fmt: skip
    ours = analyse_stages(design, summarise(d1, y1), summarise(d2, y2)).dose_claims
    gaps = np.nanmax(np.abs(np.column_stack([ours.p, ours.lower_bound]) - theirs[:, 1:]), 0)
    print(f"p-values at most {gaps[0]:.1e} apart, bounds {gaps[1]:.1e}")
    np.testing.assert_allclose(ours.p, theirs[:, 1], atol=1e-4)
    np.testing.assert_allclose(ours.lower_bound, theirs[:, 2], atol=1e-4)
