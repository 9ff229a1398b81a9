"""A reviewer's copy of the example's data takes the place of ours."""

import numpy as np
import pandas as pd
import pytest
from in_process import run_notebook

from adaptive_poc import InputError
from adaptive_poc.cli import main
from adaptive_poc.files import shipped
from adaptive_poc.files.writing import files_in
from adaptive_poc.publishing.output import Output
from analysis.notebook import Page
from analysis.reviewer import read_data

EQUAL, DIFFERS = "equals our regenerated data", "differs from our regenerated data"


@pytest.fixture
def saved(tmp_path):
    def save(rows, **options):
        rows.to_csv(tmp_path / "theirs.csv", index=False, **options)
        return str(tmp_path / "theirs.csv")

    return save


@pytest.fixture
def reviewed(results):
    """Run notebooks 01 to 03 with some parameters, and judge them with the committed study."""

    def run(notebooks=(1, 2, 3), **parameters):
        for number in notebooks:
            run_notebook(number, output_dir=results.folder, **parameters)
        text = run_notebook(5, output_dir=results.folder)
        values = results.read("paper_check").set_index("id")
        return text, values, set(values.index[values.status == "mismatch"])

    return run


def test_rounded_data_in_another_order_reproduce_the_paper(reviewed, saved):
    theirs = pd.read_csv(shipped("tests", "paper", "reviewer", "data_two_decimals.csv"))
    theirs = theirs.sample(frac=1, random_state=1).iloc[:, ::-1].rename(columns=str.upper)
    text, values, _ = reviewed(data_file=saved(theirs))
    np.testing.assert_allclose(
        values.computed, Output(None).read("paper_check").computed, atol=2e-6
    )
    assert text.startswith("Reproduced")
    assert "so we judge the unrounded data" in text
    assert "by construction" not in text


@pytest.mark.sampled(2)
@pytest.mark.parametrize("style", ["%.15g", "%.7g", "%.6f", "%.3f", "%.3g", "%.2f"])
def test_rounding_is_told_from_a_difference(saved, trial, style):
    patients, (remark,) = read_data(saved(trial, float_format=style))
    assert EQUAL in remark
    np.testing.assert_allclose(np.sort(patients.response), np.sort(trial.response), atol=1e-6)
    trial.loc[100, "response"] += 0.2 if style in ("%.3g", "%.2f") else 0.002
    assert DIFFERS in read_data(saved(trial, float_format=style))[1][0]


def test_each_stage_may_have_its_own_rounding(saved, trial):
    trial.loc[trial.stage == 2, "response"] = trial.response.round(2)
    assert EQUAL in read_data(saved(trial))[1][0]


def test_a_repeated_row_or_a_moved_one_is_a_difference(saved, trial):
    assert DIFFERS in read_data(saved(pd.concat([trial, trial.head(1)])))[1][0]
    trial.loc[[0, 30], "response"] = trial.response[[30, 0]].to_numpy()
    assert DIFFERS in read_data(saved(trial))[1][0]


@pytest.mark.full
def test_other_data_are_judged_as_they_stand(reviewed, saved, trial):
    """Each notebook also stops if one of its formulas disagrees with the library."""
    theirs = trial.assign(response=1.1 * trial.response + 0.3).drop([0, 1, 2, 50, 130, 239])
    theirs.loc[3, "response"] = np.nan
    text, values, missed = reviewed(data_file=saved(theirs))
    means = theirs.groupby(["stage", "dose"]).response.mean()
    np.testing.assert_allclose(values.computed.filter(regex=r"stage.\.mean"), means, atol=1e-6)
    assert missed >= set(values.filter(regex=r"stage.\.(mean|sd)", axis=0).index)
    assert text.startswith("Not reproduced")
    assert "missing responses were left out: 1 in Stage 1 at dose 0" in text


@pytest.mark.sampled(5)
@pytest.mark.parametrize("case", ["stops", "ties", "other doses", "a new dose", "two doses"])
def test_a_trial_that_is_not_the_papers_gets_a_verdict(reviewed, saved, trial, case):
    first, second = trial.stage == 1, trial.stage == 2
    if case == "stops":
        trial.loc[first & (trial.dose == 0), "response"] += 3
    elif case == "ties":
        trial["response"] -= trial.groupby(["stage", "dose"]).response.transform("mean")
    elif case == "two doses":
        trial = trial[first | (trial.dose != 0.2)]
    else:
        trial.loc[second & (trial.dose == 0.2), "dose"] = 1 if case == "other doses" else 0.4
    assert reviewed(data_file=saved(trial))[0].startswith("Not reproduced")


