"""One look at a trial's data: which patients count, and what the interim has already chosen."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from adaptive_poc.checks.conduct import deciding_doses, excluded_patients
from adaptive_poc.checks.trail import is_like, later_look, trail_concerns
from adaptive_poc.core.checks import InputError
from adaptive_poc.core.columns import is_chosen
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
    return result


def _with_stage2(rule: Interim, data: TrialData, has_interim: bool = False) -> TrialResult:
    """The analysis, with Stage 2's patients on dropped doses treated as the design says."""
    stage2, setting = data.stage2, rule.design.dropped_doses
    if not (stage2 and len(dropped := dropped_doses(rule, stage2))):
        return analyse_under(rule, stage2)
    kept = np.setdiff1d(stage2.doses, dropped)

    def without_them() -> TrialResult:
        if len(kept) < 2 or not data.stage2_at:
            raise InputError(
                'dropped_doses = "exclude" leaves Stage 2 no two doses to compare; if its '
                "patients were enrolled before the interim decided, look at the interim"
            )
        return analyse_under(rule, data.stage2_at(kept))

    if setting == "exclude":
        result = without_them()
        return result.warned(excluded_patients(result, stage2, has_interim))
    result = analyse_under(rule, stage2)
    if not is_chosen(setting):
        with suppress(InputError):  # then there is no other analysis to choose
            return result.warned(deciding_doses(result, without_them()))
    return result


def _against_interim(
    rule: Interim, data: TrialData, interim: InterimRecord, look: str | None
) -> TrialResult:
    """The analysis with the interim's choices, and with what has changed since."""
    now = analyse_under(rule, None)
    trail = since_interim(interim, trial_record(now, replace(data, stage2=None), None))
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
