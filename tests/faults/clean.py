"""The clean files that the faults start from."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import norm

from adaptive_poc import Columns, Design, Model, read_trial

DOSES = (0, 1, 2, 3)
DESIGN = Design(DOSES, [Model("linear")], 80, 80, fit="none")


def patients(n=20, stages=2, seed=1, doses=DOSES):
    """Rows in the order of enrolment. Each group's responses are the normal law's quantiles."""
    rng = np.random.default_rng(seed)
    quantiles = norm.ppf((np.arange(n) + 0.5) / n)
    groups = [
        pd.DataFrame({"stage": stage, "dose": dose, "response": quantiles + rng.normal(0, 0.02, n)})
        for stage in range(1, stages + 1)
        for dose in doses
    ]
    rows = pd.concat(groups).sample(frac=1, random_state=seed)
    return rows.sort_values("stage", kind="stable").reset_index(drop=True)


def in_group(rows, dose, stage=1):
    return (rows.dose == dose) & (rows.stage == stage)


def is_numbered(name):
    return name[-1].isdigit()


def read(rows, endpoint="normal", direction="increasing", **names):
    if endpoint == "estimates" and not any(map(is_numbered, rows)):
        names = {"covariance": False} | names
    design = replace(DESIGN, endpoint=endpoint, direction=direction, columns=Columns(**names))
    return read_trial(rows, design).checks
