"""One look at a trial's data: which patients count, and whose choices stand.

The interim "went on" or "stopped" as its record says, or without one as the rule now does. A
Stage 2 is short if it has under nine tenths of its patients. The first row that fits applies.

| Look    | The interim               | Stage 2       | The choices         | Stage 2's patients |
|---------|---------------------------|---------------|---------------------|--------------------|
| none    | any                       | none          | as at an interim    |                    |
| none    | any                       | short         | refused             |                    |
| none    | any                       | whole         | as at a final look  |                    |
| interim | is overruled now          | any           | the committee's     | counted            |
| interim | is recorded, and binds    | any           | the record's        | counted            |
| interim | any other                 | any           | the rule's, now     | counted            |
| final   | was ended by a committee  | any           | the record's        | counted            |
| final   | stopped                   | none or short | the record's if any | counted            |
| final   | went on                   | none          | refused             |                    |
| final   | any other                 | any other     | the record's if any | analysed           |

A record binds if a committee made it, or if the rule went on then and still does. So before
Stage 2, a stop that the complete Stage 1 no longer gives, or now gives, is decided afresh.
"""

from dataclasses import replace

import numpy as np

from adaptive_poc.core.validate import InputError
from adaptive_poc.trial_tool.checks import conduct
from adaptive_poc.trial_tool.checks.spellings import lost_rows
from adaptive_poc.trial_tool.checks.trail import later_look, second_look, trail_concerns
from adaptive_poc.trial_tool.reading.data import TrialData
from adaptive_poc.trial_tool.reading.enrolment import is_interim_look
from adaptive_poc.trial_tool.records.interim_file import (
    InterimRecord,
    follows_changes,
    interim_choices,
    is_later_look,
    lacks_covariance,
    since_interim,
)
from adaptive_poc.trial_tool.records.record import trial_record
from adaptive_poc.trial_tool.results.chosen import AsChosen, Decide, overruled
from adaptive_poc.trial_tool.results.final import dropped_doses, interim_rule, result_under
from adaptive_poc.trial_tool.results.result import TrialResult
from adaptive_poc.trial_tool.results.trail import Trail
from adaptive_poc.trial_tool.tasks.stages import analyse_under
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.interim import Interim

_ANOTHER_TRIAL = {"doses", "endpoint", "direction"}  # with these changed, no choice carries over


def analyse_look(
    data: TrialData,
    design: Design,
    record: InterimRecord | None,
    look: str | None,
    decide: Decide | None = None,
) -> TrialResult:
    """The analysis, with the warnings about the data that it uses."""
    data.check_design(design)
    if is_interim_look(look) and data.stage2:
        raise InputError("these data were read with Stage 2", 'give read_trial look="interim" too')
    now = interim_rule(design, data.stage1)
    trail = record and _trail(now, data, record)
    then = record and trail and _as_recorded(now, record, trail)

    if look == "final" or data.stage2:
        if decide is not None:
            raise InputError(
                "a committee decides at the interim", "give --decide with --look interim"
            )
        result = _final(then or now, data, is_asked_for=look == "final", has_record=bool(then))
    elif decide is not None:
        result = analyse_under(overruled(now, decide), None)
    elif then and (then.choices.committee or not (then.stop or now.stop)):
        result = analyse_under(then, None)
    else:
        result = analyse_under(now, None)

    if record and trail:
        result = replace(result, trail=trail)
        result = result.warned(trail_concerns(result, now, lacks_covariance(record, data.stage1)))
        if is_later_look(record):
            result = result.warned([later_look(record.name)])
        elif follows_changes(record):
            result = result.warned([second_look(record.name)])
    return result.warned(data.as_analysed(result.stage2).checks)


def _trail(now: Interim, data: TrialData, record: InterimRecord) -> Trail:
    """What has changed since the interim."""
    return since_interim(record, trial_record(result_under(now, None), replace(data, stage2=None)))


def _as_recorded(now: Interim, record: InterimRecord, trail: Trail) -> AsChosen | None:
    """The rule with the record's choices, unless the design is now that of another trial."""
    if _ANOTHER_TRIAL.intersection(change.item for change in trail.design):
        return None
    choices = interim_choices(record, now.design, now.stage1)
    if not trail.stage1:  # the data themselves have more digits than their record
        choices = choices._replace(stage1=now.stage1)
    return AsChosen(now.design, now.stage1, choices=choices)


def _final(rule: Interim, data: TrialData, is_asked_for: bool, has_record: bool) -> TrialResult:
    """The report on a trial that has ended."""
    size = conduct.stage2_size(rule, data.census)
    if size.is_short and not is_asked_for and data.stage2 and data.stage2.counted:
        remedy = (
            "give --look interim if the trial is still under way, or --look final if it has ended"
        )
        raise InputError(str(size), ". But first: ".join([remedy, *lost_rows(data.checks)]))
    if _has_ended_early(rule, data, size):
        result = replace(analyse_under(rule, None), is_final=True)
        return result.warned(conduct.overrun(size, result))
    if not data.stage2:
        raise InputError(
            "the data have no Stage 2 responses, and the interim did not stop the trial, so this "
            "is no final analysis",
            "check the stages in the data. If a committee ended the trial, "
            'record that with --look interim --decide stop "REASON", and give that results.json',
        )
    result = _with_stage2(rule, data, has_record)
    return result if has_record else result.warned(conduct.perhaps_stopped(rule.design, size))


def _has_ended_early(rule: Interim, data: TrialData, size: conduct.Stage2Size) -> bool:
    """Whether the trial stopped at its interim, so that Stage 2's patients are only an overrun."""
    if not rule.stop:
        return False
    by_committee = isinstance(rule, AsChosen) and rule.choices.committee is not None
    if by_committee or (data.stage2 and not data.stage2.counted):
        return by_committee
    return size.is_short


def _with_stage2(rule: Interim, data: TrialData, has_record: bool) -> TrialResult:
    """Both stages, with Stage 2's patients on dropped doses treated as the design says."""
    stage2, enrolled = data.stage2, conduct.enrolled_in_stage2(data.census)
    assert stage2
    if rule.design.dropped_doses == "analyse" or not len(dropped := dropped_doses(rule, stage2)):
        return analyse_under(rule, stage2, enrolled)
    kept = np.setdiff1d(stage2.doses, dropped)
    if len(kept) < 2 or not data.stage2_at:
        raise InputError(
            'dropped_doses = "exclude" leaves Stage 2 no two doses to compare',
            f"{conduct.if_kept(has_record)}",
        )
    result = analyse_under(rule, data.stage2_at(kept), enrolled)
    return result.warned(conduct.excluded_patients(result, stage2, has_record))
