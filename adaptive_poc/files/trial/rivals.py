"""Two columns of a table of groups that could each be the estimate, or its spread.

Only the design can choose between them, so a name that it gives is never refused.
"""

import re
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from adaptive_poc.core.checks import InputError, key, name_in_words, quoted
from adaptive_poc.core.columns import ERROR_NAMES, ESTIMATE_NAMES, is_chosen
from adaptive_poc.files.trial.spare import Spare

_ESTIMATE = re.compile(r"mean|estimat|\b(est|lsm|emm|margins?|adj|adjusted|predicted|fitted)\b")
_ADJUSTED = re.compile(  # for what a model gives, or a change, and so not for a mean weight
    r"ls ?mean|least sq|em ?mean|estimat|\b(est|lsm|emm|margins?|marginal|adj|adjusted|predicted"
    r"|fitted)\b|adjmean|mean (change|chg)|(change|chg) mean"
)
_ERROR = re.compile(r"\b(se|sem|std ?err(or)?|standard error)\b")
_SOMETHING_ELSE = re.compile(
    r"base|diff|low|upp|median|\b(raw|obs|observed|unadj|unadjusted|crude|bl|pre|age|sd|std|dev"
    r"|stdev|stddev|deviation|var|variance|min|max|ci|cl|[lu]clm?|[lu]cl ?mean|p|t|z|df|n)\b"
)
_NEAR = 6  # standard errors, within which another estimate of the same thing lies
_ROUNDING = 0.05  # of a standard error: columns that agree so well are one column


def refuse_any_rival(rows: pd.DataFrame, spare: Spare) -> None:
    """Refuse two candidates for one role, in a table of means or of estimates."""
    if "se" in rows:
        refuse_rivals(rows, spare)
    elif "sd" in rows:
        refuse_adjusted_means(rows, spare)


def refuse_rivals(rows: pd.DataFrame, spare: Spare) -> None:
    """Refuse a second candidate for the estimate, or for its standard error."""
    for role, rivals in (("mean", _other_estimates), ("se", _other_errors)):
        named = getattr(spare.names, role)
        if is_chosen(named) and key(named) == key(spare.taken[role]):
            continue
        for name in rivals(rows, spare):
            if ((spare.numbers[name] - rows[role]).abs() > _ROUNDING * rows.se).any():
                what = "estimate" if role == "mean" else "standard error"
                raise InputError(
                    f"both {quoted(spare.taken[role])} and {quoted(name)} could be each dose's "
                    f"{what}; name the one to analyse as {role} in [columns]"
                )


def refuse_adjusted_means(rows: pd.DataFrame, spare: Spare) -> None:
    """Refuse a model's estimates beside the means of a table of summaries."""
    if is_chosen(spare.names.mean):
        return
    se = rows.sd / np.sqrt(rows.n)
    for name in filter(named_as_estimate, filled(spare)):
        differs = ((spare.numbers[name] - rows["mean"]).abs() > _ROUNDING * se).any()
        if differs and _ADJUSTED.search(name_in_words(name)):
            raise InputError(
                f"both {quoted(spare.taken['mean'])} and {quoted(name)} could be each dose's "
                "mean; name the one to analyse as mean in [columns], and for a model's estimates "
                'write endpoint = "estimates"'
            )


def filled(spare: Spare) -> list[str]:
    """The spare columns that have a number in every row."""
    return list(spare.numbers.dropna(axis=1))


def _is_error(name: str) -> bool:
    return bool(_ERROR.search(name_in_words(name)))


def named_as_estimate(name: str) -> bool:
    """Whether a column is called as an estimate of the response would be."""
    words = name_in_words(name)
    return bool(_ESTIMATE.search(words)) and not (_SOMETHING_ELSE.search(words) or _is_error(name))


def _other_estimates(rows: pd.DataFrame, spare: Spare) -> Iterator[str]:
    """A plain mean may be the raw one, so beside it a column's place and numbers count too."""
    is_plain = key(spare.taken["mean"]) == "mean"
    before_error = spare.headers[spare.headers.index(spare.taken["se"]) - 1]
    for name in filled(spare):
        if key(name) in ESTIMATE_NAMES or (is_plain and named_as_estimate(name)):
            yield name
        elif is_plain and not (_SOMETHING_ELSE.search(name_in_words(name)) or _is_error(name)):
            values = spare.numbers[name]
            near = ((values - rows["mean"]).abs() < _NEAR * rows.se).all() and (values % 1).any()
            if near and (name == before_error or _has_limits(values, rows.se, spare)):
                yield name


def _has_limits(centre: pd.Series, se: pd.Series, spare: Spare) -> bool:
    """Whether two other columns lie evenly about this one, as confidence limits do."""
    offsets = spare.numbers[filled(spare)].sub(centre, axis=0).div(se, axis=0)
    offsets = offsets.loc[:, (offsets.abs() > 1).all()]
    pairs = combinations(offsets.to_numpy().T, 2)
    return any(np.abs(one + other).max() < 2 * _ROUNDING for one, other in pairs)


def _other_errors(rows: pd.DataFrame, spare: Spare) -> Iterator[str]:
    """Programs write a standard error after its estimate, so the next one is always a candidate."""
    errors = [name for name in filled(spare) if _is_error(name)]
    yield from (name for name in errors if key(name) in ERROR_NAMES)
    after = spare.headers[spare.headers.index(spare.taken["mean"]) + 1 :]
    for name in after:
        if name == spare.taken["se"]:
            break
        if name in errors and not re.search("base|diff", name_in_words(name)):
            yield name
    estimate = key(spare.taken["mean"])
    yield from (name for name in errors if estimate != "mean" and estimate in key(name))
