"""The rule by which a reviewer's powers are held against ours, under each reading of the paper."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from adaptive_poc.core.summary import fixed
from adaptive_poc.trials.words import and_list
from analysis import paper
from analysis.paper_check import FEWEST_TRIALS, simultaneous_z
from analysis.power_file import POINT, PowerFile
from analysis.readings import MAIN, READINGS
from analysis.verdict import FAILED, INCONCLUSIVE, PASSED, POWER, Check, too_few

GRAPH_ERROR = 0.01  # how well a power can be read off a figure


def our_powers(rates: pd.DataFrame) -> pd.DataFrame:
    """From notebook 04's ``readings_rates``: a row for each point, a column for each reading."""
    return pd.DataFrame(
        {reading.name: reading.rows(rates).set_index(POINT).rejection_rate for reading in READINGS}
    )


def tolerance(power: pd.DataFrame, replications: int, points: int) -> pd.DataFrame:
    """How far a point may lie from ours: the reading of a graph, and both studies' errors."""
    variance = power * (1 - power) * (1 / paper.REPLICATIONS + 1 / replications)
    return GRAPH_ERROR + simultaneous_z(points) * np.sqrt(variance)


def telling_points(ours: pd.DataFrame, replications: int) -> pd.DataFrame:
    """For each pair of readings, the point of Figure 3 where they are most tolerances apart.

    No curve is taken twice, so that one misread curve does not decide.
    """
    left = ours.query("variance == 'known' and truth != 'no_effect'")
    pairs, chosen = list(combinations(ours, 2)), []
    for one, other in pairs:
        allowed = tolerance((left[one] + left[other]) / 2, replications, len(pairs))
        point = ((left[one] - left[other]).abs() / allowed).idxmax()
        chosen.append(point)
        truth, _, *curve = point
        left = left[~left.index.droplevel("n_per_stage").isin([(truth, *curve)])]
    return ours.loc[chosen]


@dataclass(frozen=True, eq=False)
class Comparison:
    """A reviewer's powers beside ``our_powers``, which rest on so many trials each."""

    given: PowerFile
    all_ours: pd.DataFrame
    replications: int

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Our powers, with the AMCT's non-adaptive counterpart: Tippett's test, says Section 5."""
        test = {"design": "non-adaptive", "variance": "known", "test": "tippett"}
        tippett = self.all_ours.xs(tuple(test.values()), level=list(test), drop_level=False)
        return pd.concat([self.all_ours, tippett.rename({"tippett": "amct"}, level="test")])

    @cached_property
    def ours(self) -> pd.DataFrame:
        """Our powers at the given points. NaN is at a size that this run left out."""
        return self.curves.reindex(self.given.powers.index)

    @cached_property
    def gaps(self) -> pd.DataFrame:
        """Each given power less ours."""
        return self.ours.rsub(self.given.powers, axis=0)

    @cached_property
    def tolerances(self) -> pd.DataFrame:
        midway = self.ours + self.gaps / 2
        return tolerance(midway, self.replications, len(midway))

    @cached_property
    def misses(self) -> pd.DataFrame:
        return self.gaps.abs() > self.tolerances

    @cached_property
    def strain(self) -> pd.DataFrame:
        """Each gap, in tolerances."""
        return (self.gaps.abs() / self.tolerances).fillna(0)

    @property
    def fitting(self) -> list[str]:
        """The readings that fit every point."""
        return [reading for reading in self.misses if not self.misses[reading].any()]

    @property
    def closest(self) -> str:
        """The reading that misses fewest points, and of those the one whose worst gap is least."""
        return min(self.misses, key=lambda name: (self.misses[name].sum(), self.strain[name].max()))

    def table(self) -> pd.DataFrame:
        """A row for each reading and point."""
        tables = {
            reading: self.given.powers.to_frame("given").assign(
                ours=self.ours[reading],
                tolerance=self.tolerances[reading],
                misses=self.misses[reading],
            )
            for reading in self.ours
        }
        return pd.concat(tables, names=["reading"]).reset_index()

    def check(self) -> Check:
        """The verdict's row. It passes if one reading fits all the points."""
        if self.replications < FEWEST_TRIALS:
            return Check(POWER, INCONCLUSIVE, too_few(self.replications))
        count, name = len(self.ours), self.given.name
        points = f"all {count} points in {name}" if count > 1 else f"the one point in {name}"
        if not self.fitting:
            missed = self.misses[self.closest]
            worst = fixed(self.gaps[self.closest][missed].abs().max())
            result = f"No reading of the paper fits {points}. The closest, “{self.closest}”,"
            return Check(POWER, FAILED, f"{result} misses {missed.sum()}, by up to {worst}.")
        if absent := self.ours.isna().any(axis=1).sum():
            result = f"This run leaves out the sample size of {absent} of the points in {name}."
            return Check(POWER, INCONCLUSIVE, result)
        within = (
            f"within a tolerance of at most {fixed(self.tolerances[self.fitting].max(axis=None))}"
        )
        if len(self.fitting) == len(READINGS):
            result = f"Every reading of the paper fits {points}, {within}."
            return Check(POWER, PASSED, f"{result} The file does not tell the readings apart.")
        names = and_list(f"“{reading}”" for reading in self.fitting)
        subject = f"The readings {names} fit" if self.fitting[1:] else f"The reading {names} fits"
        others = "The others do not."
        if MAIN.name not in self.fitting:
            others = "Our main reading, which takes the paper's text as it stands, does not."
        return Check(POWER, PASSED, f"{subject} {points}, {within}. {others}")
