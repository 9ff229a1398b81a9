"""Importing by the old paths of ``MOVED``. Nothing is loaded until it is asked for."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from adaptive_poc.moved.table import MOVED, ONCE_LOADED

# A package takes part too if a module has left it, which used to be one of its attributes.
_FORWARDING = {*MOVED, *(path.rpartition(".")[0] for path in MOVED), *ONCE_LOADED}


def _homes(module: str) -> list[ModuleType]:
    return [import_module(home, "adaptive_poc") for home in MOVED.get(module, "").split()]


def _public_names(module: ModuleType) -> list[str]:
    """What ``from module import *`` gives."""
    own = [name for name in vars(module) if not name.startswith("_")]
    return own + [name for home in _homes(module.__name__) for name in _public_names(home)]


def _is_within(module: str, name: str) -> bool:
    """Whether a package has a module of this name, which may not have been loaded yet."""
    folders = vars(sys.modules[module]).get("__path__") if module in sys.modules else None
    return bool(folders and not name.startswith("_") and PathFinder.find_spec(name, folders))


def attribute(module: str, name: str) -> Any:
    """What a module used to have under this name: a module within it, or a name that moved."""
    if f"{module}.{name}" in MOVED or _is_within(module, name):
        return import_module(f"{module}.{name}")
    if name == "__all__":
        return _public_names(import_module(module))
    if not name.startswith("__"):
        for home in _homes(module):
            if hasattr(home, name):
                return getattr(home, name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def _forward(module: ModuleType) -> None:
    """Python calls a module's ``__getattr__`` only for the names that it lacks."""
    vars(module).setdefault("__getattr__", partial(attribute, module.__name__))


class _GoneLoader(Loader):
    """Makes an empty module in place of one that is gone."""

    def exec_module(self, module: ModuleType) -> None:
        module.__file__ = __file__
        _forward(module)


class _ForwardingLoader(SourceFileLoader):
    """Loads a module that is still there, but has lost some names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _forward(module)


@dataclass(frozen=True)
class _OldPaths(MetaPathFinder):
    package: str

    def covers(self, name: str) -> bool:
        return name in _FORWARDING and name.partition(".")[0] == self.package

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not self.covers(name):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _ForwardingLoader(name, spec.loader.path)
            return spec
        return ModuleSpec(name, _GoneLoader(), is_package=True) if name in MOVED else None


def install(package: str = "analysis") -> None:
    """Let ``import`` find a package's old paths.

    Each package does this for itself, so that a user's own ``analysis`` is left alone.
    """
    finder = _OldPaths(package)
    if finder not in sys.meta_path:
        sys.meta_path.insert(0, finder)
    for name, module in list(sys.modules.items()):
        if finder.covers(name):
            _forward(module)
