"""A trial that keeps recruiting: patients in follow-up, an overrun, and dropped doses."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.reading.findings import Findings
from adaptive_poc.trial_tool.reading.reading import Reading
from adaptive_poc.trial_tool.results.result import TrialResult
from adaptive_poc.trials.columns import blank_outcome
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.interim import Interim
from adaptive_poc.trials.words import dose_list

COMPLETE = 0.9  # of the patients that the interim asked for
FAR_SHORT = 0.6  # of the responses that the rule expects of Stage 2


def absent_patients(reading: Reading) -> Findings:
    """Patients who are in the file, but have no row for the response."""
    if reading.unplaced:
        yield codes.ROWS_LEFT_OUT(
            "Patients without a stage or a dose that can be read, and without a response that is "
            f"analysed, are not counted as enrolled: {reading.unplaced}."
        )
    if not (reading.patients and reading.absent):
        return
    where = "the data or the stage_file list them" if reading.stage_file else "they have other rows"
    begun = set(reading.patients.rows.dropna().stage)
    for number in sorted(begun):
        count = sum(n for (stage, _), n in reading.absent.items() if stage == number)
        if not count:
            continue
        who = f"{count} patients have" if count > 1 else "1 patient has"
        text = f"In Stage {number}, {who} no row for the response, though {where}."
        if blank_outcome(reading.names) is not None:
            yield codes.IN_FOLLOW_UP(
                f"{text} They are left out, though the design counts a blank response as an "
                "outcome. To count those who have left the trial, give each a blank row."
            )
        elif 2 not in begun and not reading.is_final:
            yield codes.IN_FOLLOW_UP(
                f"{text} If they are still in follow-up, the rule decides on part of Stage 1, so "
                "it is best to wait for them."
            )
        else:
            yield codes.MISSING_RESPONSES(f"{text} They count as having no response.")


def blanks_at_interim(reading: Reading) -> Findings:
    """Blanks that count as an outcome, in a trial that is still recruiting."""
    outcome, read = blank_outcome(reading.names), reading.patients
    if outcome is None or reading.is_final or not (read and reading.not_looked_at):
        return
    if count := read.response.blank.sum():
        yield codes.BLANKS_AT_INTERIM(
            f"Stage 1's blank responses ({count}) count as {'the' if outcome else 'no'} event. The "
            "trial is still recruiting, so check that none is a visit still to come: that would "
            "mislead the rule."
        )


def enrolled_in_stage2(census: pd.DataFrame) -> dict[float, int]:
    """By dose, the patients whom Stage 2 has so far."""
    return {dose: n for (stage, dose), n in census.sum(axis=1).items() if stage == 2}


class Stage2Size(NamedTuple):
    """Stage 2's patients and responses, beside the patients and responses of a whole one."""

    enrolled: int
    responses: int
    whole: int
    expected_responses: float

    def __str__(self) -> str:
        return (
            f"Stage 2 has {self.enrolled} patients and {self.responses} responses, where a whole "
            f"one has {self.whole}"
        )

    @property
    def is_far_short(self) -> bool:
        return self.responses < FAR_SHORT * self.expected_responses

    @property
    def is_short(self) -> bool:
        return self.enrolled < COMPLETE * self.whole or self.is_far_short


def stage2_size(rule: Interim, census: pd.DataFrame) -> Stage2Size:
    """After a stop, the design's smallest Stage 2 counts as a whole one."""
    design, stage2 = rule.design, census[census.index.get_level_values("stage") == 2]
    whole = design.stage2_range[0] if rule.stop else int(rule.groups().n.sum())
    enrolled = int(stage2.to_numpy().sum())
    responses = enrolled - int(stage2.no_response.sum())
    return Stage2Size(enrolled, responses, whole, whole * (1 - design.expected_dropout))


def overrun(size: Stage2Size, result: TrialResult) -> Findings:
    """The patients of Stage 2 in a trial that stopped. Many suggest that it did not."""
    text = (
        f"The trial stopped at the interim, so Stage 2's {size.enrolled} patients are counted and "
        "not analysed."
    )
    committee, planned = result.committee, result.design.n_stage2
    if not committee and size.enrolled >= FAR_SHORT * planned:
        yield codes.STAGE2_SIZE(
            f"{text} That is much of the {planned} planned. Record what was decided with "
            '--look interim, and --decide stop "REASON" or --decide DOSES "REASON".'
        )
    elif size.enrolled:
        if_not = " If it went on after all, record that with --look interim --decide."
        yield codes.ROWS_LEFT_OUT(text if committee else text + if_not)


def perhaps_stopped(design: Design, size: Stage2Size) -> Findings:
    """A Stage 2 that may be the overrun of a stop, which the corrected data no longer show."""
    if size.enrolled and size.is_far_short and (design.stage1_level or design.futility_power):
        yield codes.STAGE2_SIZE(
            f"{size}. If the trial stopped at the interim, they are only its overrun: give the "
            "interim's results.json with --interim."
        )


def if_kept(has_record: bool) -> str:
    """What to do if a dose that seems to have been dropped went on."""
    if not has_record:
        return "if the interim kept that dose, give its results.json with --interim"
    return (
        "if a committee kept that dose, analyse the interim's data again with --look interim "
        '--decide DOSES "REASON", and give that results.json'
    )


def _on_dropped_doses(stage2: Stage, kept: Array) -> str:
    groups = [(d, n) for d, n in zip(stage2.doses, stage2.n, strict=True) if d not in kept]
    count = f" ({sum(n for _, n in groups)} with a response)" if stage2.counted else ""
    doses = dose_list(dose for dose, _ in groups)
    return f"Stage 2 has patients{count} on {doses}, which the interim dropped"


def excluded_patients(result: TrialResult, read: Stage, has_record: bool) -> Findings:
    """What ``dropped_doses = "exclude"`` left out of the Stage 2 that was read.

    Without a committee's decision, a group of full size suggests that the dose was kept.
    """
    assert result.stage2
    assert result.planned
    kept = result.stage2.doses
    text = f"{_on_dropped_doses(read, kept)}. The design leaves them out."
    went_on = FAR_SHORT * result.planned.groups.n.min() * (1 - result.design.expected_dropout)
    is_whole = read.counted and read.n[~np.isin(read.doses, kept)].max() >= went_on
    if is_whole and not result.committee:
        yield codes.STAGE2_DOSES(f"{text} That is a whole arm: {if_kept(has_record)}.")
    else:
        yield codes.DROPPED_DOSES(text)
