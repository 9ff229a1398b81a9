"""The interim and final analysis of one trial, under its design."""

from dataclasses import replace
from typing import Any

import numpy as np

from adaptive_poc.core import validate
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, Stage, oriented
from adaptive_poc.core.validate import InputError
from adaptive_poc.methods.adaptation import Source
from adaptive_poc.methods.amct import AMCT
from adaptive_poc.methods.combination import ACROSS
from adaptive_poc.methods.dose_claims import MAX_ACTIVE_DOSES
from adaptive_poc.methods.gmct import WITHIN
from adaptive_poc.trial_tool.doses.curve import dose_response, fittable
from adaptive_poc.trial_tool.doses.estimates import effects_of
from adaptive_poc.trial_tool.doses.harm import has_worse_dose, shows_benefit
from adaptive_poc.trial_tool.results.result import Efficacy, InterimAMCT, Stage2Design, TrialResult
from adaptive_poc.trials.decision import decide
from adaptive_poc.trials.design import TESTS, Design, Primary
from adaptive_poc.trials.interim import Interim

_NO_VARIANCE = 1e-13  # a standard deviation that is this share of the means is rounding error


def interim_rule(design: Design, stage1: Stage) -> Interim:
    """The design's rule for one trial's Stage 1, which is in the response's own direction."""
    validate.instance("design", design, Design)
    stage1 = _oriented(design, stage1, "Stage 1")
    if stage1.doses[0] != 0 or not np.isin(stage1.doses, design.doses).all():
        raise InputError("Stage 1 needs a placebo group (dose 0), and only doses of the design")
    return Interim(design, stage1)


def dropped_doses(rule: Interim, stage2: Stage) -> Array:
    """Stage 2's doses that the rule dropped. A rule that stops the trial drops none."""
    if rule.stop:
        return np.array([])
    return np.setdiff1d(
        np.intersect1d(stage2.doses, rule.design.doses), rule.groups().studied().doses
    )


def result_under(rule: Interim, stage2: Stage | None) -> TrialResult:
    """All that the stages show under an interim rule, before any check."""
    design, stage1 = rule.design, rule.stage1
    planned = None if rule.stop else _stage2_design(rule, rule.groups().studied())
    left_out = {test: reason for test in TESTS if (reason := design.unsupported(test))}
    amcts = {name: rule.amct(name, design.sigma) for name in TESTS[1:] if name not in left_out}
    result = TrialResult(
        design=design,
        stage1=stage1,
        gmct1=rule.tests1.result,
        selection=rule.selection,
        models=rule.models,
        planned=planned,
        interim_amct={name: _interim(test, planned) for name, test in amcts.items()},
        left_out=left_out,
        stage2=None,
        actual=None,
        gmct2=None,
        agmct={},
        amct={},
        rule=rule,
        is_final=stage2 is not None,
        dose_effects=effects_of(rule) if stage2 is None else None,
    )
    if stage2 is not None:
        stage2 = _oriented(design, stage2, "Stage 2")
        result = _with_doses(_with_tests(result, rule, stage2), rule, stage2)
    elif rule.crosses:
        result = _with_early_tests(result, rule)
        result = _with_doses(result, rule, None) if rule.stop else result
    result = replace(result, efficacy=_efficacy(result, rule))
    return _with_benefit(result, rule) if result.reject else result


def _oriented(design: Design, stage: Stage, name: str) -> Stage:
    validate.instance(name, stage, Stage)
    if stage.means.ndim != 1 or np.any(stage.n < 1):
        raise InputError(f"{name} must be one trial, with no empty group")
    if stage.k < 2:
        raise InputError(f"{name} has responses at only one dose, and a contrast needs two")
    if (stage.estimates_df is None) != design.kind.has_plain_means:
        raise InputError(
            f"{name} does not fit endpoint = {design.endpoint!r}",
            "Stage.from_estimates is for every endpoint but the normal one",
        )
    if design.is_conditional and not (stage.tally and stage.tally.has_responses):
        raise InputError(
            f"event_test = {design.event_test!r} needs the events of {name}, and not only their "
            "estimates",
            "give analyse each patient's response or each group's n and events, or "
            'write event_test = "wald"',
        )
    if stage.df < 1:
        raise InputError(f"{name} has no residual degrees of freedom: it needs more patients")
    spread = np.sqrt(stage.ss / stage.df)
    if stage.estimates_df is None and spread <= _NO_VARIANCE * np.abs(stage.means).max():
        raise InputError(f"{name} has zero variance: within each group all responses are equal")
    return oriented(stage, design.sign)


