"""What nbval cannot say: that it would fail, and how the notebooks bear other inputs."""

import ast
import re
import subprocess
import symtable
import sys
from dataclasses import replace
from urllib.parse import unquote

import nbformat
import numpy as np
import pytest
from in_process import code_cells, run_notebook
from sizes import quick_and_full

import adaptive_poc
from adaptive_poc import InputError, Scenario, simulate
from adaptive_poc.core.validate import RunError
from adaptive_poc.files import shipped
from adaptive_poc.files.locations import NOTEBOOKS, TASKS
from adaptive_poc.publishing.output import Output
from adaptive_poc.publishing.runner import source
from analysis import paper
from analysis.notebook import Page


@pytest.mark.parametrize("name", [*NOTEBOOKS, *TASKS])
def test_a_stored_notebook_is_executed_and_clean(name):
    notebook = nbformat.read(source(name), 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert "parameters" in code[0].metadata.tags
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert {o.output_type for c in code for o in c.outputs} <= {"display_data", "execute_result"}
    text = re.sub(
        r'"image/png": "[^"]*"|base64,[^"]*', "", source(name).read_text(encoding="utf-8")
    )
    assert not re.search(r"/home/|/tmp/|/Users/|\d\d:\d\d:\d\d|0x[0-9a-f]{6}|NBVAL|nbval-", text)
    assert str(shipped()) not in text


@pytest.mark.parametrize("name", TASKS)
def test_a_task_notebook_imports_only_public_names(name):
    nodes = ast.walk(ast.parse("\n".join(code_cells(name))))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    names = {f"{node.module}.{alias.name}" for node in imports for alias in node.names}
    public = {f"adaptive_poc.{name}" for name in (*adaptive_poc.__all__, "files.shipped")}
    assert {name for name in names if name.startswith(("adaptive_poc", "analysis"))} <= public


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("old", "new", "failures"),
    [
        ("<= alpha)", "<= alpha / 50)", 1),
        ("delta), data1)", "delta), data1.assign(response=data1.response + 1e-5))", 1),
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
    with pytest.raises(RunError, match="Stage 1 p-values"):
        run_notebook(1, edits=[("3.263", "3.3")])


def test_a_printed_value_stays_with_its_dose_when_other_doses_go_on(results):
    run_notebook(1, seed_stage1=7, output_dir=results.folder)
    assert results.read("example_trial").query("stage == 2").dose.unique().tolist() == [
        0,
        0.05,
        0.2,
        1,
    ]
    saved = results.read("values_01").set_index("id").computed
    assert saved.filter(like="stage2.true").to_dict() == {
        "stage2.true_mean.1": 0.2,
        "stage2.true_mean.2": 0.6,
    }
    assert saved.filter(like="stage2.dose").empty


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "edit",
    [
        ("[0, 0.05, 0.2, 0.6, 1]", "[0, 0.1, 0.2, 0.6, 1]"),
        ("[0, 0.05, 0.2, 0.6, 1]", "[0, 1, 2, 3, 4, 5]"),
        ("0.7 * d / (0.2 + d)", "0.7 * d / (0.3 + d)"),
        ('"Linear": 0.2 + 0.6 * d,', '"Root": d**0.5, "Cube": d**3,'),
        ('"Linear": 0.2 + 0.6 * d,', '"Step": d > 0.6,'),
        ("0.6 * d / (0.1 + d)", "2 * d"),
        ("return 0.2 + 0.6 * d / (0.1 + d)", "return 0.2"),
    ],
)
def test_an_edited_example_runs_and_says_so(edit):
    names = {}
    text = run_notebook(1, names, [edit])
    assert "NO LONGER THE PAPER'S EXAMPLE" in text
    assert not re.search(r"\d \[", text)
    doses, errors = names["d1"], paper.r_normals(12345, 120)
    expected = names["truth"](doses) + 1.478 * errors.reshape(-1, len(doses)).mean(axis=0)
    np.testing.assert_allclose(names["ybar1"], expected)
    assert names["c2"].shape == (len(names["guesses"](doses)), len(names["d2"]))


@pytest.mark.parametrize(
    ("edit", "data_file", "message"),
    [
        (("[0, 0.05, 0.2,", "[0, 0.5, 0.2,"), None, "must rise from 0"),
        (("[0, 0.05, 0.2,", "[0, 0.1, 0.2,"), shipped("data", "example_trial.csv"), "give it or"),
        (("0.2 + 0.6 * d,", "0.2,"), None, "must vary"),
    ],
)
def test_a_senseless_edit_is_refused(edit, data_file, message):
    with pytest.raises(InputError, match=message):
        run_notebook(1, edits=[edit], data_file=data_file)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("number", quick_and_full([1, 2], [3]))
def test_an_example_that_stops_for_futility_says_so(number):
    text = run_notebook(number, seed_stage1=50)
    assert "THIS TRIAL STOPS FOR FUTILITY" in text
    assert re.search(r"Conclusion\. The trial .*does not reject", text)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("number", quick_and_full([1], [2, 3]))
@pytest.mark.parametrize(
    "parameters", [{"n_stage1": 120.0, "delta": "inf"}, {"n_stage1": 100_000}, {"sigma": 0.002}]
)
def test_unusual_parameters_get_a_conclusion(number, parameters):
    text = run_notebook(number, **parameters)
    if "delta" in parameters:
        assert text == run_notebook(number, n_stage1=120, delta=np.inf)
    else:
        assert re.search(r"Conclusion\. .*(by 6 of the 6|rejects)", text)


SMALL = dict.fromkeys(["", "null_", "stress_", "coverage_", "plain_"], 10) | {"level_": 200}
SMALL = {f"{kind}replications": count for kind, count in SMALL.items()}
SMALL |= {"sample_sizes": 60, "small_sizes": 20, "workers": 1}


@pytest.mark.full
@pytest.mark.parametrize("number", quick_and_full([1, 4, 5], [2, 3, 6, 7, 8, 9]))
def test_a_second_run_in_one_kernel_shows_the_same(number):
    names = {}
    assert run_notebook(number, names, **SMALL) == run_notebook(number, names, **SMALL)


@pytest.mark.parametrize("number", range(1, 10))
def test_the_defaults_are_the_papers_and_every_one_is_passed_and_left_alone(number):
    (first, *rest), defaults = code_cells(number), {}
    exec(first, {}, defaults)
    assert Page(number, **defaults).changed == {}
    tree = ast.parse("\n".join(rest))
    (call,) = (
        n for n in ast.walk(tree) if isinstance(n, ast.Call) and ast.unparse(n.func) == "Page"
    )
    assert {k.arg: k.value.id for k in call.keywords} == {name: name for name in defaults}
    table = symtable.symtable(ast.unparse(tree), "notebook", "exec")
    assert {name.get_name() for name in table.get_symbols() if name.is_assigned()}.isdisjoint(
        defaults
    )


@pytest.mark.full
def test_notebook_4_simulates_the_threshold_the_fit_and_the_curve_that_it_is_given(results):
    means, names = [0, 0.5, 0.2, 0.1, 0], {}
    given = {"delta": "se", "fit": "none", "true_means": "0,.5,0.2,0.1,0", "replications": 300}
    run_notebook(4, names, output_dir=results.folder, **SMALL | given)
    design = replace(paper.DESIGN, delta="se", fit="none")
    own = Scenario("Your curve", means, paper.SIGMA, 60, 60)
    expected = simulate(design, [own], replications=300, workers=1).table().rejection_rate
    found = results.read("operating_characteristics").query("truth == 'Your curve'").rejection_rate
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert names["against_loop"].Outcome == "Passed"


def test_the_first_authors_numbers_have_our_scale_and_our_refits():
    names = {}
    run_notebook(5, names)
    theirs, inferred, printed = names["fifth"].values()
    assert abs(inferred - theirs) < 1e-6 < 1e-4 < abs(printed - theirs)
    refits = names["correlations"]
    np.testing.assert_allclose(refits["Ours"], refits["In the test"], atol=1e-6)
    assert (len(names["kept"]), names["slope"] < 0) == (2, True)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_every_link_finds_its_heading(name):
    text = source(name).read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?:(\w+)\.ipynb)?#([^)]+)", text):
        prose = "\n".join(cell.source for cell in nbformat.read(source(target or name), 4).cells)
        headings = re.findall(r"(?m)^#+ (.*)", prose)
        assert unquote(anchor) in [heading.replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(("typed", "sizes"), [("60,120", [60, 120]), ("[60]", [60]), (60, [60])])
def test_sizes_are_read_as_papermill_passes_them(typed, sizes):
    page = Page(4, sample_sizes=typed, output_dir=None)
    assert page.parameters["sample_sizes"] == sizes
    assert page.changed == {"sample_sizes": sizes}


def test_the_stored_check_opens_on_its_verdict_and_says_what_it_read():
    cells = nbformat.read(source("05_paper_check"), 4).cells
    first = next(output for cell in cells for output in cell.get("outputs", []))
    assert first.data["text/plain"].startswith("Reproduced")
    assert "on the committed results" in first.data["text/plain"]


def test_a_check_without_results_says_what_to_run(tmp_path):
    with pytest.raises(InputError, match="first run the earlier notebooks"):
        Output(str(tmp_path)).read("values_01")


@pytest.mark.parametrize("workers", [1, 2])
def test_each_case_keeps_its_own_result(workers):
    page = Page(7, workers=workers, output_dir=None)
    assert page.for_each(pow, {"a": (2, 3), "b": (3, 2), "c": (5, 0)}) == {"a": 8, "b": 9, "c": 1}


def test_the_linear_log_intercept_is_given_as_table_1_writes_the_model(trial):
    first = trial[trial.stage == 1]
    _, intercept = np.polyfit(np.log(5 * first.dose + 1), first.response, 1)
    text = source("01_numerical_example").read_text(encoding="utf-8")
    assert f"its intercept is {intercept:.4f}" in text
