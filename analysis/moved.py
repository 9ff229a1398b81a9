"""The module paths of release 0.1.0, which keep working."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each former module of analysis, and where its names are now. A leading dot is adaptive_poc.
MOVED = {
    "adaptation": ".methods.adaptation",
    "amct": ".methods.amct",
    "api": ".api",
    "checks": ".core.checks",
    "cli": ".cli",
    "contrasts": ".methods.contrasts",
    "design": ".trials.design .trials.columns",
    "files": ".files",
    "files.cells": ".files.cells",
    "files.design_file": ".files.design_file",
    "files.results": ".files.results",
    "files.tables": ".files.tables .files.headers .files.sources",
    "files.trial_data": ".files.trial_data .files.patients .files.oddities",
    "files.writing": ".files.writing",
    "fitting": ".numerics.fitting .numerics.bounded_fit .numerics.unbounded_fit",
    "gmct": ".methods.gmct .methods.combination",
    "models": ".core.models",
    "planning": ".simulation.planning .simulation.assumptions .simulation.outlook",
    "polytope": ".numerics.polytope",
    "probabilities": ".numerics.probabilities",
    "procedures": ".simulation.procedures .simulation.batch",
    "reports": ".reports",
    "reports.charts": ".reports.charts",
    "reports.claims": "analysis.claims",
    "reports.display": ".reports.display .trials.words",
    "reports.html": ".reports.html",
    "reports.jobs": ".reports.jobs analysis.reproduce",
    "reports.ledger": "analysis.ledger",
    "reports.output": ".reports.output",
    "reports.paper_check": "analysis.paper_check",
    "reports.parameters": "analysis.parameters",
    "reports.runner": ".reports.runner",
    "reports.style": ".reports.style",
    "reports.trial_plots": ".reports.trial_plots",
    "reports.trial_tables": ".reports.trial_tables .trials.result .methods.adaptation",
    "scores": ".numerics.scores",
    "screening": ".numerics.screening",
    "simulation": ".simulation.engine",
    "stage": ".core.stage",
    "trial": ".trials.result .trials.final",
}


def _homes(module: str) -> list[str]:
    package, _, path = module.partition(".")
    return MOVED.get(path, "").split() if package == "analysis" else []


def attribute(module: str, name: str) -> Any:
    """What a former module had under this name: a module within it, or a name that moved."""
    if _homes(f"{module}.{name}"):
        return import_module(f"{module}.{name}")
    homes = [import_module(home, "adaptive_poc") for home in _homes(module)]
    if name == "__all__":
        return [key for home in homes for key in vars(home) if not key.startswith("_")]
    for home in homes:
        if hasattr(home, name):
            return getattr(home, name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _FormerModules(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if _homes(name) else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(__getattr__=partial(attribute, module.__name__), __file__=__file__)


def install() -> None:
    """Let ``import`` find the former modules."""
    sys.meta_path.append(_FormerModules())
