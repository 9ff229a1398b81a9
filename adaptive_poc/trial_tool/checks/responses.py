"""Responses that can be analysed, but may not be what the design takes them for."""

import numpy as np
import pandas as pd
from scipy.special import ndtri, pdtrc

from adaptive_poc.core.models import Array
from adaptive_poc.files.cells import Column
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.checks.codes import Check
from adaptive_poc.trial_tool.reading.findings import RARE, Finding, Findings
from adaptive_poc.trial_tool.reading.layouts import standard_deviations
from adaptive_poc.trial_tool.reading.missing_codes import far_codes, is_code

FAR = 10  # robust standard deviations: beyond a normal response, but not beyond a code like -999
_USUAL_TAIL = 3.5  # robust standard deviations, which few normal responses pass
SURELY_VARIES = 8  # patients; fewer can share a rounded response by chance
COMMON = 0.01  # the chance of that, at the other groups' rate of ties, that still excuses it
_MANY_MISSING = 0.5  # of a group's responses
IF_A_CODE = "If it is a code for a missing response, list it under missing in [columns]."
_CONTINUOUS = 15  # distinct responses; a score with fewer may well have one common value
_PILE = 3  # times the count of the next most common value
_PEAK = 2  # times as many ties as on average, which the middle of a bell curve stays below
_PILED = 0.5  # the share of a group from which one value moves its median


def far_out(column: Column, patients: pd.DataFrame) -> Findings:
    """Responses far from their group's median, on a scale that they cannot inflate themselves."""
    response = patients.response
    group = patients.groupby(["stage", "dose"]).ngroup()
    z = _distances(response, response, group)
    if (strays := _piled_codes(response, group, pd.Series(_is_far(z), response.index))).any():
        z = _distances(response, response.mask(strays), group)
    far, problem = _is_far(z), f"is over {FAR} robust standard deviations from its group"
    if far.any():
        yield doubted(column, far, problem)
    elif (in_tail := np.abs(z) > FAR).any():
        yield codes.LONG_TAIL(
            f"Check {column.describe(in_tail, problem)}. The responses have a long tail, so that "
            "may be no slip, but it can sway the result."
        )
    if (coded := far_codes(response.to_numpy()) & ~far).any():
        yield doubted(column, coded, "looks like a code for a missing value", codes.MISSING_CODE)
    elif not far.any() and (piled := _piled_value(response)).any():
        yield doubted(column, piled, "is far more common than any other value", codes.PILED_VALUE)


def _piled_value(response: pd.Series) -> Array:
    """The rows with one value of a continuous response that chance and rounding do not explain."""
    values, counts = np.unique(response.dropna(), return_counts=True)
    most, rest = counts.max(), np.delete(counts, counts.argmax())
    if len(counts) < _CONTINUOUS or most < _PILE * rest.max():
        return np.zeros(len(response), dtype=bool)
    alike = (rest @ (rest - 1.0) + 1) / rest.sum()  # the others that share a patient's response
    chance = len(counts) * pdtrc(most - 2, _PEAK * alike)
    return (response == values[counts.argmax()]).to_numpy() & (chance < RARE / 10)


def far_from_all(values: Array) -> Array:
    """The same rule, for values that have no groups."""
    series = pd.Series(values)
    return _is_far(_distances(series, series, pd.Series(0, series.index)))


def _distances(response: pd.Series, trusted: pd.Series, group: pd.Series) -> Array:
    """In robust standard deviations, if only the trusted responses set the medians and scale."""
    deviation = response - trusted.groupby(group).transform("median")
    usual = deviation[trusted.notna() & (deviation != 0)].abs()  # without zeros: scores have ties
    return (deviation * ndtri(0.75) / usual.median()).to_numpy()


def _is_far(z: Array) -> Array:
    return (z >= _past_the_tail(z)) | (-z >= _past_the_tail(-z))


def _past_the_tail(z: Array) -> float:
    """The first value that is far out. A long tail below it raises the bar, as its square."""
    ordered = np.r_[0, np.sort(z[z > 0])]
    bar = FAR * np.maximum(ordered[:-1] / _USUAL_TAIL, 1) ** 2
    return float(ordered[1:][ordered[1:] > bar].min(initial=np.inf))


