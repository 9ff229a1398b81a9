"""How often a clean trial gets a serious warning. The aim is under 1%.

Patients are drawn one by one, a tenth of them drop out, and the rows go through ``analyse`` as a
user's would: first Stage 1, and then, at the doses that the rule gives, both stages. In a trial
with many sites the rows also have an export's other columns, none of which is declared an id.
"""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from adaptive_poc import Columns, Design, Groups, analyse, read_design, read_trial
from adaptive_poc.core.models import Array
from adaptive_poc.files import shipped
from adaptive_poc.trials.interim import Interim
from analysis import paper

TRIALS, DROPOUT = 400, 0.1  # trials of each kind
EXAMPLE = read_design(shipped("data", "example_design.toml"))
FLAT, RISING = paper.true_means("no_effect"), paper.true_means("emax_2")
BINARY, COUNT = (replace(EXAMPLE, endpoint=name) for name in ("binary", "count"))
SITES = 30


class Kind(NamedTuple):
    """A design and its true means. ``dispersion`` is that of counts."""

    design: Design
    truth: Array
    many_sites: bool = False
    dispersion: float = 1.0


KINDS = {
    "no effect": Kind(EXAMPLE, FLAT),
    "the example's curve": Kind(EXAMPLE, RISING),
    "known sigma, no effect": Kind(replace(EXAMPLE, sigma=paper.SIGMA), FLAT),
    "40 a stage, no effect": Kind(EXAMPLE.resized(40, 40), FLAT),
    "every dose kept, no effect": Kind(replace(EXAMPLE, delta=np.inf), FLAT),
    "binary": Kind(BINARY, RISING / 2 + 0.2),
    "count": Kind(COUNT, 2 * RISING + 1),
    "binary, rare events": Kind(BINARY, RISING / 6),
    "count, long tail": Kind(COUNT, 6 * RISING + 1, dispersion=4.0),
    "many sites": Kind(replace(EXAMPLE, columns=Columns(covariates=["age"])), RISING, True),
    "binary, many sites": Kind(BINARY, RISING / 2 + 0.2, True),
    "count, many sites": Kind(
        replace(COUNT, columns=Columns(exposure="years")), 2 * RISING + 1, True
    ),
}


def other_columns(rng: np.random.Generator, dose: Array) -> pd.DataFrame:
    """What an export holds beside the results. Patients are numbered anew in each site."""
    size = len(dose)
    rows = pd.DataFrame({"site": 100 + rng.choice(SITES, size, p=rng.dirichlet([2] * SITES))})
    days = np.minimum(rng.integers(14, 900, size), 365)
    return rows.assign(
        patient=rows.groupby("site").cumcount() + 1,
        arm=[f"Drug {d:g}" for d in dose],
        randomised=np.datetime64("2024-01-01") + rng.integers(700, size=size),
        age=rng.integers(18, 85, size),
        weight=rng.normal(78, 14, size).round(1),
        years=(days / 365.25).round(3),
        total_dose=dose * days,
        concentration=(50 * dose * rng.lognormal(0, 0.3, size)).round(1),
    )


def patients(rng: np.random.Generator, kind: Kind, groups: Groups) -> pd.DataFrame:
    """A stage's rows. Normal responses are recorded to one decimal, so that they have ties."""
    dose = rng.permutation(np.repeat(groups.doses, groups.n))
    rows = other_columns(rng, dose) if kind.many_sites else pd.DataFrame()
    mean = np.interp(dose, kind.design.doses, kind.truth)
    k, time = kind.dispersion, rows.get("years", 1)
    draws = {
        "normal": lambda: rng.normal(mean, paper.SIGMA).round(1),
        "binary": lambda: rng.binomial(1, mean),
        "count": lambda: rng.negative_binomial(1 / k, 1 / (1 + k * mean * time)),
    }
    response = np.where(rng.random(len(dose)) < DROPOUT, np.nan, draws[kind.design.endpoint]())
    return rows.assign(dose=dose, response=response)


def serious_warnings(kind: str, number: int) -> tuple[str, ...]:
    design = KINDS[kind].design
    rng = np.random.default_rng([list(KINDS).index(kind), number])
    rows = patients(rng, KINDS[kind], design.groups(design.n_stage1)).assign(stage=1)
    rule = Interim(design, read_trial(rows, design).stage1)
    if not rule.stop:
        rows = pd.concat([rows, patients(rng, KINDS[kind], rule.groups()).assign(stage=2)])
    return analyse(rows, design).serious_warnings


if __name__ == "__main__":
    causes: Counter[str] = Counter()
    alarms = 0
    for kind in KINDS:
        jobs = (delayed(serious_warnings)(kind, number) for number in range(TRIALS))
        results = Parallel(-1, return_as="generator")(jobs)
        warned = [found for found in tqdm(results, kind, TRIALS, False, disable=None) if found]
        causes.update(re.sub(r"[\d.]*\d", "#", text)[:60] for found in warned for text in found)
        alarms += len(warned)
        print(f"Serious warnings, {kind}: {len(warned)} of {TRIALS} trials", flush=True)
    print(f"In all: {alarms} of {TRIALS * len(KINDS):,}, {alarms / TRIALS / len(KINDS):.2%}")
    for cause, count in causes.most_common():
        print(f"  {count}: {cause}...")
