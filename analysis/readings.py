"""The four readings of Section 5, and the paper's claims under each."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from adaptive_poc.files import shipped
from analysis import paper
from analysis.claims import Claim, claims, further_claims

ADAPTED, ALL_KEPT = "Doses adapted", "All doses kept"
STEP_FROM, STEP_ABOVE = "Step, d ≥ 0.6", "Step, d > 0.6"
Read = Callable[[str], pd.DataFrame]  # gives a table of notebook 04 by its name


class Reading(NamedTuple):
    """What becomes of the doses at the interim, and where the Step model rises."""

    doses: str
    step: str

    @property
    def name(self) -> str:
        return f"{self.doses}; {self.step}"

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        """This reading's rows of a table that has them all. Its Step model is called ``step``."""
        table = table[table.reading == self.doses].drop(columns="reading")
        if self.step == STEP_FROM:
            return table[table.truth != STEP_ABOVE]
        return table[table.truth != "step"].replace({"truth": {STEP_ABOVE: "step"}})

    def claims(self, read: Read, alpha: float) -> list[Claim]:
        """Every claim, in the order of the paper's sections."""
        tables = ("readings_rates", "readings_differences", "readings_pooling")
        rates, differences, pooling = (self.rows(read(name)) for name in tables)
        correlations = read("contrast_correlations")
        if self.step == STEP_ABOVE:
            is_step = correlations.truth == "step"
            correlations.loc[is_step, paper.DESIGN.names] = paper.closeness(paper.STEP_ABOVE)
        judged = [
            *claims(rates, differences, correlations, alpha),
            *further_claims(rates, differences, pooling, alpha),
        ]
        return sorted(judged, key=lambda claim: claim.section)


READINGS = [
    Reading(doses, step) for doses in (ADAPTED, ALL_KEPT) for step in (STEP_FROM, STEP_ABOVE)
]
MAIN = READINGS[0]  # the paper's text, taken as it stands


def verdicts(read: Read, alpha: float) -> pd.DataFrame:
    """One row for each reading and claim."""
    parts = ("section", "claim", "evidence", "verdict", "figure", "answer")
    rows = [
        {"Reading": reading.name} | {part.capitalize(): getattr(claim, part) for part in parts}
        for reading in READINGS
        for claim in reading.claims(read, alpha)
    ]
    return pd.DataFrame(rows)


def seed_verdicts() -> pd.DataFrame:
    """How many of several ``Seeds`` gave each verdict, with the paper's parameters."""
    return pd.read_csv(shipped("data", "seed_verdicts.csv"))


def _by_seed(found: pd.DataFrame, seeds: pd.DataFrame) -> pd.Series:
    """How many of the seeds give each verdict that was found, in words; empty if they all do."""
    tried = seeds.groupby(["Reading", "Claim"]).Seeds.sum().max()
    counts = seeds.groupby(["Reading", "Claim", "Verdict"], as_index=False).Seeds.sum()
    same = found.merge(counts, how="left").Seeds.fillna(0).astype(int).set_axis(found.index)
    return same.map(lambda count: "" if count == tried else f"{count} of {tried}")


def _without_exceptions(table: pd.DataFrame) -> pd.DataFrame:
    """Only whether each claim holds, holds in part or is not borne out."""
    return table.assign(Verdict=table.Verdict.str.split(":").str[0])


def seed_notes(found: pd.DataFrame, seeds: pd.DataFrame) -> pd.Series:
    """For each of the ``verdicts``, a sentence if it depends on the seed, or its exceptions do."""
    verdict = _by_seed(_without_exceptions(found), _without_exceptions(seeds))
    details = _by_seed(found, seeds)
    notes = pd.Series("", found.index)
    notes[details != ""] = (
        "The exceptions depend on the seed: " + details + " seeds give just these."
    )
    notes[verdict != ""] = "This depends on the seed: " + verdict + " seeds give the same verdict."
    return notes


def side_by_side(found: pd.DataFrame, seeds: pd.DataFrame | None) -> pd.DataFrame:
    """The ``verdicts`` with a column for each reading. Those that depend on the seed are marked."""
    found = _without_exceptions(found)
    cells = found.Verdict + found.Figure.map(lambda figure: figure and f" ({figure})")
    if seeds is not None:
        counts = _by_seed(found, _without_exceptions(seeds))
        cells += counts.map(lambda count: count and f" † {count} seeds")
    table = found.assign(cell=cells).pivot(index="Claim", columns="Reading", values="cell")
    table = table.loc[found.Claim.unique(), found.Reading.unique()]
    holding = found.Verdict.eq("Holds").groupby(found.Reading).sum()
    table.loc["Claims that hold in full"] = holding.map(f"{{}} of {len(table)}".format)
    return table
