"""The paper's claims under each reading. Each is a table of parts, the least favourable first."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from adaptive_poc.files import shipped
from adaptive_poc.methods.gmct import WITHIN
from adaptive_poc.simulation.differences import real_sign
from adaptive_poc.simulation.engine import average
from adaptive_poc.trials.words import LABELS
from analysis import paper
from analysis.check import FEWEST_TRIALS, INCONCLUSIVE, POINT

ADAPTED, ALL_KEPT = "Doses adapted", "All doses kept"
STEP_FROM, STEP_ABOVE = "Step, d ≥ 0.6", "Step, d > 0.6"
READINGS = [f"{doses}; {step}" for doses in (ADAPTED, ALL_KEPT) for step in (STEP_FROM, STEP_ABOVE)]
MAIN = READINGS[0]  # the paper's text, taken as it stands
SMALL = 0.05  # a difference in power below this is not called major
FAR = [truth for truth in paper.ALTERNATIVES if truth not in paper.CLOSE]
Read = Callable[[str], pd.DataFrame]  # gives a table of notebook 04 by its name


def rows_of(reading: str, table: pd.DataFrame) -> pd.DataFrame:
    """One reading's rows of a table that has them all. Its Step model is called ``step``."""
    doses, step = reading.split("; ")
    table = table[table.reading == doses].drop(columns="reading")
    if step == STEP_FROM:
        return table[table.truth != STEP_ABOVE]
    return table[table.truth != "step"].replace({"truth": {STEP_ABOVE: "step"}})


def powers(rates: pd.DataFrame) -> pd.DataFrame:
    """A row for each point of Figures 3 and 4, and a column for each reading."""
    mcp_mod = rates.query("design == 'non-adaptive' and variance == 'known' and test == 'tippett'")
    rates = pd.concat([rates, mcp_mod.assign(test="amct")])  # its counterpart, says Section 5
    return pd.DataFrame({r: rows_of(r, rates).set_index(POINT).rejection_rate for r in READINGS})


def above_zero(found: pd.DataFrame, below: float = np.inf) -> pd.DataFrame:
    """A part agrees (1) if it is clearly above zero, and disagrees (-1) if it is clearly not."""
    agrees = real_sign(found.rate, found.mc_se).mask(found.rate >= below, -1)
    return found.assign(agrees=agrees).sort_values(["agrees", "rate"])


def holds(found: pd.DataFrame, is_true: pd.Series) -> pd.DataFrame:
    """A part agrees if something is true of it. The highest comes first."""
    found = found.assign(agrees=np.where(is_true, 1, -1))
    return found.sort_values(["agrees", "rate"], ascending=[True, False])


def of_levels(reading: str, read: Read, alpha: float) -> dict[str, pd.DataFrame]:
    """The claims about the Type I error."""
    null = rows_of(reading, read("readings_rates")).query("truth == 'no_effect'").replace(LABELS)
    null["mc_se"] = np.sqrt(alpha * (1 - alpha) / null.replications)
    null["name"] = null.test + ", " + null.design.str.lower() + ", " + null.variance + " variance"
    level = average(null.assign(rate=null.rejection_rate), "name")

    pooled = average(rows_of(reading, read("readings_pooling")), "pooled")
    if reading.startswith(ALL_KEPT):  # that test then adapts nothing, and is plain MCP-Mod
        pooled = pooled.drop("original models at all doses")

    low, high = paper.STATED_INTERVAL
    printed = paper.PRINTED.printed[paper.LEVELS].astype(float)
    ends = pd.Series({"the highest": printed.max(), "the lowest": printed.min()})
    return {
        "pooling": above_zero(pooled.assign(rate=pooled.rate - alpha)),
        "level": holds(level, real_sign(level.rate - alpha, level.mc_se) <= 0),
        "interval": holds(ends.to_frame("rate"), ends.between(low, high)),
    }


