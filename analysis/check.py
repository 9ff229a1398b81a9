"""The rules for a printed value, a level and a power, and the verdict. Notebook 05 shows them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from adaptive_poc.files import shipped
from adaptive_poc.publishing.rounding import half_unit, rounds_to
from analysis import paper

PASSED, FAILED, INCONCLUSIVE = "Passed", "Failed", "Inconclusive"
FALSE_ALARMS = 0.01  # the chance that Monte Carlo error alone fails a check
SPREAD = 3  # standard deviations of mvtnorm's randomised integration
FEWEST_TRIALS = 1000  # with fewer, the tolerance for a level is well over half of the level itself
GRAPH_ERROR = 0.01  # how well a power can be read off a figure
MISREAD = 0.05  # the share of the points that may have been read from a wrong curve; at least one
POINT = ["truth", "n_per_stage", "design", "variance", "test"]
TOO_FEW = f"A run needs {FEWEST_TRIALS:,} trials a scenario to be judged."
MVTNORM_RUNS = pd.read_csv(shipped("data", "mvtnorm_runs.csv"))


class Check(NamedTuple):
    """One row of the verdict."""

    Check: str
    Outcome: str
    Result: str


def simultaneous_z(comparisons: int) -> float:
    """The two-sided Bonferroni limit, in standard errors."""
    return float(-ndtri(FALSE_ALARMS / (2 * comparisons)))


def monte_carlo_tolerance(rate: pd.Series | float, trials: int, comparisons: int) -> pd.Series:
    """How far two honest estimates of a rate may differ: the paper's and ours."""
    variance = rate * (1 - rate) * (1 / paper.REPLICATIONS + 1 / trials)
    return simultaneous_z(comparisons) * np.sqrt(variance)


def status(key: str, printed: str, value: float, trials: int) -> tuple[str, str]:
    """How our value stands to a printed one, and why."""
    gap = abs(value - float(printed))
    if key in paper.LEVELS:
        if trials < FEWEST_TRIALS or np.isnan(value):
            return "inconclusive", "too few trials at this sample size"
        allowed = monte_carlo_tolerance(paper.DESIGN.alpha, trials, len(paper.LEVELS))
        return "match" if gap <= allowed else "mismatch", f"Monte Carlo tolerance {allowed:.4f}"
    if np.isnan(value):
        return "mismatch", "this run has no such value"
    if rounds_to(value, printed):
        return "match", "equal to the printed digit"
    if key in MVTNORM_RUNS:
        allowed = SPREAD * MVTNORM_RUNS[key].std() + half_unit(printed)
        if gap <= allowed:
            return "explained", f"differs by {gap:.4f}, and mvtnorm's noise allows {allowed:.4f}"
    return "mismatch", f"differs by {gap:.4f}"


def printed_values(computed: pd.Series, trials: int) -> pd.DataFrame:
    """Each printed value with ours, its status and the reason."""
    values = paper.PRINTED[["location", "printed"]].assign(computed=computed)
    rows = values.itertuples()
    values[["status", "note"]] = [status(r.Index, r.printed, r.computed, trials) for r in rows]
    return values


def example_check(values: pd.DataFrame, source: str) -> Check:
    """The values of Section 4 and Table 2. ``source`` says what data ours come from."""
    name, statuses = "The example's printed values", values.status.drop(paper.LEVELS).tolist()
    result = (
        f"Of {len(statuses)} values, {statuses.count('match')} equal ours to the printed digit, and"
        f" {statuses.count('explained')} lie within the noise of mvtnorm's randomised integration."
        f" {source}"
    )
    if "mismatch" in statuses:
        return Check(name, FAILED, f"Values that differ: {statuses.count('mismatch')}. {result}")
    return Check(name, PASSED, result)


