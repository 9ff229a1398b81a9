"""Parameters as a command line gives them, whether ours or papermill's."""

import ast
import json
import sys
from collections.abc import Iterable
from contextlib import suppress
from numbers import Real
from typing import Any

from adaptive_poc.core.validate import InputError, suggestion

_INJECTED = "# Parameters\n"  # how the cell begins that papermill adds
_PAPERMILLS_OWN = ("PAPERMILL_INPUT_PATH", "PAPERMILL_OUTPUT_PATH")


def is_file(name: str) -> bool:
    """Whether a parameter names a file to read."""
    return name.endswith("_file")


def parameter_value(name: str, given: Any) -> Any:
    """A number, a list of numbers, or what was given, for the checks to judge.

    Examples
    --------
    >>> parameter_value("sample_sizes", "60,120"), parameter_value("sample_sizes", 60)
    ([60, 120], [60])
    >>> parameter_value("delta", "0.5"), parameter_value("delta", "se")
    (0.5, 'se')
    """
    if is_file(name) or name == "output_dir":
        return given
    is_list = name.endswith(("sizes", "means"))
    if not isinstance(given, str):
        # Papermill has already made a number of a list with one entry.
        return [given] if is_list and isinstance(given, Real) else given
    if is_list:
        return [parameter_value("entry", entry) for entry in given.strip("[]").split(",")]
    for parse in (int, float, json.loads):
        try:
            return parse(given)
        except ValueError:
            pass
    return given


def refuse_unknown_parameters() -> None:
    """Stop a notebook that papermill gave a parameter it lacks, of which papermill only warns."""
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    if not shell:
        return
    cells = shell.history_manager.input_hist_raw
    place = next((i for i, cell in enumerate(cells) if cell.startswith(_INJECTED)), None)
    if place is None:
        return
    declared, given = _assigned(cells[:place]), _assigned([cells[place]])
    unknown = [name for name in given if name not in (*declared, *_PAPERMILLS_OWN)]
    if unknown:
        complaints = (
            f"unknown parameter {name!r}; {suggestion(name, declared)}" for name in unknown
        )
        raise InputError("\n".join(complaints))


def _assigned(cells: Iterable[str]) -> list[str]:
    """The names to which some cells of code give a value."""
    nodes: list[ast.AST] = []
    for cell in cells:
        with suppress(SyntaxError):  # one of IPython's own commands
            nodes += ast.walk(ast.parse(cell))
    names = (node for node in nodes if isinstance(node, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]
