"""The target dose's interval, and when a report quotes an estimate."""

from dataclasses import replace

import numpy as np
import pytest

from adaptive_poc import Design, Model, Primary, Scenario, Stage, analyse_stages, plan
from adaptive_poc.trial_tool.doses.effects import DoseEffects
from adaptive_poc.trial_tool.doses.estimates import simulated_effects
from adaptive_poc.trial_tool.doses.target_dose import intervals_from

DESIGN = Design([0, 1, 2, 4], [Model("linear")], 400, 400, sigma=1, relevant_effect=0.5)
NAN = np.nan


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ([(0, 0.4), (0.6, 1), (0, 2)], (1, 2)),  # a top dose with wide limits does not reopen it
        ([(0.5, 1), (0, 0.4), (0.6, 1)], (0, 1)),
        ([(0, 1), (0, 0.4), (0, 1)], (0, NAN)),
        ([(0, 0.4)] * 3, (4, NAN)),
        ([(NAN, NAN), (-np.inf, 0.4), (0.6, np.inf)], (0, 4)),
    ],
)
def test_the_ends_are_doses_that_the_limits_place(limits, expected):
    lower, upper = np.transpose(limits)
    effects = DoseEffects(np.array([1, 2, 4]), lower, lower, upper, *[lower] * 4, level=0.9)
    found = intervals_from(effects, 0.5)
    np.testing.assert_equal(tuple(map(float, found.target_dose)), expected)
    assert (found.level, found.target_level) == (0.9, 0.85)
    assert np.isnan(intervals_from(effects, None).target_dose).all()


@pytest.mark.parametrize("benefits", [(0.499, 0.499, 0.499), (0.499, 0.499, 0.5), (0.5, 0.5, 0.5)])
def test_the_interval_has_its_level_under_the_hardest_curves(benefits):
    design = replace(DESIGN, allocation=(4, 1, 1, 1))
    trials = Scenario("flat", [0, *benefits], 1, 400, 400).trials(design, 4000, seed=1)
    found = intervals_from(simulated_effects(trials), 0.5)
    target = next((d for d, b in zip([1, 2, 4], benefits, strict=True) if b >= 0.5), np.inf)
    low, high = np.nan_to_num(found.target_dose, nan=np.inf)
    assert found.target_level <= np.mean((low < target) & (target <= high)) < 0.98


@pytest.mark.parametrize(
    ("model", "means", "said"),
    [
        (Model("linear"), [0, 0.2, 0.4, 0.8], "is about 2.5.\nIf the benefit never falls"),
        (Model("emax", {"ed50": 1}), [0, 0.45, 0.6, 0.72], "is about 1.25."),
        (Model("emax", {"ed50": 1}), [0, 0.8, 0.8, 0.8], "whose fit lies on its bound"),
        (Model("emax", {"ed50": 1}), [0, 0.1, 0.3, 0.9], "whose fit lies on its bound"),
        (Model("linear"), [0, 0.8, 0.8, 0.9], "disagrees with the doses' limits"),
    ],
)
def test_an_estimate_is_quoted_only_if_it_can_be_trusted(model, means, said):
    design = replace(DESIGN, models=[model], delta=np.inf).resized(800, 800)
    stage = Stage(design.doses, [200] * 4, means, ss=796)
    result = analyse_stages(design, stage, stage)
    assert said in repr(result)
    assert (f"about {result.target_dose:.3g}" in repr(result)) == ("about" in said)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("stop", [None, 0.0001])
def test_a_plan_counts_the_reports_that_give_an_estimate(stop):
    models = [Model("linear"), Model("emax", {"ed50": 1})]
    design = replace(DESIGN, models=models, primary=Primary(efficacy_stop=stop))
    truths = {"Rise": [0, 0.35, 0.5, 0.62]}
    found = plan(design, truths=truths, sizes=[400], replications=30, workers=1)
    trials, quoted = found.scenarios[1].trials(design, 30, seed=1), []
    for i in range(30):
        stages = []
        for batch in (trials.stage1, trials.stage2)[: 2 - int(trials.interim.stop[i])]:
            n = np.broadcast_to(batch.n, batch.means.shape)[i]
            stages.append(Stage(batch.doses[n > 0], n[n > 0], batch.means[i, n > 0], batch.ss[i]))
        quoted.append("is about" in repr(analyse_stages(design, *stages)))
    assert 0 < np.mean(quoted) < 1
    assert found.target_dose.found.iloc[1] == pytest.approx(np.mean(quoted))
