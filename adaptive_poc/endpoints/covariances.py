"""The covariance matrix of a table of estimates, found by what its columns hold.

A row's own column is the one that holds its squared standard error. So the matrix follows its
rows, whatever the columns are called and whichever rows the design leaves out.
"""

import re

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from adaptive_poc.core.checks import InputError, key, quoted
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import checked_covariance
from adaptive_poc.endpoints.base import Spare

SAME_ERROR = 0.05  # the share by which rounding may set a standard error apart from its matrix
_NUMBERED = re.compile(r"(.*?)[\[(,]*(\d+)[\])]*")
_COVARIANCES = re.compile(r"v?cov(b|ariance)?")
_CORRELATIONS = re.compile(r"corr?(b|elation)?")
_BARE = ("", "x", "v", "col")  # what R and SAS call the columns of a matrix without names
_UNNUMBERED = "?"
_MISFIT = 1e3  # worse than any that is accepted
_SAME_MATRIX = 0.01  # in correlation


def with_covariances(rows: pd.DataFrame, spare: Spare) -> tuple[pd.DataFrame, list[str]]:
    """The rows with their stage's matrix as ``cov1``, ``cov2``, ..., and its columns' names."""
    found = {}
    failures = []
    for stem, block in _blocks(rows, spare).items():
        try:
            found[stem] = _matrices(rows, block, bool(_CORRELATIONS.fullmatch(stem)))
        except InputError as error:
            if spare.names.covariance or _COVARIANCES.fullmatch(stem):
                raise
            if _looks_like_a_matrix(stem, block, rows):
                failures.append(
                    f"the columns {_span(list(block))} look like a covariance matrix, but {error}; "
                    "correct them, or remove them if they are something else"
                )
    if not found:
        if failures:
            raise InputError(failures[0])
        return rows, []
    (matrices, columns), *others = found.values()
    scale = rows.se.to_numpy()[:, None] * rows.se.max()
    for other, its_columns in others:
        if ((matrices - other).abs() > _SAME_MATRIX * scale).any(axis=None):
            raise InputError(
                f"both {_span(columns)} and {_span(its_columns)} could be the covariance matrix; "
                "give the stem of one as covariance in [columns], or remove the other"
            )
    return rows.join(matrices), columns


def _span(columns: list[str]) -> str:
    return f"{quoted(columns[0])} to {quoted(columns[-1])}"


def _blocks(rows: pd.DataFrame, spare: Spare) -> dict[str, pd.DataFrame]:
    """The sets of columns that could hold the matrix, by their stems; covariances come first."""
    numbered: dict[str, dict[str, int]] = {}
    for name in spare.numbers:
        if match := _NUMBERED.fullmatch(key(name)):
            numbered.setdefault(match[1], {})[name] = int(match[2])
    blocks = {
        stem: spare.numbers[sorted(numbers, key=numbers.__getitem__)]
        for stem, numbers in numbered.items()
    }
    if stem := spare.names.covariance:
        if key(stem) not in blocks:
            raise InputError(
                f"covariance = {stem!r}, but the data have no column {f'{stem}1'!r}, nor one with "
                "another number"
            )
        return {key(stem): blocks[key(stem)]}
    blocks = {stem: block for stem, block in blocks.items() if block.shape[1] > 1 or stem == "cov"}
    # Columns may also be named after the arms. One of variances would fit any row, so it is left.
    rest = spare.numbers.drop(columns=[name for block in blocks.values() for name in block])
    is_variance = (_misfits(rest.to_numpy(), rows.se.to_numpy()) <= SAME_ERROR).all(0)
    blocks[_UNNUMBERED] = rest.loc[:, ~is_variance]
    if any(len(block.columns) > 1 for block in blocks.values()):
        blocks[_UNNUMBERED * 2] = spare.numbers.drop(columns=rest.columns[is_variance])
    return dict(sorted(blocks.items(), key=lambda item: not _COVARIANCES.fullmatch(item[0])))


def _looks_like_a_matrix(stem: str, block: pd.DataFrame, rows: pd.DataFrame) -> bool:
    """Whether columns that do not fit should have: by their names, or by one stage's numbers."""
    if stem.startswith(_UNNUMBERED):
        return False
    for _, part in rows.groupby("stage"):
        filled = block.loc[part.index].dropna(axis=1, how="all").to_numpy()
        if filled.shape[1] < max(len(part), 2):
            continue
        is_square = filled.shape[1] == len(part)
        symmetric = is_square and np.allclose(filled, filled.T, rtol=SAME_ERROR) and np.ptp(filled)
        if symmetric or stem in _BARE or _CORRELATIONS.fullmatch(stem):
            return True
    return False


def _matrices(
    rows: pd.DataFrame, block: pd.DataFrame, correlations: bool
) -> tuple[pd.DataFrame, list[str]]:
    parts = []
    used: set[str] = set()
    for stage, part in rows.groupby("stage"):
        se = part.se.to_numpy()
        try:
            own = _own_columns(block.loc[part.index], np.ones_like(se) if correlations else se)
            matrix = own.to_numpy() * (np.outer(se, se) if correlations else 1)
            checked_covariance(matrix)
        except InputError as error:
            raise InputError(f"in Stage {stage}, {error}") from None
        parts.append(pd.DataFrame(matrix, part.index, [f"cov{i + 1}" for i in range(len(part))]))
        used.update(own)
    return pd.concat(parts).sort_index(), [name for name in block if name in used]


def _misfits(cells: Array, se: Array) -> Array:
    """By what share the root of each cell differs from its row's standard error."""
    roots = np.sqrt(np.where(cells > 0, cells, np.inf))
    return np.minimum(np.abs(roots / se[:, None] - 1), _MISFIT)


def _own_columns(block: pd.DataFrame, se: Array) -> pd.DataFrame:
    """Of one stage's rows, the column of each in turn."""
    filled = block.dropna(axis=1)
    if filled.shape[1] < len(se):
        raise InputError(
            f"the covariance matrix must fill {len(se)} columns, one for each of the stage's rows"
        )
    misfits = _misfits(filled.to_numpy(), se)
    if filled.shape[1] == len(se) and np.diag(misfits).max() <= SAME_ERROR:
        return filled
    order, own = linear_sum_assignment(misfits)
    if misfits[order, own].max() > SAME_ERROR:
        raise InputError("the covariance matrix's diagonal is not the squared standard errors")
    return filled.iloc[:, own]
