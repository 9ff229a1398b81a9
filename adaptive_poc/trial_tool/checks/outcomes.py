"""Whether a binary response's values mean the event that they were taken to mean."""

import re

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.files.cells import Column, label
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.reading.findings import Findings
from adaptive_poc.trial_tool.reading.outcomes import REMEDY, blank_or_outcome
from adaptive_poc.trial_tool.reading.reading import EventMeanings

_DENIAL = re.compile(r"(no|not|never|without) |non[ -]?[a-z]{4}")
_BENEFIT = re.compile(r"respon(se|der|ded)|success|improv|cure|heal(ed|ing)|remi(ssion|tt)|recover")


def labels_against_codes(
    column: Column, meanings: EventMeanings, events_are_good: bool
) -> Findings:
    """Labels that overruled their codes, or that suggest the reverse of what the codes say."""
    by_label, by_code, by_pair, used = meanings
    if used == "labels":
        event = listing(column.spelt(by_label == 1)) or "in no row"
        yield codes.LABELS(
            f"In {column.name!r} the labels are followed, and not the codes: an event is {event}."
        )
    if used != "codes":
        return
    # "No relapse" may well be the event that is meant, so such a label does not overrule its code.
    denials = [code for code, text in column.value_labels.items() if _DENIAL.match(label(text))]
    denies = column.among(denials)
    only_event_denies = denies[by_code == 1].any() and not denies[by_code == 0].any()
    misplaced = _benefit_is_misplaced(column, by_code == float(events_are_good))
    if only_event_denies or misplaced or (by_pair == 1 - by_code).any():
        yield codes.EVENT_REVERSED(
            f"In {column.name!r} the event is taken to be {listing(column.spelt(by_code == 1))}, "
            f"by its code, though the labels suggest the reverse. To settle it, {REMEDY}."
        )


def _benefit_is_misplaced(column: Column, better: Array) -> bool:
    """Whether a label such as Cured is only on the outcome that the design takes as the worse."""
    labels = {code: label(text) for code, text in column.value_labels.items()}
    is_benefit = column.among(code for code, text in labels.items() if _BENEFIT.match(text))
    mentions_it = column.among(code for code, text in labels.items() if _BENEFIT.search(text))
    return bool((is_benefit & ~better & ~column.missing).any() and not mentions_it[better].any())


def deciding_blanks(column: Column, patients: pd.DataFrame) -> Findings:
    """Blanks that are left out beside events alone, or that are a whole stage's outcomes."""
    y = patients.response.to_numpy()
    if (doubt := blank_or_outcome(column, y)) and (y == 1).any():
        yield codes.BLANKS_DECIDE(f"Blanks are left out. {doubt}.")
    for number in np.unique(patients.stage):
        rows = (patients.stage == number).to_numpy()
        if column.missing[rows].all() and not np.isnan(y[rows]).all():
            yield codes.BLANKS_DECIDE(
                f"Every response of Stage {number} is blank, and the design counts a blank as an "
                "outcome. If the stage is still to come, leave its rows out."
            )
