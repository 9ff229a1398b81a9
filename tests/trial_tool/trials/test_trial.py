"""One trial from end to end: the paper's example, and what must not change its result."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from doubts import despite_doubts
from generators import EIGHT_FAMILIES, eight_families
from in_process import run_notebook
from scipy.stats import norm
from sizes import quick_and_full

from adaptive_poc import (
    Columns,
    Design,
    InputError,
    Model,
    Primary,
    Stage,
    analyse,
    analyse_stages,
    conditional_power,
    results_record,
)
from adaptive_poc.files import shipped
from analysis import paper


def numbers(result):
    """Every result that does not depend on the units."""
    amcts = [[t.conditional_error, t.critical_value, *t.statistics] for t in result.amct.values()]
    p = [test.p for test in result.agmct.values()]
    return np.concatenate([p, *amcts, result.gmct2.contrasts.ravel()])


@pytest.fixture(scope="module")
def with_eight_families(design):
    """By fit policy, the design and the numbers of the example trial."""

    @cache
    def analysed(fit):
        changed = replace(design, models=EIGHT_FAMILIES, fit=fit)
        return changed, numbers(analyse(shipped("data", "example_trial.csv"), changed))

    return analysed


def test_the_data_are_rs(trial):
    first = paper.example_stage(1, paper.DOSES, np.full(5, 24), 12345)
    second = paper.example_stage(2, [0, 0.2, 0.6], np.full(3, 40), 54321)
    np.testing.assert_allclose(pd.concat([first, second]), trial, atol=1e-12)


def test_the_computed_values_are_rs_at_high_precision(tmp_path):
    """Notebooks 01 to 03 compute them afresh. The tolerances are the reference's own accuracy."""
    for number in (1, 2, 3):
        run_notebook(number, output_dir=str(tmp_path))
    files = sorted((tmp_path / "data" / "results").glob("values_0[123].csv"))
    ours = pd.concat(map(pd.read_csv, files)).groupby("id").computed.first()
    reference = pd.read_csv(shipped("data", "paper_values.csv"), index_col="id").reference.dropna()
    assert len(reference) == 127
    for key, value in reference.items():
        tolerance = 0.01 if "statistic.tippett" in key else 3e-4 if "known." in key else 2e-5
        assert ours[key] == pytest.approx(value, abs=tolerance), key


def test_the_design_file_gives_the_papers_example(trial, design, example):
    np.testing.assert_allclose(numbers(analyse(trial, design)), numbers(example), atol=1e-5)


@pytest.mark.parametrize("fit", quick_and_full(["bounded"], ["none"]))
@pytest.mark.parametrize(("shift", "scale"), [(1e6, 1), (0, 1e-7), (-40, 3e5)])
def test_location_and_scale_of_the_response(trial, with_eight_families, fit, shift, scale):
    design, expected = with_eight_families(fit)
    moved = trial.assign(response=shift + scale * trial.response)
    np.testing.assert_allclose(numbers(analyse(moved, design)), expected, atol=1e-5)


@pytest.mark.parametrize("unit", [1e-3, 400])
def test_units_of_dose(trial, with_eight_families, unit):
    design, expected = with_eight_families("bounded")
    scaled = replace(design, models=eight_families(unit), doses=[unit * d for d in design.doses])
    ours = analyse(trial.assign(dose=unit * trial.dose), scaled)
    np.testing.assert_allclose(numbers(ours), expected, atol=1e-5)


def test_order_of_rows(trial, design):
    shuffled = trial.sample(frac=1, random_state=1)
    np.testing.assert_allclose(
        numbers(analyse(shuffled, design)), numbers(analyse(trial, design)), atol=1e-9
    )


def test_a_decreasing_benefit_mirrors_an_increasing_one(trial, design):
    up = analyse(trial, design)
    down = analyse(trial.assign(response=-trial.response), replace(design, direction="decreasing"))
    np.testing.assert_allclose(numbers(down), numbers(up))
    stage = results_record(down)["stage2"]
    np.testing.assert_allclose(stage["means"], -up.stage2.means)
    assert np.all(np.array(stage["contrasts"]) @ stage["means"] > 0)


