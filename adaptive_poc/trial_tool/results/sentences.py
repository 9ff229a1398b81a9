"""A trial's result in words: the decision, its grounds, and the doses."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from adaptive_poc.core.summary import fixed
from adaptive_poc.methods.amct import AMCTResult
from adaptive_poc.methods.combination import Combination
from adaptive_poc.numerics.scores import score_of
from adaptive_poc.trial_tool.doses.harm import benefit_test
from adaptive_poc.trial_tool.reading.findings import Finding
from adaptive_poc.trials.columns import blank_outcome
from adaptive_poc.trials.words import and_list, describe, dose_list, p_is, test_name, told_apart

if TYPE_CHECKING:
    from adaptive_poc.trial_tool.results.result import TrialResult

_GAPS = {"in_follow_up", "missing_responses", "blanks_at_interim"}  # codes of warnings


def accepted_text(finding: Finding) -> str:
    """A serious warning with the reason for which it was accepted."""
    return f"{finding} The reason given: “{finding.accepted}”"


def evidence(outcome: Combination | AMCTResult) -> str:
    """A test's result in a phrase."""
    p = "" if outcome.p is None else p_is(float(outcome.p))
    if isinstance(outcome, Combination):
        return p
    largest, critical = fixed(outcome.statistics.max()), fixed(float(outcome.critical_value))
    return f"{p} (largest statistic {largest} against the critical value {critical})".strip()


def decision(result: "TrialResult") -> tuple[str, str]:
    """The outcome in plain words, and what it rests on."""
    is_open = result.planned and not (result.is_final or result.benefit)
    outcome = "" if is_open else verdict(result)
    if not result.is_final:
        outcome = f"{advice(result)} {outcome}".strip()
    if any(check.code == "level_decides" for check in result.checks):
        outcome += " That could be due to Wald's test, whose level is too high in this trial."
    grounds = [] if result.stage2 and not result.committee else [_interim_grounds(result)]
    if result.stage2 and not result.crossed:
        design, verb = result.design, "rejects" if result.reject else "does not reject"
        grounds.insert(
            0,
            f"The primary test {verb} the hypothesis of no dose response at the one-sided level "
            f"{design.alpha:g}: {evidence(result.outcome(design.primary))}.",
        )
    else:
        grounds.append(_boundary(result))
    if result.reject and not (result.benefit and result.design.signal_is_benefit):
        grounds.append(_benefit_grounds(result))
    return outcome, " ".join(filter(None, [*grounds, proviso(result)]))


def proviso(result: "TrialResult") -> str:
    """The condition of a stop for efficacy, while Stage 1 may be incomplete."""
    has_gaps = any(check.code in _GAPS for check in result.checks)
    if result.is_final or not (result.crossed and result.stop and has_gaps):
        return ""
    return "If Stage 1 has responses still to come, the stop stands only if they confirm it."


def advice(result: "TrialResult") -> str:
    """What to do after the interim."""
    if result.planned:
        return "Continue to Stage 2."
    if result.crossed and result.benefit:
        return "Stop the trial for efficacy."
    return (
        "Stop the trial." if result.crossed or result.committee else "Stop the trial for futility."
    )


def verdict(result: "TrialResult") -> str:
    """What a finished trial shows. With constrained contrasts it asks only about a benefit."""
    if result.design.contrast_kind == "constrained":
        return f"The trial {'shows' if result.benefit else 'does not show'} a benefit."
    if not result.reject:
        return "The trial does not show a dose-response signal."
    if result.benefit:
        return "The trial shows a dose-response signal. It also shows a benefit."
    harm = ": the signal may come from doses that did harm" if result.rests_on_harm else ""
    return f"The trial shows a dose-response signal. No benefit is shown{harm}."


def _benefit_grounds(result: "TrialResult") -> str:
    """What the test for a benefit was, and what it found."""
    design, stage2 = result.design, result.stage2
    if stage2 and stage2.doses[0] != 0 and not result.benefit:
        return "Stage 2 has no placebo group, so it cannot show that a dose helps."
    test = benefit_test(design)
    name = "the same test" if test == design.primary else f"the {test_name(test)}"
    if design.is_conditional:
        name += " of each dose's own comparison with placebo"
    if design.contrast_kind != "constrained":
        name += ", with constrained contrasts,"
    verb = "rejects too" if result.benefit else "does not reject"
    if not stage2:
        verb = "crosses it too" if result.benefit else "does not cross it"
    return f"A benefit needs a test that harm cannot raise: {name} {verb}."


def _boundary(result: "TrialResult") -> str:
    """A sentence on Stage 1 and the efficacy boundary, if there is one."""
    if not (found := result.efficacy):
        return ""
    verb = "crosses" if found.crossed else "does not cross"
    p, level = told_apart(found.stage1_p, found.levels[0])
    name = "stopping" if result.benefit is False else "efficacy"
    final = ""
    if found.crossed != result.had_crossed:
        final = f", though at the interim it did{' not' if found.crossed else ''}"
    elif found.crossed and (result.stage2 or result.planned):
        final = ", so Stage 2 cannot undo the signal"
    return f"Stage 1's p-value, {p}, {verb} the {name} boundary of {level}{final}."


