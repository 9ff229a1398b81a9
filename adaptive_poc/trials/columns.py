"""Where a design says that its data are: the columns, the rows to keep, and the arms."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import combinations
from typing import Any, Literal

from adaptive_poc.core import validate
from adaptive_poc.core.validate import InputError, quoted

MAX_COVARIATES = 50
MAX_ENTRIES = 200  # of [rows], [arms] or a list in them
EXCLUDE = "exclude"
MEANINGS = ("event", "no_event", "missing")  # the keys that list values of the response
ESTIMATE_NAMES = ("mean", "emmean", "estimate", "lsmean")  # as SAS and emmeans write them
WINDOWS_PATH = "a backslash in double quotes is an escape, so put a Windows path in single quotes"
ERROR_NAMES = ("se", "stderr", "stderror", "standarderror")


@dataclass(frozen=True)
class Columns:
    """The data's column names.

    Parameters
    ----------
    stage, dose, response : str
        The columns of the stage, of the dose or arm, and of a patient's response.
    covariates : sequence of str
        The baseline covariates to adjust for.
    categorical : sequence of str
        The covariates that are categories although they are written as numbers.
    n, mean, sd, events : str
        For one row per group: its size, mean, standard deviation and number of events.
    subject : str or sequence of str, optional
        The patient's id, or several columns that together name a patient.
    se, covariance, df, exposure : str, optional
        A group's standard error, the stem of numbered columns of covariances, the degrees of
        freedom, and the time at risk. If named, the column must be there. If not, one of the usual
        name is used where present. ``covariance=False`` says that the estimates are independent,
        and ``exposure=False`` that all patients have the same time at risk.
    missing : sequence
        Further codes for a missing response, or for a missing date that would give the stage.
    stage_cutoff : date or float, optional
        The ``stage`` column holds dates or numbers, and this is the last one of Stage 1.
    stage_file : str, optional
        The ``stage`` column is in this second file, which has one row for each subject.
    event, no_event : sequence
        The values or labels of a binary response that are an event, and those that are none. With
        ``""`` a blank is one of them, and not missing. Any other value is refused.
    frequency : str, optional
        The column of the number of patients for whom each row stands.
    missing_covariates : {"refuse", "omit"}
        What becomes of a patient who has a response, and lacks a covariate or a time at risk.
    differences : bool
        Whether a model's estimates are differences from placebo, with their covariance matrix.

    Examples
    --------
    >>> from adaptive_poc import Columns
    >>> Columns(dose="TRT01P", response="CHG", covariates=["BASE"]).covariates
    ('BASE',)
    """

    stage: str = "stage"
    dose: str = "dose"
    response: str = "response"
    covariates: Sequence[str] = ()
    categorical: Sequence[str] = ()
    n: str = "n"
    mean: str = "mean"
    sd: str = "sd"
    subject: str | Sequence[str] | None = None
    se: str | None = None
    covariance: str | Literal[False] | None = None
    df: str | None = None
    events: str = "events"
    exposure: str | Literal[False] | None = None
    missing: Sequence[str | float] = ()
    stage_cutoff: date | float | None = None
    stage_file: str | None = None
    event: Sequence[str | float] = ()
    no_event: Sequence[str | float] = ()
    frequency: str | None = None
    missing_covariates: str = "refuse"
    differences: bool = False

    def __post_init__(self) -> None:
        for role in ("stage", "dose", "response", "n", "mean", "sd", "events"):
            validate.text(f"the {role} column", getattr(self, role))
        for role in ("se", "covariance", "df", "exposure", "frequency"):
            name = getattr(self, role)
            if name is not None and not (name is False and role in ("covariance", "exposure")):
                validate.text(f"the {role} column", name)
        self._check_subject()
        validate.choice("missing_covariates", self.missing_covariates, ("refuse", "omit"))
        if not isinstance(self.differences, bool):
            raise InputError(f"differences must be true or false, not {quoted(self.differences)}")
        for role in ("covariates", "categorical"):
            names = validate.sequence(role, getattr(self, role), 0, MAX_COVARIATES)
            object.__setattr__(self, role, tuple(validate.text(role, name) for name in names))
        if others := [name for name in self.categorical if name not in self.covariates]:
            raise InputError(
                f"unknown categorical covariate {others[0]!r}", "list it under covariates too"
            )
        for meaning in MEANINGS:
            object.__setattr__(self, meaning, _values(meaning, getattr(self, meaning), least=0))
        for one, other in combinations(MEANINGS, 2):
            if both := [value for value in getattr(self, one) if value in getattr(self, other)]:
                raise InputError(f"{quoted(both[0])} is under both {one} and {other}", "keep one")
        if isinstance(self.stage_cutoff, datetime | str):
            raise InputError("stage_cutoff must be a number, or a date without quotes: 2024-06-30")
        if not isinstance(self.stage_cutoff, date | None):
            validate.number("stage_cutoff", self.stage_cutoff)
        if not isinstance(self.stage_file, str | None):
            raise InputError(f"stage_file must be a file's name, not {quoted(self.stage_file)}")
        if re.search(r"[\0-\x1f]", self.stage_file or ""):
            raise InputError(f"stage_file is read as {quoted(self.stage_file)}", WINDOWS_PATH)

    def _check_subject(self) -> None:
        """A list of one name is that name, so that the two have one fingerprint."""
        if self.subject is None:
            return
        listed = self.subject if isinstance(self.subject, list | tuple) else [self.subject]
        names = tuple(validate.text("the subject column", name) for name in listed)
        validate.sequence("subject", names, 1, MAX_COVARIATES)
        object.__setattr__(self, "subject", names if len(names) > 1 else names[0])
        if self.frequency:
            raise InputError("a row with a frequency is several patients", "leave out subject")


def blank_outcome(names: Columns) -> int | None:
    """1 if the design counts a blank response as an event, 0 if as none, and otherwise ``None``."""
    for outcome, listed in enumerate((names.no_event, names.event)):
        if any(isinstance(value, str) and not value.strip() for value in listed):
            return outcome
    return None


def _values(name: str, given: Any, least: int = 1) -> tuple[Any, ...]:
    """One value or a list of them, as a tuple."""
    listed = given if isinstance(given, list | tuple) else [given]
    is_dated = name == "missing"  # a placeholder for a date may be written as one
    values = [str(value) if is_dated and isinstance(value, date) else value for value in listed]
    for value in validate.sequence(name, values, least, MAX_ENTRIES):
        if not isinstance(value, str | bool):
            validate.number(f"each value of {name} that is not text", value)
    return tuple(values)


def _entries(name: str, table: Any) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a table, not {quoted(table)}")
    validate.sequence(name, list(table), 0, MAX_ENTRIES)
    return {validate.text(f"a key of {name}", str(entry)): value for entry, value in table.items()}


def checked_rows(rows: Any) -> dict[str, tuple[Any, ...]]:
    """For each column of ``[rows]``, the values to keep."""
    return {c: _values(f"[rows] {c}", kept) for c, kept in _entries("[rows]", rows).items()}


def checked_arms(arms: Any) -> dict[str, float | str]:
    """For each label of ``[arms]``, its dose or ``EXCLUDE``."""
    checked: dict[str, float | str] = {}
    for label, dose in _entries("[arms]", arms).items():
        if isinstance(dose, str) and dose.lower() == EXCLUDE:
            checked[label] = EXCLUDE
        elif isinstance(dose, int | float) and not isinstance(dose, bool) and 0 <= dose < 1e100:
            checked[label] = float(dose)
        else:
            raise InputError(
                f'[arms] {label!r} must be a dose or "{EXCLUDE}", not {quoted(dose)}',
                "a label with a point or a space needs quotes",
            )
    return checked
