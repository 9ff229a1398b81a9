"""Patients who are in the data more than once. Each repeat would count as new evidence."""

import re
from itertools import islice

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import pdtrc

from adaptive_poc.core.models import Array
from adaptive_poc.core.validate import key, quoted
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.files.tables import Table
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.checks.identifiers import Rows, repeats_as_an_id
from adaptive_poc.trial_tool.reading.findings import Finding, Findings
from adaptive_poc.trial_tool.reading.subjects import SITE, VISIT, differing
from adaptive_poc.trials.columns import Columns

_ID = re.compile(
    r"id|(subj|subject|pat|patient|pt|participant|rand|record)(id|no|nr|num|number)?|pid|sid"
)
_SMALLEST_SITE = 4  # rows that a site has on average
_CHANCE = 1e-6  # repeats that chance explains less often than this are clear evidence
_RUNS = (8, 24)  # consecutive patients who are looked for a second time; coarse scores need more
_MANY_VALUES = 5  # distinct responses that must repeat, so that one common value is no evidence
_EXCESS = 3  # times as many equal responses as chance gives
_FREE_COUNTS = 14  # if so many counts could each be odd, chance makes all even once in 16,000


def repeated_ids(table: Table, stage: Array, dose: Array, names: Columns) -> Findings:
    """A column that looks like an id, and repeats where numbering anew cannot explain it.

    Numbers may start again in each stage, site or arm. Then a repeated number does not keep its
    dose, and no visit tells its rows apart.
    """
    for column in islice(table.columns(lambda name: _ID.fullmatch(key(name))), 3):
        sites = {site.name: site.labels for site in table.columns(lambda n: SITE.fullmatch(key(n)))}
        # The spaces keep these labels apart from the names of the sites' columns.
        present = ~column.missing
        ids = pd.DataFrame({"": column.labels, **sites, "stage ": stage})[present]
        groups = pd.Series(dose[present], ids.index).groupby([ids[name] for name in ids])
        in_arm = ids.assign(**{"dose ": dose[present]})
        if not in_arm.duplicated().any() or ids[""].nunique() <= len(np.unique(dose)):
            continue
        apart = differing(table.keep(present), in_arm, {key(names.response)})
        has_visits = bool(apart and VISIT.fullmatch(key(apart[0])))
        if has_visits or groups.nunique().max() == 1:
            yield _counted_again(column.name, apart, names)
            return


def _counted_again(name: str, apart: list[str], names: Columns) -> Finding:
    differ = f"Its rows differ in {listing(apart)}; choose one with [rows]. " if apart else ""
    if [key(column) for column in apart] == [key(names.stage)]:
        differ = "Stage 2 must hold only new patients. "
    return codes.REPEATED_PATIENTS(
        f"Column {quoted(name)} looks like a patient's id, and it repeats within a dose, yet each "
        "row is counted as a patient.",
        f"{differ}If another column is the id, name it as subject.",
    )


def unnamed_ids(table: Table, patients: pd.DataFrame, names: Columns) -> Findings:
    """A column that repeats as only an id does, whatever it is called."""
    site = np.zeros(len(patients), dtype=int)
    for column in table.columns(lambda name: SITE.fullmatch(key(name))):
        if len(column.distinct) < len(site) / _SMALLEST_SITE:  # study_id can be the patient's
            site = pd.factorize(site * len(column.distinct) + column.codes)[0]
    rows = Rows(
        patients.stage.to_numpy(), patients.dose.to_numpy(), patients.response.to_numpy(), site
    )
    measured = {key(names.stage), key(names.dose), key(names.response)}
    for position, name in table.filled:
        if key(name) in measured:
            continue
        is_site = bool(SITE.fullmatch(key(name))) and not key(name).startswith("study")
        patient = repeats_as_an_id(table.whole.cells.iloc[:, position], rows, is_site)
        if patient is not None:
            apart = differing(table, pd.DataFrame({"id": patient}), {key(names.response)})
            yield _counted_again(name, apart, names)
            return


