"""Events and counts that can be analysed, but may not be what the design takes them for."""

from typing import Any

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.files.cells import Column
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.checks.responses import FAR, SURELY_VARIES, doubted
from adaptive_poc.trial_tool.reading.findings import RARE, Findings
from adaptive_poc.trial_tool.reading.missing_codes import far_codes

_LEAP = 5  # times the next count: a long tail has gaps, but seldom one so wide
_TAIL = 10  # counts, whose spread shows how long the tail is
_MOST_CODES = 4  # distinct counts; more are the patients who differ from the rest
_BY_CHANCE = RARE / 10  # for one group; a trial has about ten


def far_out_counts(column: Column, patients: pd.DataFrame, exposure: Array | None) -> Findings:
    """Counts beyond a gap that neither a long tail nor a long exposure explains."""
    y = patients.response.to_numpy()
    far = far_codes(y, may_be_skewed=True) | (y > _last_before_leap(y[~np.isnan(y)]))
    if not far.any():
        return
    rate = y if exposure is None else y / np.where(exposure > 0, exposure, np.nan)
    far &= rate > np.nanmax(rate[~far])
    if far.any():
        yield doubted(column, far, "is far above all the other counts")


def _last_before_leap(counts: Array) -> float:
    """The count below the first wide gap in the upper half; infinite if there is none."""
    ordered = np.sort(counts)
    leaps = np.flatnonzero(ordered[1:] >= _LEAP * (ordered[:-1] + 1))
    for last in leaps[leaps >= len(ordered) / 2]:
        tail = ordered[max(last - _TAIL, 0) : last + 1]
        spread = max((tail - tail[0]).mean(), 1)
        is_wide = ordered[last + 1] - ordered[last] > 2 * FAR * spread
        if is_wide and len(np.unique(ordered[last + 1 :])) <= _MOST_CODES:
            return float(ordered[last])
    return np.inf


def with_events(patients: pd.DataFrame) -> pd.DataFrame:
    """Each group's stage and dose, its size ``n``, and its patients with ``events``."""
    seen = patients.dropna()
    groups = (seen.response > 0).groupby([seen.stage, seen.dose])
    return groups.agg(n="size", events="sum").reset_index()


def constant_outcomes(groups: pd.DataFrame) -> Findings:
    """Groups in which all patients have one outcome, where the drug does not explain it."""
    if groups.n.sum() >= 2 * SURELY_VARIES and (groups.events == groups.n).all():
        yield codes.CONSTANT_GROUP(
            "Every patient has the event. Check the response's coding, and that the patients "
            "without one are in the data."
        )
    yield from _unlike_the_rest(groups, groups.events == 0, "none")
    yield from _unlike_the_rest(groups, groups.events == groups.n, "each")


def constant_counts(patients: pd.DataFrame) -> Findings:
    """Groups in which all patients have one count, where chance does not explain it."""
    groups = with_events(patients)
    yield from _unlike_the_rest(groups, groups.events == 0, "none")
    seen = patients.dropna()
    summary = seen.groupby(["stage", "dose"]).response.agg(["size", "min", "max"]).reset_index()
    constant = summary[(summary["min"] == summary["max"]) & (summary["max"] > 0)]
    for stage, dose, n, count, _ in constant.itertuples(index=False):
        others = seen.response[(seen.stage != stage) | (seen.dose != dose)]
        ties = max((others == count).mean(), np.exp(-1))  # no Poisson count above 0 is likelier
        if n >= SURELY_VARIES and (ties**n < RARE or seen.response.nunique() == 1):
            yield codes.CONSTANT_GROUP(
                f"In Stage {stage}, all {n} patients at dose {dose:g} have a count of {count:g}, "
                "so the group does not vary. Check that their data are real."
            )


def _unlike_the_rest(groups: pd.DataFrame, constant: pd.Series, word: str) -> Findings:
    """A constant group that differs clearly from its own dose's other stage, or from both sides.

    An end of the dose range may be constant because the drug works, so one side is no evidence.
    """
    for group in groups[constant & (groups.n >= SURELY_VARIES)].itertuples():
        own_stage = groups[groups.stage == group.stage].sort_values("dose")
        below, above = (
            own_stage[own_stage.dose < group.dose],
            own_stage[own_stage.dose > group.dose],
        )
        sides = pd.concat([below.tail(1), above.head(1)])
        other_stage = groups[(groups.dose == group.dose) & (groups.stage != group.stage)]
        if len(sides) == 2 and _differs(group, sides):
            where = "the doses on both sides of it"
        elif len(other_stage) and _differs(group, other_stage):
            where = "that dose in the other stage"
        else:
            continue
        yield codes.CONSTANT_GROUP(
            f"In Stage {group.stage}, {word} of the {group.n:g} patients at dose {group.dose:g} "
            f"has an event: the group does not vary, quite unlike {where}. Check that their data "
            "are real."
        )


def _differs(group: Any, others: pd.DataFrame) -> bool:
    """Fisher's exact test of a constant group against each of the others."""
    from scipy.stats import hypergeom  # slow to import, and seldom needed

    p = hypergeom.pmf(group.events, group.n + others.n, group.events + others.events, group.n)
    return bool(p.max() < _BY_CHANCE)
