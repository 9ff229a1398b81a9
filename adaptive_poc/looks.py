"""One look at a trial's data: which patients count, and what the interim has already chosen."""

from dataclasses import replace

import numpy as np

from adaptive_poc.checks.conduct import FAR_SHORT, excluded_patients
from adaptive_poc.checks.trail import is_like, later_look, trail_concerns
from adaptive_poc.core.checks import InputError
from adaptive_poc.files.interim_file import (
    InterimRecord,
    interim_choices,
    is_later_look,
    lacks_covariance,
    since_interim,
)
from adaptive_poc.files.trial.data import TrialData
from adaptive_poc.files.trial.enrolment import is_interim_look
from adaptive_poc.reports.record import trial_record
from adaptive_poc.trials.chosen import AsChosen
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.final import analyse_under, dropped_doses, interim_rule
from adaptive_poc.trials.interim import Interim
from adaptive_poc.trials.result import TrialResult

_ANOTHER_TRIAL = {"doses", "endpoint", "direction"}  # with these changed, no choice carries over
COMPLETE = 0.9  # of the patients that the rule asked for


def analyse_look(
    data: TrialData, design: Design, interim: InterimRecord | None, look: str | None
) -> TrialResult:
    """The analysis, without the warnings about the data file."""
    if is_interim_look(look) and data.stage2:
        raise InputError('these data were read with Stage 2; give read_trial look="interim" too')
    rule = interim_rule(design, data.stage1)
    result = _against_interim(rule, data, interim, look) if interim else _with_stage2(rule, data)
    if look == "final" and not (data.stage2 or result.stop):
        raise InputError(
            "the data have no Stage 2 responses, and the rule does not stop the trial, so this is "
            "no final analysis; check the stages in the data, or look at the interim"
        )
    if look is None and data.stage2 and data.stage2.counted:
        _refuse_incomplete(data, result)
    return result


def _refuse_incomplete(data: TrialData, result: TrialResult) -> None:
    """Only the user knows whether a short Stage 2 is the end, or a trial that is under way."""
    design, stage2 = result.design, data.census.loc[2]
    asked = result.planned.groups.n.sum() if result.planned else design.stage2_range[0]
    enrolled = stage2.to_numpy().sum()
    responses = enrolled - stage2.no_response.sum()
    if enrolled < COMPLETE * asked or responses < FAR_SHORT * asked * (1 - design.expected_dropout):
        raise InputError(
            f"Stage 2 has {enrolled} patients and {responses} responses, where a whole one has "
            f"{asked}: give --look interim if the trial is still under way, or --look final if it "
            "has ended"
        )


def _with_stage2(rule: Interim, data: TrialData, has_interim: bool = False) -> TrialResult:
    """The analysis, with Stage 2's patients on dropped doses treated as the design says."""
    stage2 = data.stage2
    excludes = rule.design.dropped_doses == "exclude"
    if not (stage2 and excludes and len(dropped := dropped_doses(rule, stage2))):
        return analyse_under(rule, stage2)
    kept = np.setdiff1d(stage2.doses, dropped)
    if len(kept) < 2 or not data.stage2_at:
        raise InputError(
            'dropped_doses = "exclude" leaves Stage 2 no two doses to compare; if its '
            "patients were enrolled before the interim decided, look at the interim"
        )
    result = analyse_under(rule, data.stage2_at(kept))
    return result.warned(excluded_patients(result, stage2, has_interim))


def _against_interim(
    rule: Interim, data: TrialData, interim: InterimRecord, look: str | None
) -> TrialResult:
    """The analysis with the interim's choices, and with what has changed since."""
    now = analyse_under(rule, None)
    trail = since_interim(interim, trial_record(now, replace(data, stage2=None)))
    alike = frozen = may_have_ended = False
    has_changed = trail.stage1 or not trail.same_decision
    if has_changed and _ANOTHER_TRIAL.isdisjoint(change.item for change in trail.design):
        choices = interim_choices(interim, rule.design, data.stage1)
        alike = is_like(choices.stage2, now.planned.groups if now.planned else None)
        # Before Stage 2, a stop that the data no longer give, or now give, is still to be decided.
        stop_fell = not (choices.stage2 or now.stop)
        has_ended = data.stage2 or (look == "final" and stop_fell)
        may_have_ended = stop_fell and bool(data.stage2 or look != "final")
        frozen = bool(has_ended or (choices.stage2 and now.planned))
        if frozen:
            rule = AsChosen(rule.design, rule.stage1, choices=choices)
    borrowed = lacks_covariance(interim, data.stage1)
    concerns = [*trail_concerns(trail, alike, frozen, borrowed, may_have_ended)]
    concerns += [later_look(interim.name)] if is_later_look(interim) else []
    result = _with_stage2(rule, data, has_interim=True) if data.stage2 or frozen else now
    return replace(result, trail=trail).warned(concerns)
