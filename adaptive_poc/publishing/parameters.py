"""Parameters as a command line gives them, whether ours or papermill's."""

import json
from numbers import Real
from typing import Any


def parameter_value(name: str, given: Any) -> Any:
    """A number, a list of sizes, or what was given, for the checks to judge.

    Examples
    --------
    >>> parameter_value("sample_sizes", "60,120"), parameter_value("sample_sizes", 60)
    ([60, 120], [60])
    >>> parameter_value("delta", "0.5"), parameter_value("delta", "se")
    (0.5, 'se')
    """
    is_list = name.endswith("sizes")
    if not isinstance(given, str):
        # Papermill has already made a number of a list with one entry.
        return [given] if is_list and isinstance(given, Real) else given
    text = f"[{given}]" if is_list and not given.startswith("[") else given
    for parse in (int, float, json.loads):
        try:
            return parse(text)
        except ValueError:
            pass
    return given
