"""make uses or refuses every variable, and runs on the files of its own checkout."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from adaptive_poc.files import shipped

pytestmark = pytest.mark.skipif(os.name != "posix" or not shutil.which("make"), reason="needs make")

TARGETS = re.findall(r"(?m)^([a-z-]+):.*## ", shipped("Makefile").read_text())
TRIAL = ["DATA=a.csv", "DESIGN=a.toml"]
ODD = "a $b $(c) `d` 'e'  \"f\" #g.csv"
# In place of "python -P -m MODULE": the module runs, and the command only prints its words.
PRINTING_PYTHON = """
import json, runpy, sys, types
package = sys.modules["adaptive_poc"] = types.ModuleType("adaptive_poc")
package.__path__ = ["adaptive_poc"]
package.cli = types.SimpleNamespace(main=lambda words: print(json.dumps(words)))
del sys.argv[:3]
runpy.run_module(sys.argv[0], run_name="__main__")
"""
# In place of python3: it makes a .venv whose pip records where it was run, as pip's own does.
INSTALLING_PYTHON = """#!/bin/sh
case "$*" in
-V) echo "Python 3.11" ;;
"-m venv .venv") mkdir -p .venv/bin .venv/lib/python3/site-packages && cp "$0" .venv/bin/python ;;
"-m pip"*) pwd >.venv/lib/python3/site-packages/_adaptive_poc.pth && echo installed ;;
esac
"""


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)
    return path


def run_make(folder, *words, **variables):
    environment = {"PATH": os.environ["PATH"], "HOME": "/home/me", **variables}
    words = ["make", "--silent", *words]
    return subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture
def conda(tmp_path):
    """What make takes for the project's conda environment, so that it installs nothing."""
    prefix = tmp_path / "conda"
    script(prefix / "bin/adaptive-poc", "")
    script(prefix / "conda-meta/nbval-0.json", "")
    script(prefix / "printing.py", PRINTING_PYTHON)
    script(prefix / "bin/python", f'#!/bin/sh\n"{sys.executable}" "{prefix}/printing.py" "$@"')
    return prefix


@pytest.fixture
def make(conda):
    return lambda *words, **more: run_make(shipped(), *words, CONDA_PREFIX=str(conda), **more)


def words_of(run):
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


@pytest.mark.parametrize(("target", "start"), [("paper", "reproduce 05"), ("reproduce",) * 2])
@pytest.mark.parametrize(
    ("typed", "rest"),
    [
        ("", "--out build --update ."),
        ("OUT=mine", "--out mine"),
        ("alpha=0.025", "-p alpha 0.025 --out build/review"),
        ("power_file=p.csv name=x OUT=mine", "-p name x -p power_file p.csv --out mine"),
    ],
)
def test_only_a_plain_run_rewrites_the_committed_results(make, target, start, typed, rest):
    assert words_of(make(target, *typed.split(), ARGS="--stray")) == f"{start} {rest}".split()


@pytest.mark.parametrize("target", ["analyse", "plan"])
def test_every_option_in_args_is_passed_on(make, target):
    words = words_of(make(target, "DESIGN=a.toml", "ARGS=--interim 'first look.json' --seed=2"))
    assert words[-3:] == ["--interim", "first look.json", "--seed=2"]


@pytest.mark.parametrize(
    ("target", "name"),
    [("analyse", name) for name in ("DATA", "DESIGN", "INTERIM", "OUT")]
    + [("plan", "DESIGN"), ("plan", "OUT"), ("paper", "data_file"), ("paper", "OUT")],
)
def test_a_path_stays_text_but_for_a_leading_tilde(make, target, name):
    others = TRIAL if target == "analyse" else []
    others = [word for word in others if not word.startswith(name)]
    assert f"/home/me/{ODD}" in words_of(make(target, *others, f"{name}=~/{ODD}"))
    assert ODD in words_of(make(target, *others, **{name: ODD}))  # from the environment


