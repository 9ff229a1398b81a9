"""The parameters of notebooks 01 to 09, checked alike in a notebook and on the command line."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from adaptive_poc.core import checks
from adaptive_poc.methods.adaptation import check_delta
from adaptive_poc.publishing.parameters import parameter_value
from adaptive_poc.simulation.engine import check_workers
from analysis.paper import PARAMETERS

_size = partial(checks.whole, least=6, most=100_000)
_seed = partial(checks.whole, least=0, most=2**31 - 1)
_replications = partial(checks.whole, least=10)


def _sizes(name: str, value: Any) -> list[int]:
    sizes = [_size(f"each of {name}", size) for size in checks.sequence(name, value, 1, 20)]
    if len(set(sizes)) < len(sizes):
        raise checks.InputError(f"{name} must not repeat a size")
    return sizes


def _file(name: str, value: Any) -> str | None:
    if value is None:
        return None
    if not (isinstance(value, str | Path) and str(value).strip()):
        raise checks.InputError(f"{name} must be a file's name, not {checks.quoted(value)}")
    return str(value)


def _scale(name: str, value: Any) -> float | None:
    return None if value is None else checks.number(name, value, above=0.001, below=100)


FILES = ("data_file", "power_file")  # a reviewer's
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "alpha": partial(checks.number, above=0, below=0.5),
    "sigma": partial(checks.number, above=0.001, below=1000),
    "n_stage1": _size,
    "n_stage2": _size,
    "sample_sizes": _sizes,
    "small_sizes": _sizes,
    "seed": _seed,
    "seed_stage1": _seed,
    "seed_stage2": _seed,
    "replications": _replications,
    "plain_replications": _replications,
    "null_replications": _replications,
    "stress_replications": _replications,
    "coverage_replications": _replications,
    "bootstrap_replications": _replications,
    "level_replications": _replications,
    "relevant_effect": partial(checks.number, above=0),
    "logistic_scale": _scale,
    **dict.fromkeys(FILES, _file),
    "delta": lambda _, value: check_delta(value),
    "workers": lambda _, value: check_workers(value),
}


def checked_parameters(values: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters among these values, in their proper types. A senseless one is refused."""
    checked = {
        name: check(name, parameter_value(name, values[name]))
        for name, check in _CHECKS.items()
        if name in values
    }
    for seed in ("seed_stage1", "seed_stage2"):
        if checked.get("data_file") and checked.get(seed) not in (None, PARAMETERS[seed]):
            raise checks.InputError(f"{seed} is for regenerated data; give it or data_file")
    return checked


def check_parameters(values: Mapping[str, Any]) -> None:
    """Refuse the first parameter that makes no sense. Other names are passed over."""
    checked_parameters(values)
