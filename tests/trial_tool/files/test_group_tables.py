"""Tables of groups: rival columns, covariance matrices and rows without patients."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from adaptive_poc import Columns, Design, InputError, Model, read_trial

DESIGN = Design((0, 10, 40, 100), [Model("linear")], 120, 120, endpoint="estimates")
MATRIX = np.array([[10, 1, 2, 3], [1, 14, 4, 2], [2, 4, 19, 1], [3, 2, 1, 25]]) / 100
SE = np.sqrt(np.diag(MATRIX))
INDEPENDENT = replace(DESIGN, columns=Columns(covariance=False))
ROWS = pd.DataFrame({"stage": 1, "dose": DESIGN.doses, "mean": [0.1, 0.4, 0.5, 0.9], "se": SE})
BARE = ["1", "2", "3", "4"]


def with_block(names, matrix=MATRIX):
    return ROWS.join(pd.DataFrame(matrix, columns=names))


def doubt(rows, design):
    (found,) = [
        found for found in read_trial(rows, design).checks if found.code == "default_decides"
    ]
    return found.text


def covariance(rows, **changes):
    stage = read_trial(rows, replace(DESIGN, **changes)).stage1
    return stage.mean_covariance * stage.sd**2


@pytest.mark.parametrize(
    "names",
    [
        BARE,
        ["Cov9", "Cov10", "Cov11", "Cov12"],
        ["V1", "V2", "V3", "V4"],
        ["vcov.1", "vcov.2", "vcov.3", "vcov.4"],
        ["Placebo", "Low", "Middle", "High"],
        ["dose0", "dose10", "dose40", "dose100"],
    ],
)
@pytest.mark.parametrize("order", [[0, 1, 2, 3], [2, 0, 3, 1]])
def test_a_matrix_is_found_under_any_names_and_in_any_order(names, order):
    assert covariance(with_block(names).iloc[order]) == pytest.approx(MATRIX)


def test_correlations_are_scaled_by_the_standard_errors():
    rows = with_block([f"Corr{i}" for i in BARE], MATRIX / np.outer(SE, SE))
    assert covariance(rows) == pytest.approx(MATRIX)


def test_a_matrix_follows_its_rows_through_arms():
    kept = np.ix_([0, 2, 3], [0, 2, 3])
    changes = {"doses": (0, 40, 100), "arms": {"10": "exclude"}}
    assert covariance(with_block(BARE), **changes) == pytest.approx(MATRIX[kept])


@pytest.mark.parametrize("names", [BARE, ["cov1", "cov2", "cov3", "cov4"], list("abcd")])
@pytest.mark.parametrize("matrix", [2 * MATRIX, np.where(np.tri(4), MATRIX, np.nan)])
def test_a_matrix_that_does_not_fit_is_refused(names, matrix):
    with pytest.raises(InputError, match="covariance matrix"):
        covariance(with_block(names, matrix))


def test_a_matrix_that_lacks_a_column_is_refused():
    with pytest.raises(InputError, match="must fill 4 columns"):
        covariance(with_block(BARE).drop(columns="4"))


def test_a_column_chosen_by_its_spelling_is_mentioned():
    remarks = {c.code: c.text for c in read_trial(ROWS.assign(N=32, n=30), INDEPENDENT).checks}
    assert "nearly the name 'n'" in remarks["similar_names"]


def test_n_of_n_responders_is_not_a_size():
    rows = ROWS[["stage", "dose"]].assign(N=30, n=[5, 9, 12, 14], events=[5, 9, 12, 14])
    assert re.search("Both 'n' and 'N'", doubt(rows, replace(DESIGN, endpoint="binary")))


def test_an_n_above_its_namesake_needs_the_design():
    rows = ROWS.assign(N=28, n=30)
    assert re.search(r"Both 'n' and 'N'.*as n in", doubt(rows, INDEPENDENT))
    for name in ("n", "N"):
        data = read_trial(rows, replace(DESIGN, columns=Columns(n=name, covariance=False)))
        assert data.stage1.n.tolist() == rows[name].tolist()
        assert data.checks[-1].code == ("default_decides" if name == "n" else "similar_names")


SUMMARIES = ROWS.drop(columns="se").assign(n=30, sd=1.5)
NORMAL = replace(DESIGN, endpoint="normal")


@pytest.mark.parametrize("name", ["LSMean", "emmean", "Adjusted mean", "Least Squares Mean"])
def test_a_models_estimates_beside_summaries_need_the_design(name):
    rows = SUMMARIES.assign(**{name: SUMMARIES["mean"] / 2})
    assert re.search(f"Both 'mean' and '{name}'.*as mean", doubt(rows, NORMAL))
    chosen = read_trial(rows, replace(NORMAL, columns=Columns(mean="mean")))
    assert chosen.stage1.means.tolist() == rows["mean"].tolist()


def test_other_means_beside_summaries_raise_no_doubt():
    others = {"Geometric mean": 0.3, "Mean weight": 70.5, "LSMean": SUMMARIES["mean"]}
    assert read_trial(SUMMARIES.assign(**others), NORMAL).warnings == ()


def test_a_spreadsheets_errors_in_a_group_of_nobody_are_no_results():
    dropped = pd.DataFrame([{"stage": 2, "dose": 10, "n": 0, "mean": "#DIV/0!", "sd": "#DIV/0!"}])
    assert read_trial(pd.concat([SUMMARIES, dropped]), NORMAL).rows["missing"] == 1


@pytest.mark.parametrize("stem", ["Cov", "Corr"])
@pytest.mark.parametrize("link", [0, 0.3])
def test_a_covariance_between_the_stages_is_serious(stem, link):
    rows = pd.concat([ROWS, ROWS.assign(stage=2, mean=ROWS["mean"] + 0.1)], ignore_index=True)
    matrix = np.kron([[1, link], [link, 1]], MATRIX)
    if stem == "Corr":
        matrix /= np.outer(rows.se, rows.se)
    rows[[f"{stem}{i + 1}" for i in range(8)]] = matrix
    found = read_trial(rows, DESIGN).serious_warnings
    assert ["up to 0.30 between the stages" in text for text in found] == [True] * bool(link)


def test_of_two_matrices_the_design_must_choose():
    other = pd.DataFrame(np.diag(SE**2), columns=[f"robust{i}" for i in BARE])
    rows = with_block([f"model{i}" for i in BARE]).join(other)
    with pytest.raises(InputError, match=r"both 'model1'.*'robust1'.*as covariance"):
        covariance(rows)
    assert covariance(rows, columns=Columns(covariance="model")) == pytest.approx(MATRIX)


def test_a_matrix_beside_summaries_is_not_passed_over():
    rows = with_block([f"Cov{i}" for i in BARE]).assign(n=30)
    data = read_trial(rows, replace(DESIGN, endpoint="normal"))
    assert 'endpoint = "estimates"' in data.serious_warnings[0]


def test_only_the_design_can_say_that_estimates_are_independent():
    with pytest.raises(InputError, match=r"^[^\n]*covariance = false in \[columns\]"):
        read_trial(ROWS, DESIGN)
    assert "taken as independent" in read_trial(ROWS, INDEPENDENT).reading.assumptions[0]
    with_matrix = ROWS.join(pd.DataFrame(MATRIX, columns=["cov1", "cov2", "cov3", "cov4"]))
    with pytest.raises(InputError, match="take covariance = false out"):
        read_trial(with_matrix, INDEPENDENT)


@pytest.mark.parametrize("name", ["emmean", "Estimate", "adj_mean", "LS Mean", "margin"])
def test_of_two_estimates_the_design_must_choose(name):
    rows = ROWS.assign(**{name: ROWS["mean"] + 0.2})
    assert re.search(f"Both 'mean' and '{name}'.*as mean", doubt(rows, INDEPENDENT))
    for chosen in ("mean", name):
        stage = read_trial(
            rows, replace(DESIGN, columns=Columns(mean=chosen, covariance=False))
        ).stage1
        assert stage.means == pytest.approx(rows[chosen])


def test_of_two_standard_errors_the_design_must_choose():
    assert re.search(
        r"Both 'se' and 'StdErr'.*as se", doubt(ROWS.assign(StdErr=2 * SE), INDEPENDENT)
    )


def test_limits_and_baselines_raise_no_doubt():
    extras = {"lower.CL": ROWS["mean"] - 2 * SE, "upper.CL": ROWS["mean"] + 2 * SE}
    rows = ROWS.assign(**extras, baseline_mean=ROWS["mean"] + 0.1)
    assert read_trial(rows, INDEPENDENT).reading.unused == [*extras, "baseline_mean"]


@pytest.mark.parametrize("endpoint", ["estimates", "normal"])
@pytest.mark.parametrize("empty", [{}, {"n": 0}, {"n": 0, "mean": 0, "se": 0}, {"mean": "nonEst"}])
def test_a_dropped_dose_may_keep_its_row(endpoint, empty):
    rows = ROWS.assign(n=30)
    dropped = pd.DataFrame([{"stage": 2, "dose": 100} | empty])
    both = pd.concat([rows, rows[:3].assign(stage=2), dropped])
    data = read_trial(both, replace(INDEPENDENT, endpoint=endpoint))
    assert data.stage2.doses.tolist() == [0, 10, 40]
    assert "A group was left out" in data.warnings[0]


def test_patients_without_a_result_are_not_a_dropped_dose():
    rows = ROWS.assign(n=30, mean=[0.1, 0.4, 0.5, None], se=[*SE[:3], None])
    with pytest.raises(InputError, match="row 4"):
        read_trial(rows, DESIGN)
