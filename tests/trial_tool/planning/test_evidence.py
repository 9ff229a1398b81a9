"""The evidence for a design, and sizing a trial to show that some dose works."""

import shlex
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from adaptive_poc import Design, InputError, Model, Primary, max_tail, plan
from adaptive_poc.files import shipped
from adaptive_poc.trial_tool.doses.effects import pocock_constant
from adaptive_poc.trial_tool.reports import plan_command
from adaptive_poc.trial_tool.reports.plan_report import PlanReport
from adaptive_poc.trial_tool.reports.protocol import protocol

LINE = [Model("linear")]
TWO_ARMS = Design([0, 1], LINE, 60, 60, 0.025, sigma=1, delta=np.inf, fit="none")
QUICK = {"sizes": [60], "workers": 1}


@pytest.fixture(scope="module", params=["increasing", "decreasing"])
def stopping(request):
    design = replace(TWO_ARMS, primary=Primary(efficacy_stop=0.01), direction=request.param)
    return plan(design, effect=0.5, **QUICK)


def test_the_bias_is_that_of_a_group_sequential_mean(stopping):
    error, row = 15**-0.5, stopping.estimates.set_index("truth").loc["Linear"]
    # A stop keeps Stage 1's error in full, where going on would halve it.
    bias = error / 2 * stats.norm.pdf(stats.norm.isf(0.01) - 0.5 / error)
    assert row.benefit == pytest.approx(0.5)
    assert row.bias == pytest.approx(bias, abs=3 * row.bias_se)
    assert bias > 10 * row.bias_se


def test_the_error_and_the_coverage_without_any_selection():
    row = plan(TWO_ARMS, effect=0.5, **QUICK).estimates.iloc[1]
    covered = 2 * stats.norm.cdf(pocock_constant(0.025, 0.5)) - 1
    assert row.rmse == pytest.approx(30**-0.5, rel=0.03)
    assert row.coverage == pytest.approx(covered, abs=3 * row.coverage_se)


def test_the_spread_of_the_size_follows_the_chance_of_stopping(stopping):
    stops = stats.norm.sf(stats.norm.isf(0.01) - 0.5 * 15**0.5)
    assert 0.25 < stops < 0.5
    row = stopping.total_size.iloc[1]
    assert row[["least", "p10", "p25", "p50", "p90", "most"]].tolist() == [60] * 3 + [120] * 3
    assert row.sd == pytest.approx(60 * np.sqrt(stops * (1 - stops)), rel=0.02)
    events = stopping.interim.set_index(["truth", "event"]).probability["Linear"]
    assert (events["stop"], events["stop for efficacy"]) == pytest.approx((0, stops), abs=0.015)


def test_a_wrong_sigma_changes_the_power_and_a_known_sigmas_level():
    for row in plan(TWO_ARMS, effect=0.5, **QUICK).sensitivity.itertuples():
        drift = 0.5 * 30**0.5 * (row.truth == "Linear")
        exact = stats.norm.sf((stats.norm.isf(0.025) - drift) / row.value)
        assert row.value == row.factor
        assert row.power == pytest.approx(exact, abs=3.5 * row.mc_se)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("endpoint", ["binary", "count"])
def test_a_wrong_placebo_rate_is_the_plan_at_that_rate(endpoint):
    design = Design([0, 1, 2], LINE, 60, 60, direction="decreasing", endpoint=endpoint)
    assumed = {"effect": 0.25, "replications": 300, **QUICK}
    assumed |= {"dispersion": 0.5} if endpoint == "count" else {}
    found = plan(design, placebo_rate=0.32, **assumed).sensitivity.set_index(["truth", "factor"])
    higher = plan(design, placebo_rate=0.4, **assumed).primary_power.rejection_rate
    assert found.power.xs(1.25, level="factor").to_dict() == higher.to_dict()
    assert found.loc["Linear"].index.tolist() == [1, 1.25]  # 0.24 cannot fall by 0.25


def test_listed_rates_move_with_a_wrong_placebo_rate():
    design = Design([0, 1, 2], LINE, 60, 60, endpoint="binary")
    quick = {"replications": 300, **QUICK}
    found = plan(
        design, truths={"Pilot": [0.25, 0.375, 0.5]}, placebo_rate=0.25, **quick
    ).sensitivity
    higher = plan(
        design, truths={"Pilot": [0.3125, 0.4375, 0.5625]}, placebo_rate=0.3125, **quick
    ).primary_power
    power = found.set_index(["truth", "factor"]).power
    assert power["Pilot", 1.25] == higher.rejection_rate["Pilot"]


def test_any_dose_sizes_the_trial_by_the_claims():
    design = Design([0, 1, 2], LINE, 60, 60, sigma=1, fit="none")
    found = plan(design, truths={"Top": [0, 0, 0.5]}, target="any_dose", **QUICK)
    adaptive, one_stage = found.sample_size.itertuples()
    assert "a power of 0.8 to show that some dose works" in found.sentences()[0]
    assert found.planned_power.rejection_rate["Top"] == found.doses.probability.iloc[3]
    signal = found.primary_power.loc["Top"]
    assert f"and {signal.rejection_rate:.3f} ± {signal.mc_se:.3f} under “Top”." in protocol(found)

    sized = design.resized(adaptive.n_stage1, adaptive.n_stage2)
    again = plan(sized, truths={"Top": [0, 0, 0.5]}, sizes=[adaptive.n_stage1], workers=1)
    assert again.doses.probability.iloc[3] == adaptive.power >= 0.8

    correlation, grid = np.array([[1, 0.5], [0.5, 1]]), np.linspace(1.9, 1.93, 31)
    critical = grid[np.argmin([abs(max_tail(c, correlation) - 0.05) for c in grid])]
    law = stats.multivariate_normal([0, 0.5 * np.sqrt(one_stage.n_total / 6)], correlation)
    assert one_stage.power == pytest.approx(1 - law.cdf([critical] * 2), abs=0.012)


def test_any_dose_needs_the_claims():
    with pytest.raises(InputError, match="at most 10 active doses"):
        plan(Design(range(12), LINE, 60, 60), sigma=1, effect=1, target="any_dose")


@pytest.mark.full
def test_the_printed_command_repeats_the_plan(tmp_path, command):
    design = tmp_path / "-my design.toml"
    design.write_text(shipped("data", "example_binary.toml").read_text())
    found = plan(design, replications=40, seed=7, dropout=0.1, target_power=0.3, **QUICK)
    run = command(*shlex.split(plan_command.command(found))[1:], "--workers", 1, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    for name, content in PlanReport(found).files().items():
        assert (tmp_path / "plan" / name).read_bytes() == content, name
