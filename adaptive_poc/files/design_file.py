"""The design file: TOML in, a checked Design and its planning assumptions out."""

import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from adaptive_poc.core import checks
from adaptive_poc.core.checks import InputError
from adaptive_poc.core.models import FAMILIES, Model
from adaptive_poc.files import read_bytes, unicode_encoding
from adaptive_poc.simulation.planning import MAX_TRUTHS, Assumptions, scaled_means
from adaptive_poc.trials.design import MAX_MODELS, Columns, Design, Primary

FORMAT_VERSION = 1
_REQUIRED = ("doses", "n_stage1", "n_stage2", "models")
_VALUES = ("alpha", "direction", "doses", "dose_unit", "n_stage1", "n_stage2", "sigma")
_TABLES = ("primary", "adaptation", "columns", "models", "plan")


def read_design(path: str | Path) -> Design:
    """Read and check a design file."""
    return read_design_and_plan(path)[0]


def read_design_and_plan(path: str | Path) -> tuple[Design, Assumptions]:
    """Read and check a design file, with its ``[plan]`` table."""
    path = Path(path)
    content = read_bytes(path, limit=1)
    encoding = unicode_encoding(content)
    # Western text has a few accented letters; a run of them is some other code page.
    if encoding is None and re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content):
        raise InputError(f"{path.name!r} is in an unknown encoding; save it as UTF-8")
    try:
        text = content.decode(encoding or "cp1252")
        document = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name!r} is not a valid TOML design file: {error}") from None
    try:
        design = _design(document)
        return design, _assumptions(document.get("plan", {}), design)
    except InputError as error:
        raise InputError(f"in {path.name!r}: {error}") from None


def _table(name: str, value: Any, keys: Collection[str]) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table, not {checks.quoted(value)}")
    for key in value:
        if key not in keys and key in _VALUES:
            raise InputError(f"{key!r} is not a key of {name}; move it above the first table")
    checks.known(f"key of {name}", value, keys)
    return dict(value)


def _keys(cls: Any) -> list[str]:
    return [field.name for field in fields(cls)]


def _model(entry: Any, where: str, extra: tuple[str, ...]) -> Model:
    """A model from a table that holds its family, its parameters and perhaps ``extra`` keys."""
    parameters = dict.fromkeys(key for family in FAMILIES.values() for key in family.parameters)
    entry = _table(where, entry, ["family", "name", *parameters, *extra])
    if "family" not in entry:
        raise InputError(f"{where} needs a family; choose from {', '.join(FAMILIES)}")
    start = _table("start", entry.get("start", {}), ("e0", "emax"))
    guess = {key: value for key, value in entry.items() if key in parameters}
    return Model(entry["family"], guess, entry.get("name", ""), start)


def _design(document: dict[str, Any]) -> Design:
    version = document.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(f"format_version {checks.quoted(version)} needs a newer adaptive-poc")
    checks.known("design key", document, [*_VALUES, *_TABLES, "format_version"])
    for key in _REQUIRED:
        if key not in document:
            raise InputError(f"the design needs {key}")
    entries = checks.sequence("[[models]]", document["models"], 1, MAX_MODELS)
    return Design(
        models=[_model(entry, f"model {i}", ("start",)) for i, entry in enumerate(entries, 1)],
        primary=Primary(**_table("[primary]", document.get("primary", {}), _keys(Primary))),
        columns=Columns(**_table("[columns]", document.get("columns", {}), _keys(Columns))),
        **_table("[adaptation]", document.get("adaptation", {}), ("fit", "delta")),
        **{key: document[key] for key in _VALUES if key in document},
    )


def _assumptions(table: Any, design: Design) -> Assumptions:
    settings = _table("[plan]", table, _keys(Assumptions))
    truths: dict[str, Any] = {}
    entries = checks.sequence("[[plan.truths]]", settings.pop("truths", []), 0, MAX_TRUTHS)
    for i, entry in enumerate(entries, 1):
        where = f"true curve {i}"
        if isinstance(entry, Mapping) and "means" in entry:
            name = _table(where, entry, ("name", "means")).get("name", f"Curve {i}")
            truth = entry["means"]
        else:
            model = _model(entry, where, ("effect", "means"))
            name = model.name
            truth = scaled_means(model, design, entry["effect"]) if "effect" in entry else model
        if checks.text(f"the name of {where}", name) in truths:
            raise InputError(f"two true curves are named {name!r}")
        truths[name] = truth
    return Assumptions(**settings, truths=truths)


def design_record(design: Design) -> dict[str, Any]:
    """The design in the layout of its file, with the defaults filled in, fit for JSON."""
    return {
        **{key: getattr(design, key) for key in _VALUES},
        "primary": asdict(design.primary),
        "adaptation": {
            "fit": design.fit,
            "delta": "inf" if design.delta == float("inf") else design.delta,
        },
        "columns": asdict(design.columns),
        "models": [
            {"name": m.name, "family": m.family, **m.parameters, "start": dict(m.start)}
            for m in design.models
        ],
    }
