"""The one rule by which a simulated difference counts as real."""

from typing import Any

import numpy as np

CLEAR = 3  # Monte Carlo standard errors


def real_sign(difference: Any, error: Any) -> Any:
    """1 for an excess of more than ``CLEAR`` standard errors, -1 for such a shortfall, else 0."""
    return np.sign(difference).astype(int) * (np.abs(difference) > CLEAR * error)
