"""Programs, notebooks and files that were written for a release keep working.

What is under ``releases/`` was made by that release, and is never edited.
"""

import inspect
import io
import json
import subprocess
import sys
from dataclasses import replace
from enum import EnumType
from functools import reduce
from importlib import import_module
from pathlib import Path

import pandas as pd
import papermill
import pytest
from in_process import run_notebook, skip_rendering
from records import assert_contains

import adaptive_poc
import analysis
from adaptive_poc import analyse, plan, read_design, read_trial, results_record
from adaptive_poc.files import shipped
from adaptive_poc.files.writing import csv_bytes

RELEASES = Path(__file__).parent / "releases"
NAMES = pd.concat(
    pd.read_csv(path, keep_default_na=False) for path in sorted(RELEASES.glob("*/names.csv"))
)
TRIALS = sorted(RELEASES.glob("*/trials/*/*.csv"))
COUNTS = ("replications", "null_replications", "stress_replications", "level_replications")
SMALL = {"sample_sizes": [60], "small_sizes": [20], "sizes": [120], "workers": 1}
SMALL |= {"coverage_replications": 10, "bootstrap_replications": 20}
MISCOUNTED = "ours.missed_with_literal_scale"  # the releases counted it in notebook 02 alone
SLOWEST = ("0.1.0/06_*", "0.3.0/0[6-9]_*")  # 0.2.0's notebooks repeat most of their studies


@pytest.mark.parametrize("module", NAMES.module.unique())
def test_each_name_keeps_its_path_its_arguments_and_its_members(module):
    for row in NAMES[NAMES.module == module].itertuples():
        found = reduce(getattr, row.name.split("."), import_module(module))
        arguments = row.arguments.split()
        if arguments and not isinstance(found, EnumType):  # an enum's arguments are Python's own
            now = inspect.signature(found).parameters
            assert [name for name in now if name in arguments] == arguments, row.name
            positional = [name for name in now if now[name].kind != now[name].KEYWORD_ONLY]
            kept = [name for name in positional if name in arguments]
            assert positional[: len(kept)] == kept, row.name
            assert all(now[new].default is not now[new].empty for new in now.keys() - arguments)
        assert [member for member in row.members.split() if not hasattr(found, member)] == []


def test_the_public_names_are_the_librarys():
    for package in (analysis, adaptive_poc):
        released = NAMES.name[NAMES.module == package.__name__].str.split(".").str[0]
        assert set(released) <= set(package.__all__)
    assert all(getattr(analysis, name) is getattr(adaptive_poc, name) for name in analysis.__all__)
    assert analysis.reports.charts.heatmap is adaptive_poc.reports.charts.heatmap


@pytest.mark.parametrize(
    ("release", "count", "full"),
    [
        ("0.3.0", 11, False),
        pytest.param("0.1.0", 8, True, marks=pytest.mark.full),
        pytest.param("0.2.0", 10, True, marks=pytest.mark.full),
        pytest.param("0.3.0", 11, True, marks=pytest.mark.full),
    ],
)
def test_the_notebooks_run_and_give_the_same_values(tmp_path, monkeypatch, release, count, full):
    monkeypatch.chdir(tmp_path)
    if not full:
        skip_rendering(monkeypatch)
    notebooks = sorted((RELEASES / release).glob("*.ipynb"))
    assert len(notebooks) == count
    for path in notebooks:
        if not full and any(map(path.match, SLOWEST)):
            continue
        run_notebook(path, SMALL | dict.fromkeys(COUNTS, 200 if full else 30) | {"output_dir": "."})
    for name in ("values_01.csv", "values_02.csv", "values_03.csv"):
        old, new = (
            pd.read_csv(root / "data/results" / name, index_col="id").computed
            for root in (tmp_path, shipped())
        )
        old = old.drop(MISCOUNTED, errors="ignore")
        pd.testing.assert_series_equal(old, new[old.index], atol=1.1e-6)
    assert json.loads((tmp_path / "results.json").read_bytes())["decision"]["reject"]
    assert (tmp_path / "power.csv").exists()


def is_plain_binary(design):
    return design.endpoint == "binary" and not design.columns.covariates


def in_release(path):
    return "-".join(path.relative_to(RELEASES).with_suffix("").parts)


