"""The trial tool's public names, loaded on first use so that the compendium runs without them."""

from importlib import import_module
from typing import Any

_PACKAGE = "adaptive_poc"
_HOMES = {  # in trial_tool
    "analyse": "tasks.api",
    "plan": "tasks.api",
    "results_record": "tasks.api",
    "write_report": "tasks.jobs",
    "write_plan": "tasks.jobs",
    "read_trial": "tasks.read",
    "analyse_stages": "tasks.stages",
    "dose_intervals": "tasks.stages",
    "read_design": "records.design_file",
    "design_sha256": "records.fingerprint",
    "conditional_power": "planning.outlook",
    "predictive_power": "planning.outlook",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{_PACKAGE}.trial_tool.{_HOMES[name]}"), name)
    raise AttributeError(f"module {_PACKAGE!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*vars(import_module(_PACKAGE)), *_HOMES})
