"""The rules by which a computed value is held against a printed one."""

import re

import numpy as np
import pandas as pd
from scipy.special import ndtri

from adaptive_poc.files import shipped
from adaptive_poc.publishing.rounding import half_unit, rounds_to
from analysis import paper

FALSE_ALARMS = 0.01  # the chance that Monte Carlo error alone fails any simulated value
SPREAD = 3  # standard deviations of mvtnorm's randomised integration
FEWEST_TRIALS = 1000  # with fewer, the tolerance for a level is well over half of the level itself


def printed_values() -> pd.DataFrame:
    """The paper's values, as text so that their digits are kept."""
    path = shipped("data", "paper_values.csv")
    return pd.read_csv(path, index_col="id", dtype=str)[["location", "printed"]]


def mvtnorm_runs() -> pd.DataFrame:
    """Repeated runs, at mvtnorm's default precision, of the four values most exposed to it."""
    return pd.read_csv(shipped("data", "mvtnorm_runs.csv"))


def is_simulated(key: str) -> bool:
    return key.startswith("type1.")


def is_by_construction(key: str) -> bool:
    """The example's means and standard deviations: the seeds were chosen to give them."""
    return bool(re.fullmatch(r"stage.\.(mean\..|sd)", key))


def simultaneous_z(comparisons: int) -> float:
    """The two-sided Bonferroni limit, in standard errors."""
    return float(-ndtri(FALSE_ALARMS / (2 * comparisons)))


def monte_carlo_tolerance(replications: int, comparisons: int) -> float:
    """How far two honest estimates of a level of 0.05 may differ: the paper's and ours."""
    alpha = paper.DESIGN.alpha
    variance = alpha * (1 - alpha) * (1 / paper.REPLICATIONS + 1 / replications)
    return simultaneous_z(comparisons) * float(np.sqrt(variance))


def check_paper(computed: pd.Series, replications: int) -> pd.DataFrame:
    """One row per printed value, with its status and the reason."""
    values, runs = printed_values(), mvtnorm_runs()
    tolerance = monte_carlo_tolerance(replications, sum(map(is_simulated, values.index)))

    def judge(key: str, printed: str, value: float) -> tuple[str, str]:
        if is_simulated(key) and replications < FEWEST_TRIALS:
            return "inconclusive", f"fewer than {FEWEST_TRIALS:,} trials"
        if np.isnan(value):
            # A run may leave out a sample size, which says nothing against the paper's rates.
            status = "inconclusive" if is_simulated(key) else "mismatch"
            return status, "not computed with these parameters"
        gap = abs(value - float(printed))
        if is_simulated(key):
            status, side = ("match", "within") if gap <= tolerance else ("mismatch", "beyond")
            return status, f"{side} the Monte Carlo tolerance of {tolerance:.4f}"
        if rounds_to(value, printed):
            return "match", "equal to the printed digit"
        if key in runs and gap <= (bound := SPREAD * runs[key].std() + half_unit(printed)):
            cause = "mvtnorm's randomised integration"
            return "explained", f"{cause}: differs by {gap:.4f}, bound {bound:.4f}"
        return "mismatch", f"differs by {gap:.4f}"

    values["computed"] = computed.reindex(values.index)
    values[["status", "note"]] = [judge(k, *row) for k, _, *row in values.itertuples()]
    return values.reset_index()


def verdict(check: pd.DataFrame) -> str:
    """The printed values in one sentence. ``analysis.verdict`` adds the simulation's checks."""
    count, simulated = check.status.value_counts(), check.id.map(is_simulated)
    match = check.status == "match"
    outcome = "Inconclusive" if "inconclusive" in count else "Reproduced"
    return (
        f"{'Not reproduced' if 'mismatch' in count else outcome}: of {len(check)} printed values, "
        f"{(match & ~simulated).sum()} equal ours to the printed digit, "
        f"{(match & simulated).sum()} simulated Type I error rates agree within Monte Carlo error, "
        f"{count.get('explained', 0)} differ for an explained cause, and "
        f"{count.get('mismatch', 0)} do not match."
    )