@pytest.mark.parametrize("path", TRIALS, ids=in_release)
def test_a_stored_trial_gives_its_stored_results(path):
    design = read_design(path.with_name("design.toml"))
    data = read_trial(path, design)
    record = json.loads(json.dumps(results_record(analyse(data, design), data), allow_nan=False))
    old = json.loads(path.with_name(f"{path.stem}_results.json").read_bytes())
    if is_plain_binary(design) and "dose_response" in old:  # now by the binomial likelihood
        assert record["dose_response"].keys() >= old.pop("dose_response").keys()
    for finding in record["checks"]:  # these designs could not say what becomes of such patients
        if finding["code"] == "dropped_doses_decide":
            record["serious_warnings"].remove(finding["text"])
    assert_contains(record, old)


@pytest.mark.parametrize("path", sorted(RELEASES.glob("0.3.0/*.ipynb")), ids=in_release)
def test_a_notebook_keeps_its_parameters(path):
    old, new = map(papermill.inspect_notebook, (path, shipped("notebooks", path.name)))
    assert {name: new[name]["default"] for name in old} == {n: old[n]["default"] for n in old}


def test_the_released_entry_point():
    script = "from analysis.cli import main; main(['--version'])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_an_old_path_behaves_as_a_module():
    assert adaptive_poc.files.trial_data.read_trial is read_trial
    names = {}
    exec("from adaptive_poc.methods.gmct import *; from analysis.trial import *", names)
    assert {"gmct_test", "WITHIN", "analyse_stages"} <= set(names)
    assert not hasattr(adaptive_poc.files.trial_data, "never_released")
    with pytest.raises(ModuleNotFoundError):
        import_module("adaptive_poc.files.never_released")


@pytest.mark.parametrize("case", ["count_covariates_decreasing", "binary_groups"])
def test_the_released_steps_of_reading_still_read(case):
    selection, tables, patients, groups = (
        import_module(f"adaptive_poc.files.{name}")
        for name in ("selection", "tables", "patients", "group_rows")
    )
    path = RELEASES / "0.2.0" / "trials" / case / "final.csv"
    design = replace(read_design(path.with_name("design.toml")), arms={"10": "exclude"})
    table = tables.read_table(path, [["dose"]])
    account = selection.Account(len(table.cells))
    table = selection.select_rows(table, design, account)
    stage = selection.read_stages(table, design.columns, account)
    doses, _ = selection.dose_column(table, design)
    if layouts := groups.layouts(design):
        stages = groups.read_groups(table, layouts[0], doses, stage, design, account)
    else:
        stages, _, _ = patients.read_patients(table, doses, stage, design, account)
    data = read_trial(path, design)
    assert account.excluded == data.rows["excluded"] > 0
    assert stages[2].means.tolist() == data.stage2.means.tolist()


@pytest.mark.sampled(2)
@pytest.mark.parametrize("folder", sorted(RELEASES.glob("*/plans/*")), ids=in_release)
def test_a_stored_design_gives_its_stored_plan(folder):
    """This also holds the random streams, on which a protocol's quoted seed depends."""
    found = plan(folder / "design.toml", workers=1)
    for path in sorted(folder.glob("*.csv")):
        old = pd.read_csv(path)
        new = pd.read_csv(io.BytesIO(csv_bytes(getattr(found, path.stem))))
        kept = [name for name in old if name not in corrected(path.stem, found.design)]
        assert set(old) <= set(new)
        if path.stem == "sample_size":  # a size is now rounded up, by no more than its error
            assert (new.n_total - old.n_total).between(0, new.n_total_se).all()
            old, new = old[old.n_total == new.n_total], new[old.n_total == new.n_total]
        pd.testing.assert_frame_equal(new[kept], old[kept], atol=1e-4, obj=path.name)


def corrected(table, design):
    """The columns of a plan's table that docs/upgrading.md lists as corrected."""
    columns = {"sample_size": ["n_total_se"], "harm": ["share_on_harm", "mc_se"]}
    if is_plain_binary(design):
        columns["target_dose"] = ["found", "found_se", "mean", "mean_se", "rmse"]
        columns["estimates"] = ["coverage", "coverage_se"]
    return columns.get(table, [])
