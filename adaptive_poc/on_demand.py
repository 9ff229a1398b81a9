"""The trial tool's public names, loaded on first use so that the compendium runs without them."""

from importlib import import_module
from typing import Any

_PACKAGE = "adaptive_poc"
_HOMES = {
    "analyse": ".api",
    "plan": ".api",
    "results_record": ".api",
    "write_report": ".reports.jobs",
    "write_plan": ".reports.jobs",
    "read_design": ".files.design_file",
    "design_sha256": ".files.fingerprint",
    "read_trial": ".read",
    "conditional_power": ".simulation.outlook",
    "predictive_power": ".simulation.outlook",
    "analyse_stages": ".stages",
    "dose_intervals": ".stages",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], _PACKAGE), name)
    raise AttributeError(f"module {_PACKAGE!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*vars(import_module(_PACKAGE)), *_HOMES})
