"""A reviewer's copy of the example's data takes the place of ours."""

import shutil

import numpy as np
import pandas as pd
import pytest
from in_process import run_notebook, skip_rendering

from adaptive_poc import InputError
from adaptive_poc.cli import main
from adaptive_poc.files import shipped
from adaptive_poc.files.writing import files_in
from adaptive_poc.publishing.runner import source
from adaptive_poc.reports.output import Output
from analysis import data_file, verdict
from analysis.index import NOTEBOOKS
from analysis.pages import Page
from analysis.paper_check import is_by_construction
from analysis.review import Review

EQUAL = "The file theirs.csv equals our regenerated data"


@pytest.fixture
def saved(tmp_path):
    def save(rows, **options):
        rows.to_csv(tmp_path / "theirs.csv", index=False, **options)
        return str(tmp_path / "theirs.csv")

    return save


@pytest.fixture
def reviewed(tmp_path, monkeypatch):
    """Run notebooks 01 to 03 with some parameters, and judge them with the committed study."""
    skip_rendering(monkeypatch)
    shutil.copytree(shipped("data", "results"), tmp_path / "out/data/results")
    folder = {"output_dir": str(tmp_path / "out")}

    def run(notebooks=(0, 1, 2), **parameters):
        for number in notebooks:
            run_notebook(source(list(NOTEBOOKS)[number]), parameters | folder)
        return Review({"power_file": None, **folder})

    return run


def mismatches(review):
    return set(review.values.id[review.values.status == "mismatch"])


def test_the_same_data_in_another_order_give_the_same_values(reviewed, saved, trial):
    theirs = trial.sample(frac=1, random_state=1).iloc[:, ::-1].rename(columns=str.upper)
    review = reviewed(data_file=saved(theirs))
    committed = Output(None).read("paper_check")
    np.testing.assert_allclose(review.values.computed, committed.computed, atol=2e-6)
    assert verdict.outcome(review.checks) == "Reproduced"
    assert "construction" not in review.checks.Result[0]
    assert review.checks.Result[0].endswith(f"{EQUAL}, in all 240 responses.")


def test_the_means_and_deviations_become_real_checks(reviewed, saved, trial):
    review = reviewed(data_file=saved(trial.assign(response=1.1 * trial.response + 0.3)))
    assert sum(map(is_by_construction, mismatches(review))) == 10
    assert verdict.outcome(review.checks) == "Not reproduced"
    assert "rule keeps" not in review.opening().text
    assert "differs from our regenerated data in 8 of 8 groups" in review.checks.Result[0]


def test_unequal_groups_are_analysed_as_they_are(reviewed, saved, trial):
    """Each notebook also stops if one of its formulas disagrees with the library."""
    theirs = trial.drop([0, 1, 2, 50, 130, 239])
    theirs.loc[3, "response"] = np.nan
    review = reviewed(data_file=saved(theirs))
    means = theirs.groupby(["stage", "dose"]).response.mean()
    np.testing.assert_allclose(review.computed.filter(regex=r"stage.\.mean"), means, atol=1e-6)
    assert "missing responses were left out: 1 in Stage 1 at dose 0." in review.opening().text


@pytest.mark.sampled(3)
@pytest.mark.parametrize("case", ["stops", "a code", "other doses", "a new dose", "two doses"])
def test_a_trial_that_is_not_the_papers_gets_a_verdict(reviewed, saved, trial, case):
    first, second = trial.stage == 1, trial.stage == 2
    if case == "stops":
        trial.loc[first & (trial.dose == 0), "response"] += 3
    elif case == "a code":
        trial.loc[5, "response"] = -999
    elif case == "two doses":
        trial = trial[first | (trial.dose != 0.2)]
    else:
        trial.loc[second & (trial.dose == 0.2), "dose"] = 1 if case == "other doses" else 0.4
    review = reviewed(data_file=saved(trial))
    assert verdict.outcome(review.checks) == "Not reproduced"
    assert "The paper's rule keeps the dose" in review.opening().text


def test_the_doses_that_are_judged_are_the_rules(reviewed, saved, trial):
    review = reviewed(data_file=saved(trial), delta=np.inf)
    assert mismatches(review) == {"stage2.dose.1", "stage2.dose.2", "stage2.dose.3"}


def test_notebooks_that_ran_on_different_data_are_not_judged_together(reviewed, saved, trial):
    with pytest.raises(InputError, match="different data"):
        reviewed(notebooks=[1], data_file=saved(trial)).opening()


def test_the_printed_scale_loses_just_the_values_that_notebook_2_lists(reviewed):
    review = reviewed(logistic_scale=0.09)
    correlations = {f"known.base_correlation.{model}.logistic" for model in ("emax", "linear_log")}
    others = {"across_fisher.statistic.inverse_normal", "known.statistic.logistic"}
    assert mismatches(review) == correlations | others
    counted = Output(None).read("values_02").set_index("id").computed
    assert counted["ours.missed_with_literal_scale"] == len(mismatches(review))
    assert "parameters are not those" in review.opening().text


@pytest.mark.parametrize("style", ["%.15g", "%.7g", "%.6f", "%.4f", "%.3g", "%.2f"])
def test_rounding_is_told_from_a_difference(saved, trial, style):
    (summary,) = data_file.read(saved(trial, float_format=style)).remarks
    assert summary.startswith(EQUAL)
    is_coarse = style in ("%.3g", "%.2f")
    assert ("can move a printed digit" in summary) == is_coarse
    trial.loc[100, "response"] += 0.3 if is_coarse else 0.001
    assert "in 1 of 8 groups" in data_file.read(saved(trial, float_format=style)).remarks[0]