def pasted(patients: pd.DataFrame) -> Findings:
    """Rows that seem to be there twice, within a stage or in both."""
    if patients.response.is_unique:
        return
    counts = patients.groupby(["dose", "response"]).size()
    if (
        _has_repeated_run(patients)
        or _has_excess_ties(patients, counts)
        or _all_in_pairs(patients, counts)
    ):
        yield codes.REPEATED_PATIENTS(
            "Responses repeat far more than chance explains, as if rows were pasted twice or "
            "Stage 2 held Stage 1's patients again. Each row is counted as a patient; check them."
        )


def _has_repeated_run(patients: pd.DataFrame) -> bool:
    """A sequence of doses and responses, too varied to be chance or sorting, that comes again."""
    y = patients.response.to_numpy()
    dose, response = pd.factorize(patients.dose)[0], pd.factorize(y)[0]
    pair = pd.factorize(dose * len(y) + response)[0]
    # A response's frequency at its dose. Small groups overstate it, so the overall one caps it.
    at_dose = np.bincount(pair)[pair] / np.bincount(dose)[dose]
    overall = np.bincount(response)[response] / len(y)
    log_frequency = np.log(np.minimum(at_dose, 2 * overall))
    hashes = pd.util.hash_array(pair)
    for run in _RUNS:
        if len(y) < 2 * run:
            break
        # The chance that a run comes twice, at any pair of places.
        chance = np.exp(_running_sums(log_frequency, run)) * len(y) ** 2
        rises, falls = (_running_sums(side * np.diff(y) > 0, run - 1) for side in (1, -1))
        unsorted = np.minimum(rises, falls) >= run // 4
        # One number for each run: its rows' hashes, with a different odd factor for each place.
        factors = np.arange(1, 2 * run, 2, dtype=np.uint64) ** 7
        runs = sliding_window_view(hashes, run) @ factors
        if not pd.Series(runs[unsorted & (chance < 100 * _CHANCE)]).is_unique:
            return True
    return False


def _running_sums(values: Array, length: int) -> Array:
    totals = np.append(0, np.cumsum(values))
    return totals[length:] - totals[:-length]


def _has_excess_ties(patients: pd.DataFrame, counts: pd.Series) -> bool:
    """More equal responses within a dose than the measurement's precision explains.

    Chance is judged both from ties between doses and from responses one step apart.
    """

    def pairs(counts: pd.Series) -> float:
        return float((counts * (counts - 1.0)).sum() / 2)

    if (counts > 1).sum() < _MANY_VALUES or patients.response.nunique() < 2 * _MANY_VALUES:
        return False
    tied = pairs(counts)
    within = pairs(patients.dose.value_counts())
    between = pairs(pd.Series([len(patients)])) - within
    tied_between = pairs(patients.response.value_counts()) - tied
    by_doses = (tied_between + 1) * within / max(between, 1)

    dose, y = (counts.index.get_level_values(level).to_numpy() for level in (0, 1))
    step = np.diff(np.unique(y)).min()
    adjacent = (np.diff(dose) == 0) & (np.diff(y) < 1.5 * step)
    sizes = counts.to_numpy()
    by_neighbours = (sizes[1:] * sizes[:-1])[adjacent].sum() / 2
    expected = max(by_doses, by_neighbours, 1)
    # A floor or a ceiling piles up responses, so the commonest value of each dose is not counted.
    tied -= pairs(counts.groupby("dose").max())
    return bool(tied > _EXCESS * expected and pdtrc(tied - 1, expected) < _CHANCE)


def _all_in_pairs(patients: pd.DataFrame, counts: pd.Series) -> bool:
    """Every response of every dose occurs an even number of times."""
    return len(counts) - patients.dose.nunique() >= _FREE_COUNTS and not (counts % 2).any()
