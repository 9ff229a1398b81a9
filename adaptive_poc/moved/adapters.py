"""Released names whose successors have other names or arguments. The library uses none of them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import cast

import pandas as pd

from adaptive_poc.checks.layout import absent_stage
from adaptive_poc.checks.reading import groups_checks, patients_checks, reading_checks
from adaptive_poc.core.columns import Columns
from adaptive_poc.core.concerns import Concern, Findings
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.endpoints import registry
from adaptive_poc.endpoints.base import Fitted
from adaptive_poc.endpoints.binary import draw_events
from adaptive_poc.endpoints.count import counts_stay_in_range, draw_counts
from adaptive_poc.endpoints.normal import draw_means
from adaptive_poc.files.formats.data_sets import read_package_file
from adaptive_poc.files.formats.dataset_json import is_json, read_dataset_json
from adaptive_poc.files.formats.sheet import Sheet
from adaptive_poc.files.trial import group_rows, patients, selection
from adaptive_poc.files.trial.cells import Column
from adaptive_poc.files.trial.reading import Reading
from adaptive_poc.files.trial.tables import Table
from adaptive_poc.methods.dose_band import DoseIntervals, dose_band
from adaptive_poc.methods.dose_effects import dose_effects
from adaptive_poc.methods.dose_response import DoseResponse
from adaptive_poc.trials.design import Design

ENDPOINTS = {name: kind.scale for name, kind in registry.ENDPOINTS.items()}
Regression = Fitted
binary = draw_events
can_draw = counts_stay_in_range
counts = draw_counts
normal = draw_means
REPLICATIONS = 1000
VANISHED, CLEARLY_WORSE = 0.25, 0.005
FEW_EVENTS, FEW_COUNTS = 5, 20


def is_too_small(design: Design, rate: float, patients: float, exposure: float = 1.0) -> str | None:
    """The rules of thumb for Wald's tests. Now a report simulates its own level."""
    if design.kind.has_sigma or design.event_test != "wald":
        return None
    if design.endpoint == "count" and patients < FEW_COUNTS:
        return f"a group has under {FEW_COUNTS} patients."
    events = rate * exposure if design.endpoint == "count" else min(rate, 1 - rate)
    return (
        f"a group can expect under {FEW_EVENTS} events." if patients * events < FEW_EVENTS else None
    )


def replay(
    design: Design, stage1: Stage, curve: DoseResponse, sigma: Array, replications: int, seed: int
) -> DoseIntervals:
    """Now ``Trials.dose_intervals``. Stage 2 is not given, so the joined stages stand for both."""
    effects = dose_effects(curve.stage, None, design.alpha, design.fraction, design.sigma)
    return dose_band(
        curve, effects, design.alpha, design.fraction, design.relevant_benefit, design.sigma
    )


def correction(stage: int, design: Design) -> str:
    """Now the text of the check ``corrected_fit``."""
    return f"In Stage {stage} {design.kind.correction}."


def patient_sd(stage: Stage) -> float:
    """Now ``Stage.patient_sd``."""
    return stage.patient_sd


def layouts(design: Design) -> list[dict[str, str]]:
    """Now ``Endpoint.group_layouts``."""
    return design.kind.group_layouts(design.columns)


def read_data_set(path: Path, content: bytes) -> Sheet | None:
    """Now ``read_package_file`` and ``read_dataset_json``."""
    if is_json(content):
        return read_dataset_json(path, content)
    return read_package_file(content)


@dataclass
class Account:
    """Now part of ``Reading``."""

    read: int
    filtered: int = 0
    excluded: int = 0
    concerns: list[Concern] = field(default_factory=list)
    stage_file: dict[str, str] = field(default_factory=dict)

    def note(self, text: str, serious: bool = False) -> None:
        self.concerns.append(Concern(text, serious))


@contextmanager
def _as_reading(
    design: Design, account: Account, checks: Callable[[Reading], Findings] = reading_checks
) -> Iterator[Reading]:
    """A reading that starts from the account, and hands back what it finds."""
    counts = ("read", "filtered", "excluded", "stage_file")
    reading = Reading(design, **{name: getattr(account, name) for name in counts})
    yield reading
    vars(account).update({name: getattr(reading, name) for name in counts})
    account.concerns += [Concern(found.text, found.serious) for found in checks(reading)]


def select_rows(table: Table, design: Design, account: Account) -> Table:
    """Now takes a ``Reading``."""
    with _as_reading(design, account) as reading:
        return selection.select_rows(table, reading)


def read_stages(table: Table, names: Columns, account: Account) -> Array:
    """Now takes a ``Reading``, of whose design it needs only the columns."""
    with _as_reading(
        cast(Design, SimpleNamespace(columns=names)), account, partial(absent_stage, table)
    ) as reading:
        return selection.read_stages(table, reading)


def dose_column(table: Table, design: Design) -> tuple[Column, str | None]:
    """Now ``read_doses``."""
    reading = Reading(design, len(table.cells))
    column = selection.read_doses(table, reading)
    return column, reading.dose_unit


def read_patients(
    table: Table, doses: Column, stage: Array, design: Design, account: Account
) -> tuple[dict[int, Stage], pd.DataFrame, dict[str, str]]:
    """Now takes a ``Reading``."""
    with _as_reading(design, account, partial(patients_checks, table)) as reading:
        stages, rows = patients.read_patients(table, doses, stage, reading)
        return stages, rows, reading.covariates


def read_groups(
    table: Table,
    roles: dict[str, str],
    doses: Column,
    stage: Array,
    design: Design,
    account: Account,
) -> dict[int, Stage]:
    """Now takes a ``Reading``."""
    with _as_reading(design, account, groups_checks) as reading:
        reading.roles = dict(roles)
        return group_rows.read_groups(table, doses, stage, reading)