def test_stage_2_responses_never_reach_its_contrasts(trial, design):
    other = trial.assign(
        response=np.where(trial.stage == 2, -9 * trial.response**2, trial.response)
    )
    first, second = despite_doubts(trial, design), despite_doubts(other, design)
    np.testing.assert_array_equal(first.gmct2.contrasts, second.gmct2.contrasts)
    assert first.reject
    assert not second.reject


def test_a_stage_2_with_other_doses_and_dropouts_is_analysed_as_run(trial, design):
    trial.loc[(trial.stage == 2) & (trial.dose == 0.2), "dose"] = 0.4
    result = analyse(trial.iloc[:-7], design)
    assert result.stage2.doses.tolist() == [0, 0.4, 0.6]
    linear = result.stage2.n * (
        result.stage2.doses - np.average([0, 0.4, 0.6], weights=[40, 40, 33])
    )
    np.testing.assert_allclose(result.gmct2.contrasts[2], linear / np.linalg.norm(linear))
    assert any("Stage 2 departs" in warning for warning in result.warnings)


def test_the_futility_stop(design):
    result = analyse_stages(design, Stage(design.doses, [24] * 5, [1, 0, 0.5, 0, 0], ss=200))
    record = results_record(result)
    assert record["adaptation"]["stop"]
    assert record["decision"] == {"test": "agmct", "reject": False}
    with pytest.raises(InputError, match="stops"):
        conditional_power(result)


def test_an_interim_record_lacks_what_needs_stage_2(trial, design):
    record = results_record(analyse(trial[trial.stage == 1], design))
    assert not {"stage2", "agmct", "decision"} & set(record)
    assert record["adaptation"]["sources"] == ["fit"] * 4 + ["isotonic"]
    assert record["amct"]["planned_critical_value"] == pytest.approx(
        analyse(trial, design).amct["amct"].critical_value
    )


def test_warnings_of_a_pole_and_of_a_contrast_that_rewards_harm(example):
    assert any("pole" in warning for warning in example.warnings)
    design = Design([0, 1, 2, 3], [Model("quadratic", {"delta": -0.1})], 80, 80, delta=np.inf)
    design = replace(design, contrast_kind="optimal")
    valley = analyse_stages(design, Stage([0, 1, 2, 3], [20] * 4, [1, -1, -1, 1.2], ss=76))
    assert any("rewards a worse outcome" in warning for warning in valley.warnings)


def test_a_small_stage_1_warns_of_the_estimated_sigma(design):
    stage1 = Stage(design.doses, [3] * 5, [0, 1, 1, 2, 2], ss=10)
    assert not any("AMCT" in w for w in analyse_stages(design, stage1).warnings)
    design = replace(design, primary=Primary("amct"))
    assert any("estimate of sigma" in w for w in analyse_stages(design, stage1).warnings)
    assert not any(
        "estimate of sigma" in w for w in analyse_stages(replace(design, sigma=1), stage1).warnings
    )


def test_covariates_leave_out_the_amct_or_refuse_it_as_primary(trial, design):
    adjusted = replace(design, columns=Columns(covariates=["age"]))
    result = analyse(trial.assign(age=np.arange(240) % 17), adjusted)
    assert result.stage1.df == 114
    assert not result.amct
    assert "covariates" in result.left_out["amct"]
    with pytest.raises(InputError, match="primary test cannot be amct"):
        replace(adjusted, primary=Primary("amct"))


@pytest.mark.parametrize("test", ["agmct", "amct"])
def test_conditional_power_has_its_closed_form(test):
    """With two groups and a known variance, both tests are the weighted z test."""
    design = Design([0, 1], [Model("linear")], 40, 40, sigma=1, primary=Primary(test))
    result = analyse_stages(design, Stage([0, 1], [20, 20], [0, 0.4], ss=38))
    table = conditional_power(result, sizes=[40], replications=100_000)
    z1 = 0.4 * np.sqrt(10)
    expected = norm.sf(np.sqrt(2) * norm.isf(0.05) - z1 - z1 * np.array([1, 0.5]))
    assert np.all(np.abs(table.conditional_power - expected) < 4 * table.mc_se)
