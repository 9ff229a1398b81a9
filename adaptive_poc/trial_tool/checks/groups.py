"""What is odd about a table of groups: its values, and the columns beside those that are used."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from adaptive_poc.core.validate import InputError, key, name_in_words, quoted
from adaptive_poc.files.cells import Column
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.checks.column_words import named_as_estimate
from adaptive_poc.trial_tool.checks.responses import COMMON, FAR
from adaptive_poc.trial_tool.reading.covariances import (
    SAME_MATRIX,
    own_columns,
    span,
    with_covariances,
)
from adaptive_poc.trial_tool.reading.findings import Findings
from adaptive_poc.trial_tool.reading.missing_codes import is_code
from adaptive_poc.trials.columns import ERROR_NAMES, Columns

_FEWEST_GROUPS = 3  # among which one can stand out
_DISAGREE = 1.25  # the ratio beyond which rounding does not explain two spreads
_SAYS_RATIO = re.compile(r"ratio\b|\b(a?hr|a?or|i?rr|exp)\b")
_SAYS_LOGARITHM = re.compile(r"\b(log|ln)")
_ROUNDING = 0.02  # between a logarithm and that of a rounded ratio


def far_out_groups(rows: pd.DataFrame, cells: Mapping[str, Column]) -> Findings:
    """A group's estimate, spread or size that lies far from those of all the others."""
    for role in ("mean", "sd", "se", "n"):
        if role not in rows or rows[role].count() < _FEWEST_GROUPS:
            continue
        values = rows[role]
        coded = values.map(is_code)
        usual = values[~coded] if values[~coded].count() > 1 else values
        distance = (values - usual.median()).abs()
        if role == "mean":  # a true effect can be many standard errors, so this asks for more
            error = rows.se if "se" in rows else rows.sd / np.sqrt(rows.n)
            unit = max(error.median(), distance[usual.index].median())
        else:
            unit = usual.median() / 2
        far = (distance > FAR * unit) & (coded | (distance > FAR**2 * unit))
        if unit > 0 and far.any():
            where = cells[role].describe(far.to_numpy(), "is far from the other groups'")
            yield codes.OUTLIER(
                f"Check {where}. If the group has no result, leave its cells empty."
            )


def copied_stage(rows: pd.DataFrame) -> Findings:
    """A Stage 2 that repeats Stage 1's rows, or repeats some and has added patients to the rest."""
    spread = "sd" if "sd" in rows else "se"
    first, second = (rows[rows.stage == stage].set_index("dose") for stage in (1, 2))
    first = first.reindex(second.index)
    again = (first["mean"] == second["mean"]) & (first[spread] == second[spread])
    grown = second.n > first.n if "n" in rows else second[spread] < first[spread]
    if len(again) >= _FEWEST_GROUPS and again.all():
        yield codes.STAGE1_IN_STAGE2(
            "Every row of Stage 2 repeats Stage 1's, as if the same patients were counted twice. "
            "Stage 2 must hold only new patients."
        )
    elif again.any() and grown.any() and (again | grown).all():
        yield codes.STAGE1_IN_STAGE2(
            f"Stage 2's row for dose {again.idxmax():g} repeats Stage 1's, and the others have "
            "grown, as running totals would. Stage 2 must hold only new patients."
        )


def equal_estimates(rows: pd.DataFrame, are_differences: bool) -> Findings:
    """A stage whose estimates are all one number, given more finely than chance would repeat."""
    for stage, part in rows.groupby("stage"):
        value = 0.0 if are_differences else part["mean"].iloc[0]
        step = 10.0 ** -len(np.format_float_positional(value).partition(".")[2])
        chance = min(step / part.se.min(), 1) ** (len(part) - 1)
        if (part["mean"] == value).all() and chance < COMMON:
            yield codes.CONSTANT_GROUP(
                f"In Stage {stage} every dose has the estimate {value:g}. Check that the model "
                "has a term for the dose, and that the right column is read."
            )


def one_df(rows: pd.DataFrame, name: str) -> Findings:
    """Degrees of freedom of 1 throughout, as a table of parameters gives for each one."""
    if (rows.df == 1).all():
        yield codes.ONE_DF(
            f"The column {quoted(name)} is 1 throughout, and is taken as the error's "
            "degrees of freedom. If it is each parameter's, name the error's as df in [columns], "
            "or remove the column."
        )


def ratios(rows: pd.DataFrame, others: pd.DataFrame, name: str) -> Findings:
    """Differences that are named as ratios, or whose logarithms stand beside them."""
    if not (rows["mean"] > 0).all():
        return
    words = name_in_words(name)
    gaps = others.sub(np.log(rows["mean"]), axis=0).abs()
    has_logarithms = len(rows) > 1 and (gaps < _ROUNDING).all().any()
    if has_logarithms or (_SAYS_RATIO.search(words) and not _SAYS_LOGARITHM.search(words)):
        yield codes.RATIO_NOT_LOGGED(
            f"The column {quoted(name)} looks like ratios, for which 1 means no effect. It is "
            "analysed as differences, for which 0 does. Give the ratios' logarithms, with the "
            "standard errors of those."
        )


def two_spreads(rows: pd.DataFrame, others: pd.DataFrame, names: Columns) -> Findings:
    """Standard errors that contradict the standard deviations, and belong to no other estimate."""
    filled = others.dropna(axis=1)
    if names.sd != Columns.sd or any(map(named_as_estimate, filled)):
        return
    for name in filled:
        if key(name) not in ERROR_NAMES:
            continue
        # Over all groups, since a model's standard errors come from the pooled variance.
        implied = np.sqrt((others[name] ** 2 * rows.n).mean())
        given = np.sqrt((rows.sd**2).mean())
        if max(implied, given) > _DISAGREE * min(implied, given):
            yield codes.SPREADS_DISAGREE(
                f"The columns {quoted(names.sd)} and {quoted(name)} disagree: they give "
                f"standard deviations of about {given:.3g} and {implied:.3g}. The first is used; "
                "name the right one as sd or as se in [columns]."
            )


def unused_matrix(rows: pd.DataFrame, others: pd.DataFrame) -> Findings:
    """A matrix beside summaries, whose groups are analysed as independent."""
    with suppress(InputError):  # columns that do not fit the standard errors are something else
        _, columns = with_covariances(rows, others)
        if columns:
            yield codes.MATRIX_UNUSED(
                f"The columns {span(columns)} hold a covariance matrix, but the groups are "
                'analysed as independent summaries. To use it, write endpoint = "estimates".'
            )


def linked_stages(rows: pd.DataFrame, cells: pd.DataFrame) -> Findings:
    """A matrix of both stages in which their estimates are correlated, as one model's can be."""
    columns = list(cells)
    if rows.stage.nunique() < 2 or len(columns) != len(rows) or cells.isna().any(axis=None):
        return
    se = rows.se.to_numpy()
    for roots in (se, np.ones_like(se)):  # covariances, or correlations
        with suppress(InputError):
            whole = own_columns(cells, roots, rows.place.to_numpy()).to_numpy() / np.outer(
                roots, roots
            )
            between = np.abs(whole[np.ix_(rows.stage == 1, rows.stage == 2)]).max()
            if between > SAME_MATRIX and np.allclose(whole, whole.T, atol=SAME_MATRIX):
                yield codes.STAGES_CORRELATED(
                    f"The columns {span(columns)} give correlations of up to {between:.2f} "
                    "between the stages' estimates, which are analysed as independent. Fit the "
                    "model to each stage separately."
                )
            return
