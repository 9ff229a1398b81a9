"""Each check can change the verdict: on the terminal, on the index and in the exit status."""

import re
import shutil
import subprocess

import nbformat
import numpy as np
import pandas as pd
import pytest

from adaptive_poc import __version__
from adaptive_poc.cli import main
from adaptive_poc.files import shipped
from adaptive_poc.files.keeping import CHECKSUMS
from adaptive_poc.publishing import html, runner
from adaptive_poc.publishing.provenance import commit
from adaptive_poc.reports.output import Output
from analysis import verdict
from analysis.index import outputs
from analysis.paper_check import check_paper

read = Output(None).read
AS_R = pd.Series([0.5, -2.0])
LEFT_OUT = "type1.known.adaptive.amct.240"


def checks(replications=10_000, differing=0, z=AS_R, **changes):
    computed = pd.concat(read(f"values_0{i}") for i in range(1, 5)).set_index("id").computed
    computed[list(changes)] = list(changes.values())
    ours = [verdict.loop_check(differing, 100), verdict.r_check(z, replications)]
    check = check_paper(computed, replications)
    return verdict.all_checks(check, replications, verdict.as_table(ours))


@pytest.mark.parametrize(
    ("case", "opening", "status"),
    [
        ({}, "Reproduced:", 0),
        ({"replications": 1000}, "Reproduced:", 0),
        ({"replications": 999}, "Inconclusive: this run cannot judge the printed Type I", 3),
        ({"z": AS_R[:0]}, "Inconclusive: this run cannot judge our simulation against our R", 3),
        ({"differing": 1}, "Not reproduced: a check fails on our simulation against a plain", 1),
        ({"differing": 1, "replications": 20}, "Not reproduced", 1),
        ({"z": 2 * AS_R}, "Not reproduced: a check fails on our simulation against our R", 1),
        ({"z": AS_R * np.nan}, "Not reproduced", 1),
        ({"stage1.sd": 1.6}, "Not reproduced: a check fails on the example's", 1),
        ({"type1.known.adaptive.amct.60": 0.07}, "Not reproduced: a check fails on the printed", 1),
        ({LEFT_OUT: np.nan}, "Inconclusive: this run cannot judge the printed Type I", 3),
        ({LEFT_OUT: np.nan, "type1.known.adaptive.amct.60": 0.07}, "Not reproduced", 1),
        ({"stage1.sd": np.nan}, "Not reproduced: a check fails on the example's", 1),
    ],
)
def test_the_verdict_reaches_the_reader(tmp_path, monkeypatch, capsys, case, opening, status):
    def execute(name, parameters, folder):
        """In place of the notebooks: the committed results, under this case's verdict."""
        if name.startswith("05"):
            for part in ("data/results", "figures"):
                shutil.copytree(shipped(part), folder / part)
            shutil.copy(shipped(CHECKSUMS), folder)
            Output(str(folder)).table("verdict", checks(**case))
        return nbformat.v4.new_notebook()

    monkeypatch.setattr(runner, "execute", execute)
    monkeypatch.setattr(runner, "parameter_names", lambda name: [])
    monkeypatch.setattr(html, "page", lambda *_: b"")
    assert main(["reproduce", "05", "--out", str(tmp_path)]) == status
    headline, *lines = capsys.readouterr().out.splitlines()
    assert headline.startswith(opening)
    assert headline.endswith(
        "No power value could be compared with the paper, whose figures we lack."
    )
    page = (tmp_path / "index.html").read_text(encoding="utf-8").replace("&#x27;", "'")
    assert headline in page
    assert (verdict.UNRELIABLE in page) == ("fails on our simulation" in headline)
    assert f"adaptive-poc {__version__}" in page
    for result in checks(**case).Result:
        assert result in page
        assert any(line.endswith(result) for line in lines)


@pytest.mark.parametrize(("differing", "status"), [(0, 0), (1, 1)])
def test_notebook_4_alone_can_fail(tmp_path, monkeypatch, differing, status):
    def execute(name, parameters, folder):
        found = [verdict.loop_check(differing, 100), verdict.r_check(AS_R, 20)]
        Output(str(folder)).table("simulation_checks", verdict.as_table(found))
        return nbformat.v4.new_notebook()

    monkeypatch.setattr(runner, "execute", execute)
    assert main(["reproduce", "04", "--out", str(tmp_path)]) == status
    page = (tmp_path / "index.html").read_text(encoding="utf-8").replace("&#x27;", "'")
    assert verdict.loop_check(differing, 100).result in page
    assert (verdict.UNRELIABLE in page) == bool(differing)


@pytest.mark.full
def test_a_run_of_twenty_trials_is_inconclusive(command, tmp_path):
    run = command("reproduce", "05", "-p", "replications", 20, "--out", tmp_path)
    assert (run.returncode, run.stdout.split(":")[0]) == (3, "Inconclusive")
    claims = pd.read_csv(tmp_path / "data/results/claims.csv")
    assert (claims.Verdict != "Inconclusive").sum() == 1  # the correlations need no simulation


def test_the_readme_gives_the_verdict():
    readme = " ".join(shipped("README.md").read_text(encoding="utf-8").replace("*", "").split())
    assert verdict.headline(read("verdict")) in readme
    for row in read("verdict").values:
        assert " | ".join(row) in readme
    claims = read("claims").Verdict.str.split(":").str[0].value_counts()
    assert f"{claims.sum()} qualitative claims, {claims['Holds']} hold in full" in readme
    assert f"{claims['Holds in part']} in part" in readme


def test_the_readme_gives_the_levels_that_notebook_6_measured():
    readme = " ".join(shipped("README.md").read_text(encoding="utf-8").split())
    resized = read("beyond_2_resized").set_index(["test", "n_per_stage"]).rate
    stress = read("beyond_2_stress").rate.max() + 1e-9  # it is a tie, and rounds up
    assert f"{stress:.3f} with a Stage 1 of six" in readme
    assert f"{resized['AMCT, estimated σ in b and q', 120]:.3f} with the paper's Stage 1" in readme
    assert f"an extreme rule gave {resized.max():.3f}" in readme


def test_the_list_of_outputs_is_whole_and_true():
    listed = outputs()
    files = {file for files in listed.files for file in files}
    found = [*shipped("figures").glob("*.png"), *shipped("data", "results").glob("*.csv")]
    assert files == {path.relative_to(shipped()).as_posix() for path in found}
    page = shipped("docs", "outputs.md").read_text(encoding="utf-8")
    for row in listed.itertuples():
        text = "\n".join(c.source for c in nbformat.read(runner.source(row.notebook), 4).cells)
        assert row.section in re.findall(r"(?m)^#+ (.*)", text)
        lines = [line for line in page.splitlines() if line.startswith(f"| {row.output} |")]
        assert len(lines) == (row.whose == "paper")
        for line in lines:
            assert all(part in line for part in [row.notebook, row.section, *row.files])


def test_the_index_names_the_commit():
    if not shipped(".git").exists():
        pytest.skip("needs a git checkout")
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=shipped(), text=True)
    assert commit().startswith(head[:10])
