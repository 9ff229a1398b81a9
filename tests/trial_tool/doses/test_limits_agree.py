"""Limits and bounds, against the tests and formulas that they must agree with."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from doubts import despite_doubts

from adaptive_poc import Design, Model


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_a_bound_claims_no_benefit_that_the_conditional_test_does_not(direction):
    """With a small active group, Wald's bound alone would claim one in some of these trials."""
    settings = {"endpoint": "binary", "event_test": "conditional", "direction": direction}
    design = Design([0, 1], [Model("linear")], 40, 40, **settings)
    decisions = set()
    for n, successes in product([(30, 3), (60, 10)], [(1, 1), (2, 1), (2, 2), (3, 1)]):
        events = successes if design.sign > 0 else np.subtract(n, successes)
        groups = pd.DataFrame({"dose": [0, 1], "n": n, "events": events})
        claims = despite_doubts(
            pd.concat(groups.assign(stage=i) for i in (1, 2)), design
        ).dose_claims
        assert claims.reject.item() or claims.lower_bound.item() <= 0
        decisions.add(claims.reject.item())
    assert decisions == {True, False}
