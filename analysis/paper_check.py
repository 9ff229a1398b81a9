"""The rules by which a computed value is held against a printed one."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from adaptive_poc.files import shipped
from analysis import paper

FALSE_ALARMS = 0.01  # the chance that Monte Carlo error alone fails any simulated value
SPREAD = 3  # standard deviations of mvtnorm's randomised integration


def printed_values() -> pd.DataFrame:
    """The paper's values, as text so that their digits are kept."""
    path = shipped("data", "paper_values.csv")
    return pd.read_csv(path, index_col="id", dtype=str)[["location", "printed"]]


def mvtnorm_runs() -> pd.DataFrame:
    """Repeated runs, at mvtnorm's default precision, of the four values most exposed to it."""
    return pd.read_csv(shipped("data", "mvtnorm_runs.csv"))


def is_simulated(key: str) -> bool:
    return key.startswith("type1.")


def decimals(printed: str) -> int:
    return len(printed.partition(".")[2])


def _half_unit(printed: str) -> float:
    return 0.5 * 10.0 ** -(decimals(printed) or 6)  # a whole number, dose 0, is meant exactly


def rounds_to(value: float, printed: str) -> bool:
    """Whether a value equals the printed one to its last digit."""
    return bool(abs(value - float(printed)) <= _half_unit(printed) + 1e-12)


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
        if np.isnan(value):
            return "mismatch", "not computed with these parameters"
        gap = abs(value - float(printed))
        if is_simulated(key):
            status, side = ("match", "within") if gap <= tolerance else ("mismatch", "beyond")
            return status, f"{side} the Monte Carlo tolerance of {tolerance:.4f}"
        if rounds_to(value, printed):
            return "match", "equal to the printed digit"
        if key in runs and gap <= (bound := SPREAD * runs[key].std() + _half_unit(printed)):
            cause = "mvtnorm's randomised integration"
            return "explained", f"{cause}: differs by {gap:.4f}, bound {bound:.4f}"
        return "mismatch", f"differs by {gap:.4f}"

    values["computed"] = computed.reindex(values.index)
    values[["status", "note"]] = [judge(k, *row) for k, _, *row in values.itertuples()]
    return values.reset_index()


def verdict(check: pd.DataFrame) -> str:
    """The outcome in one sentence, which keeps the two kinds of agreement apart."""
    count, simulated = check.status.value_counts(), check.id.map(is_simulated)
    explained, mismatch = (count.get(status, 0) for status in ("explained", "mismatch"))
    match, tolerance = check.status == "match", check.note[simulated].str.extract(r"(0\.\d+)")[0]
    by_construction = match & check.id.str.fullmatch(r"stage.\.(mean\..|sd)")
    limit = f" ({tolerance.max()})" if (tolerance := tolerance.dropna()).size else ""
    return (
        f"{'Not reproduced' if mismatch else 'Reproduced'}: of {len(check)} printed values, "
        f"{(match & ~simulated).sum()} equal ours to the printed digit ({by_construction.sum()} "
        "of them, the example's means and standard deviations, by construction), "
        f"{(match & simulated).sum()} simulated levels agree within Monte Carlo error{limit}, "
        f"{explained} differ for an explained cause, and {mismatch} do not match."
    )
