"""Programs and notebooks written against release 0.1.0 keep working."""

import inspect
import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

import adaptive_poc
import analysis
from adaptive_poc.files import shipped

RELEASE = Path(__file__).parent / "releases" / "0.1.0"
NAMES = pd.read_csv(RELEASE / "names.csv", keep_default_na=False)
SMALL = {"replications": 200, "null_replications": 200, "stress_replications": 200}
SMALL |= {"sample_sizes": [60], "small_sizes": [20], "workers": 1}


@pytest.mark.parametrize("module", NAMES.module.unique())
def test_each_name_keeps_its_path_its_arguments_and_its_members(module):
    for row in NAMES[NAMES.module == module].itertuples():
        found = getattr(import_module(module), row.name)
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
    assert all(getattr(analysis, name) is getattr(adaptive_poc, name) for name in analysis.__all__)
    assert analysis.reports.charts.heatmap is adaptive_poc.reports.charts.heatmap


def test_the_eight_notebooks_run_and_give_the_same_values(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebooks = sorted(RELEASE.glob("*.ipynb"))
    assert len(notebooks) == 8
    for path in notebooks:
        first, *rest = ("".join(c["source"]) for c in json.loads(path.read_bytes())["cells"])
        names = {}
        exec(first, names)
        names |= {key: value for key, value in SMALL.items() if key in names} | {"output_dir": "."}
        exec("\n".join(rest), names)
    for name in ("values_01.csv", "values_02.csv", "values_03.csv"):
        old, new = (
            pd.read_csv(root / "data/results" / name, index_col="id").computed
            for root in (tmp_path, shipped())
        )
        pd.testing.assert_series_equal(old, new[old.index], atol=1.1e-6)
    assert json.loads((tmp_path / "results.json").read_bytes())["decision"]["reject"]
    assert (tmp_path / "power.csv").exists()


def test_the_released_entry_point():
    script = "from analysis.cli import main; main(['--version'])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
