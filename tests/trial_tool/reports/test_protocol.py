"""protocol.md has this design's numbers, and speaks only of its options."""

import math
import re
from dataclasses import replace
from pathlib import Path

import mistune
import pytest
from bs4 import BeautifulSoup

from adaptive_poc import Columns, Design, Model, Primary, analyse, design_sha256, plan
from adaptive_poc.core.models import FAMILIES, FORMULAS
from adaptive_poc.trial_tool.reports.plan_report import PlanReport
from adaptive_poc.trial_tool.reports.protocol import protocol

PLAIN = Design([0, 1, 4], [Model("linear"), Model("emax", {"ed50": 2})], 60, 60, 0.025)
PLAIN = replace(PLAIN, contrast_kind="optimal", event_test="wald")
BINARY, CONDITIONAL = {"endpoint": "binary"}, {"event_test": "conditional"}
# A phrase that only an option brings, and the option.
OPTIONS = {
    "α₁ = 0.0155029": {"primary": Primary(efficacy_stop="pocock")},
    "α₂ = 0.0244998": {"primary": Primary(efficacy_stop="obrien_fleming")},
    "w = 0.3,": {"primary": Primary(weight=0.3)},
    "Kost": {"primary": Primary(within="fisher")},
    "√R": {"primary": Primary(within="inverse_normal")},
    "Fisher's product": {"primary": Primary(across="fisher")},
    "min(p₁, p₂)": {"primary": Primary(across="tippett")},
    "Stage 1's estimate stands in for σ": {"primary": Primary("amct")},
    "rescaled": {"primary": Primary("amct_normal_score")},
    "σ = 1.5": {"sigma": 1.5},
    "multiplied by −1": {"direction": "decreasing"},
    "Stage 1 uses the constrained": {"contrast_kind": "constrained"},
    "with these contrasts a signal is a benefit": {"contrast_kind": "constrained"},
    "The test is a score test": BINARY | CONDITIONAL | {"columns": Columns(covariates=["base"])},
    "unequal times it is a score test": {"endpoint": "count"} | CONDITIONAL,
    "has the same time at risk": {"endpoint": "count", "columns": Columns(exposure=False)},
    "1 − kα": {"relevant_effect": 0.4},
    "Gauss-Newton": {"fit": "paper"},
    "Emax fails, it is replaced by the global minimum with ed50 from 0.004 to 6": {
        "fit": "paper",
        "models": [Model("emax", {"ed50": 2}, fallback="bounded")],
    },
    "this reserve dose: 6": {"reserve_doses": [6]},
    "not refitted": {"fit": "none"},
    "δ = 0.25": {"delta": 0.25},
    "δ is the standard error": {"delta": "se"},
    "No dose is dropped": {"delta": float("inf")},
    "at most 1 go on": {"max_doses": 1},
    "CP is below 0.15": {"futility_power": 0.15},
    "within 40 and 200": {"resize_power": 0.9, "n_stage2_limits": (40, 200)},
    "CP(n) ≥ 0.9.": {"resize_power": 0.9, "n_stage2_limits": (40, 200)},
    "(1 − 0.2)": {"futility_power": 0.15, "expected_dropout": 0.2},
    "| 0 (placebo) | 2 | 30 |": {"allocation": (2, 1, 1)},
    "0.4 better than placebo": {"relevant_effect": 0.4},
    "analysis of covariance": {"columns": Columns(covariates=["base"])},
    "odds ratio 2": BINARY | {"relevant_ratio": 2},
    "mid-p": BINARY | {"event_test": "conditional", "futility_power": 0.1},
    "blank response counts as having no": BINARY | {"columns": Columns(event="Y", no_event="")},
    "both had only events": BINARY,
    "Only events count as an outcome": {"endpoint": "count"},
    "v_i + v_j": {"endpoint": "estimates", "futility_power": 0.1},
    "change in the same proportion": {"resize_power": 0.9, "n_stage2_limits": (40, 200)},
    "negative binomial regression": {"endpoint": "count"},
    "no patient informs both stages": {"endpoint": "estimates"},
}


@pytest.fixture(scope="module")
def planned():
    return plan(PLAIN, sigma=1, effect=0.6, sizes=[60], replications=50, workers=1)


