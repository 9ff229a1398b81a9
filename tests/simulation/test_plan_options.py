"""What a design buys, and the best allocation of one stage."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sizes import quick_and_full

from adaptive_poc import Design, Model, Primary, plan, read_design
from adaptive_poc.core.summary import fixed
from adaptive_poc.reports.option_report import differences, simpler, what_it_buys
from adaptive_poc.reports.plan_report import PlanReport
from adaptive_poc.reports.protocol import protocol
from adaptive_poc.simulation.assumptions import Assumptions, scaled_means
from adaptive_poc.simulation.plan_options import one_stage_allocation, without_each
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


def with_sizes(found, totals, error=1):
    """A plan with these sample sizes: the design's and one stage's under a, then under b."""
    sizes = pd.DataFrame({"truth": list("aabb"), "design": ["adaptive", "non-adaptive"] * 2})
    sizes = sizes.assign(n_total=totals, mean_patients=totals, n_total_se=error, max_patients=400)
    return replace(found, sample_size=sizes)


def with_options(found, powers, sizes=100, error=0.004, allocations="1:1:1"):
    """A plan whose options have these powers under the curves a and b."""
    columns = {
        "option": np.repeat(list(powers), 3),
        "truth": ["No effect", "a", "b"] * len(powers),
        "allocation": allocations,
        "power": [power for pair in powers.values() for power in (0.05, *pair)],
        "mc_se": error,
        "mean_patients": sizes,
    }
    return replace(found, options=pd.DataFrame(columns))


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
    options = {"as_designed": [ours] * 2, "one_stage": powers, "without_contrasts": [0.99] * 2}
    found = with_options(planned[0], options, [100] * 3 + sizes + [100] * 3, error)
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


@pytest.mark.parametrize(
    ("best", "error", "loss"),
    [
        ([0.95, 0.48], 0.004, "0.22 (b)"),
        ([0.48, 0.6], 0.004, "0.22 (a)"),
        ([0.95, 0.685], 0.004, "none"),
        ([0.95, 0.695], 0.0001, "none"),
    ],
)
def test_an_average_gain_does_not_hide_a_clear_loss(planned, best, error, loss):
    options = {"as_designed": [0.7] * 2, "one_stage": [0.7] * 2, "one_stage_best_allocation": best}
    allocations = np.repeat(["1:1:1", "1:1:1", "9:1:9"], 3)
    text = what_it_buys(with_options(planned[0], options, 100, error, allocations)).text
    (row,) = (line for line in text.splitlines() if line.startswith("One stage with the alloc"))
    assert row.split(" | ")[2] == loss
    assert ("Under “b” it has less power, by 0.22." in text) == (loss == "0.22 (b)")


def test_one_stage_is_named_once_if_the_design_has_the_best_allocation(planned):
    options = dict.fromkeys(["as_designed", "one_stage", "one_stage_best_allocation"], (0.8, 0.8))
    assert "curves, one stage has about as much" in simpler(with_options(planned[0], options)).text


@pytest.mark.parametrize(
    ("one_stage", "error", "fewer", "more"),
    [(300, 1, 2, 0), (200, 1, 1, 1), (200, 15, 0, 0), (155, 0.1, 0, 1), (100, 1, 0, 2)],
)
def test_sizes_are_compared_curve_by_curve_and_a_coarse_step_is_stated(
    planned, one_stage, error, fewer, more
):
    text = what_it_buys(with_sizes(planned[0], [150, one_stage, 250, one_stage], error)).text
    assert f"fewer than one stage under {fewer} of 2 true curves, and more under {more}" in text
    assert ("in steps of about 6," in text) == (one_stage == 100)


def test_a_gain_of_plain_one_stage_is_said_in_words(planned):
    found = with_options(planned[0], {"as_designed": [0.7, 0.7], "one_stage": [0.75, 0.77]})
    assert "one stage has more power than the design, by 0.06 on av" in what_it_buys(found).text


@pytest.mark.parametrize(
    ("powers", "one_stage", "as_good"),
    [
        ([0.999, 0.01], 100, False),
        ([0.8, 0.01], 100, True),
        ([0.1, 0.01], 100, False),
        ([0.999, 0.6], 100, True),
        ([0.999, 0.6], 235, False),
    ],
)
def test_powers_near_0_or_1_do_not_make_one_stage_as_good(planned, powers, one_stage, as_good):
    found = with_options(planned[0], {"as_designed": powers, "one_stage": powers}, error=0.001)
    assert bool(simpler(with_sizes(found, [100, one_stage, 300, 300]))) is as_good


@pytest.mark.parametrize("direction", quick_and_full(["decreasing"], ["increasing"]))
def test_a_curve_without_a_benefit_changes_no_comparison(direction):
    design = replace(LINE, direction=direction, models=[Model("linear"), LATE], delta=np.inf)
    rise, harm, flat = design.sign * np.array([[0, 0.3, 0.6], [0, -1, 0], [0, -0.3, -0.6]])
    alone, among, none = (
        plan(design, sigma=1, truths=truths, sizes=[60], replications=200, workers=1)
        for truths in ({"Rise": rise}, {"Fall": flat, "Rise": rise, "Dip": harm}, {"Fall": flat})
    )
    pd.testing.assert_frame_equal(among.option_changes, alone.option_changes)
    assert among.planned_power.rejection_rate["Dip"] > 0.5
    assert among.sample_size.dropna().truth.tolist() == ["Rise"] * 2
    assert among.sentences()[-1].startswith("Dip: no dose helps, so no size is sought. As planned")
    methods = protocol(replace(among, assumptions=replace(among.assumptions, target_power=0.999)))
    assert "falls short of the target under Rise. Change" in methods
    assert methods.count("| none, since no dose helps |") == 2
    text = what_it_buys(among).text
    assert "For the target, one stage needs" in text
    assert "That leaves out “Fall” and “Dip”, where no dose helps or neither" in text
    assert "averages leave out “Fall” and “Dip”" in text
    assert "buys. Under every true curve, no dose helps" in PlanReport(none).headline().text


def test_a_look_is_rough_even_if_the_planned_powers_are_1():
    found = plan(LINE, sigma=1, effect=1.5, sizes=[60], replications=100, workers=1)
    assert found.planned_power.rejection_rate["Linear"] == 1
    assert (
        "rough look"
        in PlanReport(replace(found, power=found.power.assign(mc_se=0))).headline().text
    )


@pytest.mark.parametrize(
    ("totals", "signs", "sentence"),
    [
        (
            [150, 150, 900, np.nan],
            [0, -1],
            "Under “b”, only this design reaches the target, with 9",
        ),
        ([150, 150, np.nan, 900], [0, 1], "Under “b”, only one stage reaches the target, with 900"),
        ([150, np.nan, 900, np.nan], [-1, -1], "“a” and “b”, only this design reaches the target"),
        ([150, 150, np.nan, np.nan], [0], "leaves out “b”, where no dose helps or neither finds"),
    ],
)
def test_a_target_that_only_one_design_reaches_counts_for_it(planned, totals, signs, sentence):
    found = with_sizes(planned[0], totals, np.array(totals) / 100)
    assert found.size_signs.tolist() == signs
    text = what_it_buys(found).text
    assert sentence in text
    assert ("Where both reach the target, one stage needs 150 p" in text) == (
        signs in ([0, -1], [0, 1])
    )


@pytest.mark.parametrize(
    ("ours", "theirs", "one_stage", "as_good", "loss"),
    [
        (0.1, 0.1, 300, [True, True], None),
        (0.1, 0.05, 300, [False, False], "b"),
        (0.1, 0.1, np.nan, [False, False], None),
        (0.5, 0.5, 900, [False, True], None),  # the sizes say nothing of another allocation
    ],
)
def test_a_hard_curve_can_show_that_one_stage_is_worse(
    planned, ours, theirs, one_stage, as_good, loss
):
    simple = dict.fromkeys(["one_stage", "one_stage_best_allocation"], (0.8, theirs))
    found = with_options(planned[0], {"as_designed": [0.8, ours], **simple}, error=0.001)
    found = with_sizes(found, [100, 100, 300, one_stage])
    assert found.option_changes.as_good.tolist() == as_good
    assert found.option_changes.loses_under.tolist() == [loss] * 2
    assert found.option_changes.gain.tolist() == [0, 0]


def test_the_verdict_and_the_overruns_gain_name_the_curves_that_they_leave_out():
    design = replace(LINE, delta=np.inf)
    truths = {"Rise": [0, 0.2, 0.4], "Inert": [0, 0, 0]}
    found = plan(design, sigma=1, truths=truths, overrun=9, sizes=[60], replications=200)
    words = "the true curves other than “Inert”"
    gain = found.overrun.query("truth == 'Rise'").gain.iloc[0]
    text = " ".join(part.text for part in PlanReport(found).interim())
    assert f"Over {words} it averages {fixed(gain, 3, '+')} if" in text
    better = found.options.power + 0.2 * (found.options.option == "one_stage")
    found = replace(found, options=found.options.assign(power=better, mc_se=0.001))
    assert f"Under {words}, one stage" in simpler(found).text
    assert what_it_buys(found).text.count(f"on average over {words}") == 2
