"""Print the CPU seconds that reading one wide or long file takes, under this release or the last.

Usage: wide_files.py KIND SIZE, where the kind is one of ``KINDS`` and the size is its number of
columns, or the kind is ``long_csv`` and the size its number of rows.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Font

from adaptive_poc import read_design, read_trial
from adaptive_poc.files import shipped

KINDS = ("csv", "named_csv", "counts_csv", "xlsx")


def write(path: Path, kind: str, rows: pd.DataFrame, columns: int) -> None:
    """The rows with so many empty columns, or with one formatted cell so far to the right."""
    if kind == "xlsx":
        book = Workbook()
        for row in [rows.columns, *rows.to_numpy()]:
            book.active.append(list(row))
        book.active.cell(1, columns).font = Font(bold=True)
        book.save(path)
        return
    if kind == "long_csv":
        many = rows.sample(columns, replace=True, random_state=1)
        many.assign(response=np.random.default_rng(1).normal(size=columns)).to_csv(
            path, index=False
        )
        return
    header, *lines = rows.to_csv(index=False).splitlines()
    header += "".join("," if kind == "csv" else f",note {i}" for i in range(columns))
    path.write_text("\n".join([header, *(line + "," * columns for line in lines)]))


def main(kind: str, columns: int) -> None:
    design = read_design(shipped("data", "example_design.toml"))
    rows = pd.read_csv(shipped("data", "example_trial.csv"))
    if kind == "counts_csv":
        design = replace(design, endpoint="count", relevant_effect=None)
        rows["response"] = (rows.response**2).round()
    with TemporaryDirectory() as scratch:
        path = Path(scratch, f"wide.{kind.rpartition('_')[2]}")
        write(path, kind, rows, columns)
        read_trial(rows, design)  # so that imports are not timed
        start = time.process_time()
        read_trial(path, design)
        print(time.process_time() - start)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
