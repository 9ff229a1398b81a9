"""Which values of a binary response are an event: by the design, by their words, or by 0 and 1."""

import re
from collections.abc import Sequence

import numpy as np

from adaptive_poc.core.checks import InputError
from adaptive_poc.core.models import Array
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.files.trial.cells import Column, label
from adaptive_poc.files.trial.reading import Reading

_CODES = {"1": 1.0, "0": 0.0}
_YES = ("yes", "y", "true", "t", "ja", "oui", "sí", "present", "positive", "checked", "responder")
_NO = ("no", "n", "false", "f", "nein", "non", "absent", "negative", "unchecked", "nonresponder")
_WORDS = _CODES | dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
_NEGATIONS = ("no", "non", "not", "un")
_GOOD_AND_BAD = {"success": 1.0, "failure": 0.0}
_LEADING_CODE = re.compile(r"^\d+ ?[.,:=)-] ?(?=[^\W\d])")  # as in "1 = Yes"
_REMEDY = "list the values under event and no_event in [columns]"
_NOT_USUAL = f"is not 0/1, yes/no or a like pair; {_REMEDY}, or under missing"


def read_events(column: Column, reading: Reading) -> Array:
    """1 for an event, 0 for none, and NaN for a missing response."""
    names = reading.names
    event, no_event = _listed(column, names.event), _listed(column, names.no_event)
    column.refuse(event & no_event, "is under both event and no_event, by its code or its label")
    values = np.select([event, no_event], [1.0, 0.0], np.nan)
    rest = np.isnan(values) & ~column.missing
    if names.event and names.no_event:
        column.refuse(rest, "is under neither event nor no_event; add it to one, or to missing")
    elif rest.any():
        values[rest] = _usual(column, reading)[rest]
        column.refuse(rest & np.isnan(values), _NOT_USUAL)
        for meaning, listed in enumerate((names.no_event, names.event)):
            if any(map(label, listed)):  # one list is given, so the other values are not in it
                column.refuse(rest & (values == meaning), f"is not listed; {_REMEDY}")
    _check_blanks(column, values, reading)
    return values


def events(column: Column) -> Array:
    """1 for an event and 0 for none, from 0/1, yes/no and the like; NaN where missing."""
    values = _meanings(column, _words(column), _WORDS)
    column.refuse(np.isnan(values) & ~column.missing, _NOT_USUAL)
    return values


def _listed(column: Column, entries: Sequence[object]) -> Array:
    """The rows that a list names. ``""`` names every usual mark of an empty cell."""
    rows = column.among(entries)
    if "" in map(label, entries):
        rows = rows | column.blank
    return rows & ~column.declared_missing


def _word(cell: object) -> str:
    text = _LEADING_CODE.sub("", label(cell))
    number = label(text.replace(",", "."))
    return number if number in _CODES else re.sub(r"(?<=[^\W\d])[\s_-]+", "", text)


def _words(column: Column, labelled: bool = True) -> list[str | None]:
    """What each distinct cell says, by its label or by itself; ``None`` if it is missing."""
    labels = column.value_labels if labelled else {}
    return [
        None if value is None else _word(labels.get(cell, cell))
        for cell, value in zip(column.distinct, column.values, strict=True)
    ]


def _meanings(column: Column, words: list[str | None], vocabulary: dict[str, float]) -> Array:
    return np.array([vocabulary.get(word or "", np.nan) for word in words])[column.codes]


def _opposites(words: list[str | None], events_are_good: bool) -> dict[str, float]:
    """The meanings of two words of which one denies the other, such as Relapse and No relapse."""
    found = {word for word in words if word}
    for word in found:
        for negation in _NEGATIONS:
            if found == {word, negation + word}:
                return {word: 1.0, negation + word: 0.0}
    return _GOOD_AND_BAD if events_are_good and found == _GOOD_AND_BAD.keys() else {}


def _usual(column: Column, reading: Reading) -> Array:
    """The meanings that need no entry in the design; NaN where there is none."""
    words = _words(column)
    by_code = _meanings(column, _words(column, labelled=False), _WORDS)
    by_word = _meanings(column, words, _WORDS)
    by_pair = _meanings(column, words, _opposites(words, reading.design.sign > 0))
    present = ~column.missing
    codes_suffice = not np.isnan(by_code[present]).any()

    if (~np.isnan(by_word) & (by_word != by_code)).any():  # a label overrules its code
        unlabelled = column.rows_where(lambda cell: cell not in column.value_labels)
        by_word[unlabelled] = np.nan
        if codes_suffice:
            reading.note(
                f"In {column.name!r} the labels are followed, and not the codes: an event is "
                f"{listing(column.spelt(by_word == 1)) or 'in no row'}."
            )
        return by_word
    if np.isnan(by_pair[present]).any():
        return by_code
    if not codes_suffice:
        return by_pair
    if (by_pair != by_code)[present].any():  # "No relapse" may well be the event that is meant
        reading.note(
            f"In {column.name!r} the event is taken to be {listing(column.spelt(by_code == 1))}, "
            f"by its code, though the labels suggest the reverse. To settle it, {_REMEDY}.",
            serious=True,
        )
    return by_code


def _check_blanks(column: Column, values: Array, reading: Reading) -> None:
    """Beside a single outcome, a blank may be the other one: a flag is often Y or nothing."""
    undecided = column.blank & np.isnan(values)
    outcomes = np.unique(values[~np.isnan(values)])
    if len(outcomes) != 1 or not undecided.any():
        return
    other = "no_event" if outcomes[0] else "event"
    text = (
        f"{column.name!r} holds only {listing(column.spelt(~np.isnan(values)))} and blanks, so a "
        f'blank could be the other outcome or a missing one; in [columns], list "" under {other} '
        "or under missing"
    )
    if not (reading.names.event and reading.names.no_event):
        raise InputError(text)
    if outcomes[0]:
        reading.note(f"Blanks are left out. {text}.", serious=True)
