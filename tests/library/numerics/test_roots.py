"""Roots of a batch of increasing functions, inside the first bracket and beyond it."""

import numpy as np
import pytest

from adaptive_poc.numerics.roots import increasing_root


@pytest.mark.parametrize("roots", [[0.3, -0.9], [40, -7], [0.5, 40, -1, -7, 1]])
def test_each_function_gets_its_own_root(roots):
    roots, ends = np.array(roots, dtype=float), np.ones(len(roots))
    found = increasing_root(lambda x, i: np.arcsinh(x) - np.arcsinh(roots[i]), -ends, ends)
    np.testing.assert_allclose(found, roots, atol=1e-7)


def test_a_function_without_a_root_is_an_error():
    floors, ends = np.array([0, 2]), np.ones(2)
    with pytest.raises(ArithmeticError, match="did not converge"):
        increasing_root(lambda x, i: np.tanh(x) + floors[i], -ends, ends)
