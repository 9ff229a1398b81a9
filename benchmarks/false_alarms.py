"""How often a clean trial is stopped by a doubt. The aim is at most 0.5%.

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

from adaptive_poc import Columns, Design, Groups, InputError, analyse, read_design, read_trial
from adaptive_poc.core.models import Array
from adaptive_poc.files import shipped
from adaptive_poc.trials.interim import Interim
from analysis import paper

TRIALS, DROPOUT = 400, 0.1  # trials of each kind
EXAMPLE = read_design(shipped("data", "example_design.toml"))
FLAT, RISING = paper.true_means("no_effect"), paper.true_means("emax_2")
BINARY, COUNT = (replace(EXAMPLE, endpoint=name) for name in ("binary", "count"))
SITES = 30
NOISES = {
    "normal": lambda rng, size: rng.normal(0, paper.SIGMA, size),
    "exponential": lambda rng, size: rng.exponential(paper.SIGMA, size),
    "lognormal": lambda rng, size: rng.lognormal(0, 1, size),
    "rounded": lambda rng, size: rng.normal(0, 1, size),
}


class Kind(NamedTuple):
    """A design and its true means. ``dispersion`` is that of counts, and ``noise`` of the rest."""

    design: Design
    truth: Array
    many_sites: bool = False
    dispersion: float = 1.0
    noise: str = "normal"


KINDS = {
    "no effect": Kind(EXAMPLE, FLAT),
    "the example's curve": Kind(EXAMPLE, RISING),
    "known sigma, no effect": Kind(replace(EXAMPLE, sigma=paper.SIGMA), FLAT),
    "40 a stage, no effect": Kind(EXAMPLE.resized(40, 40), FLAT),
    "every dose kept, no effect": Kind(replace(EXAMPLE, delta=np.inf), FLAT),
    "exponential": Kind(EXAMPLE, RISING, noise="exponential"),
    "lognormal, 3:1": Kind(replace(EXAMPLE, allocation=(3, 1, 1, 1, 1)), RISING, noise="lognormal"),
    "rounded to one standard deviation": Kind(EXAMPLE, RISING, noise="rounded"),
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
    """A stage's rows. Continuous responses have one decimal or none, so that they have ties."""
    dose = rng.permutation(np.repeat(groups.doses, groups.n))
    rows = other_columns(rng, dose) if kind.many_sites else pd.DataFrame()
    mean = np.interp(dose, kind.design.doses, kind.truth)
    k, time = kind.dispersion, rows.get("years", 1)
    decimals = 0 if kind.noise == "rounded" else 1
    draws = {
        "normal": lambda: (mean + NOISES[kind.noise](rng, len(dose))).round(decimals),
        "binary": lambda: rng.binomial(1, mean),
        "count": lambda: rng.negative_binomial(1 / k, 1 / (1 + k * mean * time)),
    }
    response = np.where(rng.random(len(dose)) < DROPOUT, np.nan, draws[kind.design.endpoint]())
    return rows.assign(dose=dose, response=response)


def doubts(kind: str, number: int) -> set[str]:
    design = KINDS[kind].design
    rng = np.random.default_rng([list(KINDS).index(kind), number])
    rows = patients(rng, KINDS[kind], design.groups(design.n_stage1)).assign(stage=1)
    rule = Interim(design, read_trial(rows, design).stage1)
    if not rule.stop:
        rows = pd.concat([rows, patients(rng, KINDS[kind], rule.groups()).assign(stage=2)])
    try:
        analyse(rows, design)
    except InputError as stop:
        return set(re.findall(r"--accept (\w+)", str(stop))) or {str(stop)}
    return set()


if __name__ == "__main__":
    causes: Counter[str] = Counter()
    alarms = 0
    for kind in KINDS:
        jobs = (delayed(doubts)(kind, number) for number in range(TRIALS))
        results = Parallel(-1, return_as="generator")(jobs)
        warned = [found for found in tqdm(results, kind, TRIALS, False, disable=None) if found]
        causes.update(code for found in warned for code in found)
        alarms += len(warned)
        print(f"Doubts, {kind}: {len(warned)} of {TRIALS} trials", flush=True)
    print(f"In all: {alarms} of {TRIALS * len(KINDS):,}, {alarms / TRIALS / len(KINDS):.2%}")
    for cause, count in causes.most_common():
        print(f"  {count}: {cause}")
