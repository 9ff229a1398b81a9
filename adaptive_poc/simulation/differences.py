"""The one rule by which a simulated difference counts as real."""

from typing import Any

import numpy as np

CLEAR = 3  # Monte Carlo standard errors


def real_sign(difference: Any, error: Any) -> Any:
    """1 for a real excess, -1 for a real shortfall, and 0 for no clear difference.

    A difference is real if it is more than ``CLEAR`` standard errors from zero, on either side.

    Parameters
    ----------
    difference, error : float, array or Series
        Estimates and their Monte Carlo standard errors.

    Returns
    -------
    int, array or Series

    Examples
    --------
    >>> real_sign(np.array([0.004, 0.002, -0.004]), 0.001).tolist()
    [1, 0, -1]
    """
    return np.sign(difference).astype(int) * (np.abs(difference) > CLEAR * error)
