"""The design file: TOML in, a checked Design and its planning assumptions out."""

import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import asdict, fields
from datetime import date
from pathlib import Path
from typing import Any

from adaptive_poc.core import validate
from adaptive_poc.core.models import FAMILIES, MAX_MODELS, Model
from adaptive_poc.core.validate import InputError
from adaptive_poc.files.content import decoded, read_bytes
from adaptive_poc.trial_tool.planning.assumptions import MAX_TRUTHS, Assumptions
from adaptive_poc.trial_tool.records.old_designs import FORMAT_1, in_code_page
from adaptive_poc.trials.columns import WINDOWS_PATH, Columns
from adaptive_poc.trials.design import Design, Primary

FORMAT_VERSION = 2  # of design files, and of results.json
LONGEST_LINE = 10_000  # characters

_REQUIRED = ("doses", "n_stage1", "n_stage2", "models")
_VALUES = (
    *("alpha", "direction", "doses", "dose_unit", "n_stage1", "n_stage2", "sigma"),
    *("endpoint", "contrasts", "allocation", "relevant_effect", "relevant_ratio", "event_test"),
    "reserve_doses",
)
_TABLES = ("primary", "adaptation", "columns", "rows", "arms", "models", "plan")
_ADAPTATION = (
    *("fit", "delta", "max_doses", "futility_power"),
    *("resize_power", "n_stage2_limits", "expected_dropout", "dropped_doses"),
)
_REFITTING = ("start", "fallback")  # the keys that a candidate has, and a true curve lacks
_FIELDS = {"contrasts": "contrast_kind"}  # Design.contrasts is a method
_CHOICES = {
    "direction",
    "endpoint",
    "event_test",
    "contrasts",
    "test",
    "within",
    "across",
    "efficacy_stop",
    "target",
    "fit",
    "delta",
    "family",
    "fallback",
    "missing_covariates",
    "dropped_doses",
}
_SPACES = "[\xa0\u2000-\u200a\u202f\u3000]"
_STRINGS = r"""("(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?|#.*)"""  # and comments
_DEEP_KEY = re.compile(r"(\.[\w \t-]+){20}")  # the parser's memory grows as its square


def read_design(path: str | Path) -> Design:
    """Read and check a design file.

    Parameters
    ----------
    path : str or Path
        A TOML file. docs/trial/design-file.md lists its keys.

    Returns
    -------
    Design
        The design, with the defaults filled in.

    Raises
    ------
    InputError
        With the key and the cause, for a design that cannot be used.

    Examples
    --------
    >>> from adaptive_poc import read_design
    >>> from adaptive_poc.files import shipped
    >>> design = read_design(shipped("data", "example_design.toml"))
    >>> design.doses
    (0.0, 0.05, 0.2, 0.6, 1.0)
    """
    return read_design_and_plan(path)[0]


def read_design_and_plan(path: str | Path) -> tuple[Design, Assumptions]:
    """Read and check a design file, with its ``[plan]`` table."""
    path = validate.path("the design, unless it is a Design,", path)
    content = read_bytes(path, limit=1)
    with validate.located(f"in {path.name!r}:"):
        document = _document(content)
        return _design(document, path.parent), _assumptions(document.get("plan", {}))


def _document(content: bytes) -> dict[str, Any]:
    """The file's TOML. Outside its strings, the spaces of a word processor are plain ones."""
    text, encoding = decoded(content)
    text = re.sub("\r\n?", "\n", text if encoding.startswith("utf") else in_code_page(content))
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > LONGEST_LINE:
            raise InputError(
                f"line {number} is longer than the limit of {LONGEST_LINE:,} characters"
            )
    parts = re.split(_STRINGS, text)
    parts[::2] = [re.sub(_SPACES, " ", part).replace("\u200b", "") for part in parts[::2]]
    if _DEEP_KEY.search("_".join(parts[::2])):
        raise InputError("a key has more dots than any that a design knows")
    try:
        return tomllib.loads("".join(parts))
    except (ValueError, RecursionError) as error:
        has_backslash = any(string[0] == '"' and "\\" in string for string in parts[1::2])
        remedy = WINDOWS_PATH if has_backslash else ""
        raise InputError(f"this is not a valid TOML design file: {error}", remedy) from None


def _folded(table: Mapping[str, Any]) -> dict[str, Any]:
    """A table with its choices in lower case."""
    return {
        key: value.strip().lower() if key in _CHOICES and isinstance(value, str) else value
        for key, value in table.items()
    }


def _table(name: str, value: Any, keys: Collection[str], likeness: float = 0.6) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table, not {validate.quoted(value)}")
    for key in value:
        if key not in keys and key in _VALUES:
            raise InputError(f"{key!r} is not a key of {name}", "move it above the first table")
    validate.known(f"key of {name}", value, keys, likeness)
    return _folded(value)


