"""The qualitative claims of Sections 5 and 6, in our words, each held against the simulations."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from adaptive_poc.methods.gmct import WITHIN
from adaptive_poc.reports.display import estimates
from adaptive_poc.simulation.engine import average
from adaptive_poc.trials.words import LABELS, and_list, fixed
from analysis.paper import ALTERNATIVES, CALLED_CLOSE, NAMES, STEP_ABOVE, closeness
from analysis.paper_check import simultaneous_z

SMALL = 0.05  # a difference in power below this is not called major
CLEAR = 3  # standard errors, for a difference to count as one
_FAR = [truth for truth in ALTERNATIVES if truth not in CALLED_CLOSE]


class Claim(NamedTuple):
    """A claim, and whether each of its parts is met. ``shortfall`` has {} for the unmet ones."""

    section: str
    claim: str
    evidence: str
    parts: dict[str, bool]
    shortfall: str = ""

    @property
    def verdict(self) -> str:
        unmet = [(LABELS | NAMES).get(part, part) for part, met in self.parts.items() if not met]
        if len(unmet) == len(self.parts):
            return "Not borne out"
        return f"Holds in part: {self.shortfall.format(and_list(unmet))}" if unmet else "Holds"


def _listed(cells: pd.Series) -> str:
    return "; ".join(f"{(LABELS | NAMES)[key]} {cell}" for key, cell in cells.items())


def _differences(frame: pd.DataFrame) -> str:
    return _listed(estimates(frame, 4, "+"))


def _positive(frame: pd.DataFrame) -> dict[str, bool]:
    return dict(frame.rate > CLEAR * frame.mc_se)


def _grouping(correlations: pd.DataFrame) -> Claim:
    """The paper does not say how it sums up five correlations, so we try two ways."""
    table, above = correlations.set_index("truth"), closeness(STEP_ABOVE)
    largest, mean = table.max(axis=1), table.mean(axis=1)

    def misplaced(values: pd.Series) -> list[str]:
        return [NAMES[t] for t in _FAR if values[t] >= values[list(CALLED_CLOSE)].min()]

    reread = mean.where(mean.index != "step", above.mean())
    return Claim(
        "5",
        "Emax 2 and Double-logistic are highly correlated with the candidates, and the other six "
        "true models are not.",
        f"Largest correlation with a candidate: {_listed(largest.sort_values()[::-1].map(fixed))}. "
        f"Mean correlation: {_listed(mean.sort_values()[::-1].map(fixed))}. With Step read as "
        f"d > 0.6, its largest is {fixed(above.max())} and its mean {fixed(above.mean())}.",
        {"largest": not misplaced(largest), "mean": not misplaced(reread)},
        "it depends on the measure. The mean correlation, with Step read as d > 0.6, gives the "
        f"authors' grouping in full. By the largest, {and_list(misplaced(largest) or ['none'])} as "
        "printed would join the first group",
    )


def claims(
    rates: pd.DataFrame,
    differences: pd.DataFrame,
    correlations: pd.DataFrame,
    alpha: float,
    step_above: float | None = None,
) -> Iterator[Claim]:
    """Judge the claims from notebook 04's tables, and its gain under Step read as d > 0.6."""
    yield _grouping(correlations)
    null = rates[rates.truth == "no_effect"]
    level, error = null.rejection_rate, np.sqrt(alpha * (1 - alpha) / null.replications.iloc[0])
    limit = alpha + simultaneous_z(len(null)) * error
    yield Claim(
        "5",
        "Every test controls the Type I error.",
        f"Our {len(null)} levels run from {fixed(level.min(), 4)} to {fixed(level.max(), 4)}, "
        f"against a simultaneous upper limit of {fixed(limit, 4)}.",
        {"control": level.max() <= limit},
    )
    yield from _paired_claims(differences, step_above)
    yield from _spread_claims(rates[rates.truth != "no_effect"])


def _paired_claims(differences: pd.DataFrame, step_above: float | None) -> Iterator[Claim]:
    def mean(comparison: str, by: str) -> pd.DataFrame:
        rows = differences[differences.comparison == comparison]
        return average(rows[rows.test == "all"] if by == "truth" else rows, by)

    gain = mean("gain", "truth")
    close, far = gain.loc[list(CALLED_CLOSE)], gain.loc[_FAR]
    each = differences.query("comparison == 'gain' and test != 'all' and truth in @CALLED_CLOSE")
    yield Claim(
        "5, 6",
        "Under Emax 2 and Double-logistic, adapting in general costs a little power.",
        f"Mean gain from adapting: {_differences(close)}. It is negative for "
        f"{(each.rate < 0).sum()} of the {len(each)} combinations of model, test and size.",
        {"small": close.rate.abs().max() < SMALL} | _positive(close.assign(rate=-close.rate)),
        "the differences are slight, but averaged over the tests we see no clear loss under {}",
    )
    reread = ". Reading Step as d > 0.6 reverses its loss"
    if step_above is not None:
        reread = f"{reread}, to a gain of {fixed(step_above)}" if step_above > 0 else ""
    yield Claim(
        "5, 6",
        "Under the other six true models the adaptive tests generally have more power.",
        f"Mean gain from adapting: {_differences(far)}.",
        _positive(far),
        "they do, except under {} as printed" + reread,
    )
    lead = mean("amct lead", "test")
    yield Claim(
        "5",
        "Overall the AMCT is the best of the adaptive tests.",
        f"Its mean lead over the AGMCTs: {_differences(lead)}.",
        _positive(lead),
        "it has no clear lead over the {} AGMCT, and is ahead of the others",
    )
    lead = mean("inverse normal lead", "test")
    yield Claim(
        "5",
        "Across stages, the inverse normal combination has in general more power than Fisher's.",
        f"Its mean lead, by the statistic within stages: {_differences(lead)}.",
        _positive(lead),
        "it has no clear lead with the {} statistic within stages",
    )


def _spread_claims(power: pd.DataFrame) -> Iterator[Claim]:
    levels = ["variance", "design", "truth", "n_per_stage", "test"]
    rate = power.set_index(levels).rejection_rate.sort_index()
    cost = (rate["known"] - rate["unknown"]).dropna()
    yield Claim(
        "5",
        "The results with an unknown variance are very similar.",
        f"Estimating the variance costs {fixed(cost.mean())} of power on average, and changes it "
        f"by at most {fixed(cost.abs().max())}.",
        {"small changes": cost.abs().max() < SMALL},
    )

    def ranges(design: str, tests: list[str]) -> pd.Series:
        table = rate["known", design].unstack("test")[tests]
        return table.max(axis=1) - table.min(axis=1)

    gaps = ranges("adaptive", [*WITHIN, "amct"])
    yield Claim(
        "6",
        "In general the adaptive tests do not differ much.",
        f"The gap in power between the best and the worst has median {fixed(gaps.median())} over "
        f"the scenarios, and is largest, {fixed(gaps.max())}, under {NAMES[gaps.idxmax()[0]]}.",
        {"a small gap": gaps.median() < SMALL},
    )
    adapted, unadapted = (ranges(d, list(WITHIN)).mean() for d in ("adaptive", "non-adaptive"))
    yield Claim(
        "6",
        "The three statistics tend to differ more in a non-adaptive design.",
        f"The mean gap between the best and the worst is {fixed(unadapted)} without adaptation "
        f"and {fixed(adapted)} with it.",
        {"a larger gap": unadapted > adapted},
    )
