"""Every example in the README and docs/ runs, and prints what the page says."""

import re
import shlex
import subprocess
import sys

import pytest
from in_process import skip_rendering

from adaptive_poc import plan, read_design
from adaptive_poc.cli import main
from adaptive_poc.files import shipped

PAGES = [shipped("README.md"), shipped("data", "README.md"), *sorted(shipped("docs").rglob("*.md"))]


# A plan, a notebook and a cluster's start take long.
SLOW = re.compile(r"plan --design|recruiting|reproduce \d|LocalCluster")


def found(pattern):
    return [
        pytest.param(
            match, id=f"{page.stem}-{i}", marks=[pytest.mark.full] * bool(SLOW.search(str(match)))
        )
        for page in PAGES
        for i, match in enumerate(re.findall(pattern, page.read_text(encoding="utf-8")))
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, command):
    path = tmp_path_factory.mktemp("docs")
    assert command("examples", "--out", "data", cwd=path).returncode == 0
    return path


@pytest.mark.sampled(3)
@pytest.mark.parametrize("example", found(r"(?s)```python\n(.*?)```(?:\n\n```text\n(.*?)```)?"))
def test_python(folder, example):
    code, printed = example
    (folder / "example.py").write_text(code, encoding="utf-8")
    run = subprocess.run([sys.executable, "example.py"], cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stdout == printed


@pytest.mark.parametrize("line", found(r"(?m)^adaptive-poc (.*)$"))
def test_commands(folder, line, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    skip_rendering(monkeypatch)
    assert main(shlex.split(line)) == 0, capsys.readouterr().err
    assert (folder / capsys.readouterr().out.split()[-1]).stat().st_size > 0


@pytest.mark.full
@pytest.mark.parametrize("line", found(r"(?m)^papermill (.*)$"))
def test_papermill(tmp_path, line):
    words = shlex.split(line)
    run = subprocess.run(
        [sys.executable, "-m", "papermill", shipped(words[0]), *words[1:]],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert (tmp_path / words[1]).exists()


@pytest.mark.sampled(2)
@pytest.mark.parametrize("text", found(r"(?s)```toml\n(.*?)```"))
def test_toml(tmp_path, text):
    path = tmp_path / "design.toml"
    if text.startswith("[[plan"):
        path.write_text(shipped("data", "example_design.toml").read_text() + text)
        assert "From the pilot" in set(plan(path, replications=50, workers=1).power.truth)
    elif text.startswith("[columns]"):
        assert text in shipped("data", "example_adam.toml").read_text()
    else:
        path.write_text(text)
        design = read_design(path)
        assert design == type(design)(design.doses, design.models, 120, 120)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    links = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_to_sections(page):
    links = re.findall(r"\]\(([^)#:]+\.md)?#([^)]+)\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if link[1] not in anchors(page.parent / (link[0] or page))] == []


def test_edited_examples_are_not_overwritten(tmp_path, command):
    (tmp_path / "example_design.toml").write_text("mine")
    assert "already exists" in command("examples", "--out", tmp_path).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
