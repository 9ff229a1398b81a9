"""The folders are the layers, and what importing the library loads."""

import ast
import subprocess
import sys

import pytest

from adaptive_poc.files import shipped

TOOL = ["doses", "reading", "results", "checks", "planning", "records", "reports", "tasks"]
LAYERS = [
    *("core", "numerics", "methods", "endpoints", "trials", "simulation", "files", "publishing"),
    *(f"trial_tool/{folder}" for folder in TOOL),
]
ROOT = shipped("adaptive_poc")


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def ours(tree):
    return [name for name in imported(tree) if name.startswith(("adaptive_poc", "analysis"))]


def trees(folder):
    return [ast.parse(path.read_bytes()) for path in folder.rglob("*.py")]


def test_every_folder_is_a_layer():
    found = [*ROOT.glob("*/__init__.py"), *ROOT.glob("trial_tool/*/__init__.py")]
    assert {path.parent.relative_to(ROOT).as_posix() for path in found} == {*LAYERS, "trial_tool"}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_itself_and_those_before_it(layer):
    below = LAYERS[: LAYERS.index(layer) + 1]
    allowed = tuple(f"adaptive_poc.{folder.replace('/', '.')}." for folder in below)
    names = [name for tree in trees(ROOT / layer) for name in ours(tree)]
    assert names
    assert [name for name in names if not name.startswith(allowed)] == []


def test_no_function_imports_any_of_the_project():
    nodes = (
        node for tree in [*trees(ROOT), *trees(shipped("analysis"))] for node in ast.walk(tree)
    )
    assert [node.name for node in nodes if isinstance(node, ast.FunctionDef) and ours(node)] == []


@pytest.mark.full
def test_a_users_own_analysis_module_does_no_harm(tmp_path):
    (tmp_path / "analysis.py").write_text("raise SystemExit('mine')")
    data, design = shipped("data", "example_trial.csv"), shipped("data", "example_design.toml")

    def run(*words):
        words = [sys.executable, "-m", "adaptive_poc", *words, "--out", "out"]
        return subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)

    assert run("analyse", data, "--design", design).returncode == 0
    assert "a module of your own named 'analysis'" in run("reproduce", "01").stderr


def test_the_shipped_files_need_no_import_of_their_own():
    script = "import adaptive_poc; print(adaptive_poc.files.shipped())"
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed == f"{shipped()}\n"


def test_the_library_loads_without_the_slowest_packages():
    """Every worker of a simulation imports it afresh."""
    script = "import sys, adaptive_poc; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    slow = {"scipy.stats", "matplotlib", "seaborn", "statsmodels"}
    assert slow & set(run.stdout.split()) == set()
