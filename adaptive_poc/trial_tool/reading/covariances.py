"""The covariance matrix of a table of estimates, found by what its columns hold.

A row's own column is the one that holds its squared standard error. So the matrix follows its
rows, whatever the columns are called and whichever rows the design leaves out.
"""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import checked_covariance
from adaptive_poc.core.validate import InputError, key, located, quoted

_SAME_ERROR = 0.05  # the share by which rounding may set a standard error apart from its matrix
_MISFIT = 1e3  # worse than any that is accepted
SAME_MATRIX = 0.01  # in correlation
_BEYOND_CHANCE = 3  # rows, each with its squared standard error in a column of its own
_COVARIANCES = re.compile(r"v?cov(b|ariance)?")
_CORRELATIONS = re.compile(r"corr?(b|elation)?")
_BARE = ("", "x", "v", "col")  # what R and SAS call the columns of a matrix without names


class _Block(NamedTuple):
    """Columns that could hold the matrix. ``must_fit`` if their names leave no doubt."""

    cells: pd.DataFrame
    must_fit: bool = False
    bare: bool = False
    correlations: bool = False


class _Found(NamedTuple):
    matrices: pd.DataFrame
    columns: list[str]


def with_covariances(
    rows: pd.DataFrame, others: pd.DataFrame, stem: str | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """The rows with their stage's matrix as ``cov1``, ``cov2``, ..., and its columns' names.

    ``others`` are the numbers in the columns without a role, and ``stem`` is the design's for them.
    """
    found, refusals = _search(_numbered_blocks(others, stem), rows)
    if not (found or refusals):  # the columns may be named after the arms
        is_variance = (_misfits(others, rows.se.to_numpy()) <= _SAME_ERROR).all(0)
        found, refusals = _search([_Block(others.loc[:, ~is_variance])], rows)
    if refusals and not found:
        raise refusals[0]
    if not found:
        return rows, []
    first, *further = found
    scale = rows.se.to_numpy()[:, None] * rows.se.max()
    for other in further:
        if ((first.matrices - other.matrices).abs() > SAME_MATRIX * scale).any(axis=None):
            raise InputError(
                f"both {span(first.columns)} and {span(other.columns)} could be the covariance "
                "matrix",
                "give the stem of one as covariance in [columns], or remove the other",
            )
    return rows.join(first.matrices), first.columns


def span(columns: list[str]) -> str:
    """Some columns, for a message."""
    return f"{quoted(columns[0])} to {quoted(columns[-1])}"


def _numbered_blocks(others: pd.DataFrame, named: str | None) -> list[_Block]:
    """The sets of columns that differ only in a final number; covariances come first."""
    pattern = rf"({re.escape(key(named)) if named else '.*?'})[\[(,]*(\d+)[\])]*"
    by_stem: dict[str, dict[int, str]] = {}
    for name in others:
        if match := re.fullmatch(pattern, key(name)):
            by_stem.setdefault(match[1], {})[int(match[2])] = name
    if named and not by_stem:
        raise InputError(
            f"covariance = {named!r}, but the data have no column {f'{named}1'!r}, nor one with "
            "another number"
        )
    blocks = [
        _Block(
            others[[names[number] for number in sorted(names)]],
            must_fit=bool(named or _COVARIANCES.fullmatch(stem)),
            bare=stem in _BARE and max(names) - min(names) < len(names),
            correlations=bool(_CORRELATIONS.fullmatch(stem)),
        )
        for stem, names in by_stem.items()
        if len(names) > 1 or 1 in names or named
    ]
    return sorted(blocks, key=lambda block: not block.must_fit)


def _search(blocks: list[_Block], rows: pd.DataFrame) -> tuple[list[_Found], list[InputError]]:
    """The blocks that fit, and the refusals of those that look as if they should."""
    found, refusals = [], []
    stages = [part for _, part in rows.groupby("stage")]
    for block in blocks:
        try:
            found.append(_matrices(block, stages))
        except InputError as error:
            columns = span(list(block.cells) or [""])
            remedy = f"correct the columns {columns}, or remove them if they are no such matrix"
            if block.must_fit:
                raise InputError(error.cause, remedy) from None
            if any(_looks_like_a_matrix(block, part) for part in stages):
                refusals.append(InputError(error.cause, remedy))
    return found, refusals


def _looks_like_a_matrix(block: _Block, stage: pd.DataFrame) -> bool:
    filled = block.cells.loc[stage.index].dropna(axis=1, how="all").fillna(0).to_numpy()
    if filled.shape[1] < 2:
        return False
    if filled.shape[1] < len(stage):  # a matrix cut short still has a variance in each column
        misfits = _misfits(pd.DataFrame(filled), stage.se.to_numpy())
        return block.bare and bool((misfits.min(0) <= _SAME_ERROR).all())
    if block.bare or block.correlations:
        return True
    if len(stage) < _BEYOND_CHANCE:
        return False
    with suppress(InputError):
        own_columns(
            block.cells.loc[stage.index].fillna(0), stage.se.to_numpy(), stage.place.to_numpy()
        )
        return True
    is_square = filled.shape[1] == len(stage)
    return bool(is_square and np.ptp(filled) and np.allclose(filled, filled.T, rtol=_SAME_ERROR))


def _matrices(block: _Block, stages: list[pd.DataFrame]) -> _Found:
    parts = []
    used: set[str] = set()
    for stage in stages:
        se = stage.se.to_numpy()
        roots = np.ones_like(se) if block.correlations else se
        with located(f"in Stage {stage.stage.iloc[0]},"):
            own = own_columns(block.cells.loc[stage.index], roots, stage.place.to_numpy())
            matrix = own.to_numpy() * np.outer(se / roots, se / roots)
            checked_covariance(matrix)
        parts.append(pd.DataFrame(matrix, stage.index, [f"cov{i + 1}" for i in range(len(se))]))
        used.update(own)
    return _Found(pd.concat(parts).sort_index(), [name for name in block.cells if name in used])


def _misfits(cells: pd.DataFrame, se: Array) -> Array:
    """By what share the root of each cell differs from its row's standard error."""
    values = cells.to_numpy(float)
    roots = np.sqrt(np.where(values > 0, values, np.inf))
    return np.minimum(np.abs(roots / se[:, None] - 1), _MISFIT)


def own_columns(cells: pd.DataFrame, se: Array, places: Array) -> pd.DataFrame:
    """Of one stage's rows, the column of each in turn. ``places`` are their numbers in the file."""
    filled = cells.dropna(axis=1)
    rows, width = np.arange(len(se)), filled.shape[1]
    if width < len(se):
        raise InputError(
            f"the covariance matrix must fill {len(se)} columns, one for each of the stage's rows"
        )
    misfits = _misfits(filled, se)
    # Where covariances are close to the variances, several columns fit a row. So first come those
    # that are spaced as the rows are in the file, and only then those of rows that were re-sorted.
    spacing = rows if width == len(se) else places - places[0]
    in_step = [spacing + shift for shift in range(width - spacing[-1])]
    in_step.sort(key=lambda own: misfits[rows, own].sum())
    for own in [*in_step, linear_sum_assignment(misfits)[1]]:
        if misfits[rows, own].max() <= _SAME_ERROR:
            return filled.iloc[:, own]
    raise InputError("the covariance matrix's diagonal is not the squared standard errors")
