"""What a design buys, and the best allocation of one stage."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sizes import quick_and_full

from adaptive_poc import Design, Model, Primary, plan, read_design
from adaptive_poc.core.summary import fixed
from adaptive_poc.trial_tool.planning.assumptions import Assumptions, scaled_means
from adaptive_poc.trial_tool.planning.options import one_stage_allocation, without_each
from adaptive_poc.trial_tool.reports.option_report import every_option
from adaptive_poc.trial_tool.reports.plan_report import PlanReport
from adaptive_poc.trial_tool.reports.protocol import protocol
from analysis import paper

CASE = Path(__file__).parents[1] / "trials" / "cases" / "still_recruiting" / "design.toml"
LINE = Design([0, 1, 2], [Model("linear")], 60, 60, fit="none", contrast_kind="optimal")
EMAX, UMBRELLA = Model("emax", {"ed50": 0.1}), Model("quadratic", {"delta": -0.3})
LATE = Model("exponential", {"delta": 0.3})  # its contrast takes harm at a middle dose for a rise


def least_power(design, n, effect, noise):
    """Tippett's test by plain simulation, in a trial of 240 with a variance of 1."""
    n = 240 * np.array(n) / sum(n)
    means = np.array([scaled_means(model, design, effect) for model in design.models])
    c = n * (means - means @ n[:, None] / 240)
    c /= np.sqrt((c**2 / n).sum(1, keepdims=True))
    z = c / np.sqrt(n) @ noise
    critical = np.quantile(z.max(0), 1 - design.alpha)
    return min(((z + shift[:, None]).max(0) > critical).mean() for shift in means @ c.T)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "models",
    [
        [Model("linear")],
        [EMAX, UMBRELLA],
        [EMAX, Model("exponential", {"delta": 0.5}), UMBRELLA, Model("linear")],
    ],
)
def test_the_best_allocation_is_within_a_hundredth_of_a_full_search(models):
    design = Design([0, 1, 2, 3], models, 120, 120, contrast_kind="optimal")
    noise = np.random.default_rng(1).standard_normal((4, 20_000))
    every = (n for n in product(range(1, 18), repeat=4) if sum(n) == 20)
    best = max(least_power(design, n, 0.4, noise) for n in every)
    ours = one_stage_allocation(design, Assumptions(sigma=1, effect=0.4))
    assert least_power(design, ours, 0.4, noise) > best - 0.01


def test_the_best_allocation_for_the_papers_candidates():
    noise = np.random.default_rng(1).standard_normal((5, 100_000))
    ours = one_stage_allocation(paper.DESIGN, Assumptions(sigma=paper.SIGMA, effect=0.6))
    powers = [
        least_power(paper.DESIGN, n, 0.6 / paper.SIGMA, noise) for n in (ours, [7, 1, 1, 6, 5])
    ]
    assert powers[0] > powers[1] - 0.01


def test_every_option_in_use_is_left_out_in_turn():
    design = read_design(CASE)
    others = {key: replace(design, **changes) for key, changes in without_each(design)}
    assert list(others) == [
        *("allocation", "contrasts", "efficacy_stop", "delta", "max_doses"),
        *("futility_power", "resize_power", "expected_dropout"),
    ]
    for key, other in others.items():
        assert list(dict(without_each(other))) == [name for name in others if name != key]


@pytest.fixture(scope="module")
def planned():
    design = replace(LINE, primary=Primary(efficacy_stop="pocock"))
    assumed = {"sigma": 1, "effect": 0.7, "target": "any_dose", "sizes": [60]}
    return plan(design, replications=3000, workers=1, **assumed), design, assumed


def test_an_option_left_out_is_that_designs_own_plan(planned):
    found, design, assumed = planned
    other = plan(replace(design, primary=Primary()), replications=3000, workers=1, **assumed)
    options = found.options.set_index(["option", "truth"])
    assert list(options) == ["allocation", "power", "mc_se", "mean_patients"]
    for option, whose in {"as_designed": found, "without_efficacy_stop": other}.items():
        assert options.power[option].tolist() == whose.planned_power.rejection_rate.tolist()
        assert options.mean_patients[option].tolist() == whose.expected_size.patients.tolist()
    assert options.mean_patients["one_stage"].tolist() == [120, 120]
    assert (
        options.power["one_stage_best_allocation", "Linear"] > options.power["one_stage", "Linear"]
    )


