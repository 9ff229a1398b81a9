"""How often a clean trial gets a serious warning. The aim is under 1%.

Patients are drawn one by one, a tenth of them drop out, and the rows go through ``analyse`` as a
user's would: first Stage 1, and then, at the doses that the rule gives, both stages.
"""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from adaptive_poc import Design, Groups, analyse, read_design, read_trial
from adaptive_poc.core.models import Array
from adaptive_poc.files import shipped
from adaptive_poc.trials.interim import Interim
from analysis import paper

TRIALS, DROPOUT = 400, 0.1  # trials of each kind
EXAMPLE = read_design(shipped("data", "example_design.toml"))
FLAT, RISING = paper.true_means("no_effect"), paper.true_means("emax_2")
KINDS = {
    "no effect": (EXAMPLE, FLAT),
    "the example's curve": (EXAMPLE, RISING),
    "known sigma, no effect": (replace(EXAMPLE, sigma=paper.SIGMA), FLAT),
    "40 a stage, no effect": (EXAMPLE.resized(40, 40), FLAT),
    "every dose kept, no effect": (replace(EXAMPLE, delta=np.inf), FLAT),
    "binary": (replace(EXAMPLE, endpoint="binary"), RISING / 2 + 0.2),
    "count": (replace(EXAMPLE, endpoint="count"), 2 * RISING + 1),
}


def patients(
    rng: np.random.Generator, design: Design, truth: Array, groups: Groups
) -> pd.DataFrame:
    """A stage's rows. Normal responses are recorded to one decimal, so that they have ties."""
    dose = rng.permutation(np.repeat(groups.doses, groups.n))
    mean = np.interp(dose, design.doses, truth)
    draws = {
        "normal": lambda: rng.normal(mean, paper.SIGMA).round(1),
        "binary": lambda: rng.binomial(1, mean),
        "count": lambda: rng.negative_binomial(1, 1 / (1 + mean)),
    }
    response = np.where(rng.random(len(dose)) < DROPOUT, np.nan, draws[design.endpoint]())
    return pd.DataFrame({"dose": dose, "response": response})


def serious_warnings(kind: str, number: int) -> tuple[str, ...]:
    design, truth = KINDS[kind]
    rng = np.random.default_rng([list(KINDS).index(kind), number])
    rows = patients(rng, design, truth, design.groups(design.n_stage1)).assign(stage=1)
    rule = Interim(design, read_trial(rows, design).stage1)
    if not rule.stop:
        rows = pd.concat([rows, patients(rng, design, truth, rule.groups()).assign(stage=2)])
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