def level_check(values: pd.DataFrame, trials: int) -> Check:
    """The values of Tables A1 and A2."""
    name, statuses = "The printed Type I error rates", values.status[paper.LEVELS].tolist()
    if "inconclusive" in statuses and "mismatch" not in statuses:
        return Check(name, INCONCLUSIVE, "This run lacks a sample size, or has too few trials.")
    allowed = monte_carlo_tolerance(paper.DESIGN.alpha, trials, len(statuses))
    result = (
        f"Of {len(statuses)} rates, {statuses.count('match')} agree within Monte Carlo error"
        f" ({allowed:.4f}). Any test with a level near 0.05 would pass."
    )
    return Check(name, FAILED if "mismatch" in statuses else PASSED, result)


def compare_powers(given: pd.Series, ours: pd.DataFrame, trials: int) -> pd.DataFrame:
    """A row for each reading and point. ``ours`` has a column for each reading."""
    tables = {name: given.to_frame("given").assign(ours=ours[name]) for name in ours}
    points = pd.concat(tables, names=["reading"])
    midway = ((points.given + points.ours) / 2).clip(0, 1)
    points["tolerance"] = GRAPH_ERROR + monte_carlo_tolerance(midway, trials, len(given))
    return points.assign(misses=(points.given - points.ours).abs() > points.tolerance)


def closest_reading(points: pd.DataFrame) -> str:
    """The reading that misses fewest points, and by least. A tie goes to our main one."""
    gaps = (points.given - points.ours).abs().where(points.misses).groupby("reading", sort=False)
    return str(gaps.agg(["count", "sum"]).sort_values(["count", "sum"]).index[0])


def power_check(given: pd.Series | None, ours: pd.DataFrame, trials: int) -> Check:
    """Whether one reading of the paper fits all of a reviewer's powers."""
    name = "The power curves"
    if given is None:
        return Check(name, "Not compared", "The paper gives them only as figures, which we lack.")
    if trials < FEWEST_TRIALS:
        return Check(name, INCONCLUSIVE, TOO_FEW)
    points = compare_powers(given, ours, trials)
    best = closest_reading(points)
    missed = points.loc[best].query("misses").index
    tally = f"The closest reading, “{best}”, misses {len(missed)} of {len(given)}."
    if len(missed) > max(1, MISREAD * len(given)) or missed.droplevel("n_per_stage").has_duplicates:
        advice = "Narrow misses can come from how the models were refitted: try fit=none."
        return Check(name, FAILED, f"No reading of the paper fits your points. {tally} {advice}")
    if len(missed):
        again = "; ".join(", ".join(map(str, point)) for point in missed)
        advice = f"Read again: {again}. A second miss on one curve would fail the check."
        return Check(name, INCONCLUSIVE, f"{tally} {advice}")
    if points.ours.isna().any():
        return Check(name, INCONCLUSIVE, "This run leaves out a sample size that your file has.")
    unadapted = compare_powers(given.rename({"adaptive": "non-adaptive"}), ours, trials)
    if not unadapted.misses.groupby("reading").any().all():
        result = "Your points also fit a trial that never adapts, so they say nothing of adapting."
        return Check(name, INCONCLUSIVE, f"{result} Add the first six points of the form.")
    fitting = [f"“{reading}”" for reading in ours if not points.misses[reading].any()]
    result = f"Your points ({len(given)}) fit ours under {' or '.join(fitting)}."
    caveat = "If the doses were adapted, this does not show that the models were refitted."
    return Check(name, PASSED, f"{result} {caveat}")


def headline(checks: pd.DataFrame) -> str:
    """The verdict in words. A failure outweighs a doubt."""
    outcomes = set(checks.Outcome)
    if FAILED in outcomes:
        return "Not reproduced: a check fails."
    if INCONCLUSIVE in outcomes:
        return "Inconclusive: no check fails, but this run cannot judge them all."
    if outcomes == {PASSED}:
        return "Reproduced: the numbers that the paper prints, and the powers in your file."
    no_power = "No power value could be compared with the paper, whose figures we lack."
    return f"Reproduced: the numbers that the paper prints. {no_power}"