@pytest.mark.parametrize(
    "response",
    ["1e6 * response", "response / 1e9", "response + 1e9", "response - 999 * (index == 5)"],
)
def test_absurd_data_are_set_aside(saved, trial, response):
    patients, remarks = read_data(saved(trial.assign(response=trial.eval(response))))
    assert patients is None
    assert "far off the paper's scale" in remarks[0]


def test_absurd_data_fail_although_the_pages_show_ours(reviewed, saved, trial):
    text, _, missed = reviewed(data_file=saved(trial.assign(response=1e6 * trial.response)))
    assert text.startswith("Not reproduced")
    assert len(missed) == 127


@pytest.mark.full
def test_the_doses_that_are_judged_are_the_rules(reviewed, saved, trial):
    *_, missed = reviewed(data_file=saved(trial), delta=np.inf)
    assert missed == {"stage2.dose.1", "stage2.dose.2", "stage2.dose.3"}


def test_notebooks_that_ran_on_different_data_are_not_judged_together(reviewed, saved, trial):
    with pytest.raises(InputError, match="different data"):
        reviewed(notebooks=[1], data_file=saved(trial))


@pytest.mark.full
def test_the_printed_scale_loses_just_the_values_that_notebook_2_lists(reviewed):
    text, _, missed = reviewed(logistic_scale=0.09)
    correlations = {f"known.base_correlation.{model}.logistic" for model in ("emax", "linear_log")}
    others = {"across_fisher.statistic.inverse_normal", "known.statistic.logistic"}
    assert missed == correlations | others
    counted = Output(None).read("values_02").set_index("id").computed
    assert counted["ours.missed_with_literal_scale"] == len(missed)
    assert "departs from our defaults" in text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[rows.stage == 1], "each patient of both stages"),
        (lambda rows: rows[rows.dose != 0.05], "all five doses"),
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
            "a row for each patient",
        ),
    ],
)
def test_a_bad_file_is_refused_before_any_work(tmp_path, capsys, saved, trial, change, message):
    words = ["reproduce", "05", "-p", "data_file", saved(change(trial))]
    assert main([*words, "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert "data_file (columns stage, dose, response)" in line
    assert "[" not in line  # the reviewer has no design file to edit
    assert not (tmp_path / "out").exists()


def test_a_file_and_a_seed_contradict_each_other(saved, trial):
    with pytest.raises(InputError, match="seed_stage2 is for regenerated data"):
        Page(1, data_file=saved(trial), seed_stage2=7, output_dir=None)


@pytest.mark.parametrize("option", ["--out", "--update"])
def test_the_committed_results_are_never_updated(tmp_path, capsys, saved, trial, option):
    words = ["reproduce", "01", "-p", "data_file", saved(trial), "--out", str(tmp_path)]
    assert main([*words, option, str(shipped())]) == 2
    assert "never rewrites" in capsys.readouterr().err
    with pytest.raises(InputError, match="never rewrites"):
        Page(1, data_file=saved(trial), output_dir=str(shipped()))


def test_neither_a_notebook_nor_the_command_saves_over_the_file(tmp_path, capsys, trial):
    Output(str(tmp_path)).table("example_trial", trial)
    path = tmp_path / "data/results/example_trial.csv"
    with pytest.raises(InputError, match="never overwritten"):
        Page(1, data_file=path, output_dir=tmp_path).output.table("example_trial", trial)
    assert main(["reproduce", "05", "-p", "data_file", str(path), "--out", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "never overwritten" in line


@pytest.mark.full
def test_the_command_finds_the_file_and_shows_only_its_name(command, tmp_path, trial):
    (tmp_path / "private").mkdir()
    trial.to_csv(tmp_path / "private" / "a {b} &c.csv", index=False)
    run = command("reproduce", "01", "-p", "data_file", "private/a {b} &c.csv", cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    made = files_in(tmp_path / "build" / "review")
    assert not any(b"private" in content for content in made.values())
    page = (tmp_path / "build/review/01_numerical_example.html").read_text(encoding="utf-8")
    assert "in a {b} &amp;c.csv equals" in page


@pytest.mark.full
def test_a_mismatch_gives_exit_status_1(command, tmp_path, saved, trial):
    trial.loc[0, "response"] += 1
    words = ["-p", "data_file", saved(trial), "-p", "replications", 20, "--out", tmp_path / "out"]
    run = command("reproduce", "05", *words)
    assert (run.returncode, run.stdout.split(":")[0]) == (1, "Not reproduced")
    assert DIFFERS in run.stdout
    assert DIFFERS in (tmp_path / "out/index.html").read_text(encoding="utf-8")