def _keys(cls: Any) -> list[str]:
    return [field.name for field in fields(cls)]


def _model(entry: Any, where: str, extra: tuple[str, ...]) -> Model:
    """A model from a table that holds its family, its parameters and perhaps ``extra`` keys."""
    parameters = dict.fromkeys(key for family in FAMILIES.values() for key in family.parameters)
    entry = _table(where, entry, ["family", "name", *parameters, *extra])
    if "family" not in entry:
        raise InputError(f"{where} needs a family", f"choose from {', '.join(FAMILIES)}")
    start = _table("start", entry.get("start", {}), ("e0", "emax"))
    guess = {key: value for key, value in entry.items() if key in parameters}
    return Model(entry["family"], guess, entry.get("name", ""), start, entry.get("fallback"))


def _design(document: dict[str, Any], folder: Path) -> Design:
    version = document.get("format_version", FORMAT_VERSION)
    if version not in (1, FORMAT_VERSION):
        raise InputError(f"format_version {validate.quoted(version)} needs a newer adaptive-poc")
    validate.known("design key", document, [*_VALUES, *_TABLES, "format_version"])
    for key in _REQUIRED:
        if key not in document:
            raise InputError(f"the design needs {key}")
    entries = validate.sequence("[[models]]", document["models"], 1, MAX_MODELS)
    # A near miss among the columns' roles is another role, as median is to mean.
    columns = _table("[columns]", document.get("columns", {}), _keys(Columns), likeness=0.85)
    if isinstance(columns.get("stage_file"), str):
        columns["stage_file"] = str(folder.absolute() / columns["stage_file"])
    for name in ("rows", "arms"):
        entries_of = document.get(name, {})
        for key in set(_VALUES).intersection(entries_of if isinstance(entries_of, dict) else ()):
            if name == "arms" or key != "endpoint":  # a data file may well have such a column
                raise InputError(
                    f"{key!r} is not a key of [{name}]", "move it above the first table"
                )
    given = {_FIELDS.get(key, key): v for key, v in _folded(document).items() if key in _VALUES}
    silent = FORMAT_1 if version == 1 else {"direction": None}
    return Design(
        models=[_model(entry, f"model {i}", _REFITTING) for i, entry in enumerate(entries, 1)],
        primary=Primary(**_table("[primary]", document.get("primary", {}), _keys(Primary))),
        columns=Columns(**columns),
        rows=document.get("rows", {}),
        arms=document.get("arms", {}),
        **_table("[adaptation]", document.get("adaptation", {}), _ADAPTATION),
        **silent | given,
        left_to_default=[] if "format_version" in document else sorted(FORMAT_1.keys() - given),
    )


def _assumptions(table: Any) -> Assumptions:
    settings = _table("[plan]", table, [k for k in _keys(Assumptions) if k != "effects"])
    effects = {}
    truths: dict[str, Any] = {}
    entries = validate.sequence("[[plan.truths]]", settings.pop("truths", []), 0, MAX_TRUTHS)
    for i, entry in enumerate(entries, 1):
        where = f"true curve {i}"
        if isinstance(entry, Mapping) and "means" in entry:
            name = _table(where, entry, ("name", "means")).get("name", f"Curve {i}")
            truth = entry["means"]
        else:
            model = _model(entry, where, ("effect", "means"))
            name, truth = model.name, model
            if "effect" in entry:
                effects[name] = validate.number(f"the effect of {where}", entry["effect"], above=0)
        if validate.text(f"the name of {where}", name) in truths:
            raise InputError(f"two true curves are named {name!r}")
        truths[name] = truth
    return Assumptions(**settings, truths=truths, effects=effects)


def design_record(design: Design) -> dict[str, Any]:
    """The design in the layout of its file, with the defaults filled in, fit for JSON."""
    columns, cutoff = asdict(design.columns), design.columns.stage_cutoff
    columns["stage_cutoff"] = cutoff.isoformat() if isinstance(cutoff, date) else cutoff
    columns["stage_file"] = columns["stage_file"] and Path(columns["stage_file"]).name
    return {
        **{key: getattr(design, _FIELDS.get(key, key)) for key in _VALUES},
        "primary": asdict(design.primary),
        "adaptation": {
            **{key: getattr(design, key) for key in _ADAPTATION},
            "delta": "inf" if design.delta == float("inf") else design.delta,
        },
        "columns": columns,
        "rows": dict(design.rows),
        "arms": dict(design.arms),
        "models": [
            {"name": m.name, "family": m.family, **m.parameters}
            | {"start": dict(m.start), "fallback": m.fallback}
            for m in design.models
        ],
    }
