"""What the wheel, the sdist and the conda environment hold."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tomllib
import zipfile
from importlib.metadata import packages_distributions

import pytest
import yaml

from adaptive_poc import __version__
from adaptive_poc.files import shipped

PROJECT = tomllib.loads(shipped("pyproject.toml").read_text(encoding="utf-8"))
SHIPPED = ("adaptive_poc", "analysis", "data", "notebooks")
STRAYS = [f"{folder}/my_patients.csv" for folder in (".", *SHIPPED, "data/results")]
STRAYS += ["data/example_my_patients.csv", "notebooks/my_patients.ipynb"]


def plain(requirement):
    return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The wheel and the sdist of a copy in which a user has left files."""
    copy = tmp_path_factory.mktemp("checkout")
    for folder in SHIPPED:
        shutil.copytree(shipped(folder), copy / folder)
    for path in filter(os.path.isfile, shipped().iterdir()):
        shutil.copy(path, copy)
    for stray in STRAYS:
        (copy / stray).write_text("private")
    build = [sys.executable, "-m", "hatchling", "build"]
    subprocess.run(build, cwd=copy, check=True, capture_output=True)
    return next(copy.glob("dist/*.whl")), next(copy.glob("dist/*.tar.gz"))


def test_a_users_files_are_not_shipped(built):
    with zipfile.ZipFile(built[0]) as wheel, tarfile.open(built[1]) as sdist:
        for names in (wheel.namelist(), sdist.getnames()):
            assert any(name.endswith("adaptive_poc/py.typed") for name in names)
            assert [name for name in names if "my_patients" in name] == []


def test_every_committed_file_of_the_package_is_shipped(built):
    if not shipped(".git").exists():
        pytest.skip("needs a git checkout")
    tracked = subprocess.check_output(["git", "ls-files", *SHIPPED], cwd=shipped(), text=True)
    with zipfile.ZipFile(built[0]) as wheel:
        names = {name.removeprefix("adaptive_poc/shipped/") for name in wheel.namelist()}
    assert set(tracked.split()) <= names


@pytest.mark.full
def test_the_wheel_runs_a_notebook(built, tmp_path):
    """It is unpacked ahead of the checkout on the path, in a folder whose name has braces."""
    shutil.unpack_archive(built[0], tmp_path / "a{x}", "zip")
    script = (
        "from adaptive_poc import cli, files; print(files.shipped());"
        "raise SystemExit(cli.main(['reproduce', '02', '--out', 'out']))"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "a{x}")}
    words = [sys.executable, "-c", script]
    run = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stdout.startswith(str(tmp_path / "a{x}"))
    assert (tmp_path / "out/data/results/values_02.csv").exists()


def test_every_import_is_declared():
    imported = set()
    for path in [*shipped("adaptive_poc").rglob("*.py"), *shipped("analysis").glob("*.py")]:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.split(".")[0])
    outside = imported - {*sys.stdlib_module_names, "adaptive_poc", "analysis"}
    providers = packages_distributions()
    needed = {plain(providers[name][0]) for name in outside}
    assert needed <= set(map(plain, PROJECT["project"]["dependencies"]))


def test_conda_has_the_stack_and_the_same_lower_bounds():
    *conda, pip = yaml.safe_load(shipped("environment.yml").read_text())["dependencies"]
    stack = "jupyterlab nbconvert papermill numpy scipy matplotlib seaborn pytest nbval"
    assert set(stack.split()) <= set(map(plain, conda))
    listed = {line.replace("_", "-") for line in conda + pip["pip"]}
    assert set(PROJECT["project"]["dependencies"]) <= listed


@pytest.mark.skipif(os.name != "posix" or not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize("is_ours", [True, False])
def test_make_uses_the_projects_conda_environment_and_no_other(tmp_path, is_ours):
    prefix = tmp_path / "my env"
    for name in ["bin/adaptive-poc", "conda-meta/nbval-0.json"][: 1 + is_ours]:
        (prefix / name).parent.mkdir(parents=True)
        (prefix / name).touch()
    words = ["make", "--dry-run", "--always-make", "paper", "test"]
    environment = os.environ | {"CONDA_PREFIX": str(prefix)}
    recipes = subprocess.check_output(words, cwd=shipped(), env=environment, text=True)
    assert ("CONDA_PREFIX" in recipes, ".venv" in recipes) == (is_ours, not is_ours)


def test_the_citation_has_this_version():
    assert yaml.safe_load(shipped("CITATION.cff").read_text())["version"] == __version__
