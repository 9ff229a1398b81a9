"""Small finished trials of every endpoint, with and without covariates, in both directions."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from adaptive_poc import read_design

FOLDER = Path(__file__).parent / "releases" / "0.2.0" / "trials"
CASES = sorted(path.name for path in FOLDER.iterdir())


def load(case):
    """The design and the rows of both stages."""
    return read_design(FOLDER / case / "design.toml"), pd.read_csv(FOLDER / case / "final.csv")


def opposite(design):
    """The design for a response that runs the other way."""
    return replace(
        design,
        direction="decreasing" if design.sign > 0 else "increasing",
        relevant_ratio=design.relevant_ratio and 1 / design.relevant_ratio,
    )
