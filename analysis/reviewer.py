"""A reviewer's two files. Only that of patients' data needs the trial tool, which reads it."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

import adaptive_poc
from adaptive_poc.core.validate import InputError, key
from adaptive_poc.files.cells import loose_numbers, numbers
from adaptive_poc.files.tables import read_table
from analysis import paper
from analysis.check import GRAPH_ERROR, POINT

SAME = 1e-6  # a closer agreement is not asked for, since single precision has none
ROUNDINGS = [f".{digits}{style}" for style in "fg" for digits in range(7)]  # decimals, or digits
OTHER_SCALE = 100  # responses so many times larger or tighter than sigma defeat the formulas
SIZE_ERROR = 0.02  # how well a sample size can be read off a figure, as a share of it
SPELLINGS = {
    "truth": {key(truth): truth for truth in paper.TRUTHS},
    "design": {"adaptive": "adaptive", "nonadaptive": "non-adaptive"},
    "variance": {"known": "known", "unknown": "unknown"},
    "test": {"t": "tippett", "f": "fisher", "n": "inverse_normal", "amct": "amct"},
}


@contextmanager
def _reading(parameter: str, columns: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        # The remedy may be a key of a design file, which a reviewer does not have.
        raise InputError(f"{parameter} (columns {', '.join(columns)}): {error.cause}") from None


def _rounds_to(ours: pd.Series, theirs: pd.Series) -> bool:
    """Whether one way of rounding turns all of some responses into the others."""
    versions = [ours, *([float(format(y, style)) for y in ours] for style in ROUNDINGS)]
    return any(np.allclose(version, theirs, rtol=0, atol=SAME) for version in versions)


def read_data(path: str) -> tuple[pd.DataFrame | None, list[str]]:
    """The patients to judge, unless they are absurd, and remarks on them."""
    columns = ["stage", "dose", "response"]
    with _reading("data_file", columns):
        data = adaptive_poc.read_trial(path, paper.DESIGN)
        if data.patients is None or data.stage2 is None or len(data.stage1.n) < len(paper.DOSES):
            raise InputError("it needs a row for each patient of both stages, and all five doses")
        adaptive_poc.analyse_stages(
            paper.DESIGN, data.stage1, data.stage2
        )  # refuses the untestable
    warnings = [found.text.removesuffix(found.remedy).strip() for found in data.checks]

    sds = np.array([data.stage1.sd, data.stage2.sd]) / paper.SIGMA
    largest = data.patients.response.abs().max() / paper.SIGMA
    if largest > OTHER_SCALE or sds.min() < 1 / OTHER_SCALE:
        remark = "has responses far off the paper's scale, so nothing is computed from it"
        return None, [f"The file {data.name} {remark}. The pages show our data.", *warnings]

    theirs, ours = (
        patients[columns].sort_values(columns, ignore_index=True)
        for patients in (data.patients, paper.example_data(paper.DESIGN))
    )
    same_groups = np.array_equal(theirs[["stage", "dose"]], ours[["stage", "dose"]])
    stages = [ours.stage == 1, ours.stage == 2]
    if same_groups and all(_rounds_to(ours.response[s], theirs.response[s]) for s in stages):
        remark = "equals our regenerated data to its last digit, so we judge the unrounded data"
        return ours, [f"Every response in {data.name} {remark}.", *warnings]
    remark = "differs from our regenerated data by more than rounding, and is judged as it stands"
    return theirs, [f"The file {data.name} {remark}.", *warnings]


def read_powers(path: str) -> pd.Series:
    """The powers by ``POINT``. A row without one is passed over, as in a form partly filled in."""
    with _reading("power_file", [*POINT, "power"]):
        table = read_table(path, [[*POINT, "power"]])
        table = table.keep(~table.column("power").missing)
        if table.cells.empty:
            raise InputError("no row has a power")

        points = pd.DataFrame()
        for name, short in SPELLINGS.items():
            column, spellings = table.column(name), short | {key(v): v for v in short.values()}
            points[name] = [spellings.get(key(label)) for label in column.labels]
            column.refuse(points[name].isna().to_numpy(), f"is none of {', '.join(short.values())}")
        is_absent = (points.test == "amct") & (points.variance == "unknown")
        table.column("test").refuse(is_absent.to_numpy(), "is shown only with a known variance")

        column = table.column("n_per_stage")
        is_near = np.isclose(loose_numbers(column)[:, None], paper.SIZES, rtol=SIZE_ERROR)
        column.refuse(is_near.sum(axis=1) == 0, f"is not within {SIZE_ERROR:.0%} of {paper.SIZES}")
        points["n_per_stage"] = np.take(paper.SIZES, is_near.argmax(axis=1))

        column = table.column("power")
        (powers,) = numbers(column)
        column.refuse((powers < 0) | (powers > 1 + GRAPH_ERROR), "is not a fraction, such as 0.64")
        column.refuse(powers == 0, "is no power: a decimal comma may have split it in two cells")
        column.refuse(points.duplicated().to_numpy(), "is for the same point as an earlier row")
    return pd.Series(powers, pd.MultiIndex.from_frame(points[POINT]))