def test_a_reason_stays_text(make):
    reason = "It's $5 a `day`; $(we) asked"
    words = words_of(make("analyse", *TRIAL, f'ARGS=--accept outlier "{reason}" --accept harm ~5%'))
    assert words[-6:] == ["--accept", "outlier", reason, "--accept", "harm", "~5%"]


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["plan", "sigma=2"], 'ARGS="--sigma'),
        (["plan", "DATA=a.csv"], "does not read DATA."),
        (["analyse", "data=mine.csv"], "DATA=file"),
        (["analyse", "LOOK=interim"], "ARGS='--look interim"),
        (["analyse", "DATA=a.csv"], "name the design file"),
        (["analyse", "INTERIM=a", "ARGS=--interim b"], "give --interim as INTERIM="),
        (["plan", "OUT=a", "ARGS=--out=b"], "give --out as OUT="),
        (["analyse", 'ARGS=--accept harm "seen'], "cannot read ARGS"),
        (["paper", "DATA=a.csv"], "data_file=file"),
        (["reproduce", "POWER_FILE=a.csv"], "power_file=file"),
        (["paper", "ARGS=-p data_file a.csv"], "data_file=file"),
    ],
)
def test_a_refusal_gives_the_right_name(make, words, advice):
    run = make(*words)
    assert (run.returncode, run.stdout) == (2, "")
    assert advice in run.stderr.splitlines()[0]


@pytest.mark.parametrize("target", TARGETS)
def test_every_target_refuses_what_it_does_not_read(make, target):
    assert f"make {target} does not read SEED." in make("--dry-run", target, "SEED=2").stderr


def test_a_make_within_make_inherits_no_variable(make, conda):
    """The benchmarks run make paper, which would refuse their ARGS."""
    script(conda / "bin/python", '#!/bin/sh\necho "$*" && make --dry-run paper >/dev/null')
    run = make("benchmark", "ARGS=--all")
    assert run.returncode == 0, run.stderr
    assert "benchmarks/commands.py --all" in run.stdout


def test_the_papers_tests_are_those_of_the_compendium(make, conda):
    script(conda / "bin/pytest", '#!/bin/sh\necho "$*"')
    words = make("test-paper").stdout.split()
    assert {"--nbval", "analysis", "tests/paper"} <= set(words)
    numbers = [word.removeprefix("notebooks/")[:2] for word in words if word.endswith(".ipynb")]
    assert numbers == ["01", "02", "03", "04", "05"]


@pytest.mark.full
def test_analyse_compares_with_the_interim_in_args(make, conda, tmp_path):
    """With the real command."""
    script(conda / "bin/python", f'#!/bin/sh\n"{sys.executable}" "$@"')
    stored = shipped("tests/releases/0.4.0/trials/normal_late_responses")
    shutil.copy(stored / "final.csv", tmp_path / ODD)
    typed = [f"DATA=~/{ODD}", f"DESIGN={stored}/design.toml", "OUT=~/out"]
    args = f'ARGS=--interim "{stored}/interim_results.json"'
    run = make("analyse", *typed, args, HOME=str(tmp_path))
    assert run.returncode == 0, run.stderr
    record = json.loads((tmp_path / "out/results.json").read_bytes())
    assert (record["input"]["name"], record["interim"]["name"]) == (ODD, "interim_results.json")


@pytest.fixture
def python(tmp_path):
    return script(tmp_path / "python", INSTALLING_PYTHON)


@pytest.fixture
def original(tmp_path, python):
    """A checkout after its first run."""
    folder = tmp_path / "my $checkout"
    folder.mkdir()
    for name in ("Makefile", "requirements.txt", "pyproject.toml"):
        shutil.copy(shipped(name), folder)
    assert installs(folder, python) == 2
    (folder / ".venv/earlier").touch()
    return folder


def installs(folder, python):
    """How often pip runs to get ready for the tests."""
    run = run_make(folder, ".venv/.ready-test", f"PYTHON={python}")
    assert run.returncode == 0, run.stderr
    return run.stdout.count("installed")


@pytest.mark.parametrize("is_linked", [False, True])
def test_a_copy_gets_its_own_venv_and_spares_the_original(original, python, tmp_path, is_linked):
    copy = shutil.copytree(original, tmp_path / "copy")
    if is_linked:
        shutil.rmtree(copy / ".venv")
        (copy / ".venv").symlink_to(original / ".venv")
    assert (installs(copy, python), installs(copy, python)) == (2, 0)
    assert not (copy / ".venv/earlier").exists()
    assert installs(original, python) == 0
    assert (original / ".venv/earlier").exists()


def test_a_renamed_checkout_gets_a_new_venv(original, python, tmp_path):
    renamed = original.rename(tmp_path / "renamed")
    assert (installs(renamed, python), installs(renamed, python)) == (2, 0)


def test_another_python_gets_a_new_venv_unless_it_cannot_run(original, tmp_path):
    assert run_make(original, ".venv/.ready", "PYTHON=./misspelt").returncode == 2
    assert (original / ".venv/earlier").exists()
    newer = script(tmp_path / "newer", INSTALLING_PYTHON.replace("3.11", "3.14"))
    assert (installs(original, newer), installs(original, newer)) == (2, 0)
