"""What the value labels of SPSS and Stata say of a column that is analysed as numbers."""

import re

from adaptive_poc.files.cells import MISSING, Column, label

_NO_VALUE = re.compile(
    r"missing( value| data)?|unknown|refused|(do not|don't) know|no (data|answer)"
    r"|not (assessed|done|measured|recorded|collected|available|applicable|known|answered)"
    r"|lost to follow[ -]?up"
)


def missing_labels(column: Column) -> list[str]:
    """The column's labels that say, in so many words, that there is no value."""
    return [
        text
        for text in column.value_labels.values()
        if _NO_VALUE.fullmatch(label(text)) or label(text) in MISSING - {""}
    ]


def follow_numeric_labels(column: Column) -> bool:
    """Read the labels for the codes if all are numbers, as those of a factor made of scores are.

    The result says whether that changed anything.
    """
    if not column.value_labels:
        return False
    present = {i: cell for i, cell in enumerate(column.distinct) if column.values[i] is not None}
    said = {i: label(column.value_labels.get(cell, "")) for i, cell in present.items()}
    are_numbers = all(re.fullmatch(r"-?\d+(\.\d+)?", text) for text in said.values())
    differ = are_numbers and any(said[i] != label(cell) for i, cell in present.items())
    if differ:
        for i, text in said.items():
            column.values[i] = float(text)
    return differ
