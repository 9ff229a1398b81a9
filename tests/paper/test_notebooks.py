"""What nbval itself cannot say: that it would fail, and that the stored notebooks are clean."""

import re
import subprocess
import sys
from urllib.parse import unquote

import nbformat
import numpy as np
import pytest

from adaptive_poc import InputError
from adaptive_poc.files import shipped
from adaptive_poc.files.locations import TASKS
from adaptive_poc.publishing.runner import source
from adaptive_poc.reports.output import Output
from analysis.pages import Page
from analysis.reproduce import NOTEBOOKS


@pytest.mark.parametrize("name", [*NOTEBOOKS, *TASKS])
def test_a_stored_notebook_is_executed_and_clean(name):
    notebook = nbformat.read(source(name), 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert "parameters" in code[0].metadata.tags
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert {o.output_type for c in code for o in c.outputs} <= {"display_data", "execute_result"}
    text = re.sub(r'"image/png": "[^"]*"', "", source(name).read_text(encoding="utf-8"))
    assert not re.search(r"/home/|/tmp/|/Users/|\d\d:\d\d:\d\d|0x[0-9a-f]{6}|NBVAL|nbval-", text)
    assert str(shipped()) not in text


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("old", "new", "failures"),
    [
        ("<= alpha)", "<= alpha / 50)", 1),
        ("show_fits(data1)", "show_fits(data1.assign(response=data1.response + 1e-5))", 1),
    ],
    ids=["a number", "a figure alone"],
)
def test_nbval_fails_on_a_changed_result(tmp_path, old, new, failures):
    text = source("01_numerical_example").read_text(encoding="utf-8")
    assert text.count(old) == 1
    (tmp_path / "changed.ipynb").write_text(text.replace(old, new), encoding="utf-8")
    words = [
        sys.executable,
        "-m",
        "pytest",
        "--nbval",
        "--nbval-current-env",
        "-q",
        "changed.ipynb",
    ]
    run = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert f"{failures} failed" in run.stdout
    assert "Cell outputs differ" in run.stdout


def test_a_formula_that_disagrees_with_the_library_stops_its_notebook():
    seeds = {"seed_stage1": 12345, "seed_stage2": 54321}
    page = Page({"sigma": 1.478, "output_dir": None, **seeds})
    page.beside_paper("u*", 1.970177)
    with pytest.raises(AssertionError, match=r"u\*"):
        page.beside_paper("u*", 1.9703)


def test_a_printed_value_stays_with_its_dose_when_other_doses_go_on():
    page = Page({"sigma": 1.478, "output_dir": None, "seed_stage1": 7, "seed_stage2": 54321})
    doses = page.library.two.doses
    assert doses.tolist() == [0, 0.05, 0.2, 1]
    page.beside_paper("Stage 2 true means", 0.2 + 0.6 * doses / (0.1 + doses))
    at_printed_doses = {"stage2.true_mean.1": 0.2, "stage2.true_mean.2": 0.6}
    assert page.ledger.computed == pytest.approx(at_printed_doses)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_every_link_finds_its_heading(name):
    text = source(name).read_text(encoding="utf-8")
    for target, anchor in re.findall(r'(?:\]\(|href=\\")(?:(\w+)\.ipynb)?#([^)\\]+)', text):
        prose = "\n".join(cell.source for cell in nbformat.read(source(target or name), 4).cells)
        headings = re.findall(r"(?m)^#+ (.*)", prose)
        assert unquote(anchor) in [heading.replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(("typed", "sizes"), [("60,120", [60, 120]), ("[60]", [60]), (60, [60])])
def test_sizes_are_read_as_papermill_passes_them(typed, sizes):
    page = Page({"sample_sizes": typed, "output_dir": None})
    assert page.parameters["sample_sizes"] == sizes
    assert page.changed == {"sample_sizes": sizes}


@pytest.mark.parametrize("name", list(NOTEBOOKS)[:4])
def test_the_defaults_are_the_papers(name):
    defaults = {}
    exec(next(c.source for c in nbformat.read(source(name), 4).cells if "outputs" in c), defaults)
    assert Page(defaults).changed == {}


def test_the_stored_check_says_that_it_read_the_committed_results():
    cells = nbformat.read(source("05_paper_check"), 4).cells
    first = next(output for cell in cells for output in cell.get("outputs", []))
    assert "results that are committed" in first.data["text/html"]


def test_the_check_opens_on_its_verdict():
    cells = nbformat.read(source("05_paper_check"), 4).cells
    first = next(i for i, cell in enumerate(cells) if cell.get("outputs"))
    assert sum(len(cell.source.splitlines()) for cell in cells[: first + 1]) <= 10
    assert cells[first].metadata.jupyter.source_hidden
    assert cells[first].outputs[0].data["text/plain"].startswith("Verdict\nReproduced")


def test_a_check_without_results_says_what_to_run(tmp_path):
    with pytest.raises(InputError, match="first run the earlier notebooks"):
        Output(str(tmp_path)).read("values_01")


@pytest.mark.parametrize("workers", [1, 2])
def test_each_case_keeps_its_own_result(workers):
    page = Page({"workers": workers, "output_dir": None})
    assert page.for_each(pow, {"a": (2, 3), "b": (3, 2), "c": (5, 0)}) == {"a": 8, "b": 9, "c": 1}


def test_the_linear_log_intercept_is_given_as_table_1_writes_the_model(trial):
    first = trial[trial.stage == 1]
    _, intercept = np.polyfit(np.log(5 * first.dose + 1), first.response, 1)
    text = source("01_numerical_example").read_text(encoding="utf-8")
    assert f"its intercept is {intercept:.4f}" in text
