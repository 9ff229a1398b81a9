"""A sample size and its error, on power curves that are known; and blanks in a plan."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from scipy.stats import norm

from adaptive_poc import (
    Columns,
    Design,
    InputError,
    Model,
    Procedure,
    Scenario,
    analyse,
    conditional_power,
    plan,
)
from adaptive_poc.trial_tool.planning import plan as planning
from adaptive_poc.trial_tool.planning.assumptions import Assumptions, size_step
from adaptive_poc.trial_tool.planning.sample_size import sample_sizes
from adaptive_poc.trial_tool.reports.plan_report import PlanReport
from adaptive_poc.trial_tool.reports.protocol import protocol

DESIGN = Design([0, 1], [Model("linear")], 100, 100)
TEST = Procedure("non-adaptive", "unknown", "tippett")
SCORE_ERROR = np.sqrt(0.8 * 0.2) / norm.pdf(norm.ppf(0.8))  # of a power of 0.8, from one trial


def sized(power, replications, known=()):
    """The row for a power that is this function of Stage 1's size, and the sizes tried."""
    tried = []

    def run(scenarios, tests):
        tried.extend(s.n_stage1 for s in scenarios)
        rates = pd.Series({(s.truth, s.n_stage1): power(s.n_stage1) for s in scenarios})
        return SimpleNamespace(rate=lambda test: SimpleNamespace(rate=rates))

    scenario, assumed = Scenario("A", [0, 1], 1, 100, 100), Assumptions(replications=replications)
    table = sample_sizes(
        DESIGN, assumed, [scenario], TEST, run, {("A", n): power(n) for n in known}
    )
    assert len(set(tried)) == len(tried)
    assert not set(tried) & set(known)
    return table.iloc[0], tried


def log_linear(size, slope):
    return lambda n: norm.cdf(norm.ppf(0.8) + slope * np.log(n / size))


@pytest.mark.parametrize(
    ("slope", "replications", "n_stage1"),
    [(1.2, 10**6, 622), (1.2, 10_000, 624), (0.3, 10_000, 640), (0.3, 400, 700)],
)
def test_the_error_follows_the_slope_and_the_size_is_rounded_within_it(
    slope, replications, n_stage1
):
    row, _ = sized(log_linear(621, slope), replications)
    assert row.n_total_se == pytest.approx(2 * 622 * SCORE_ERROR / np.sqrt(replications) / slope)
    assert (row.n_stage1, row.n_total) == (n_stage1, 2 * n_stage1)
    assert row.power == log_linear(621, slope)(n_stage1)
    assert row.mc_se == pytest.approx(np.sqrt(row.power * (1 - row.power) / replications))


def test_a_curve_without_a_slope_leaves_the_size_unknown():
    row, _ = sized(lambda n: 0.8001 if n >= 300 else 0.7999, 1000)
    assert row.n_total_se == 600


def test_sizes_that_are_simulated_already_give_the_slope():
    _, tried = sized(log_linear(99.9, 1.2), 10**6, known=[50, 76, 100, 150, 200])
    assert tried == [98]
    _, tried = sized(log_linear(99.9, 1.2), 10**6, known=[50, 100, 200])
    assert tried == [98, 76, 130]


@pytest.mark.parametrize("size", [5, 777, 19_000])
@pytest.mark.parametrize("slope", [0.2, 5])
def test_the_search_takes_few_steps_from_any_start(size, slope):
    row, tried = sized(log_linear(size - 0.5, slope), 10**9)
    assert row.n_stage1 == size + size % 2
    assert len(tried) <= 2 * np.log2(10_000) + 3  # twice a bisection, the slope and the rounding


@pytest.mark.parametrize(
    ("allocation", "step"), [(None, 2), ((2, 1), 3), ((6, 2), 4), ((3, 2), 2), ((31, 19), 2)]
)
def test_the_search_moves_in_whole_blocks_only_if_they_are_small(allocation, step):
    assert size_step(replace(DESIGN, allocation=allocation)) == step


def test_a_large_block_does_not_inflate_the_sample_size():
    """One stage is a z test here. In whole blocks, its total would be 200."""
    design = replace(DESIGN, allocation=(31, 19), sigma=1, fit="none")
    found = plan(design, effect=0.45, sizes=[10], replications=4000, workers=1)
    needed = ((norm.ppf(0.95) + norm.ppf(0.8)) / 0.45) ** 2 / (0.62 * 0.38)
    one_stage = found.sample_size.set_index("design").loc["non-adaptive"]
    assert one_stage.n_total == pytest.approx(needed, abs=3 * one_stage.n_total_se + 4)
    assert found.sample_size.power.between(0.8, 0.83).all()


def test_a_size_that_is_too_small_is_refused_before_any_simulation(monkeypatch):
    monkeypatch.setattr(planning, "simulate", lambda *_, **__: pytest.fail("it simulated"))
    with pytest.raises(InputError, match="each of sizes must be a whole number from 6"):
        plan(replace(DESIGN, n_stage2=50), sigma=1, effect=1, sizes=[5])


CASE = Path(__file__).parents[1] / "trials" / "cases" / "blanks_as_non_responders" / "design.toml"
BINARY = replace(
    DESIGN, endpoint="binary", relevant_ratio=1.5, resize_power=0.8, n_stage2_limits=(50, 200)
)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("meaning", "added", "word"), [("no_event", 0, "no"), ("event", 0.25, "the")]
)
def test_a_dropout_has_the_outcome_that_the_design_gives_a_blank(meaning, added, word):
    def planned(design, rates, **assumed):
        return plan(
            design,
            placebo_rate=rates[0],
            truths={"A": rates},
            replications=100,
            sizes=[100],
            workers=1,
            **assumed,
        )

    found = planned(replace(BINARY, columns=Columns(**{meaning: [""]})), [0.25, 0.5], dropout=0.25)
    rates = [0.1875 + added, 0.375 + added]
    same = planned(BINARY, rates)
    for table in ("power", "sample_size", "estimates", "target_dose"):
        pd.testing.assert_frame_equal(getattr(found, table), getattr(same, table))
    assert found.estimates.benefit[1] == pytest.approx(np.diff(logit(rates))[0])
    assert "dropout_not_allowed_for" not in [finding.code for finding in found.checks]
    page = " ".join(part.text for part in PlanReport(found).assumptions())
    assert all(f"counts as having {word} event" in text for text in (page, protocol(found)))


@pytest.mark.full
def test_the_stored_plan_counts_its_blanks():
    truths = {"A": [0.35, 0.5, 0.57, 0.6]}
    found = plan(
        CASE,
        truths=truths,
        placebo_rate=0.35,
        dropout=0.2,
        sizes=[110],
        replications=2000,
        workers=1,
    )
    assert found.primary_power.rejection_rate["A"] == pytest.approx(0.72, abs=0.03)


def test_an_outlook_loses_nobody_whose_blank_counts():
    design = replace(DESIGN, endpoint="binary", columns=Columns(no_event=[""]))
    rows = pd.DataFrame({"stage": 1, "dose": [0, 1], "n": 50, "events": [10, 16]})
    plain, expecting = (
        conditional_power(analyse(rows, replace(design, expected_dropout=share)), [100], 200)
        for share in (0, 0.5)
    )
    pd.testing.assert_frame_equal(plain, expecting)