def text_of(planned, **changes):
    """The plan's numbers are those of the plain design; the methods are what is looked at."""
    return protocol(replace(planned, design=replace(PLAIN, **changes)))


@pytest.mark.parametrize("phrase", OPTIONS)
def test_an_option_is_mentioned_only_where_it_is_used(planned, phrase):
    text = text_of(planned, **OPTIONS[phrase])
    assert phrase in text
    assert phrase not in text_of(planned)
    assert not re.search(r"None|[{}]|\bnan\b", text)


def test_a_plain_design_has_its_numbers_its_gaps_and_no_options(planned):
    text = protocol(planned)
    assert not re.search("(?i)efficacy|conditional power|covariate|complian", text)
    assert "| Linear | −0.5661 | −0.2265 | 0.7926 |" in text  # (d - 5/3) / sqrt(78/9)
    assert "ed50 from 0.004 to 6" in text
    assert "TO COMPLETE: the estimand" in text
    row = planned.primary_power.loc["Emax"]
    assert f"| Emax | {row.rejection_rate:.3f} ± {row.mc_se:.3f} |" in text

    page = "\n".join(part.text for part in PlanReport(planned).record())
    assert design_sha256(PLAIN) in text
    assert design_sha256(PLAIN) in page


def test_the_methods_for_events_need_no_other_document(planned):
    text = text_of(planned, **BINARY, futility_power=0.1)
    assert "2x (h − 1 + exp(−h)) = u²" in text
    assert not re.search(r"guide|v_i \+ v_j", text)


def test_the_size_for_the_target_has_its_mean_and_its_most(planned):
    sizes = {"n_stage1": 90, "n_stage2": 80, "mean_patients": 140.2, "max_patients": 250}
    text = protocol(replace(planned, sample_size=planned.sample_size.assign(**sizes)))
    assert "| 90 + 80, which enrols 140 on average and at most 250 |" in text


def test_a_size_that_falls_short_is_a_gap(planned):
    def aiming_at(power):
        return protocol(
            replace(planned, assumptions=replace(planned.assumptions, target_power=power))
        )

    assert "falls short of the target under Linear and Emax" in aiming_at(0.99)
    assert "falls short" not in aiming_at(0.2)


@pytest.mark.parametrize("family", FAMILIES)
def test_each_formula_is_its_family(family):
    values = {"ed50": 0.7, "delta": 0.3, "hill": 2, "offset": 0.2}
    values |= {"delta1": 0.5, "delta2": 2, "scale": 3}
    code = FORMULAS[family].replace("−", "-").replace("^", "**").replace(" d²", " * d**2")
    code = code.replace("delta1 (", "delta1 * (")
    model = Model(family, {key: values[key] for key in FAMILIES[family].parameters})
    ratios = [
        eval(code, {"d": d, "log": math.log, "exp": math.exp} | values) / model.shape(d)
        for d in (0.5, 1, 2)
    ]
    assert ratios == pytest.approx([ratios[0]] * 3)  # a constant factor goes into emax


def test_a_users_text_stays_text(planned):
    name = "<b>*a*</b> | [x](y) _z_ `c` $d$ \\ &amp;"
    text = text_of(planned, models=[Model("linear", name=name)], dose_unit=name)
    page = BeautifulSoup(mistune.html(text), "html.parser")
    assert name in [cell.text for cell in page.find_all("td")]
    assert not page.find_all(["b", "a", "em"])


@pytest.mark.parametrize(
    ("changes", "test"),
    [
        ({}, "the same test"),
        ({"primary": Primary("amct"), "sigma": 1}, "the same test"),
        ({"primary": Primary("amct")}, "the AGMCT (Tippett within stages, inverse normal across)"),
    ],
)
def test_the_test_of_a_benefit_is_named(planned, changes, test):
    assert f"only if there is a signal, and {test} also rejects" in text_of(planned, **changes)


def test_no_dose_is_claimed_after_futility(planned):
    text = text_of(planned, primary=Primary(efficacy_stop="pocock"), futility_power=0.2)
    assert "If it stops for futility, no dose is tested." in text
    folder = Path(__file__).parents[1] / "trials" / "cases" / "protocol_claims_after_futility"
    result = analyse(folder / "data.csv", folder / "design.toml")
    assert (result.stop, result.crossed, result.dose_claims) == (True, False, None)
