"""Which values of a binary response are an event: by the design, by their words, or by 0 and 1."""

import re
from collections.abc import Sequence

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.validate import InputError
from adaptive_poc.files.cells import Column, label
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.trial_tool.reading.reading import EventMeanings, Reading

_YES_AND_NO = {
    **dict.fromkeys(["1", "yes", "y", "true", "ja", "oui", "sí"], 1.0),
    **dict.fromkeys(["0", "no", "n", "false", "nein", "non"], 0.0),
}
_RESPONDERS = {"responder": 1.0, "nonresponder": 0.0}
_PAIRS = (tuple(_RESPONDERS), ("t", "f"), ("present", "absent"), ("positive", "negative"))
_GOOD_AND_BAD = ("success", "failure")  # where events are bad, either could be meant
_NEGATIONS = ("no", "non", "not", "nota", "un")
_LEADING_CODE = re.compile(r"^\d+ ?[.,:=)-] ?(?=[^\W\d])")  # as in "1 = Yes"
_REMARK = re.compile(r"(?:(?<=^yes)|(?<=^no))(?:,| \(| - ).*")  # as in "No, still ill"
REMEDY = "list the values under event and no_event in [columns]"


def read_events(column: Column, reading: Reading) -> Array:
    """1 for an event, 0 for none, and NaN for a missing response."""
    names = reading.names
    event, no_event = _listed(column, names.event), _listed(column, names.no_event)
    column.refuse(event & no_event, "is under both event and no_event, by its code or its label")
    values = np.select([event, no_event], [1.0, 0.0], np.nan)
    rest = np.isnan(values) & ~column.missing
    if names.event and names.no_event:
        column.refuse(rest, "is under neither event nor no_event", "add it to one, or to missing")
    elif rest.any():
        usual, meanings = _usual(column, events_are_good=reading.events_are_good)
        values[rest] = usual[rest]
        if not any(map(label, [*names.event, *names.no_event])):
            reading.events = meanings
        column.refuse(
            rest & np.isnan(values),
            "is not 0/1, yes/no or a like pair",
            f"{REMEDY}, or under missing",
        )
        for meaning, listed in enumerate((names.no_event, names.event)):
            if any(map(label, listed)):  # one list is given, so the other values are not in it
                column.refuse(rest & (values == meaning), "is not listed", REMEDY)
    if (doubt := blank_or_outcome(column, values)) and not (names.event and names.no_event):
        raise doubt
    return values


def _listed(column: Column, entries: Sequence[object]) -> Array:
    """The rows that a list names. ``""`` names every usual mark of an empty cell."""
    rows = column.among(entries)
    if "" in map(label, entries):
        rows = rows | column.blank
    return rows & ~column.declared_missing


def _word(cell: object) -> str:
    """A cell without its spaces and hyphens. A number is written in one way."""
    text = _REMARK.sub("", _LEADING_CODE.sub("", label(cell)))
    try:
        return label(float(text.replace(",", ".")))
    except ValueError:
        return re.sub(r"[\s_-]+", "", text)


def _words(column: Column, labelled: bool = True) -> list[str | None]:
    """What each distinct cell says, by its label or by itself; ``None`` if it is missing."""
    labels = column.value_labels if labelled else {}
    return [
        None if value is None else _word(labels.get(cell, cell))
        for cell, value in zip(column.distinct, column.values, strict=True)
    ]


def _meanings(column: Column, words: list[str | None], vocabulary: dict[str, float]) -> Array:
    return np.array([vocabulary.get(word or "", np.nan) for word in words])[column.codes]


def _by_pair(column: Column, words: list[str | None], events_are_good: bool) -> Array:
    """The meanings under the pair of opposites that explains the most rows."""
    pairs = [*_PAIRS, *([_GOOD_AND_BAD] if events_are_good else [])]
    found = {word for word in words if word}
    pairs += [
        (word, no + word) for word in sorted(found) for no in _NEGATIONS if no + word in found
    ]
    readings = (_meanings(column, words, {yes: 1.0, no: 0.0}) for yes, no in pairs)
    return min(readings, key=lambda values: np.isnan(values).sum())


def _usual(column: Column, events_are_good: bool) -> tuple[Array, EventMeanings]:
    """The meanings that need no entry in the design, NaN where there is none, and their basis."""
    words = _words(column)
    by_code = _meanings(column, _words(column, labelled=False), _YES_AND_NO)
    by_pair = _by_pair(column, words, events_are_good)
    plain = _YES_AND_NO | (_RESPONDERS if events_are_good else {})
    by_label = _meanings(column, words, plain)
    by_label[column.rows_where(lambda cell: cell not in column.value_labels)] = np.nan

    values, used = by_code, "codes"
    if (~np.isnan(by_label) & (by_label != by_code)).any():
        values, used = by_label, "labels"
    elif np.isnan(by_code[~column.missing]).any():
        values, used = min(by_code, by_pair, key=lambda values: np.isnan(values).sum()), "words"
    return values, EventMeanings(by_label, by_code, by_pair, used)


def blank_or_outcome(column: Column, values: Array) -> InputError | None:
    """Beside a single outcome, a blank may be the other one: a flag is often Y or nothing."""
    undecided = column.blank & np.isnan(values)
    outcomes = np.unique(values[~np.isnan(values)])
    if len(outcomes) != 1 or not undecided.any():
        return None
    other = "no_event" if outcomes[0] else "event"
    return InputError(
        f"{column.name!r} holds only {listing(column.spelt(~np.isnan(values)))} and blanks, so a "
        "blank could be the other outcome or a missing one",
        f'in [columns], list "" under {other} or under missing',
    )
