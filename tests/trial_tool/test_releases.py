"""The files that each release wrote, and the examples of the last one's docs, keep their results.

What is under ``releases/`` was made by that release, and is never edited.
"""

import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from records import assert_contains
from stored_trials import INDEPENDENT, upgraded

from adaptive_poc import (
    InputError,
    analyse,
    design_sha256,
    plan,
    read_design,
    read_trial,
    results_record,
)
from adaptive_poc.files.writing import csv_bytes

RELEASES = Path(__file__).parents[1] / "releases"
TRIALS = sorted(RELEASES.glob("*/trials/*/*.csv"))
EXAMPLES = RELEASES / "0.4.0" / "examples"
GONE = {"dropped_doses_decide", "unequal_variances"}  # a doubt, and a routine remark
RARER = {"stage2_departs", "estimated_sigma", "approximate_p"}  # not for dropout, or other tests


def is_plain_binary(design):
    return design.endpoint == "binary" and not design.columns.covariates


def in_release(path):
    return "-".join(path.relative_to(RELEASES).with_suffix("").parts)


@pytest.mark.parametrize("path", TRIALS, ids=in_release)
def test_a_stored_trial_gives_its_stored_results(path, tmp_path):
    """The whole record: the numbers, the fingerprint, and what has changed since the interim."""
    old = json.loads(path.with_name(f"{path.stem}_results.json").read_bytes())
    design = read_design(upgraded(path.with_name("design.toml"), tmp_path))
    look = path.stem
    interim = path.with_name("interim_results.json") if "interim" in old else None

    data = read_trial(path, design, look)
    result = analyse(data, design, interim, look=look)
    record = json.loads(json.dumps(results_record(result, data), allow_nan=False))

    allow_for_corrections(record, old, design)
    assert_contains(record, old)


def allow_for_corrections(record, old, design):
    """What docs/upgrading.md lists as corrected. Release 0.4.0's records first had ``checks``."""
    if "checks" not in old and is_plain_binary(design) and "dose_response" in old:
        assert record["dose_response"].keys() >= old.pop("dose_response").keys()
    if design.is_conditional and design.endpoint == "count":  # its limits are a little wider
        for key, side in (("lower", -1), ("upper", 1)):
            widened = np.subtract(record["dose_effects"][key], old["dose_effects"][key])
            assert np.all((side * widened > 0) & (side * widened < 0.1))
        del old["dose_effects"]
        old.get("dose_claims", {}).pop("lower_bound", None)
    if design.columns.covariance is False:
        old["design"]["columns"]["covariance"] = False
    if "checks" in old:
        lapsed = GONE | (RARER - {check["code"] for check in record["checks"]})
        gone = [c for c in old["checks"] if c["code"] in lapsed or is_replaced(c, design)]
        old["checks"] = [check for check in old["checks"] if check not in gone]
        old["serious_warnings"] = [c["text"] for c in old["checks"] if c["serious"]]


def is_replaced(check, design):
    """The remark on the level, which only Wald's test now has."""
    return check["code"] == "level" and design.is_conditional


@pytest.mark.sampled(3)
@pytest.mark.parametrize("path", sorted(RELEASES.glob("*/trials/*/final.csv")), ids=in_release)
def test_an_old_interims_record_gives_an_unedited_design_its_old_meaning(path):
    if path.parent.name == INDEPENDENT:
        with pytest.raises(InputError, match="covariance = false"):
            analyse(path, path.with_name("design.toml"), path.with_name("interim_results.json"))
        return
    old = json.loads(path.with_name("final_results.json").read_bytes())
    files = path.with_name("design.toml"), path.with_name("interim_results.json")
    result = analyse(path, *files, look="final")
    assert result.trail.design == ()
    assert design_sha256(result.design) == old.get("design_sha256", result.trail.design_sha256)
    assert result.reject == old["decision"]["reject"]


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "name",
    ["analyse", "doses", "steps", "simulations", pytest.param("cluster", marks=pytest.mark.full)],
)
def test_a_released_example_prints_the_same(name, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    for design in (EXAMPLES / "data").glob("*.toml"):
        upgraded(design, tmp_path / "data")
    words = [sys.executable, f"{name}.py"]
    run = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    before, band, _ = (EXAMPLES / f"{name}.txt").read_text().partition("Approximate 90%")
    assert run.stdout.startswith(before) if band else run.stdout == before


@pytest.mark.sampled(2)
@pytest.mark.parametrize("folder", sorted(RELEASES.glob("*/plans/*")), ids=in_release)
def test_a_stored_design_gives_its_stored_plan(folder, tmp_path):
    """This also holds the random streams, on which a protocol's quoted seed depends."""
    found = plan(upgraded(folder / "design.toml", tmp_path), workers=1)
    for path in sorted(folder.glob("*.csv")):
        old = pd.read_csv(path)
        new = pd.read_csv(io.BytesIO(csv_bytes(getattr(found, path.stem))))
        assert set(old) <= set(new)
        if path.stem == "target_dose":  # it now counts only the trials whose report locates one
            assert np.all(new.found <= old.found)
            old = old[["truth", "true_dose"]]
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
        columns["estimates"] = ["coverage", "coverage_se"]
    return columns.get(table, [])
