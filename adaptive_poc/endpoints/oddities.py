"""Responses that can be analysed, but may not be what the design takes them for."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from adaptive_poc.files.trial.cells import Column
from adaptive_poc.trials.result import Concern
from adaptive_poc.trials.warnings import RARE

FAR = 10  # robust standard deviations: beyond a normal response, but not beyond a code like -999
_UNEQUAL = 2  # the ratio of two groups' standard deviations from which it is worth a remark
_SURELY_VARIES = 8  # patients; fewer can share a rounded response by chance
_COMMON = 0.01  # the chance of that, at the other groups' rate of ties, that still excuses it
_MANY_MISSING = 0.5  # of a group's responses


def far_out(column: Column, patients: pd.DataFrame) -> Iterator[Concern]:
    """Responses far from their group's median, on a scale that they cannot inflate themselves."""
    medians = patients.groupby(["stage", "dose"]).response.transform("median")
    distance = (patients.response - medians).abs()
    robust_sd = distance[distance > 0].median() / ndtri(0.75)  # without zeros: scores have ties
    if (far := (distance > FAR * robust_sd).to_numpy()).any():
        where = column.describe(far, f"is over {FAR} robust standard deviations from its group")
        yield Concern(
            f"Check {where}. It is analysed as it stands; if it is a code for a missing "
            "response, list it under missing in [columns].",
            serious=True,
        )


def missing_responses(patients: pd.DataFrame) -> Iterator[Concern]:
    """How many patients have no response. A Stage 2 without any is still to come."""
    groups = patients.response.isna().groupby([patients.stage, patients.dose])
    missing, size = groups.sum(), groups.size()
    counts = [f"{n} in Stage {stage} at dose {dose:g}" for (stage, dose), n in missing.items() if n]
    if counts:
        begun = missing.index.get_level_values(0).isin(patients.dropna().stage)
        most = (missing >= _SURELY_VARIES) & (missing > _MANY_MISSING * size) & begun
        remark = " That is most of a group, so those left may not be like the rest." * bool(
            most.any()
        )
        text = f"Patients with missing responses were left out: {', '.join(counts)}.{remark}"
        yield Concern(text, serious=bool(remark))


def spreads(groups: pd.DataFrame, ties: float = 0.0) -> Iterator[Concern]:
    """Groups whose standard deviations contradict one variance.

    ``groups`` has a stage, dose, n and sd, and ``ties`` is the share of the commonest response.
    """
    for stage, rows in groups[groups.n > 1].groupby("stage"):
        constant = rows[(rows.sd == 0) & (rows.n >= _SURELY_VARIES) & (ties**rows.n < _COMMON)]
        for row in constant.itertuples():
            yield Concern(
                f"In Stage {stage}, the {row.n:g} patients at dose {row.dose:g} have a standard "
                "deviation of 0, which shrinks the pooled one. Check that their data are real.",
                serious=True,
            )
        df, sd = rows.n[rows.sd > 0] - 1, rows.sd[rows.sd > 0]
        if len(sd) > 1 and sd.max() > _UNEQUAL * sd.min():
            bartlett = df.sum() * np.log(np.average(sd**2, weights=df)) - df @ np.log(sd**2)
            bartlett /= 1 + ((1 / df).sum() - 1 / df.sum()) / (3 * (len(sd) - 1))
            if chdtrc(len(sd) - 1, bartlett) < 2 * RARE:
                yield Concern(
                    f"In Stage {stage} the groups' standard deviations run from {sd.min():.3g} to "
                    f"{sd.max():.3g}. The tests assume one variance, and unequal ones move the "
                    "level."
                )
