"""The columns that name a patient, who must have one row."""

import re

import pandas as pd

from adaptive_poc.core.checks import InputError, key
from adaptive_poc.core.columns import Columns
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.files.trial.cells import Column
from adaptive_poc.files.trial.tables import Table

SUBJECT = "USUBJID"  # CDISC's name for what identifies a patient, taken to do so without being told
SITE = re.compile(r"(site|cent(er|re)|hospital|clinic|country|study|inv|region).*")
VISIT = re.compile(r"a?(visit|tpt|param).*|week|day|month|time(point)?|period")
_SAMPLE = 10_000  # repeated rows that are searched for the columns that tell them apart


def subjects(table: Table, names: Columns) -> Column | None:
    """The column that identifies the patients, if one is declared or has CDISC's name."""
    name = names.subject or SUBJECT
    return table.column(name) if names.subject or table.has(name) else None


def differing(table: Table, patients: pd.DataFrame, measured: set[str]) -> list[str]:
    """The columns that vary within a patient, those that name a visit first."""
    ids = patients.groupby(list(patients), sort=False).ngroup()
    rows = ids.isin(ids[ids.duplicated()].iloc[:_SAMPLE]).to_numpy()
    varying = [
        column.name
        for column in table.keep(rows).columns(lambda name: name and key(name) not in measured)
        if pd.Series(column.labels).groupby(ids[rows].to_numpy()).nunique().max() > 1
    ]
    return sorted(varying, key=lambda name: not VISIT.fullmatch(key(name)))


def refuse_repeated(table: Table, subject: Column, names: Columns) -> None:
    """A declared subject must have one row."""
    if names.subject:
        subject.refuse(subject.labels == "", "is missing")
    ids = pd.DataFrame({"id": subject.labels})
    repeats = ids.duplicated().to_numpy() & ~subject.missing
    if not repeats.any():
        return
    apart = differing(table.keep(~subject.missing), ids[~subject.missing], {key(names.response)})
    remedy = "the rows differ in no other column, so remove the repeats"
    if [key(name) for name in apart] == [key(names.stage)]:
        remedy = f"the rows differ in {names.stage!r}: Stage 2 must hold only new patients"
    elif apart:
        remedy = f"the rows differ in {listing(apart)}: choose one with the design's [rows] table"
    raise InputError(f"{subject.describe(repeats, 'is repeated')}; {remedy}")
