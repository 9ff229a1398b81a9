"""Small finished trials of every endpoint, with and without covariates, in both directions."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from adaptive_poc import read_design
from adaptive_poc.trial_tool.records.old_designs import as_format_1

FOLDER = Path(__file__).parent / "releases" / "0.2.0" / "trials"
CASES = sorted(path.name for path in FOLDER.iterdir())
INDEPENDENT = "estimates_decreasing"  # the one without a covariance matrix


def load(case):
    """The design and the rows of both stages."""
    design = as_format_1(read_design(FOLDER / case / "design.toml"))
    if case == INDEPENDENT:
        design = replace(design, columns=replace(design.columns, covariance=False))
    return design, pd.read_csv(FOLDER / case / "final.csv")


def upgraded(path, folder):
    """A copy of a released design file, with the lines that docs/upgrading.md asks for."""
    text = path.read_text(encoding="utf-8")
    if path.parent.name == INDEPENDENT:
        text += "\n[columns]\ncovariance = false\n"
    copy = Path(folder, path.name)
    copy.write_text(text if "format_version" in text else f"format_version = 1\n{text}", "utf-8")
    return copy


def opposite(design):
    """The design for a response that runs the other way."""
    return replace(
        design,
        direction="decreasing" if design.sign > 0 else "increasing",
        relevant_ratio=design.relevant_ratio and 1 / design.relevant_ratio,
    )
