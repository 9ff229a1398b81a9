"""The qualitative claims of Sections 5 and 6, in our words, each held against the simulations."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from adaptive_poc.methods.gmct import WITHIN
from adaptive_poc.reports.display import LABELS, estimates, fixed
from adaptive_poc.simulation.engine import average
from analysis.paper import ALTERNATIVES, CALLED_CLOSE, NAMES
from analysis.paper_check import simultaneous_z

SMALL = 0.05  # a difference in power below this is not called major
CLEAR = 3  # standard errors, for a difference to count as one
_FAR = [truth for truth in ALTERNATIVES if truth not in CALLED_CLOSE]


class Claim(NamedTuple):
    """A claim, and whether each of its parts is met."""

    section: str
    claim: str
    evidence: str
    parts: dict[str, bool]

    @property
    def verdict(self) -> str:
        unmet = [part for part, met in self.parts.items() if not met]
        if len(unmet) == len(self.parts):
            return "Not borne out"
        return f"Holds in part: we do not find {' or '.join(unmet)}" if unmet else "Holds"


def _listed(cells: pd.Series) -> str:
    return "; ".join(f"{(LABELS | NAMES)[key]} {cell}" for key, cell in cells.items())


def _differences(frame: pd.DataFrame) -> str:
    return _listed(estimates(frame, 4, "+"))


def _each(part: str, met: pd.Series) -> dict[str, bool]:
    return {f"{part} {(LABELS | NAMES)[key]}": value for key, value in met.items()}


def _positive(part: str, frame: pd.DataFrame) -> dict[str, bool]:
    return _each(part, frame.rate > CLEAR * frame.mc_se)


def claims(
    rates: pd.DataFrame, differences: pd.DataFrame, correlations: pd.DataFrame, alpha: float
) -> Iterator[Claim]:
    """Judge the claims from the tables that notebook 04 saves."""
    best, close = correlations.set_index("truth").max(axis=1), list(CALLED_CLOSE)
    yield Claim(
        "5",
        "Emax 2 and Double-logistic are highly correlated with the candidates, and the other six "
        "true models are not.",
        f"Best correlation with a candidate: {_listed(best.sort_values()[::-1].map(fixed))}.",
        _each("a lower correlation for", best[_FAR] < best[close].min()),
    )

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
    yield from _paired_claims(differences)
    yield from _spread_claims(rates[rates.truth != "no_effect"])


def _paired_claims(differences: pd.DataFrame) -> Iterator[Claim]:
    def mean(comparison: str, by: str) -> pd.DataFrame:
        rows = differences[differences.comparison == comparison]
        return average(rows[rows.test == "all"] if by == "truth" else rows, by)

    gain = mean("gain", "truth")
    close, far = gain.loc[list(CALLED_CLOSE)], gain.loc[_FAR]
    yield Claim(
        "5, 6",
        "Under Emax 2 and Double-logistic, adapting changes the power only slightly, and for the "
        "worse.",
        f"Mean gain from adapting: {_differences(close)}.",
        _each("a small change under", close.rate.abs() < SMALL)
        | _positive("a loss under", close.assign(rate=-close.rate)),
    )
    yield Claim(
        "5, 6",
        "Under the other six true models, adapting gains power.",
        f"Mean gain from adapting: {_differences(far)}.",
        _positive("a gain under", far),
    )
    lead = mean("amct lead", "test")
    yield Claim(
        "5",
        "Overall the AMCT is the best of the adaptive tests.",
        f"Its mean lead over the AGMCTs: {_differences(lead)}.",
        _positive("a lead over", lead),
    )
    lead = mean("inverse normal lead", "test")
    yield Claim(
        "5",
        "Across stages, the inverse normal combination generally has more power than Fisher's.",
        f"Its mean lead, by the statistic within stages: {_differences(lead)}.",
        _positive("a lead with", lead),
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
        "The three statistics differ more in a non-adaptive design.",
        f"The mean gap between the best and the worst is {fixed(unadapted)} without adaptation "
        f"and {fixed(adapted)} with it.",
        {"a larger gap": unadapted > adapted},
    )