@pytest.mark.parametrize("seed", range(5))
def test_one_changed_response_is_named_wherever_it_sorts(saved, trial, seed):
    row = np.random.default_rng(seed).integers(len(trial))
    stage, dose, old = trial.loc[row]
    trial.loc[row, "response"] = 1.0
    _, detail = data_file.read(saved(trial.sample(frac=1, random_state=seed))).remarks
    where, old = f"In Stage {stage:g} at dose {dose:g}", f"{old:.7g}".replace("-", "−")
    assert detail == f"{where}, only the file has 1, and only we have {old}."


def test_a_repeated_response_needs_a_partner_of_its_own(saved, trial):
    _, detail = data_file.read(saved(pd.concat([trial, trial.head(1)]))).remarks
    assert detail == "In Stage 1 at dose 0, only the file has 1.065412."


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[rows.stage == 1], "no Stage 2 responses"),
        (lambda rows: rows[rows.dose != 0.05], "Stage 1 has no response at dose 0.05"),
        (lambda rows: rows.rename(columns={"response": "y"}), "no column 'response'"),
        (lambda rows: rows.assign(dose=100 * rows.dose), "row 26: dose '5.0' is in Stage 1 but"),
        (lambda rows: rows.assign(stage=rows.stage + 1), "row 122: stage '3' is not stage 1 or 2"),
        (lambda rows: rows[(rows.stage == 1) | (rows.dose == 0)], "at only one dose"),
        (
            lambda rows: (
                rows.groupby(["stage", "dose"], as_index=False)
                .response.agg(["size", "mean", "std"])
                .rename(columns={"size": "n", "std": "sd"})
            ),
            "the rows are groups",
        ),
    ],
)
def test_a_bad_file_is_refused_before_any_work(tmp_path, capsys, saved, trial, change, message):
    words = ["reproduce", "05", "-p", "data_file", saved(change(trial))]
    assert main([*words, "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert line.endswith(data_file.LAYOUT)
    assert "[" not in line  # the reviewer has no design file to edit
    assert not (tmp_path / "out").exists()


def test_a_file_and_a_seed_contradict_each_other(saved, trial):
    with pytest.raises(InputError, match="seed_stage2 is for regenerated data"):
        Page({"data_file": saved(trial), "seed_stage2": 7, "output_dir": None})


@pytest.mark.parametrize("option", ["--out", "--update"])
def test_the_committed_results_are_never_updated(tmp_path, capsys, saved, trial, option):
    words = ["reproduce", "01", "-p", "data_file", saved(trial), "--out", str(tmp_path)]
    assert main([*words, option, str(shipped())]) == 2
    assert "never rewrites" in capsys.readouterr().err
    with pytest.raises(InputError, match="never rewrites"):
        Page({"data_file": saved(trial), "output_dir": str(shipped())})


def test_a_notebook_does_not_save_over_the_file(tmp_path, trial):
    Output(str(tmp_path)).table("example_trial", trial)
    page = Page({"data_file": tmp_path / "data/results/example_trial.csv", "output_dir": tmp_path})
    with pytest.raises(InputError, match="never overwritten"):
        page.output.table("example_trial", trial)


def test_the_command_finds_the_file_and_shows_only_its_name(command, tmp_path, trial):
    (tmp_path / "private").mkdir()
    trial.to_csv(tmp_path / "private" / "a {b} &c.csv", index=False)
    run = command("reproduce", "01", "-p", "data_file", "private/a {b} &c.csv", cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert "equals our regenerated data" in run.stdout
    assert "gives no verdict" in run.stdout
    made = files_in(tmp_path / "build" / "review")
    assert not any(b"private" in content for content in made.values())
    page = (tmp_path / "build/review/01_numerical_example.html").read_text(encoding="utf-8")
    assert "The file a {b} &amp;c.csv equals" in page


@pytest.mark.full
def test_a_mismatch_gives_exit_status_1(command, tmp_path, saved, trial):
    trial.loc[0, "response"] += 1
    words = ["-p", "data_file", saved(trial), "-p", "replications", 20, "--out", tmp_path / "out"]
    run = command("reproduce", "05", *words)
    assert run.returncode == 1
    assert run.stdout.startswith("Not reproduced: a check fails on the example's printed values.")
    where = "In Stage 1 at dose 0, only the file has 2.065412, and only we have 1.065412."
    assert where in run.stdout
    assert where in (tmp_path / "out/index.html").read_text(encoding="utf-8")


def test_a_file_that_the_run_would_replace_is_refused_before_any_work(tmp_path, capsys, trial):
    Output(str(tmp_path)).table("example_trial", trial)
    path = str(tmp_path / "data/results/example_trial.csv")
    assert main(["reproduce", "05", "-p", "data_file", path, "--out", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "never overwritten" in line


def test_each_stage_may_have_its_own_rounding(saved, trial):
    trial.loc[trial.stage == 2, "response"] = trial.response.round(2)
    assert data_file.read(saved(trial)).remarks[0].startswith(f"{EQUAL}, but for rounding")


def test_a_whole_group_that_differs_is_summed_up(saved, trial):
    trial.loc[trial.dose == 1, "response"] += 0.004
    _, detail = data_file.read(saved(trial)).remarks
    assert detail.endswith("dose 1, 24 of the 24 responses differ, by up to 0.004 when sorted.")


def test_the_check_alone_does_not_pass_over_a_file():
    with pytest.raises(InputError, match="is for notebooks 1 to 3"):
        Review({"data_file": "theirs.csv", "power_file": None, "output_dir": None})
