"""What to reconsider in a design, once it has been simulated."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from adaptive_poc.core.summary import fixed
from adaptive_poc.simulation.differences import real_sign
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.checks.results import better_test, idle_fallbacks
from adaptive_poc.trial_tool.planning.assumptions import NO_EFFECT, helpful_doses
from adaptive_poc.trial_tool.planning.level_remarks import is_too_low
from adaptive_poc.trial_tool.reading.findings import Findings
from adaptive_poc.trials.columns import blank_outcome
from adaptive_poc.trials.words import and_list

if TYPE_CHECKING:
    from adaptive_poc.trial_tool.planning.plan import Plan


def advice(plan: "Plan") -> Findings:
    """Every remark on a plan."""
    design = plan.design
    yield from map(codes.OPEN_TO_HARM, _open_to_harm(plan))
    if design.resize_power and design.primary.test == "amct" and not design.sigma:
        yield codes.ESTIMATED_SIGMA(
            "With an estimated sigma the AMCT's level can exceed alpha when Stage 2 is resized. "
            'An AGMCT, or test = "amct_normal_score", keeps it.'
        )
    lost = plan.assumptions.dropout if blank_outcome(design.columns) is None else 0
    # A model's standard errors show the dropout already.
    if design.resize_power and not design.scale.from_model and lost > design.expected_dropout:
        yield codes.DROPOUT_NOT_ALLOWED_FOR(
            "Resizing counts patients with a response, and allows for less dropout than this plan "
            f"assumes, so it falls short of its conditional power. Set expected_dropout = "
            f"{plan.assumptions.dropout:g} in [adaptation] to enrol enough."
        )
    if design.reserve_doses:
        yield codes.RESERVE_NOT_SIMULATED(
            "This plan does not simulate adding a reserve dose "
            f"({and_list(f'{dose:g}' for dose in design.reserve_doses)}). Its figures are for "
            "trials that add none."
        )
    yield from map(codes.UNUSED_FALLBACK, idle_fallbacks(design))
    yield from _levels(plan)


def _open_to_harm(plan: "Plan") -> Iterator[str]:
    """Harm that gives signals, in a design that does not guard against it."""
    design, found = plan.design, plan.under_harm
    if design.contrast_kind == "constrained" or found.empty:
        return
    worst = found.loc[found.rejection_rate.idxmax()]
    if real_sign(worst.rejection_rate - design.alpha, worst.rejection_se) > 0:
        yield (
            f"Harm can give a signal in this design: “{worst.truth}” does so in "
            f"{worst.rejection_rate:.0%} of trials, though no dose helps. The default, contrasts = "
            '"constrained", guards against that.'
        )


def _false_claims(plan: "Plan") -> Iterator[tuple[str, pd.DataFrame]]:
    """By true curve, the rows of ``plan.doses`` for claims that are false."""
    design = plan.design
    for scenario in plan.scenarios:
        helps = helpful_doses(design, scenario)
        is_false = [not helps.any(), *~helps]  # the first row is for any dose
        claims = plan.doses[plan.doses.truth == scenario.truth]
        if len(claims) and any(is_false):
            yield scenario.truth, claims[is_false]


def _levels(plan: "Plan") -> Findings:
    """A test that rejects too often under no effect, or so seldom that it wastes power."""
    design, null = plan.design, plan.primary_power.loc[NO_EFFECT]
    levels = {"primary test's simulated level": (null.rejection_rate, null.mc_se)}
    for truth, false_claims in _false_claims(plan):
        worst = false_claims.loc[false_claims.probability.idxmax()]
        name = f"simulated chance of a false claim about a dose, under “{truth}”,"
        levels[name] = worst.probability, worst.mc_se
    for name, (level, error) in levels.items():
        if real_sign(level - design.alpha, error) > 0:
            text = f"The {name} is {fixed(level)}, above alpha."
            yield codes.LEVEL_TOO_HIGH(text + better_test(design))
    if better_test(design) and is_too_low(null.rejection_rate, null.mc_se, design):
        yield codes.SMALL_GROUPS(
            f"The primary test's simulated level is only {fixed(null.rejection_rate)}, which costs "
            f"power: the events are too few for Wald's test.{better_test(design)}"
        )
