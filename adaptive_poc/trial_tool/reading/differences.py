"""Estimates that are differences from placebo, such as a Cox model's log hazard ratios.

Every test and limit rests on contrasts, and those depend only on the differences and their
covariance matrix. So placebo can be given the estimate 0 with any variance that leaves them alone.
"""

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.validate import InputError
from adaptive_poc.files.cells import Column, require

_MARGIN = 0.01  # as a share, which keeps the groups' matrix well away from a singular one
ASSUMED = (
    "The estimates are differences from placebo, so that 0 means no effect, and a ratio must be "
    "given as its logarithm. The standard errors of single groups are those that would give the "
    "file's differences and their covariances."
)


def refuse_placebo_values(rows: pd.DataFrame, cells: dict[str, Column]) -> None:
    """Placebo's row may be absent. If it is there, it holds zeros or nothing."""
    for role in ("mean", "se"):
        require(
            cells[role],
            (rows.dose != 0) | (rows[role].fillna(0) == 0),
            "is not 0, as placebo's difference from itself is",
            "give a ratio as its logarithm, and for each dose's own estimate leave out differences",
        )


def with_placebo(rows: pd.DataFrame, placebo: pd.DataFrame) -> pd.DataFrame:
    """One stage's differences as an estimate for each group. ``placebo`` is its row, if any."""
    count = len(rows)
    if "cov1" in rows:
        covariance = rows[[f"cov{i + 1}" for i in range(count)]].to_numpy()
    elif count == 1:
        covariance = rows[["se"]].to_numpy() ** 2
    else:
        raise InputError(
            "differences from one placebo group are correlated",
            "add their covariance matrix, as columns cov1, cov2, ...",
        )
    shared = _placebo_variance(covariance)
    matrix = np.zeros((count + 1, count + 1))
    matrix[0, 0], matrix[1:, 1:] = shared, covariance - shared

    groups = pd.DataFrame({"dose": np.r_[0, rows.dose], "mean": np.r_[0, rows["mean"]]})
    groups["se"] = np.sqrt(np.diag(matrix))
    groups[[f"cov{i + 1}" for i in range(count + 1)]] = matrix
    if "df" in rows:
        groups["df"] = np.r_[np.nan, rows.df]
    if "n" in rows and (placebo.n >= 1).any():
        groups["n"] = np.r_[placebo.n, rows.n]
    return groups


def _placebo_variance(covariance: Array) -> float:
    """The differences' mean covariance, which is placebo's variance if the groups are independent.

    It must stay below that of their best average, or the groups' matrix would not be positive.
    """
    most = 1 / np.linalg.inv(covariance).sum()
    between = covariance[~np.eye(len(covariance), dtype=bool)]
    is_possible = between.size and _MARGIN < between.mean() / most < 1 - _MARGIN
    return float(between.mean() if is_possible else most / 2)
