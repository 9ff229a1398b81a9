"""Why a dose's claim and its limits disagree. They come from different tests of the same data."""

from collections.abc import Iterator

import numpy as np

from adaptive_poc.methods.dose_claims import Comparisons
from adaptive_poc.numerics.scores import score_of, t_score
from adaptive_poc.trial_tool.doses.effects import pocock_constant
from adaptive_poc.trial_tool.results.result import TrialResult
from adaptive_poc.trials.doses import is_shown_alone
from adaptive_poc.trials.words import LABELS, and_list


def _last_look(result: TrialResult, dose: float) -> float:
    """The score, for no benefit, of the plain tests behind a dose's limits."""
    design, scores = result.design, []
    for stage in result.stages:
        compared = Comparisons(
            design.kind.as_estimated(stage).evened, np.array([dose]), design.sigma
        )
        if compared.studied[0] and not compared.is_blank[0]:
            scores.append(float(t_score(compared.statistics(), compared.df)[0]))
    if len(scores) == 2:
        return float(np.sqrt([design.fraction, 1 - design.fraction]) @ scores)
    return sum(scores)


def _other_test(result: TrialResult) -> str:
    """How the claim's test differs from that of the limits."""
    design, ways = result.design, []
    if design.is_conditional:
        ways.append("uses the conditional test")
    if design.primary.across != "inverse_normal" and result.stage2:
        ways.append(f"uses {LABELS[design.primary.across]}'s combination of the stages")
    if design.primary.efficacy_stop:
        ways.append("has the thresholds of the design's early stop")
    if not ways:
        ways.append("adds half events where a group lacks an outcome")
    return f"the claim {and_list(ways)}, and the limits do not"


def _why_shown(result: TrialResult, dose: float) -> str:
    design, score = result.design, _last_look(result, dose)
    if score < score_of(design.alpha):
        return _other_test(result)
    if score < pocock_constant(design.alpha, design.fraction):
        return "the limits are widened to hold at both looks, after Stage 1 and after Stage 2"
    return "the limits are widened for a group with very few of one outcome"


def _why_not_shown(result: TrialResult, dose: float) -> str:
    if is_shown_alone(result.design, result.stages, dose):
        return "the claim allows for the number of doses, and the limits do not"
    if result.stage2 is None or dose not in result.stage2.doses:
        return "it had no Stage 2, and Stage 1 alone falls short of what a claim needs"
    return _other_test(result)


def disagreements(result: TrialResult) -> Iterator[str]:
    """A sentence for each dose whose claim says otherwise than its limits."""
    claims, effects = result.dose_claims, result.dose_effects
    if claims is None or effects is None:
        return
    lower = dict(zip(effects.doses, effects.lower, strict=True))
    for dose, is_shown in zip(claims.doses, claims.reject, strict=True):
        excludes_none = lower.get(dose, np.nan) > 0
        if is_shown and not excludes_none:
            found, why = (
                "shown to work, yet one of its limits is not a benefit",
                _why_shown(result, dose),
            )
        elif excludes_none and not is_shown:
            found, why = (
                "not shown to work, yet both its limits are a benefit",
                _why_not_shown(result, dose),
            )
        else:
            continue
        yield f"Dose {dose:g} is {found}: {why}."
