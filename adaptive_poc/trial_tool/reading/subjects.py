"""The columns that name a patient, who must have one row."""

import json
import re

import pandas as pd

from adaptive_poc.core.validate import InputError, key
from adaptive_poc.files.cells import Column
from adaptive_poc.files.formats.headers import listing
from adaptive_poc.files.tables import Table
from adaptive_poc.trials.columns import Columns

SUBJECT = "USUBJID"  # CDISC's name for what identifies a patient, taken to do so without being told
SITE = re.compile(r"(site|cent(er|re)|hospital|clinic|country|study|inv|region).*")
VISIT = re.compile(r"a?(visit|tpt|param).*|week|day|month|time(point)?|period")
_SAMPLE = 10_000  # repeated rows that are searched for the columns that tell them apart


def subject_names(names: Columns) -> tuple[str, ...]:
    """The columns that together name a patient."""
    subject = names.subject or SUBJECT
    return (subject,) if isinstance(subject, str) else tuple(subject)


def subject_column(table: Table, names: Columns) -> Column:
    """Those columns as one. Each part of a name must be there."""
    first, *others = parts = [table.column(name) for name in subject_names(names)]
    if not others:
        return first
    for part in parts:
        part.refuse(part.labels == "", "is missing")
    joined = [" / ".join(labels) for labels in zip(*(part.labels for part in parts), strict=True)]
    return Column(pd.Series(joined, table.cells.index, name=" / ".join(subject_names(names))))


def subjects(table: Table, names: Columns) -> Column | None:
    """What identifies the patients, if it is declared or has CDISC's name."""
    return subject_column(table, names) if names.subject or table.has(SUBJECT) else None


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
    if place := _numbered_within(table, subject, apart, names):
        columns = json.dumps([place, *subject_names(names)], ensure_ascii=False)
        anew = f"if numbers start again in each {place!r}, write subject = {columns} in [columns]"
        remedy = anew if SITE.fullmatch(key(place)) else f"{remedy}; {anew}"
    raise InputError(f"{subject.describe(repeats, 'is repeated')}", remedy)


def _numbered_within(table: Table, subject: Column, apart: list[str], names: Columns) -> str | None:
    """A site, a stage or an arm within which no subject repeats."""
    groupings = {key(names.stage), key(names.dose)}
    sites = [name for name in apart if SITE.fullmatch(key(name))]
    for name in [*sites, *(name for name in apart if key(name) in groupings)]:
        pairs = pd.DataFrame({"id": subject.labels, "place": table.column(name).labels})
        if not pairs.duplicated().any():
            return name
    return None
