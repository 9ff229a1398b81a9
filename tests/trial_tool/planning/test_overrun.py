"""Patients who are enrolled before the interim decides, in a simulation and in a plan."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

from adaptive_poc import Design, InputError, Model, Primary, Scenario, plan
from adaptive_poc.simulation.batch import most_patients
from adaptive_poc.trial_tool.planning.benefit import signal
from adaptive_poc.trial_tool.planning.sample_size import patients
from adaptive_poc.trial_tool.reports.plan_report import PlanReport
from adaptive_poc.trial_tool.reports.protocol import protocol

DESIGN = Design([0, 1, 2], [Model("linear")], 60, 60, fit="none")


def trials(means, overrun, design=DESIGN, count=20, sigma=0.001):
    return Scenario("x", means, sigma, 60, 60, overrun=overrun).trials(design, count, seed=1)


@pytest.mark.parametrize(
    ("means", "overrun", "setting", "analysed", "enrolled"),
    [
        ([0, -1, 1], 30, "analyse", [30, 10, 30], 130),
        ([0, -1, 1], 30, "exclude", [30, 0, 30], 130),
        ([0, 1, 2], 30, "exclude", [20, 20, 20], 120),
        ([0, -1, 1], 120, "exclude", [40, 0, 40], 180),
        ([0, -1, -1], 30, "analyse", None, 90),
    ],
)
def test_the_groups_and_the_size(means, overrun, setting, analysed, enrolled):
    batch = trials(means, overrun, replace(DESIGN, dropped_doses=setting))
    assert set(patients(batch)) == {enrolled}
    assert analysed is None or (batch.stage2.n == analysed).all()


def test_the_most_patients_is_reached_and_never_passed():
    design = replace(DESIGN, allocation=[3, 1, 2], resize_power=0.9, n_stage2_limits=[30, 120])
    assert (
        patients(trials([0, 0, 0], 36, design, 2000, 1)).max() == most_patients(design, 36) == 192
    )
    assert most_patients(design, 0) == design.max_patients
    assert most_patients(replace(design, delta=np.inf), 36) == 180


@pytest.mark.parametrize(
    ("endpoint", "direction", "setting"),
    list(
        product(["normal", "binary", "count"], ["increasing", "decreasing"], ["analyse", "exclude"])
    ),
)
def test_the_level_holds_with_stops_and_resizing(endpoint, direction, setting):
    changes = {"endpoint": endpoint, "direction": direction, "dropped_doses": setting}
    rule = {"resize_power": 0.8, "n_stage2_limits": [60, 180], "delta": "se"}
    design = replace(DESIGN, primary=Primary(efficacy_stop="pocock"), **rule, **changes)
    batch, limit = trials([0.4] * 3, 45, design, 3000, 1), 0.05 + 3 * np.sqrt(0.05 * 0.95 / 3000)
    assert 0.01 < signal(batch).mean() < limit
    assert batch.doses_shown.any(-1).mean() < limit


@pytest.fixture(scope="module")
def planned():
    design = replace(DESIGN, sigma=1, primary=Primary(efficacy_stop="pocock"))
    return plan(design, effect=0.6, overrun=45, sizes=[60], replications=2000, workers=1)


def test_the_gain_is_over_one_stage_of_the_same_mean_size(planned):
    found = planned.overrun.set_index("overrun")
    assert found.mean_patients[45] > found.mean_patients[0] + 20
    exact = norm.cdf(0.6 * np.sqrt(found.mean_patients / 6) - norm.ppf(0.95))
    np.testing.assert_allclose(found.one_stage_power, exact, atol=0.03)
    np.testing.assert_allclose(found.gain, found.power - found.one_stage_power)
    assert found.power[45] == planned.primary_power.rejection_rate["Linear"]


def test_the_plan_and_the_protocol_state_it(planned):
    report = PlanReport(planned)
    text = " ".join(getattr(part, "text", "") for part in report.sections())
    assert "enrols at most 135." in text
    assert "by the size of the overrun" in text
    assert planned.expected_size.max_patients.tolist() == [135, 135]
    methods = report.files()["protocol.md"].decode()
    assert "45 patients of Stage 2 are enrolled" in methods
    for setting, words in {
        "analyse": "are analysed in Stage 2",
        "exclude": "left out of every",
    }.items():
        fixed = replace(planned, design=replace(planned.design, dropped_doses=setting))
        assert words in PlanReport(fixed).files()["protocol.md"].decode()


@pytest.mark.parametrize("overrun", [-1, 2.5, "many"])
def test_an_overrun_is_a_number_of_patients(overrun):
    with pytest.raises(InputError, match="overrun"):
        plan(DESIGN, sigma=1, effect=1, overrun=overrun)


@pytest.mark.parametrize(
    ("changes", "drops"),
    [
        ({"delta": np.inf}, False),
        ({"delta": np.inf, "max_doses": 2}, False),
        ({"delta": np.inf, "max_doses": 1}, True),
        ({"delta": "se"}, True),
        ({"doses": [0, 1]}, False),
    ],
)
def test_only_a_design_that_can_drop_a_dose_has_extra_patients(changes, drops):
    design = replace(DESIGN, **changes)
    found = plan(design, sigma=1, effect=1, overrun=45, sizes=[60], replications=20)
    assert ("Those on a dose that is dropped" in protocol(found)) == drops
    assert found.max_patients == (135 if drops else 120)


@pytest.mark.parametrize("n_stage2", [44, 45])
def test_a_size_that_relies_on_the_overrun_says_so(planned, n_stage2):
    found = replace(planned, sample_size=planned.sample_size.assign(n_stage2=n_stage2))
    assert ("relies on an overrun that is larger" in found.sentences()[-1]) == (n_stage2 < 45)
