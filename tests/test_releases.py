"""The files that each release wrote, and the examples of the last one's docs, keep their results.

What is under ``releases/`` was made by that release, and is never edited.
"""

import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from records import assert_contains

from adaptive_poc import analyse, plan, read_design, read_trial, results_record
from adaptive_poc.files.writing import csv_bytes

RELEASES = Path(__file__).parent / "releases"
TRIALS = sorted(RELEASES.glob("*/trials/*/*.csv"))
EXAMPLES = RELEASES / "0.4.0" / "examples"


def is_plain_binary(design):
    return design.endpoint == "binary" and not design.columns.covariates


def in_release(path):
    return "-".join(path.relative_to(RELEASES).with_suffix("").parts)


@pytest.mark.parametrize("path", TRIALS, ids=in_release)
def test_a_stored_trial_gives_its_stored_results(path):
    """The whole record: the numbers, the fingerprint, and what has changed since the interim."""
    old = json.loads(path.with_name(f"{path.stem}_results.json").read_bytes())
    design = read_design(path.with_name("design.toml"))
    look = path.stem
    interim = path.with_name("interim_results.json") if "interim" in old else None
    reasons = {c["code"]: c["accepted"] for c in old.get("checks", []) if c["accepted"]}

    data = read_trial(path, design, look)
    result = analyse(data, design, interim, reasons, look)
    record = json.loads(json.dumps(results_record(result, data), allow_nan=False))

    if "checks" not in old:
        allow_for_corrections(record, old, design)
    assert_contains(record, old)


def allow_for_corrections(record, old, design):
    """What docs/upgrading.md lists as corrected in 0.4.0, whose records first had ``checks``."""
    if is_plain_binary(design) and "dose_response" in old:  # now by the binomial likelihood
        assert record["dose_response"].keys() >= old.pop("dose_response").keys()
    for finding in record["checks"]:  # these designs could not say what becomes of such patients
        if finding["code"] == "dropped_doses_decide":
            record["serious_warnings"].remove(finding["text"])


@pytest.mark.parametrize(
    "name",
    ["analyse", "doses", "steps", "simulations", pytest.param("cluster", marks=pytest.mark.full)],
)
def test_a_released_example_prints_the_same(name):
    words = [sys.executable, f"{name}.py"]
    run = subprocess.run(words, cwd=EXAMPLES, capture_output=True, text=True)
    assert run.stdout == (EXAMPLES / f"{name}.txt").read_text(), run.stderr


@pytest.mark.sampled(2)
@pytest.mark.parametrize("folder", sorted(RELEASES.glob("*/plans/*")), ids=in_release)
def test_a_stored_design_gives_its_stored_plan(folder):
    """This also holds the random streams, on which a protocol's quoted seed depends."""
    found = plan(folder / "design.toml", workers=1)
    for path in sorted(folder.glob("*.csv")):
        old = pd.read_csv(path)
        new = pd.read_csv(io.BytesIO(csv_bytes(getattr(found, path.stem))))
        assert set(old) <= set(new)
        if folder.parts[-3] in ("0.2.0", "0.3.0"):
            old = old.drop(columns=corrected(path.stem, found.design), errors="ignore")
            if path.stem == "sample_size":  # a size is now rounded up, by no more than its error
                assert (new.n_total - old.n_total).between(0, new.n_total_se).all()
                old, new = old[old.n_total == new.n_total], new[old.n_total == new.n_total]
        pd.testing.assert_frame_equal(new[old.columns], old, atol=1e-4, obj=path.name)


def corrected(table, design):
    """The columns of a plan's table that docs/upgrading.md lists as corrected in 0.4.0."""
    columns = {"sample_size": ["n_total_se"], "harm": ["share_on_harm", "mc_se"]}
    if is_plain_binary(design):
        columns["target_dose"] = ["found", "found_se", "mean", "mean_se", "rmse"]
        columns["estimates"] = ["coverage", "coverage_se"]
    return columns.get(table, [])