def of_contrasts(reading: str, read: Read) -> dict[str, pd.DataFrame]:
    """The claims about the contrasts. A curve is far if it is so by its best and its mean match."""
    means = {truth: paper.true_means(truth) for truth in paper.ALTERNATIVES}
    if reading.endswith(STEP_ABOVE):
        means["step"] = paper.STEP_ABOVE
    matches = pd.DataFrame({t: paper.closeness(mu) for t, mu in means.items()}).agg(["max", "mean"])
    is_far = matches[FAR].lt(matches[paper.CLOSE].min(axis=1), axis=0).all()
    changes = average(read("contrast_changes").query("truth in @paper.TRUTHS"), "model")
    return {
        "grouping": holds(matches.loc["max", FAR].to_frame("rate"), is_far),
        "same_contrasts": holds(changes, changes.rate == 0),
    }


def of_power(reading: str, read: Read) -> dict[str, pd.DataFrame]:
    """The claims about power, averaged over the sample sizes."""
    curves = "truth in @paper.ALTERNATIVES"
    differences = rows_of(reading, read("readings_differences")).query(curves)
    by_kind = dict(list(differences.groupby("comparison")))
    gain = average(by_kind["gain"].query("test == 'all'"), "truth")
    study = rows_of(reading, read("readings_rates")).query(curves)
    study = study.set_index(["variance", "design", "truth", "n_per_stage", "test"]).sort_index()
    power = study.rejection_rate

    def gap(design: str, tests: list[str]) -> pd.Series:
        """In each scenario, the best test's power minus the worst one's."""
        table = power["known", design].unstack("test")[tests]
        return table.max(axis=1) - table.min(axis=1)

    change = pd.Series({"the largest": (power["known"] - power["unknown"]).abs().max()})
    median = pd.Series({"the median": gap("adaptive", [*WITHIN, "amct"]).median()})
    # Two gaps have four powers. Taken as independent, the least certain gives a cautious error.
    error = 2 * study.mc_se["known"].groupby(["truth", "n_per_stage"]).max()
    wider = gap("non-adaptive", list(WITHIN)) - gap("adaptive", list(WITHIN))
    wider = pd.DataFrame({"rate": wider, "mc_se": error, "part": "the mean"})
    return {
        "single_contrast": above_zero(average(by_kind["single contrast loss"], "truth")),
        "amct_best": above_zero(average(by_kind["amct lead"], "test")),
        "inverse_normal": above_zero(average(by_kind["inverse normal lead"], "test")),
        "variance": holds(change.to_frame("rate"), change < SMALL),
        "cost": above_zero(gain.assign(rate=-gain.rate).loc[paper.CLOSE], below=SMALL),
        "gain": above_zero(gain.loc[FAR]),
        "alike": holds(median.to_frame("rate"), median < SMALL),
        "wider": above_zero(average(wider, "part")),
    }


def verdict(agrees: pd.Series) -> str:
    """A claim's label, from its parts."""
    is_met = agrees > 0
    return "Holds" if is_met.all() else "Holds in part" if is_met.any() else "Not borne out"


def judged(reading: str, read: Read, alpha: float) -> pd.DataFrame:
    """A row for each part of each claim, with our words from data/paper_claims.csv."""
    found = of_levels(reading, read, alpha) | of_contrasts(reading, read) | of_power(reading, read)
    parts = pd.concat(found, names=["id", "Part"]).rename(LABELS | paper.NAMES, level="Part")
    parts["Verdict"] = parts.agrees.groupby("id").transform(verdict)
    parts["Agrees"] = parts.pop("agrees").map({1: "yes", 0: "unclear", -1: "no"})
    if read("readings_rates").replications.min() < FEWEST_TRIALS:
        is_simulated = ~parts.index.isin(["grouping", "interval"], level="id")
        parts.loc[is_simulated, ["Verdict", "Agrees"]] = INCONCLUSIVE, "unclear"
    texts = pd.read_csv(shipped("data", "paper_claims.csv"), dtype=str)
    return texts.merge(parts.reset_index()).assign(Reading=reading)
