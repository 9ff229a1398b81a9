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

from adaptive_poc.core.checks import InputError, key, quoted
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import checked_covariance
from adaptive_poc.files.trial.spare import Spare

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


def with_covariances(rows: pd.DataFrame, spare: Spare) -> tuple[pd.DataFrame, list[str]]:
    """The rows with their stage's matrix as ``cov1``, ``cov2``, ..., and its columns' names."""
    found, doubts = _search(_numbered_blocks(spare), rows, spare)
    if not (found or doubts):  # the columns may be named after the arms
        is_variance = (_misfits(spare.numbers, rows.se.to_numpy()) <= _SAME_ERROR).all(0)
        found, doubts = _search([_Block(spare.numbers.loc[:, ~is_variance])], rows, spare)
    if doubts and not found:
        raise InputError(doubts[0])
    if not found:
        return rows, []
    first, *others = found
    scale = rows.se.to_numpy()[:, None] * rows.se.max()
    for other in others:
        if ((first.matrices - other.matrices).abs() > SAME_MATRIX * scale).any(axis=None):
            raise InputError(
                f"both {span(first.columns)} and {span(other.columns)} could be the covariance "
                "matrix; give the stem of one as covariance in [columns], or remove the other"
            )
    return rows.join(first.matrices), first.columns


def span(columns: list[str]) -> str:
    """Some columns, for a message."""
    return f"{quoted(columns[0])} to {quoted(columns[-1])}"


def _numbered_blocks(spare: Spare) -> list[_Block]:
    """The sets of columns that differ only in a final number; covariances come first."""
    named = spare.names.covariance
    pattern = rf"({re.escape(key(named)) if named else '.*?'})[\[(,]*(\d+)[\])]*"
    by_stem: dict[str, dict[int, str]] = {}
    for name in spare.numbers:
        if match := re.fullmatch(pattern, key(name)):
            by_stem.setdefault(match[1], {})[int(match[2])] = name
    if named and not by_stem:
        raise InputError(
            f"covariance = {named!r}, but the data have no column {f'{named}1'!r}, nor one with "
            "another number"
        )
    blocks = [
        _Block(
            spare.numbers[[names[number] for number in sorted(names)]],
            must_fit=bool(named or _COVARIANCES.fullmatch(stem)),
            bare=stem in _BARE and max(names) - min(names) < len(names),
            correlations=bool(_CORRELATIONS.fullmatch(stem)),
        )
        for stem, names in by_stem.items()
        if len(names) > 1 or 1 in names or named
    ]
    return sorted(blocks, key=lambda block: not block.must_fit)


def _search(
    blocks: list[_Block], rows: pd.DataFrame, spare: Spare
) -> tuple[list[_Found], list[str]]:
    """The blocks that fit, and the complaints about those that look as if they should."""
    found, doubts = [], []
    stages = [part for _, part in rows.groupby("stage")]
    for block in blocks:
        try:
            found.append(_matrices(block, stages, spare))
        except InputError as error:
            complaint = (
                f"{error}; correct the columns {span(list(block.cells) or [''])}, or remove them "
                "if they are no covariance matrix"
            )
            if block.must_fit:
                raise InputError(complaint) from None
            if any(_looks_like_a_matrix(block, part, spare) for part in stages):
                doubts.append(complaint)
    return found, doubts


def _looks_like_a_matrix(block: _Block, stage: pd.DataFrame, spare: Spare) -> bool:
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
        own_columns(block.cells.loc[stage.index].fillna(0), stage.se.to_numpy(), spare)
        return True
    is_square = filled.shape[1] == len(stage)
    return bool(is_square and np.ptp(filled) and np.allclose(filled, filled.T, rtol=_SAME_ERROR))


def _matrices(block: _Block, stages: list[pd.DataFrame], spare: Spare) -> _Found:
    parts = []
    used: set[str] = set()
    for stage in stages:
        se = stage.se.to_numpy()
        roots = np.ones_like(se) if block.correlations else se
        try:
            own = own_columns(block.cells.loc[stage.index], roots, spare)
            matrix = own.to_numpy() * np.outer(se / roots, se / roots)
            checked_covariance(matrix)
        except InputError as error:
            raise InputError(f"in Stage {stage.stage.iloc[0]}, {error}") from None
        parts.append(pd.DataFrame(matrix, stage.index, [f"cov{i + 1}" for i in range(len(se))]))
        used.update(own)
    return _Found(pd.concat(parts).sort_index(), [name for name in block.cells if name in used])


def _misfits(cells: pd.DataFrame, se: Array) -> Array:
    """By what share the root of each cell differs from its row's standard error."""
    values = cells.to_numpy(float)
    roots = np.sqrt(np.where(values > 0, values, np.inf))
    return np.minimum(np.abs(roots / se[:, None] - 1), _MISFIT)


def own_columns(cells: pd.DataFrame, se: Array, spare: Spare) -> pd.DataFrame:
    """Of one stage's rows, the column of each in turn."""
    filled = cells.dropna(axis=1)
    rows, width = np.arange(len(se)), filled.shape[1]
    if width < len(se):
        raise InputError(
            f"the covariance matrix must fill {len(se)} columns, one for each of the stage's rows"
        )
    misfits = _misfits(filled, se)
    # Where covariances are close to the variances, several columns fit a row. So first come those
    # that are spaced as the rows are in the file, and only then those of rows that were re-sorted.
    places = spare.places[cells.index].to_numpy()
    spacing = rows if width == len(se) else places - places[0]
    in_step = [spacing + shift for shift in range(width - spacing[-1])]
    in_step.sort(key=lambda own: misfits[rows, own].sum())
    for own in [*in_step, linear_sum_assignment(misfits)[1]]:
        if misfits[rows, own].max() <= _SAME_ERROR:
            return filled.iloc[:, own]
    raise InputError("the covariance matrix's diagonal is not the squared standard errors")