def _stage2_design(rule: Interim, groups: Groups) -> Stage2Design:
    contrasts, sources = rule.contrasts(groups)
    return Stage2Design(groups, contrasts, tuple(map(Source, sources)))


def _interim(test: AMCT, planned: Stage2Design | None) -> InterimAMCT:
    critical = float(test.critical_value(planned.groups, planned.contrasts)) if planned else None
    error = test.conditional_error
    return InterimAMCT(test.base_critical_value, float(error.p), critical, bool(error.accurate))


def _with_tests(result: TrialResult, rule: Interim, stage2: Stage) -> TrialResult:
    """The tests for a signal."""
    actual = _stage2_design(rule, stage2)
    second = rule.tests(stage2, actual.contrasts)

    def outcome(test: Primary) -> Any:
        return decide(rule, test, rule.tests1, second).outcome

    return replace(
        result,
        stage2=stage2,
        actual=actual,
        gmct2=second.result,
        agmct={(w, a): outcome(Primary("agmct", w, a)) for w in WITHIN for a in ACROSS},
        amct={name: outcome(Primary(name)) for name in result.interim_amct},
    )


def _with_early_tests(result: TrialResult, rule: Interim) -> TrialResult:
    """After a stop for efficacy. An AGMCT that would have gone on has no result."""
    tests = [Primary("agmct", within, across) for within in WITHIN for across in ACROSS]
    found = {(t.within, t.across): decide(rule, t, rule.tests1, None).outcome for t in tests}
    agmct: dict[Any, Any] = {key: outcome for key, outcome in found.items() if outcome.reject}
    return replace(result, agmct=agmct)


def _with_benefit(result: TrialResult, rule: Interim) -> TrialResult:
    """For a trial with a signal."""
    benefit = bool(shows_benefit(rule, result.stage2))
    on_harm = not benefit and bool(has_worse_dose(rule, result.stage2))
    return replace(result, benefit=benefit, rests_on_harm=on_harm)


def _efficacy(result: TrialResult, rule: Interim) -> Efficacy | None:
    primary = result.design.primary
    if not primary.efficacy_stop:
        return None
    combination, unadjusted = result.design.combination(primary.across), None
    if result.gmct2:
        scores = result.gmct1.scores[primary.within], result.gmct2.scores[primary.within]
        unadjusted = float(combination.unadjusted(*scores).p)
    levels = combination.stage1_level, combination.final_level
    return Efficacy(levels, bool(rule.crosses), float(result.gmct1.p[primary.within]), unadjusted)


def _with_doses(result: TrialResult, rule: Interim, stage2: Stage | None) -> TrialResult:
    """From the signal to a dose: the effects, the claims and the curve, or why one is left out."""
    design, stage1, left_out = result.design, result.stage1, dict(result.left_out)
    stages = [stage1, stage2] if stage2 else [stage1]
    last, claims, curve = stages[-1], None, None
    if len(design.doses) - 1 > MAX_ACTIVE_DOSES:
        left_out["dose_claims"] = f"it is computed for at most {MAX_ACTIVE_DOSES} active doses"
    elif last.doses[0] != 0:
        left_out["dose_claims"] = "Stage 2 has no placebo group"
    else:
        claims = rule.closed_test(last, was_run=stage2 is not None).claims()
    if stage1.is_blank and last.is_blank:
        left_out["dose_response"] = "in each stage nobody had an event, or everybody did"
    elif not np.isin(last.doses, stage1.doses).any():
        left_out["dose_response"] = "the stages have no dose in common"
    elif not fittable(design.models, np.union1d(stage1.doses, last.doses)):
        left_out["dose_response"] = "no candidate model can be fitted to so few doses"
    else:
        curve = dose_response(stages, design.models, design.sigma)
    effects = effects_of(rule, stage2)
    return replace(
        result, left_out=left_out, dose_claims=claims, dose_response=curve, dose_effects=effects
    )
