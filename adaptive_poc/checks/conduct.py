"""A trial that keeps recruiting: patients in follow-up, and on dropped doses."""

import numpy as np

from adaptive_poc.checks import codes
from adaptive_poc.core.columns import blank_outcome
from adaptive_poc.core.concerns import Findings
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.files.trial.reading import Reading
from adaptive_poc.trials.result import TrialResult
from adaptive_poc.trials.words import dose_list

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
        elif 2 not in begun:
            yield codes.IN_FOLLOW_UP(
                f"{text} If they are still in follow-up, the rule decides on part of Stage 1, so "
                "it is best to wait for them."
            )
        else:
            yield codes.MISSING_RESPONSES(f"{text} They count as having no response.")


def blanks_at_interim(reading: Reading) -> Findings:
    """Blanks that count as an outcome, in a trial that is still recruiting."""
    outcome, read = blank_outcome(reading.names), reading.patients
    if outcome is None or not (read and reading.not_looked_at):
        return
    if count := read.response.blank.sum():
        yield codes.BLANKS_AT_INTERIM(
            f"Stage 1's blank responses ({count}) count as {'the' if outcome else 'no'} event. The "
            "trial is still recruiting, so check that none is a visit still to come: that would "
            "mislead the rule."
        )


def _on_dropped_doses(stage2: Stage, kept: Array) -> str:
    groups = [(d, n) for d, n in zip(stage2.doses, stage2.n, strict=True) if d not in kept]
    count = f" ({sum(n for _, n in groups)} with a response)" if stage2.counted else ""
    doses = dose_list(dose for dose, _ in groups)
    return f"Stage 2 has patients{count} on {doses}, which the rule dropped"


def excluded_patients(result: TrialResult, read: Stage, has_interim: bool) -> Findings:
    """What ``dropped_doses = "exclude"`` left out of the Stage 2 that was read.

    A group as large as one that went on suggests that the interim, on its data, kept that dose.
    """
    assert result.stage2
    assert result.planned
    kept = result.stage2.doses
    text = f"{_on_dropped_doses(read, kept)}. They are left out, as the design says."
    went_on = FAR_SHORT * result.planned.groups.n.min() * (1 - result.design.expected_dropout)
    if read.counted and not has_interim and read.n[~np.isin(read.doses, kept)].max() >= went_on:
        yield codes.STAGE2_DOSES(
            f"{text} They are so many that the interim may have kept their dose. If Stage 1 has "
            "changed since, give the interim's results.json with --interim."
        )
    else:
        yield codes.DROPPED_DOSES(text)
