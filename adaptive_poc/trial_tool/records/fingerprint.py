"""A design's settings in one canonical form, and their fingerprint.

A fingerprint may be quoted in a protocol, so nothing here may change it. It leaves out every
setting that has the default of format 1, which is why new keys and new defaults do not.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

from adaptive_poc.core import validate
from adaptive_poc.core.models import Model
from adaptive_poc.endpoints.registry import EVENT_TESTS
from adaptive_poc.trial_tool.records.design_file import design_record
from adaptive_poc.trial_tool.records.old_designs import FORMAT_1
from adaptive_poc.trials.design import Design

_WITHOUT_DEFAULT = ("doses", "n_stage1", "n_stage2", "models")
_ORDERED = ("doses", "allocation", "n_stage2_limits")  # the order of any other list means nothing


def _canonical(name: str, value: Any) -> Any:
    if isinstance(value, list | tuple):
        items = [_canonical(name, item) for item in value]
        return items if name in _ORDERED else sorted(items, key=json.dumps)
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value) + 0.0  # so that 1 and 1.0, and 0 and -0.0, are the same
    return value


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if key == "models" and not prefix:
            for number, model in enumerate(value, 1):
                yield from _flattened(model, f"models.{number}.")
        elif isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, _canonical(key if prefix != "rows." else "", value)


def defaults() -> dict[str, Any]:
    """Format 1's default of each setting that has one, by its dotted name."""
    record = design_record(Design([0, 1], [Model("linear")], 10, 10, **FORMAT_1))
    return dict(_flattened({key: record[key] for key in record if key not in _WITHOUT_DEFAULT}))


def as_written(record: Mapping[str, Any]) -> dict[str, Any]:
    """By dotted name, every setting of any release's design record, with the defaults filled in."""
    return defaults() | dict(_flattened(record))


def _spelled_out(found: Mapping[str, Any]) -> Iterator[str]:
    """The settings that differ from their defaults only in writing, and not in the analysis."""
    if found["endpoint"] not in EVENT_TESTS["conditional"]:
        yield "event_test"
    for name in ("columns.exposure", "columns.covariance"):
        if found.get(name) is False:
            yield name
    if len(set(found.get("allocation", ()))) == 1:
        yield "allocation"
    if found.get("primary.weight") == found["n_stage1"] / (found["n_stage1"] + found["n_stage2"]):
        yield "primary.weight"


def settings(record: Mapping[str, Any]) -> dict[str, Any]:
    """By dotted name, the settings that differ from the defaults in any release's design record."""
    found = as_written(record)
    usual = defaults() | {name: found[name] for name in _spelled_out(found)}
    return {name: value for name, value in found.items() if value != usual.get(name)}


def record_sha256(record: Mapping[str, Any]) -> str:
    """The fingerprint of a design, as results.json gives that design."""
    text = json.dumps(settings(record), sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def design_sha256(design: Design) -> str:
    """The fingerprint of a design's settings, which later releases keep.

    Comments, layout, the ``[plan]`` table, and whether a default is written out do not change it.

    Parameters
    ----------
    design : Design
        The trial's pre-specified design.

    Returns
    -------
    str
        A SHA-256, in 64 hexadecimal digits.

    Examples
    --------
    >>> from adaptive_poc import Design, Model, design_sha256
    >>> design = Design([0, 1, 2], [Model("linear")], 60, 60, contrast_kind="optimal")
    >>> design_sha256(design)[:12]
    '912f7c56f13a'
    """
    validate.instance("design", design, Design)
    return record_sha256(design_record(design))