def _piled_codes(response: pd.Series, group: pd.Series, far: pd.Series) -> pd.Series:
    """A code that fills half of its group, and so would pass for the group's median.

    It looks like a code, or the rest of its group is far from it and more like the other groups.
    """
    strays = pd.Series(False, response.index)
    for extreme in ("min", "max"):
        at_end = response == response.groupby(group).transform(extreme)
        share = at_end.groupby(group).transform("sum") / response.groupby(group).transform("count")
        piled = at_end & (share >= _PILED) & (share < 1)
        if not piled.any():
            continue
        coded = response.isin([value for value in response[piled].unique() if is_code(value)])
        offset = (response - response.median()).abs()
        rest = offset.mask(piled).groupby(group).transform("median")
        strays |= piled & (coded | (far.groupby(group).transform("any") & (offset > rest)))
    return strays


def doubted(column: Column, rows: Array, problem: str, check: Check = codes.OUTLIER) -> Finding:
    """The warning about responses that may be codes or slips."""
    return check(
        f"Check {column.describe(rows, problem)}.",
        IF_A_CODE,
    )


def missing_responses(patients: pd.DataFrame) -> Findings:
    """How many patients have no response. A Stage 2 without any is still to come."""
    lost, begun = patients.response.isna(), patients.dropna().stage
    return _left_out(patients, lost, begun, "missing responses", codes.MISSING_RESPONSES)


def omitted_patients(patients: pd.DataFrame, omitted: Array) -> Findings:
    """How many patients with a response were left out for want of a covariate."""
    lost = pd.Series(omitted, patients.index)
    why = "a missing covariate or exposure"
    return _left_out(patients, lost, patients.stage, why, codes.MISSING_COVARIATES)


def _left_out(
    patients: pd.DataFrame, lost: pd.Series, begun: pd.Series, why: str, check: Check
) -> Findings:
    if not lost.any():
        return
    groups = lost.groupby([patients.stage, patients.dose])
    missing, size = groups.sum(), groups.size()
    counts = [f"{n} in Stage {stage} at dose {dose:g}" for (stage, dose), n in missing.items() if n]
    text = f"Patients with {why} were left out: {', '.join(counts)}."
    has_begun = missing.index.get_level_values(0).isin(begun)
    mostly_missing = (missing >= SURELY_VARIES) & (missing > _MANY_MISSING * size)
    if (mostly_missing & has_begun).any():
        remark = "That is most of a group, so those left may not be like the rest."
        yield codes.MOSTLY_MISSING(f"{text} {remark}")
    else:
        yield check(text)


def patients_spreads(patients: pd.DataFrame) -> Findings:
    """``spreads``, for rows of patients who all have a response."""
    responses = patients.groupby(["stage", "dose"]).response
    groups = responses.agg(n="size", sd="std", distinct="nunique")
    groups.loc[groups.distinct == 1, "sd"] = 0.0  # rounding error can leave a trace
    if not (groups.sd == 0).any():
        return
    in_varied_groups = patients.response[responses.transform("nunique") > 1]
    ties = in_varied_groups.value_counts(normalize=True).max() if len(in_varied_groups) else 1
    yield from spreads(groups.reset_index(), ties)


def groups_spreads(rows: pd.DataFrame) -> Findings:
    """``spreads``, for rows of groups that give an sd or an se."""
    return spreads(rows.assign(sd=standard_deviations(rows)))


def spreads(groups: pd.DataFrame, ties: float = 0.0) -> Findings:
    """Groups that do not vary.

    ``groups`` has a stage, dose, n and sd, and ``ties`` is the share of the commonest response.
    """
    for stage, rows in groups[groups.n > 1].groupby("stage"):
        constant = rows[(rows.sd == 0) & (rows.n >= SURELY_VARIES) & (ties**rows.n < COMMON)]
        for row in constant.itertuples():
            yield codes.CONSTANT_GROUP(
                f"In Stage {stage}, the {row.n:g} patients at dose {row.dose:g} have a standard "
                "deviation of 0, which shrinks the pooled one. Check that their data are real."
            )
