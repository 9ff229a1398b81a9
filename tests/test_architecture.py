"""The layers of the library, the size of ``analysis``, and what importing either one loads."""

import ast
import subprocess
import sys

import pytest

from adaptive_poc.files import shipped

LAYERS = ["core", "numerics", "methods", "trials", "simulation", "files", "api", "reports", "cli"]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    root = shipped("adaptive_poc")
    paths = [*root.glob(f"{layer}/*.py"), *root.glob(f"{layer}.py")]
    names = [name.split(".") for path in paths for name in imported(path)]
    assert paths
    assert "analysis" not in {name[0] for name in names}
    used = {name[1] for name in names if name[0] == "adaptive_poc"}
    assert used <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_every_part_of_the_library_is_a_layer():
    assert {path.stem for path in shipped("adaptive_poc").glob("[a-z]*")} == set(LAYERS)


def test_analysis_is_thin():
    assert sum(p.read_bytes().count(b"\n") for p in shipped("analysis").rglob("*.py")) < 1000


def test_a_users_own_analysis_module_does_no_harm(tmp_path):
    (tmp_path / "analysis.py").write_text("raise SystemExit('mine')")
    data, design = shipped("data", "example_trial.csv"), shipped("data", "example_design.toml")

    def run(*words):
        words = [sys.executable, "-m", "adaptive_poc", *words, "--out", "out"]
        return subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)

    assert run("analyse", data, "--design", design).returncode == 0
    assert "a module of your own named 'analysis'" in run("reproduce", "01").stderr
