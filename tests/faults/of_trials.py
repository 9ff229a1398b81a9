"""Stages that do not fit their design."""

from dataclasses import replace

import numpy as np
from tipping import fault

from adaptive_poc import Design, Model, Primary, Stage, analyse_stages
from adaptive_poc.trial_tool.checks.trail import trail_concerns
from adaptive_poc.trial_tool.results.trail import Change, Trail

# Estimates have no AMCT, which makes their analysis quick.
ESTIMATES = Design([0, 1, 2], [Model("linear")], 150, 150, endpoint="estimates", fit="none")
NORMAL = replace(ESTIMATES, endpoint="normal", primary=Primary(efficacy_stop=1e-9))
RISE = np.array([0, 0.2, 0.4])


def estimates(means=RISE, n=(50, 50, 50), sd=1.0, doses=(0, 1, 2)):
    return Stage.from_estimates(doses, n, means, se=sd / np.sqrt(n))


def normal(n=(50, 50, 50), sd=(1, 1, 1), means=RISE):
    variances = np.square(sd) * 1.0
    return Stage([0, 1, 2], n, means, (np.array(n) - 1) @ variances, group_variances=variances)


def said(design, *stages):
    return analyse_stages(design, *stages).checks


@fault(20, 80)
def stage_1s_groups(n, _):
    return said(ESTIMATES, estimates(n=[n] * 3))


@fault(1, 33, 10, 45)
def one_group_of_stage_1(n, planned):
    design = ESTIMATES.resized(3 * planned, 3 * planned)
    return said(design, estimates(n=[planned, n, planned + (planned - n) // 2 * (n < planned)]))


@fault(80, 110)
def a_large_group_of_stage_1(n, _):
    return said(ESTIMATES.resized(135, 135), estimates(n=[20, n, 20]))


@fault(40, 120, 20, 50)
def stage_2s_groups(n, first):
    return said(ESTIMATES.resized(3 * first, 150), estimates(n=[first] * 3), estimates(n=[n] * 3))


@fault(40, 60)
def a_group_that_has_not_grown(n, _):
    return said(ESTIMATES, estimates(), estimates(n=[n, 120, 120]))


@fault(0.5, 4.0, (), (2.5,))
def a_new_dose(dose, reserve):
    doses = sorted([0, 1.99, dose]) if dose != 1.99 else [0, 1, 2]
    design = replace(ESTIMATES, doses=[0, 1, 1.99], reserve_doses=reserve)
    return said(design, estimates(doses=design.doses), estimates(doses=doses))


@fault(0.0, 1.2, "increasing", "decreasing", "a step")
def a_fall_with_the_dose(fall, shape):
    design = replace(ESTIMATES, direction="decreasing" if shape == "decreasing" else "increasing")
    means = -design.sign * fall * np.array([0, 1 if shape == "a step" else 0.5, 1])
    return said(design, estimates(design.sign * RISE), estimates(means, n=[40, 50, 60]))


@fault(0.0, 2.0)
def a_peak_before_a_fall(peak, _):
    return said(ESTIMATES, estimates([0, peak, -1]))


@fault(0.5, 1.7, 10, 1000)
def the_deviation_under_a_known_sigma(sd, n):
    stage = normal([n] * 3, [2 * sd] * 3, RISE / 9)
    return said(replace(NORMAL, sigma=2).resized(3 * n, 3 * n), stage, stage)


@fault(0.2, 4.0, 6, 200)
def stage_2s_spread(sd, n):
    design = ESTIMATES.resized(3 * n, 6 * n)
    return said(design, estimates(n=[n] * 3, sd=2.0), estimates(n=[2 * n] * 3, sd=2 * sd))


@fault(1.0, 14.0, (3, "increasing"), (50, "decreasing"))
def stage_2s_placebo_mean(shift, variant):
    n, direction = variant
    design = replace(ESTIMATES, direction=direction).resized(3 * n, 3 * n)
    means = 3 + design.sign * RISE
    return said(design, estimates(means, [n] * 3, 2.0), estimates(means + shift, [n] * 3, 2.4))


@fault(20, 80, "agmct", "amct")
def stage_2s_groups_with_an_estimated_sigma(n, test):
    return said(replace(NORMAL, primary=Primary(test)), normal(), normal([n] * 3))


@fault(9, 13)
def few_degrees_of_freedom(n, _):
    design = replace(
        NORMAL, models=[Model("linear"), Model("emax", {"ed50": 1})], primary=Primary()
    )
    return said(design.resized(3 * n, 3 * n + 3), normal([n] * 3), normal([n + 1] * 3))


@fault(
    0.4,
    2.0,
    *[(n, group) for n in ((200, 200, 200), (300, 100, 100), (20, 20, 20)) for group in (0, 1)],
)
def one_groups_deviation(sd, variant):
    n, group = variant
    design = replace(NORMAL, allocation=n, alpha=0.025).resized(sum(n), sum(n))
    return said(design, normal(n, 1 + (sd - 1) * np.eye(3)[group], RISE / 9))


@fault(0.2, 0.6, "paper", "bounded")
def the_middle_dose_of_an_emax_fit(mean, fit):
    emax = Model("emax", {"ed50": 0.05}, fallback="original")
    return said(replace(ESTIMATES, models=[emax], fit=fit), estimates([0, mean + 0.1, 0.5]))


@fault(-1.6, 0.8, 1, 2)
def the_middle_dose_of_a_parabola(mean, models):
    parabolas = [Model("quadratic", {"delta": -0.1 * i}) for i in range(1, models + 1)]
    design = replace(ESTIMATES, models=parabolas, fit="bounded", delta=np.inf)
    design = replace(design, contrast_kind="optimal")
    return said(design, estimates([0, mean, 0.3]))


@fault(-0.9, -0.1, "optimal", "constrained")
def the_guess_of_a_parabola(delta, kind):
    design = replace(
        ESTIMATES, models=[Model("quadratic", {"delta": delta})], contrast_kind=kind, max_doses=1
    )
    return said(design, estimates())


@fault(0, 8, "design", "stage1")
def changes_since_the_interim(count, where):
    changes = {"design": (), "stage1": ()}
    changes[where] = tuple(Change(f"item {i}", "then", "now") for i in range(count))
    decision = Change("", "go on", "stop" if count % 2 == 0 else "go on")
    trail = Trail("", None, "", "", **changes, decision=decision, had_serious_warnings=count == 1)
    result = analyse_stages(ESTIMATES, estimates())
    return trail_concerns(replace(result, trail=trail), result.rule, borrowed=False)