def _interim_grounds(result: "TrialResult") -> str:
    """What the interim chose, and why."""
    design, rule, planned = result.design, result.rule, result.planned
    if committee := result.committee:
        chose = f"go on with {describe(planned.groups)}" if planned else "stop"
        by_rule = f"was to stop {'with a signal' if result.had_crossed else 'for futility'}"
        if committee.by_rule:
            by_rule = f"gave {describe(committee.by_rule)}"
        return (
            f"The committee decided to {chose}. The rule {by_rule}. The reason given: "
            f"“{committee.reason}”"
        )
    if result.is_final:
        changed = result.trail and not result.trail.same_decision
        since = ", but on today's data the rule would have decided otherwise" if changed else ""
        return f"The trial stopped at the interim{since}."
    if result.crossed and not planned:
        return ""
    if result.selection.stop:
        return "The pre-specified rule keeps no active dose."
    power = ""
    if rule and (design.futility_power or design.resize_power):
        power = f" Its approximate conditional power is {fixed(float(rule.conditional_power), 2)}."
    if planned is None:
        needed = f"a conditional power of {design.futility_power:g}"
        return f"The pre-specified rule asks for {needed}.{power}"
    return f"The pre-specified rule gives {describe(planned.groups)}.{counted(result)}{power}"


def counted(result: "TrialResult") -> str:
    """Whether the rule's size is of patients to enrol, or of those who respond."""
    design = result.design
    if not design.resize_power or result.selection.stop:  # no size was worked out
        return ""
    if design.expected_dropout:
        return f" That allows for {100 * design.expected_dropout:g}% of them to give no response."
    from_model = design.scale.from_model
    if from_model and result.stage1.counted:
        return " Those are counted as the data's n counts them."
    if from_model or blank_outcome(design.columns) is not None:
        return " Those are the patients to enrol, if they drop out as in Stage 1."
    return " That counts patients with a response, and allows for no dropout."


def dose_sentences(result: "TrialResult") -> list[str]:
    """Which doses are shown to work, and the target dose."""
    design, claims, sentences = result.design, result.dose_claims, []
    unit = f" {design.dose_unit}" if design.dose_unit else ""
    if claims is not None:
        shown = [f"{dose:g}" for dose in claims.doses[claims.reject]]
        if len(shown) > 1:
            subject = f"Doses {and_list(shown)}{unit} are"
        else:
            subject = f"Dose {shown[0]}{unit} is" if shown else "No single dose is"
        sentences.append(f"{subject} shown to work better than placebo.")
        if shown and not result.reject:
            sentences[0] += " This is a secondary finding: the primary test decides the trial."
        elif shown and not result.benefit:
            sentences[0] += " This is a secondary finding, from a separate test of each dose."
    sentences += _harm_sentences(result, unit)
    if result.dose_response is not None and design.relevant_benefit:
        sentences += _target_sentences(result, unit)
    return sentences


def _harm_sentences(result: "TrialResult", unit: str) -> Iterator[str]:
    """Doses whose limits show harm, and those whose claim Stage 2 contradicts."""
    effects, claims = result.dose_effects, result.dose_claims
    if effects is None:
        return
    if len(harmful := effects.doses[effects.upper < 0]):
        yield f"The limits of {dose_list(harmful)}{unit} lie wholly on the side of harm."
    is_worse = effects.stage2 < -score_of(result.design.alpha) * effects.stage2_se
    shown = claims.doses[claims.reject] if claims else np.array([])
    if len(reversed_doses := np.intersect1d(effects.doses[is_worse], shown)):
        yield (
            f"In Stage 2, however, {dose_list(reversed_doses)}{unit} did clearly worse than "
            "placebo, so the claim and its bound rest on Stage 1."
        )


def _target_sentences(result: "TrialResult", unit: str) -> Iterator[str]:
    design, found = result.design, result.intervals
    assert found
    goal = f"that is {design.relevant_effect or 0:g} better than placebo"
    if design.relevant_ratio:
        goal = f"with {design.scale.effect.lower()} {design.relevant_ratio:g}"
    if reason := result.why_no_target:
        yield f"The trial gives no estimate of the target dose, the smallest {goal}: {reason}."
    else:
        yield f"The target dose, the smallest {goal}, is about {result.target_dose:.3g}{unit}."
    if not found.is_anywhere:
        beyond = ", and may be beyond the doses studied" if np.isnan(found.target_dose[1]) else ""
        yield (
            f"If the benefit never falls with the dose, the target dose is {found.target_text}"
            f"{unit}{beyond}, with at least {100 * found.target_level:g}% confidence."
        )
