"""What a design buys, and the best allocation of one stage."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from adaptive_poc import Design, Model, Primary, plan, read_design
from adaptive_poc.reports.option_report import differences, simpler
from adaptive_poc.reports.plan_report import PlanReport
from adaptive_poc.simulation.assumptions import Assumptions, scaled_means
from adaptive_poc.simulation.plan_options import one_stage_allocation, without_each
from analysis import paper

CASE = Path(__file__).parents[1] / "trials" / "cases" / "still_recruiting" / "design.toml"
LINE = Design([0, 1, 2], [Model("linear")], 60, 60, fit="none")
EMAX, UMBRELLA = Model("emax", {"ed50": 0.1}), Model("quadratic", {"delta": -0.3})


def least_power(design, n, effect, noise):
    """Tippett's test by plain simulation, in a trial of 240 with a variance of 1."""
    n = 240 * np.array(n) / sum(n)
    means = np.array([scaled_means(model, design, effect) for model in design.models])
    c = n * (means - means @ n[:, None] / 240)
    c /= np.sqrt((c**2 / n).sum(1, keepdims=True))
    z = c / np.sqrt(n) @ noise
    critical = np.quantile(z.max(0), 1 - design.alpha)
    return min(((z + shift[:, None]).max(0) > critical).mean() for shift in means @ c.T)


@pytest.mark.parametrize(
    "models",
    [
        [Model("linear")],
        [EMAX, UMBRELLA],
        [EMAX, Model("exponential", {"delta": 0.5}), UMBRELLA, Model("linear")],
    ],
)
def test_the_best_allocation_is_within_a_hundredth_of_a_full_search(models):
    design = Design([0, 1, 2, 3], models, 120, 120)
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
    others = dict(without_each(design))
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


@pytest.mark.parametrize(
    ("ours", "powers", "sizes", "error", "as_good"),
    [
        (0.8, [0.8, 0.8], [102, 102, 102], 0.004, True),
        (0.8, [0.8, 0.8], [100, 103, 103], 0.004, False),
        (0.8, [0.8, 0.8], [103, 100, 100], 0.004, False),
        (0.8, [0.8, 0.8], [100, 100, 100], 0.006, False),
        (0.8, [0.77, 0.9], [100, 100, 100], 0.004, False),
        (0.8, [0.78, 0.9], [100, 100, 100], 0.004, True),
        (0.96, [0.96, 0.96], [100, 100, 100], 0.001, False),
    ],
)
def test_when_a_simpler_design_is_as_good(planned, ours, powers, sizes, error, as_good):
    columns = {
        "option": np.repeat(["as_designed", "one_stage", "without_contrasts"], 3),
        "truth": ["No effect", "a", "b"] * 3,
        "allocation": "1:1:1",
        "power": [0.05, ours, ours, 0.05, *powers, 0.05, 0.99, 0.99],
        "mc_se": error,
        "mean_patients": [100] * 3 + sizes + [100] * 3,
    }
    found = replace(planned[0], options=pd.DataFrame(columns))
    assert differences(found).gain["one_stage"] == pytest.approx(np.mean(powers) - ours)
    assert bool(simpler(found)) is as_good


def test_an_overpowered_plan_has_the_same_best_allocation():
    huge, large = (one_stage_allocation(LINE, Assumptions(sigma=1, effect=e)) for e in (9, 0.7))
    assert huge.tolist() == large.tolist()
    assert huge[1] == huge.min()


def test_the_first_screen_names_one_stages_size_and_the_costly_option():
    found = plan(CASE, target="any_dose", replications=200, sizes=[150], workers=1)
    text, report = PlanReport(found).headline().text, PlanReport(found)
    needed = found.sample_size.query("design == 'non-adaptive'").n_total
    assert f"one stage needs {needed.min()} to {needed.max()} patients" in text
    assert f"and up to {found.sample_size.max_patients.max()}." in text
    assert "efficacy_stop costs the most power" in text
    assert report.files()["options.csv"].startswith(b"option,truth,allocation,power,mc_se,mean_p")


@pytest.mark.parametrize(("contrasts", "trials"), [("constrained", 100), ("optimal", 3000)])
def test_the_first_screen_states_a_constrained_comparator_and_a_rough_look(contrasts, trials):
    design = replace(LINE, contrast_kind=contrasts)
    found = plan(design, sigma=1, effect=0.5, sizes=[60], replications=trials, workers=1)
    text = PlanReport(found).headline().text
    assert ("One stage has constrained contrasts" in text) == (contrasts == "constrained")
    assert ("rough look: a power's standard error is up to 0.0" in text) == (trials == 100)
