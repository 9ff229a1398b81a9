"""What to reconsider in a design, once it has been simulated."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from adaptive_poc.checks import codes
from adaptive_poc.checks.results import better_test, idle_fallbacks, is_too_small
from adaptive_poc.core.concerns import Findings
from adaptive_poc.core.summary import fixed
from adaptive_poc.simulation.assumptions import NO_EFFECT
from adaptive_poc.simulation.engine import Scenario
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.words import and_list

if TYPE_CHECKING:
    from adaptive_poc.simulation.planning import Plan

_CLEAR = 3  # standard errors by which a simulated level must exceed alpha for a warning
_MUCH_HARM = 0.1  # the share of a true curve's rejections, resting on harm, that gets a note


def advice(plan: "Plan") -> Findings:
    """Every remark on a plan."""
    design, null = plan.design, plan.primary_power.loc[NO_EFFECT]
    if design.delta != 0 and design.contrast_kind == "optimal":
        yield codes.OPEN_TO_HARM(
            "With this lenient threshold, doses that do worse than placebo can go on, and a "
            "contrast can turn their harm into a signal. We recommend contrasts = "
            '"constrained_stage2", or "constrained".'
        )
    if design.resize_power and design.primary.test == "amct" and not design.sigma:
        yield codes.ESTIMATED_SIGMA(
            "With an estimated sigma the AMCT's level can exceed alpha when Stage 2 is resized. "
            'An AGMCT, or test = "amct_normal_score", keeps it.'
        )
    if design.resize_power and plan.assumptions.dropout > design.expected_dropout:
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
    yield from map(codes.SMALL_GROUPS, _small_groups(design, plan.scenarios[0]))
    for row in plan.harm.itertuples():
        if row.truth != NO_EFFECT and row.share_on_harm - _CLEAR * row.mc_se > _MUCH_HARM:
            yield codes.OPEN_TO_HARM(
                f"{row.truth}: {row.share_on_harm:.0%} of the rejections rest on doses that do "
                "worse than placebo. Its power counts them, but a report would say that they are "
                'no evidence of benefit. With contrasts = "constrained", harm gives no signal.'
            )
    if null.rejection_rate > design.alpha + _CLEAR * null.mc_se:
        yield codes.LEVEL_TOO_HIGH(
            f"The primary test's simulated level is {fixed(null.rejection_rate)}, above alpha."
        )


def _smallest_stage2_group(design: Design) -> float:
    """The group of the dose with the least share, in the smallest Stage 2 with the most doses."""
    placebo, *active = design.allocation or [1.0] * len(design.doses)
    least, *others = sorted(active)
    beside = others[::-1][: (design.max_doses or len(active)) - 1]
    return np.floor(design.stage2_range[0] * min(least, placebo) / (placebo + least + sum(beside)))


def _small_groups(design: Design, null: Scenario) -> Iterator[str]:
    """The stages whose groups can be too small for the tests."""
    first, second = design.groups(design.n_stage1).n.min(), _smallest_stage2_group(design)
    in_stage1, in_stage2 = (
        is_too_small(design, null.means[0], size * (1 - null.dropout), null.exposure)
        for size in (first, second)
    )
    if in_stage1:
        yield f"At placebo's rate, {in_stage1}"
    if in_stage2 and (second < first or not in_stage1):
        yield (
            f"Stage 2's groups can be as small as {second:.0f}. Then {in_stage2} The same holds "
            "for the claims about doses. Consider a larger Stage 2, or a higher lower limit for it."
        )
    if in_stage1 or in_stage2:
        yield from better_test(design)
