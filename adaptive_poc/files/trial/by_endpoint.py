"""What is asked of each endpoint's file, beyond the values that the endpoint itself refuses."""

from collections.abc import Iterator, Mapping

import pandas as pd

from adaptive_poc.checks import events, responses
from adaptive_poc.core.cells import Cells
from adaptive_poc.core.concerns import Concern
from adaptive_poc.core.models import Array
from adaptive_poc.endpoints.base import Endpoint
from adaptive_poc.files.trial import covariances, rivals
from adaptive_poc.files.trial.spare import Spare

Concerns = Iterator[Concern]


def response_concerns(
    endpoint: Endpoint, patients: pd.DataFrame, cells: Cells, exposure: Array | None
) -> Concerns:
    """What is odd about rows that have a stage, a dose and a response."""
    yield from responses.missing_responses(patients)
    if further := _OF_PATIENTS.get(endpoint.name):
        yield from further(patients, cells, exposure)


def group_concerns(
    endpoint: Endpoint, rows: pd.DataFrame, cells: Mapping[str, Cells], spare: Spare
) -> Concerns:
    """What is odd about the groups of both stages. Two candidates for one role are refused."""
    return _OF_GROUPS.get(endpoint.name, _any_groups)(rows, cells, spare)


def with_matrix(
    endpoint: Endpoint, rows: pd.DataFrame, spare: Spare
) -> tuple[pd.DataFrame, list[str]]:
    """The rows with the covariance matrix that the file may hold, and the names of its columns."""
    complete = _MATRICES.get(endpoint.name)
    return complete(rows, spare) if complete else (rows, [])


def _normal_patients(patients: pd.DataFrame, cells: Cells, exposure: Array | None) -> Concerns:
    seen = patients.dropna()
    if seen.empty:
        return
    yield from responses.far_out(cells, patients)
    if seen.response.nunique() == 2:
        yield Concern(
            "The response takes only two values, and is analysed as normal. For events, set "
            'endpoint = "binary" in the design.'
        )
    else:
        yield from responses.patients_spreads(seen)


def _binary_patients(patients: pd.DataFrame, cells: Cells, exposure: Array | None) -> Concerns:
    return events.constant_outcomes(events.with_events(patients))


def _count_patients(patients: pd.DataFrame, cells: Cells, exposure: Array | None) -> Concerns:
    yield from events.far_out_counts(cells, patients, exposure)
    yield from events.constant_counts(patients)


def _any_groups(rows: pd.DataFrame, cells: Mapping[str, Cells], spare: Spare) -> Concerns:
    return responses.far_out_groups(rows, cells)


def _means(rows: pd.DataFrame, cells: Mapping[str, Cells], spare: Spare) -> Concerns:
    if "se" in rows:
        rivals.refuse_rivals(rows, spare)
    else:
        rivals.refuse_adjusted_means(rows, spare)
        yield from rivals.two_spreads(rows, spare)
    yield from _any_groups(rows, cells, spare)
    yield from responses.copied_stage(rows)


def _normal_groups(rows: pd.DataFrame, cells: Mapping[str, Cells], spare: Spare) -> Concerns:
    yield from _means(rows, cells, spare)
    yield from responses.groups_spreads(rows)
    if "se" in rows:
        yield from covariances.unused_matrix(rows, spare)


def _estimates(rows: pd.DataFrame, cells: Mapping[str, Cells], spare: Spare) -> Concerns:
    yield from _means(rows, cells, spare)
    yield from responses.equal_estimates(rows)
    yield from covariances.linked_stages(rows, spare)


def _binary_groups(rows: pd.DataFrame, cells: Mapping[str, Cells], spare: Spare) -> Concerns:
    yield from _any_groups(rows, cells, spare)
    yield from events.constant_outcomes(rows)


_OF_PATIENTS = {"normal": _normal_patients, "binary": _binary_patients, "count": _count_patients}
_OF_GROUPS = {"normal": _normal_groups, "estimates": _estimates, "binary": _binary_groups}
_MATRICES = {"estimates": covariances.with_covariances}
