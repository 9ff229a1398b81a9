"""The parts of a report that only some designs and some trials have."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from doubts import despite_doubts

from adaptive_poc import (
    Columns,
    Design,
    Model,
    Stage,
    analyse,
    conditional_power,
    plan,
    predictive_power,
    read_trial,
    results_record,
    select_doses,
)
from adaptive_poc.publishing.display import with_error
from adaptive_poc.publishing.output import Picture
from adaptive_poc.trial_tool.reports.plan_report import PlanReport
from adaptive_poc.trial_tool.reports.trial_report import TrialReport
from adaptive_poc.trial_tool.reports.trial_tables import design_table, dose_rule_table

DESIGN = Design([0, 1], [Model("linear")], 40, 40, sigma=1)
RESIZING = {"resize_power": 0.8, "n_stage2_limits": (30, 300)}


def report_on(design, *differences):
    rows = [
        (stage, dose, 20, dose * difference, 1)
        for stage, difference in enumerate(differences, 1)
        for dose in (0, 1)
    ]
    data = read_trial(pd.DataFrame(rows, columns=["stage", "dose", "n", "mean", "sd"]), design)
    return TrialReport(despite_doubts(data, design), data)


def text_of(section):
    return "\n".join(getattr(part, "text", "") for part in section)


@pytest.mark.parametrize(
    ("options", "difference", "stop", "words", "has_power"),
    [
        ({}, 0.5, False, "gives 20 at dose 0, 20 at dose 1", False),
        ({}, -0.1, True, "keeps no active dose", False),
        ({"futility_power": 0.2}, 0.5, False, "rule gives 20", True),
        ({"futility_power": 0.2}, 0.1, True, "asks for a conditional power of 0.2", True),
        ({"futility_power": 0.2}, -0.1, True, "keeps no active dose", False),
        (RESIZING, 0.1, False, "150 at dose 0, 150 at dose 1", True),
        (RESIZING, -0.1, True, "keeps no active dose", False),
    ],
)
def test_the_interim_decision(options, difference, stop, words, has_power):
    report = report_on(replace(DESIGN, **options), difference)
    text, record = text_of(report.opening()), results_record(report.result)
    assert text.startswith(f"Interim report\n{'Stop the trial' if stop else 'Continue'}")
    assert words in text
    assert record["adaptation"]["stop"] == ("decision" in record) == stop
    assert ("Its approximate conditional power is" in text) == has_power
    assert ("conditional_power" in record["adaptation"]) == has_power
    assert (next(report.outlook(), None) is None) == stop


def test_the_outlook_is_that_of_the_public_functions():
    report = report_on(replace(DESIGN, **RESIZING), 0.1)
    text = text_of(report.outlook())
    assert "True differences | 20 | 30 | 40 | 60 | 80 | 300" in text
    conditional, predictive = conditional_power(report.result), predictive_power(report.result)
    predictive["effect"] = "Uncertain (predictive power)"
    for table in (conditional, predictive):
        for label, rows in table.groupby("effect"):
            pairs = rows.filter(regex="power|mc_se").to_numpy()
            assert " | ".join([label, *(with_error(*pair) for pair in pairs)]) in text


def test_counts_too_large_to_simulate_are_said_to_be_so():
    design = replace(DESIGN, sigma=None, endpoint="count", direction="decreasing")
    rows = pd.DataFrame({"stage": np.repeat([1, 2], 40), "dose": [0, 1] * 40})
    rows["response"] = np.random.default_rng(1).poisson(900 - 50 * rows.dose)
    data = read_trial(rows[rows.stage == 1], design)
    assert "too large to simulate" in text_of(TrialReport(analyse(data, design), data).outlook())
    assert "intervals" in results_record(analyse(rows, design))["dose_response"]


@pytest.mark.parametrize(
    ("effect", "difference", "estimate", "interval"),
    [
        (0.6, 1.2, "is about 0.5.", "is above 0 and at most 1, with at least 95% confidence."),
        (0.3, 0.6, "the doses' limits rule out no dose.", None),
        (3.0, 0.6, "does not reach that effect.", "above 1, and may be beyond the doses studied"),
        (0.6, 0.1, "no benefit is shown.", "above 1, and may be beyond the doses studied"),
    ],
)
def test_a_target_dose_that_is_reached_or_not(effect, difference, estimate, interval):
    report = report_on(replace(DESIGN, relevant_effect=effect), difference, difference)
    _, after = report.headline().text.split(estimate)
    assert interval in after if interval else after == ""


def test_an_accepted_doubt_stands_with_the_decision_and_a_routine_remark_after_it():
    report = report_on(replace(DESIGN, sigma=3, n_stage2=50), 2, 2)
    headline, notes = report.headline().text, report.notes().text
    assert headline.startswith("The trial shows a benefit.")
    assert "Doubts that were accepted:\n- The design gives sigma = 3" in headline
    assert "asked for 25 at dose 0, 25 at dose 1" in notes
    assert "sigma = 3" not in notes


def test_the_designs_table_has_every_option_in_use_and_no_other():
    plain = dict(design_table(DESIGN).to_numpy())
    full = Design(
        [0, 1, 2],
        [Model("emax", {"ed50": 0.5})],
        40,
        80,
        alpha=0.025,
        delta="se",
        dose_unit="mg",
        allocation=(2, 1, 1),
        max_doses=1,
        futility_power=0.2,
        relevant_effect=0.3,
        columns=Columns("day", covariates=["age"], missing=[-99], stage_cutoff=120),
        rows={"visit": [8, 12]},
        arms={"A": 0},
        **RESIZING,
    )
    table = dict(design_table(full).to_numpy())
    assert {item: table[item] for item in table.keys() - plain.keys()} == {
        "Allocation": "2 : 1 : 1",
        "Covariates": "age",
        "Most patients": "340, without overrun",
        "Most active doses in Stage 2": "1",
        "Futility stop": "conditional power below 0.2",
        "Size of Stage 2": "30 to 300, for conditional power 0.8",
        "Patients on dropped doses": "analysed",
        "Relevant effect": "0.3",
        "Rows kept": "visit = 8 or 12",
        "Arms": "A: 0.0",
        "Codes for a missing response": "-99",
        "Stage 1": "day up to 120",
    }
    for item, texts in {
        "Doses": ("0, 1", "0, 1, 2 mg"),
        "Level": ("0.05, one-sided", "0.025, one-sided"),
        "Standard deviation": ("known, 1", "estimated"),
        "Threshold for dropping a dose": ("0", "one standard error"),
        "Models": ("Linear (linear)", "Emax (emax, ed50=0.5)"),
    }.items():
        assert (plain[item], table[item]) == texts


@pytest.mark.parametrize("sign", [1, -1])
def test_each_reason_of_the_dose_rule(sign):
    stage = Stage(range(7), [9] * 7, [0, -0.5, 0, 1, 0.9, 0.5, 2], ss=56)
    table = dose_rule_table(stage, select_doses(stage, delta=0.2, max_doses=3), sign)
    assert table.Why.tolist()[1:] == [
        "0.50 worse than placebo",
        "tied with placebo; but max_doses leaves room only for better ones",
        "1.00 better than dose 2, the last one kept",
        "0.10 worse than dose 3, the last one kept; within the threshold",
        "0.40 worse than dose 4, the last one kept",
        "1.10 better than dose 4, the last one kept",
    ]
    np.testing.assert_array_equal(table.Mean, sign * stage.means)


def test_the_fits_to_stage_1_are_in_the_responses_direction():
    report = report_on(replace(DESIGN, direction="decreasing"), -0.6)
    assert "slope = −0.6" in text_of(report.adaptation())


@pytest.mark.parametrize(
    ("endpoint", "assumed", "words"),
    [
        ("normal", {"sigma": 1.3}, "standard deviation 1.3. Nobody drops out."),
        ("estimates", {"sigma": 1.3}, "models are not simulated"),
        ("binary", {"placebo_rate": 0.2, "dropout": 0.1}, "drops out with chance 0.1,"),
        (
            "count",
            {"placebo_rate": 1, "dispersion": 0.4, "exposure": 2},
            "dispersion 0.4, and every patient has exposure 2.",
        ),
    ],
)
def test_a_plans_report_gives_its_assumptions_and_its_doses(endpoint, assumed, words):
    goal = {"relevant_effect": 0.3} if "sigma" in assumed else {"relevant_ratio": 1.3}
    design = replace(DESIGN, sigma=None, endpoint=endpoint, **goal)
    found = plan(design, effect=0.5, sizes=[40], replications=50, seed=3, workers=1, **assumed)
    text = text_of(PlanReport(found).assumptions())
    assert words in text
    assert "rests on 50 simulated trials" in text
    assert ("not simulated" in text) == (endpoint == "estimates")

    text = text_of(PlanReport(found).doses())
    shown = found.doses[found.doses.truth == "Linear"]
    assert " | ".join(["Linear", *map(with_error, shown.probability, shown.mc_se)]) in text
    row = found.target_dose.iloc[1]
    chance = with_error(row.found, row.found_se)
    assert f"Linear | {row.true_dose:.3g} | {chance} | {row['mean']:.3g} | {row.rmse:.3g}" in text
    assert "No effect | none | " in text


def test_claims_are_reported_even_if_no_curve_can_be_fitted():
    report = report_on(replace(DESIGN, models=[Model("emax", {"ed50": 1})]), 0.8, 0.8)
    opening = list(report.opening())
    assert any(isinstance(part, Picture) for part in opening)
    assert "The dose-response curve is left out: no candidate model" in text_of(opening)
    assert text_of(report.doses()).startswith("The doses and the curve")
    assert "too high, is at most 0.05. Quote" in text_of(report.doses())
