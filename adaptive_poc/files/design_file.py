"""The design file: TOML in, a checked Design and its planning assumptions out."""

import re
import tomllib
import unicodedata
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import asdict, fields, replace
from datetime import date
from pathlib import Path
from typing import Any

from adaptive_poc.core import checks
from adaptive_poc.core.checks import InputError
from adaptive_poc.core.columns import Columns
from adaptive_poc.core.models import FAMILIES, Model
from adaptive_poc.files.formats.content import CODE_PAGES, read_bytes, unicode_encoding
from adaptive_poc.simulation.assumptions import MAX_TRUTHS, Assumptions
from adaptive_poc.trials.design import MAX_MODELS, Design, Primary

FORMAT_VERSION = 2  # of design files, and of results.json
# What a design of format 1 means where it is silent, by field of the Design.
FORMAT_1: dict[str, Any] = {
    "direction": "increasing",
    "contrast_kind": "optimal",
    "event_test": "wald",
}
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
_STRINGS = r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)"""  # and comments


def read_design(path: str | Path) -> Design:
    """Read and check a design file.

    Parameters
    ----------
    path : str or Path
        A TOML file. docs/design-file.md lists its keys.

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
    path = Path(path)
    try:
        document = tomllib.loads(_text(read_bytes(path, limit=1)))
    except InputError as error:
        raise InputError(str(error).replace("the design file", repr(path.name))) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name!r} is not a valid TOML design file: {error}") from None
    try:
        design = _design(document, path.parent)
        return design, _assumptions(document.get("plan", {}))
    except InputError as error:
        raise InputError(f"in {path.name!r}: {error}") from None


def _text(content: bytes) -> str:
    """The file's text, with plain line ends and, outside its strings, plain spaces."""
    text = content.decode(unicode_encoding(content) or _code_page(content), "replace")
    parts = re.split(_STRINGS, text.replace("\r\n", "\n").replace("\r", "\n"))
    parts[::2] = [re.sub(_SPACES, " ", part).replace("\u200b", "") for part in parts[::2]]
    return "".join(parts)


def _code_page(content: bytes) -> str:
    """The first of the data files' code pages in which the text is made of plausible words."""
    for page in CODE_PAGES:
        with suppress(UnicodeDecodeError):
            text = re.sub(_SPACES, " ", content.decode(page))
            if all(map(_is_plausible, re.findall(r"[^\0-\x7f]+", text))):
                return page
    if not re.search(rb"[\x80-\xff]", re.sub(rb"#.*", b"", content)):
        return CODE_PAGES[0]  # only comments are affected
    raise InputError("the design file is in an unknown encoding; save it as UTF-8")


def _is_plausible(run: str) -> bool:
    """Western text has accented letters one or two at a time; other scripts have whole words."""
    scripts = {unicodedata.name(c, "?").split()[0] for c in run}
    if len(run) < 3:
        return "?" not in scripts
    one_case = run[1:].islower() or run.isupper()
    in_east_asia = scripts <= {
        "CJK",
        "HIRAGANA",
        "KATAKANA",
        "KATAKANA-HIRAGANA",
        "IDEOGRAPHIC",
        "FULLWIDTH",
    }
    return in_east_asia or (scripts in ({"CYRILLIC"}, {"GREEK"}) and one_case)


def _folded(table: Mapping[str, Any]) -> dict[str, Any]:
    """A table with its choices in lower case."""
    return {
        key: value.strip().lower() if key in _CHOICES and isinstance(value, str) else value
        for key, value in table.items()
    }


def _table(name: str, value: Any, keys: Collection[str], likeness: float = 0.6) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table, not {checks.quoted(value)}")
    for key in value:
        if key not in keys and key in _VALUES:
            raise InputError(f"{key!r} is not a key of {name}; move it above the first table")
    checks.known(f"key of {name}", value, keys, likeness)
    return _folded(value)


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
    return Model(entry["family"], guess, entry.get("name", ""), start, entry.get("fallback"))


def _design(document: dict[str, Any], folder: Path) -> Design:
    version = document.get("format_version", FORMAT_VERSION)
    if version not in (1, FORMAT_VERSION):
        raise InputError(f"format_version {checks.quoted(version)} needs a newer adaptive-poc")
    checks.known("design key", document, [*_VALUES, *_TABLES, "format_version"])
    for key in _REQUIRED:
        if key not in document:
            raise InputError(f"the design needs {key}")
    entries = checks.sequence("[[models]]", document["models"], 1, MAX_MODELS)
    # A near miss among the columns' roles is another role, as median is to mean.
    columns = _table("[columns]", document.get("columns", {}), _keys(Columns), likeness=0.85)
    if isinstance(columns.get("stage_file"), str):
        columns["stage_file"] = str(folder.absolute() / columns["stage_file"])
    for name in ("rows", "arms"):
        entries_of = document.get(name, {})
        for key in set(_VALUES).intersection(entries_of if isinstance(entries_of, dict) else ()):
            if name == "arms" or key != "endpoint":  # a data file may well have such a column
                raise InputError(f"{key!r} is not a key of [{name}]; move it above the first table")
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


def as_format_1(design: Design) -> Design:
    """The design as format 1 read its file, if that file has no ``format_version``."""
    defaults = {field.name: field.default for field in fields(Design)} | {"direction": None}
    unchanged = [name for name in design.left_to_default if getattr(design, name) == defaults[name]]
    return replace(design, **{name: FORMAT_1[name] for name in unchanged})


def _assumptions(table: Any) -> Assumptions:
    settings = _table("[plan]", table, [k for k in _keys(Assumptions) if k != "effects"])
    effects = {}
    truths: dict[str, Any] = {}
    entries = checks.sequence("[[plan.truths]]", settings.pop("truths", []), 0, MAX_TRUTHS)
    for i, entry in enumerate(entries, 1):
        where = f"true curve {i}"
        if isinstance(entry, Mapping) and "means" in entry:
            name = _table(where, entry, ("name", "means")).get("name", f"Curve {i}")
            truth = entry["means"]
        else:
            model = _model(entry, where, ("effect", "means"))
            name, truth = model.name, model
            if "effect" in entry:
                effects[name] = checks.number(f"the effect of {where}", entry["effect"], above=0)
        if checks.text(f"the name of {where}", name) in truths:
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
