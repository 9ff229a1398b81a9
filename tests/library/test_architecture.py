"""The layers of the library, and what importing it loads."""

import ast
import inspect
import re
import subprocess
import sys
from pkgutil import resolve_name

import pytest

from adaptive_poc.endpoints.registry import ENDPOINTS
from adaptive_poc.files import shipped

LAYERS = [
    *("core", "numerics", "methods", "endpoints", "trials"),
    *("files/formats", "files/trial", "checks", "trials/final", "files/trial/data"),
    *("simulation", "files", "reports", "looks", "api", "reports/jobs"),
    *("publishing", "cli", "from_make", "on_demand"),
]
ROOT = shipped("adaptive_poc")
SOURCES = [path for path in sorted(ROOT.rglob("*.py")) if not path.match("adaptive_poc/__*__.py")]


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imported(path):
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer_of(place):
    """The innermost layer that holds a file, or an imported name. Nothing may lie outside them."""
    if isinstance(place, str):
        parts = place.split(".")[1:]
    else:
        parts = place.relative_to(ROOT).with_suffix("").parts
    if list(parts[:2]) in (
        ["checks", "plans"],
        ["checks", "level"],
    ):  # they look at a simulation's results
        return "simulation"
    holding = [layer for layer in LAYERS if f"{'/'.join(parts)}/".startswith(f"{layer}/")]
    assert holding, f"{place} is in no layer"
    return max(holding, key=len)


def imported_by(*layers):
    names = {name for path in SOURCES if layer_of(path) in layers for name in imported(path)}
    assert names
    return names


def from_layers(names, *layers):
    return {n for n in names if n.startswith("adaptive_poc.") and layer_of(n) in layers}


def functions_among(names):
    return {name.rpartition(".")[2] for name in names if inspect.isfunction(resolve_name(name))}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    names = imported_by(layer)
    assert [name for name in names if name.split(".")[0] == "analysis"] == []
    assert from_layers(names, *LAYERS[LAYERS.index(layer) + 1 :]) == set()


def test_the_formats_know_nothing_of_trials():
    ours = from_layers(imported_by("files/formats"), *LAYERS)
    allowed = ("adaptive_poc.core.validate.", "adaptive_poc.files.formats.")
    assert [name for name in ours if not name.startswith(allowed)] == []


def test_nothing_outside_the_formats_names_one():
    outside = imported_by(*set(LAYERS) - {"files/formats"})
    modules = {name.split(".")[3] for name in from_layers(outside, "files/formats")}
    assert modules <= {"calendars", "content", "detection", "headers", "sheet"}
    assert not {name.split(".")[0] for name in outside} & {"openpyxl", "pyreadstat"}


def test_files_fit_nothing_and_start_no_simulation():
    names = imported_by("files", "files/trial", "files/trial/data")
    assert from_layers(names, "numerics", "methods") == set()
    assert functions_among(from_layers(names, "endpoints", "simulation")) == set()
    assert not {"adaptive_poc.core.stage.summarise"} & names


def test_every_warning_is_made_in_the_checks():
    makers = re.compile(r"\b(Finding|codes\.[A-Z_0-9]+)\(")
    making = {path for path in SOURCES if makers.search(path.read_text(encoding="utf-8"))}
    elsewhere = {path.name for path in making if path.parent.name != "checks"}
    assert elsewhere == {"result.py"}  # in the example of a warning that a user adds


def test_reports_compute_no_statistics():
    """They are handed results, so from the statistical layers they need only classes and labels."""
    names = imported_by("reports")
    statistical = from_layers(names, "numerics", "methods", "endpoints", "simulation")
    assert functions_among(statistical) == set()
    assert not {name.split(".")[0] for name in names} & {"scipy", "statsmodels"}


@pytest.mark.parametrize(
    "path",
    [*sorted(ROOT.rglob("__init__.py")), shipped("analysis", "__init__.py")],
    ids=lambda path: path.parent.name,
)
def test_an_init_file_holds_no_logic(path):
    _, *statements = ast.parse(path.read_text(encoding="utf-8")).body
    allowed = ("import ", "from ", "__all__ = ", "__version__ = ", "if TYPE_CHECKING:")
    assert [line for line in map(ast.unparse, statements) if not line.startswith(allowed)] == []


def test_next_to_nothing_asks_which_endpoint_it_has():
    """No code compares an endpoint's name or imports its class, and little asks for a trait."""
    traits = {"is_ratio", "from_model", "has_sigma", "has_plain_means", "reads_events"}
    traits |= {"design_keys"}
    classes = {type(kind).__name__ for kind in ENDPOINTS.values()} | {"Events", "Continuous"}
    by_name, by_trait = [], []
    for path in SOURCES:
        if layer_of(path) == "endpoints":
            continue
        by_name += [name for name in imported(path) if name.rpartition(".")[2] in classes]
        for node in nodes(path):
            if isinstance(node, ast.Compare) and re.search(
                r"\.(endpoint|kind\.name|scale) (==|!=|in|not in|is)", ast.unparse(node)
            ):
                by_name.append(f"{path.name}:{node.lineno}")
            if isinstance(node, ast.Attribute) and node.attr in traits:
                by_trait.append(f"{path.name}:{node.lineno}")
    assert by_name == []
    assert 0 < len(by_trait) <= 18, by_trait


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
