"""The score test against tests/reference/score_test.R, which uses glm, lm and glm.nb."""

from dataclasses import replace

import numpy as np
import pytest
from generators import adjusted_trial

from adaptive_poc import analyse

pytestmark = pytest.mark.crosscheck


@pytest.mark.parametrize("endpoint", ["binary", "count"])
@pytest.mark.parametrize("seed", range(4))
def test_the_statistic_its_p_value_and_each_doses_own(r, endpoint, seed):
    design, rows = adjusted_trial(endpoint, seed, ("increasing", "decreasing")[seed % 2])
    result = analyse(rows, replace(design, contrast_kind="optimal"))
    theirs = r(
        'source("tests/reference/score_test.R")\n'
        f"score_tests(y, dose, age, site, time, {str(endpoint == 'count').upper()})",
        y=rows.response, dose=rows.dose, age=rows.age, site=rows.site,
        time=rows.get("years", np.ones(len(rows))),
    )  # fmt: skip
    ours = [design.sign * result.gmct1.scores["tippett"], *result.stage1.tally.scores.own]
    print(f"scores at most {np.abs(ours - theirs[:, 1]).max():.1e} apart")
    np.testing.assert_allclose(ours, theirs[:, 1], atol=1e-5)
    np.testing.assert_allclose(design.sign * result.gmct1.statistics, theirs[0, 0], atol=1e-5)