def test_an_overpowered_plan_has_the_same_best_allocation():
    huge, large = (one_stage_allocation(LINE, Assumptions(sigma=1, effect=e)) for e in (9, 0.7))
    assert huge.tolist() == large.tolist()
    assert huge[1] == huge.min()


@pytest.mark.parametrize("direction", quick_and_full(["decreasing"], ["increasing"]))
def test_mcp_mod_is_one_stage_with_optimal_contrasts_and_leads_the_page(direction):
    design = replace(LINE, direction=direction, contrast_kind="constrained", sigma=1)
    truths = {"Dip": design.sign * np.array([0, -0.2, 0.5]), "Late": [0, 0, design.sign * 0.6]}
    found = plan(replace(design, models=[LATE]), truths=truths, sizes=[60], workers=1)
    shape = LATE.shape(np.arange(3))
    contrast = (shape - shape.mean()) / shape.std() / np.sqrt(3)
    drift, critical = contrast @ [0, -0.2, 0.5], stats.norm.isf(0.05)
    power = found.options.set_index(["option", "truth"]).power
    assert power["mcp_mod", "Dip"] == pytest.approx(
        stats.norm.sf(critical - drift * 40**0.5), abs=0.01
    )
    assert power["mcp_mod", "Dip"] > power["one_stage", "Dip"] + 0.1
    size = found.mcp_mod_size.n_total.iloc[0]
    assert size == pytest.approx(3 * ((critical + stats.norm.ppf(0.8)) / drift) ** 2, abs=7)
    assert f" | {fixed(power['mcp_mod', 'Dip'], 2)} | {size}\n" in PlanReport(found).headline().text


def test_mcp_mod_is_no_option_where_one_stage_is_that_test_or_the_target_is_a_dose(planned):
    same = plan(LINE, sigma=1, effect=0.5, sizes=[60], replications=100, workers=1)
    for found, rival in [(same, "MCP-Mod: size"), (planned[0], "One stage: size")]:
        assert "mcp_mod" not in set(found.options.option)
        text = PlanReport(found).headline().text
        assert rival in text
        assert ("rough look" in text) == (found is same)


def test_the_comparison_shows_every_option_under_every_curve(planned):
    found = planned[0]
    lines = every_option(found).text.splitlines()[2:]
    for line, (_, rows) in zip(lines, found.options.groupby("option", sort=False), strict=True):
        cells = [f"{fixed(row.power)} ({row.mean_patients:.0f})" for row in rows.itertuples()]
        assert line.split(" | ")[1:] == cells


@pytest.mark.parametrize("direction", quick_and_full(["decreasing"], ["increasing"]))
def test_a_curve_without_a_benefit_gets_no_size(direction):
    design = replace(LINE, direction=direction, models=[Model("linear"), LATE], delta=np.inf)
    rise, harm, flat = design.sign * np.array([[0, 0.3, 0.6], [0, -1, 0], [0, -0.3, -0.6]])
    truths = {"Fall": flat, "Rise": rise, "Dip": harm}
    among = plan(design, sigma=1, truths=truths, sizes=[60], replications=200, workers=1)
    assert among.planned_power.rejection_rate["Dip"] > 0.5
    assert among.sample_size.dropna().truth.tolist() == ["Rise"] * 2
    assert among.sentences()[-1].startswith("Dip: no dose helps, so no size is sought. As planned")
    methods = protocol(replace(among, assumptions=replace(among.assumptions, target_power=0.999)))
    assert "falls short of the target under Rise. Change" in methods
    assert methods.count("| none, since no dose helps |") == 2
    assert "\\|" not in methods
    assert "of the 1 true curves in which a dose helps" in PlanReport(among).headline().text


def test_a_look_is_rough_even_if_the_planned_powers_are_1():
    found = plan(LINE, sigma=1, effect=1.5, sizes=[60], replications=100, workers=1)
    assert found.planned_power.rejection_rate["Linear"] == 1
    assert (
        "rough look"
        in PlanReport(replace(found, power=found.power.assign(mc_se=0))).headline().text
    )
