"""Each check can change the verdict: on the terminal, on the index and in the exit status."""

import re
import subprocess

import nbformat
import pandas as pd
import pytest
from in_process import code_cells, run_cells

from adaptive_poc import __version__
from adaptive_poc.cli import main
from adaptive_poc.files import shipped
from adaptive_poc.files.locations import NOTEBOOKS
from adaptive_poc.publishing import runner
from adaptive_poc.publishing.index import listed_outputs
from adaptive_poc.publishing.output import Output
from adaptive_poc.publishing.provenance import commit
from analysis import check

read = Output(None).read


def with_value(table, key, value):
    values = read(table)
    return {table: values.assign(computed=values.computed.mask(values.id == key, value))}


def with_outcomes(*outcomes):
    return {"simulation_checks": read("simulation_checks").assign(Outcome=outcomes)}


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("tables", "opening", "status"),
    [
        ({}, "Reproduced:", 0),
        (with_value("values_04", "ours.replications", 999), "Inconclusive:", 3),
        (with_outcomes("Failed", "Inconclusive"), "Not reproduced:", 1),
        (with_value("values_01", "stage1.sd", 1.6), "Not reproduced:", 1),
    ],
)
def test_the_verdict_reaches_the_reader(tmp_path, quick_run, capsys, tables, opening, status):
    quick_run |= tables
    assert main(["reproduce", "05", "--out", str(tmp_path)]) == status
    headline, *lines = capsys.readouterr().out.splitlines()
    assert headline.startswith(opening)
    page = (tmp_path / "index.html").read_text(encoding="utf-8").replace("&#x27;", "'")
    assert headline in page
    assert ("do not rely on" in page) == ("simulation_checks" in tables)
    assert f"adaptive-poc {__version__}" in page
    for result in Output(str(tmp_path)).read("verdict").Result:
        assert result in page
        assert any(line.endswith(result) for line in lines)


@pytest.mark.parametrize(("outcome", "status"), [("Inconclusive", 0), ("Failed", 1)])
def test_notebook_4_alone_can_fail(tmp_path, quick_run, outcome, status):
    quick_run |= with_outcomes("Passed", outcome)
    assert main(["reproduce", "04", "--out", str(tmp_path)]) == status
    index = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert ("table_3.csv" in index, "figure_1.png" in index) == (True, False)  # only what was made


@pytest.mark.parametrize(
    ("shift", "changes", "outcome"),
    [
        (0, {}, "Passed"),
        (0.03, {}, "Failed"),
        (float("nan"), {}, "Failed"),
        (0, {"replications": 999}, "Inconclusive"),
        (0, {"delta": "se"}, "Inconclusive"),
        (0, {"fit": "none"}, "Inconclusive"),
    ],
)
def test_the_check_against_r(shift, changes, outcome):
    (parameters, imports, page, *rest), names = code_cells(4), {}
    run_cells([parameters], names)
    rates = read("operating_characteristics")
    names |= changes | {
        "rates": rates.assign(rejection_rate=(rates.rejection_rate + shift).clip(0, 1))
    }
    run_cells([imports, page, next(cell for cell in rest if "against_r =" in cell)], names)
    assert names["against_r"].Outcome == outcome


@pytest.mark.full
def test_a_run_of_twenty_trials_is_inconclusive(command, tmp_path):
    run = command("reproduce", "05", "-p", "replications", 20, "--out", tmp_path)
    assert (run.returncode, run.stdout.split(":")[0]) == (3, "Inconclusive")
    claims = pd.read_csv(tmp_path / "data/results/claims.csv")
    assert set(claims.id[claims.Verdict != "Inconclusive"]) == {"grouping", "interval"}


def test_the_readme_gives_the_verdict():
    readme = " ".join(shipped("README.md").read_text(encoding="utf-8").replace("*", "").split())
    assert check.headline(read("verdict")) in readme
    for row in read("verdict").values:
        assert " | ".join(row) in readme
    claims = read("claims").Verdict.value_counts()
    assert f"{claims.sum()} qualitative claims, {claims['Holds']} hold in full" in readme
    assert f"{claims['Holds in part']} in part" in readme


def test_the_readme_gives_the_levels_that_notebook_6_measured():
    readme = " ".join(shipped("README.md").read_text(encoding="utf-8").split())
    resized = read("beyond_2_resized").set_index(["test", "n_per_stage"]).rate
    assert f"{resized['AMCT, estimated σ in b and q', 120]:.3f} with the paper's Stage 1" in readme
    assert f"An extreme rule gave {resized[:, 120].max():.3f}" in readme
    assert resized.idxmax()[1] == 35
    assert f"{resized.max():.3f} with a Stage 1 of 35" in readme


def test_the_list_of_outputs_is_whole_and_true():
    listed = listed_outputs(NOTEBOOKS)
    files = {"data/results/power_form.csv", *listed.query("whose != 'reviewer'").files.sum()}
    found = [*shipped("figures").iterdir(), *shipped("data", "results").glob("*.csv")]
    assert files == {path.relative_to(shipped()).as_posix() for path in found}
    page = shipped("docs", "outputs.md").read_text(encoding="utf-8")
    for row in listed.itertuples():
        text = "\n".join(c.source for c in nbformat.read(runner.source(row.notebook), 4).cells)
        assert row.section in re.findall(r"(?m)^#+ (.*)", text)
        lines = [line for line in page.splitlines() if line.startswith(f"| {row.output} |")]
        assert len(lines) == (row.whose == "paper")
        for line in lines:
            assert all(part in line for part in [row.notebook, row.section])
            assert all(file in line for file in row.files if not file.endswith(".pdf"))


def test_the_index_names_the_commit():
    if not shipped(".git").exists():
        pytest.skip("needs a git checkout")
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=shipped(), text=True)
    assert commit().startswith(head[:10])
