"""Programs, notebooks and files that were written for a release keep working.

What is under ``releases/`` was made by that release, and is never edited.
"""

import inspect
import json
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from records import assert_contains

import adaptive_poc
import analysis
from adaptive_poc import analyse, read_design, read_trial, results_record
from adaptive_poc.files import shipped
from adaptive_poc.reports import output

RELEASES = Path(__file__).parent / "releases"
NAMES = pd.concat(
    pd.read_csv(path, keep_default_na=False) for path in sorted(RELEASES.glob("*/names.csv"))
)
TRIALS = sorted(RELEASES.glob("*/trials/*/*.csv"))
COUNTS = ("replications", "null_replications", "stress_replications", "level_replications")
SMALL = {"sample_sizes": [60], "small_sizes": [20], "sizes": [120], "workers": 1}
SMALL |= {"coverage_replications": 10, "bootstrap_replications": 20}


@pytest.mark.parametrize("module", NAMES.module.unique())
def test_each_name_keeps_its_path_its_arguments_and_its_members(module):
    for row in NAMES[NAMES.module == module].itertuples():
        found = reduce(getattr, row.name.split("."), import_module(module))
        if arguments := row.arguments.split():
            now = inspect.signature(found).parameters
            assert [name for name in now if name in arguments] == arguments, row.name
            positional = [name for name in now if now[name].kind != now[name].KEYWORD_ONLY]
            kept = [name for name in positional if name in arguments]
            assert positional[: len(kept)] == kept, row.name
            assert all(now[new].default is not now[new].empty for new in now.keys() - arguments)
        assert [member for member in row.members.split() if not hasattr(found, member)] == []


def test_the_public_names_are_the_librarys():
    assert set(NAMES.name[NAMES.module == "analysis"]) <= set(analysis.__all__)
    assert set(NAMES.name[NAMES.module == "adaptive_poc"]) <= set(adaptive_poc.__all__)
    assert all(getattr(analysis, name) is getattr(adaptive_poc, name) for name in analysis.__all__)
    assert analysis.reports.charts.heatmap is adaptive_poc.reports.charts.heatmap


def run_notebook(path, parameters):
    first, *rest = ("".join(cell["source"]) for cell in json.loads(path.read_bytes())["cells"])
    names = {}
    exec(first, names)
    names |= {key: value for key, value in parameters.items() if key in names}
    exec("\n".join(rest), names)


@pytest.mark.parametrize("full", [False, pytest.param(True, marks=pytest.mark.full)])
@pytest.mark.parametrize(("release", "count"), [("0.1.0", 8), ("0.2.0", 10)])
def test_the_notebooks_run_and_give_the_same_values(tmp_path, monkeypatch, release, count, full):
    monkeypatch.chdir(tmp_path)
    if not full:  # the figures are still made; turning them into files is what takes long
        monkeypatch.setattr(output, "_render", lambda figure, kind: b"")
    notebooks = sorted((RELEASES / release).glob("*.ipynb"))
    assert len(notebooks) == count
    for path in notebooks:
        run_notebook(path, SMALL | dict.fromkeys(COUNTS, 200 if full else 30) | {"output_dir": "."})
    for name in ("values_01.csv", "values_02.csv", "values_03.csv"):
        old, new = (
            pd.read_csv(root / "data/results" / name, index_col="id").computed
            for root in (tmp_path, shipped())
        )
        pd.testing.assert_series_equal(old, new[old.index], atol=1.1e-6)
    assert json.loads((tmp_path / "results.json").read_bytes())["decision"]["reject"]
    assert (tmp_path / "power.csv").exists()


@pytest.mark.parametrize("path", TRIALS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_trial_gives_its_stored_results(path):
    design = read_design(path.with_name("design.toml"))
    data = read_trial(path, design)
    record = json.loads(json.dumps(results_record(analyse(data, design), data), allow_nan=False))
    assert_contains(record, json.loads(path.with_name(f"{path.stem}_results.json").read_bytes()))


def test_the_released_entry_point():
    script = "from analysis.cli import main; main(['--version'])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
