"""What cells mean: numbers, stages, doses and categories as people write them.

Nothing is guessed. Where a cell could mean two things, the error names its row.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from numbers import Real
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.validate import InputError, key, quoted
from adaptive_poc.files.formats.sheet import UNCALCULATED

MISSING = {
    "",
    ".",
    "na",
    "n/a",
    "#n/a",
    "#null!",
    "nan",
    "null",
    "<na>",
    "._",
    *(f".{a}" for a in ascii_lowercase),
}
_DIGITS = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(_DIGITS, re.ASCII)
_PLAIN_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]\d\d?)?")  # 12E3 may be an id
_RAISED = re.compile(r"(?<=\d)(?=[⁰¹²³⁴-⁹₀-₉①-⑳¼-¾])")  # folding would make 1.5² into 1.52
_SAS_ZERO = 1e-78  # pandas reads the 0 of a transport file as 5.4e-79
_LARGEST = 1e100
LONGEST_CELL = 1000  # characters, in a column that is used
_SINGLE_BITS = 24
_MARKS = {",": "comma", ".": "point"}
_THREE_DIGITS_BELOW = 2  # times the marked numbers' median: a whole number that fits only thousands
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DOSE = re.compile(rf"({_DIGITS})\s*((?:[^\W\d_]|%).*)?")
IF_MISSING = "correct it, or if it marks a missing response, list it under missing in [columns]"
_MORE = re.compile(r"[+&]|\b(plus|and|with|then|to)\b")
_PLACEBO = re.compile(  # alone, or with words for its schedule or form, but with no other treatment
    r"(?:match(?:ed|ing) )?(?:placebo|pbo)"
    r"(?:[ ,(-]+(?:[bqt]id|[qo]d|qw|qhs|q\d+[hdw]|once|twice|daily|weekly|oral|iv|sc|tablets?|"
    r"capsules?|arm|group)\)?)*"
)
_BEFORE_STAGE = r"(?:(?:stage|part)[\s_-]*)?0*"
_AROUND_STAGE = re.compile(rf"^{_BEFORE_STAGE}|([.,]0*)?(e[+-]?0+)?$")
_ANY_STAGE = re.compile(rf"{_BEFORE_STAGE}(-?\d+|[ivx]+)")
_STAGES = {"1": 1, "i": 1, "2": 2, "ii": 2}
_STAGES_BY_NAME = {"parta": 1, "stagea": 1, "cohort1": 1, "partb": 2, "stageb": 2, "cohort2": 2}


def _tidy(cell: Any) -> str | float:
    """A number, or folded text."""
    if isinstance(cell, str):
        text = cell
    elif isinstance(cell, float | Real) and not isinstance(cell, bool):
        try:
            return 0.0 if abs(float(cell)) < _SAS_ZERO else float(cell)
        except OverflowError:  # a whole number of hundreds of digits
            return np.inf
    else:
        text = cell.decode("utf-8", "backslashreplace") if isinstance(cell, bytes) else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _RAISED.sub("^", text))
        text = text.replace("−", "-").replace("\u200b", "")
    return text.strip().casefold()


def label(cell: Any) -> str:
    """A value as it is compared with one in the design: 12, 12.0 and " 12" are the same."""
    value = "" if cell is None else _tidy(cell)
    if isinstance(value, str):
        if not _PLAIN_NUMBER.fullmatch(value):
            return " ".join(value.split())
        if re.fullmatch(r"\d+", value):  # too many digits for a float, perhaps
            return value.lstrip("0") or "0"
    return repr(float(value) + 0.0).removesuffix(".0")


def _value(cell: Any) -> str | float | None:
    """A number, folded text, or None for a usual mark of a missing value."""
    if type(cell) is str and cell.isascii():  # as nearly all are, which spares a call
        value: str | float = cell.strip().casefold()
    else:
        value = "" if cell is None else _tidy(cell)
    return None if value in MISSING else value


def _is_single_precision(number: float) -> bool:
    """Whether a fraction was stored as Stata's floats are, in which 0.1 is 0.10000000149."""
    return not number.is_integer() and (math.frexp(number)[0] * 2**_SINGLE_BITS).is_integer()


def _factorised(array: Array) -> tuple[Array, Array]:
    """Each cell's place among the distinct ones, and those."""
    with suppress(TypeError):  # a list cannot be looked up
        codes, distinct = pd.factorize(array, use_na_sentinel=True)
        if array.dtype != object or pd.api.types.infer_dtype(distinct) == "string":
            return codes, distinct
    awkward = (bool, np.bool_, list, dict, set, np.ndarray)  # and True equals 1
    as_text = [str(cell) if isinstance(cell, awkward) else cell for cell in array]
    return pd.factorize(np.fromiter(as_text, object, len(array)), use_na_sentinel=True)


class Column:
    """A column as its distinct values, so that each is read once however often it occurs.

    ``missing`` lists further codes or labels of a missing value. ``value_labels``, ``is_text`` and
    ``delimiter`` are what the file itself says of the column.
    """

    if_text = "write one number in a cell"  # the remedy, should a column of numbers hold text

    def __init__(
        self,
        cells: pd.Series,
        missing: Sequence[object] = (),
        value_labels: Mapping[Any, Any] | None = None,
        is_text: bool = False,
        delimiter: str = "",
    ) -> None:
        self.cells = cells
        self.name = str(cells.name)
        self.value_labels = value_labels or {}
        self.is_text = is_text
        self.delimiter = delimiter
        array = cells.to_numpy()
        self.codes, distinct = _factorised(array)
        # The code of an empty cell is -1, which picks the None at the end.
        self.distinct: list[Any] = [
            *(distinct if array.dtype.kind == "M" else distinct.tolist()),
            None,
        ]
        self.values: list[Any] = list(map(_value, self.distinct))
        listed = self._listed(missing)
        self.declared_missing: Array = listed[self.codes]
        self.blank: Array = self.missing & ~self.declared_missing
        for i in np.flatnonzero(listed):
            self.values[i] = None

    @cached_property
    def labels(self) -> Array:
        """Each row's ``label``. Here NA is text like any other."""
        return np.array([label(cell) for cell in self.distinct], dtype=object)[self.codes]

    def among(self, wanted: Iterable[object]) -> Array:
        """Which rows hold one of these values, or have one as their value label."""
        return self._listed(wanted)[self.codes]

    def holds(self, entry: object) -> bool:
        """Whether some row has this value. Any usual mark of an empty cell will do for ``""``."""
        return bool(self.among([entry]).any() or (label(entry) == "" and self.blank.any()))

    def _listed(self, wanted: Iterable[object]) -> Array:
        """``among``, for the distinct values."""
        labels = {label(value) for value in wanted}
        if not labels:
            return np.zeros(len(self.distinct), dtype=bool)
        return np.array([not labels.isdisjoint(self.spellings(cell)) for cell in self.distinct])

    def spellings(self, cell: Any) -> list[str]:
        """The ways in which a design may name a cell: as it is, by its label, or with a point."""
        forms = [label(cell)]
        if cell in self.value_labels:
            forms.append(label(self.value_labels[cell]))
        if isinstance(cell, float) and _is_single_precision(cell):
            forms.append(label(str(np.float32(cell))))
        if "," in forms[0] and _NUMBER.fullmatch(forms[0]) and not _THOUSANDS.fullmatch(forms[0]):
            forms.append(label(forms[0].replace(",", ".")))
        return forms

    def rows_where(self, test: Callable[[Any], bool]) -> Array:
        """Which rows hold a cell that passes the test, as the file has it."""
        return np.array([test(cell) for cell in self.distinct])[self.codes]

    def spelt(self, rows: Array) -> dict[str, int]:
        """The values in these rows, with any labels, and how often each occurs."""
        counts: dict[str, int] = {}
        for code, count in zip(*np.unique(self.codes[rows], return_counts=True), strict=True):
            cell = self.distinct[code]
            text = label(cell) if isinstance(cell, float | bytes | None) else str(cell).strip()
            if cell in self.value_labels:
                text += f" = {self.value_labels[cell]}"
            counts[text] = counts.get(text, 0) + int(count)
        return counts

    def found(self) -> list[Any]:
        """The distinct values, for a message."""
        cells = self.distinct[:-1]
        if (self.codes < 0).any():
            cells.append("")
        return [self.value_labels.get(cell, cell) for cell in cells]

    def refuse_unreadable(self) -> None:
        """Refuse the cells that no role could make sense of."""
        self.refuse(
            np.array([cell is UNCALCULATED for cell in self.distinct])[self.codes],
            "is a formula that was never calculated",
            "open the file in a spreadsheet program, recalculate and save it",
        )
        is_long = [isinstance(cell, str) and len(cell) > LONGEST_CELL for cell in self.distinct]
        self.refuse(
            np.array(is_long)[self.codes],
            f"is longer than the limit of {LONGEST_CELL:,} characters",
        )

    @property
    def missing(self) -> Array:
        return np.array([value is None for value in self.values])[self.codes]

    def describe(self, rows: Array, problem: str) -> str:
        """The first of these rows and the number of others, for a message."""
        first = int(rows.argmax())
        cell = self.cells.iloc[first]
        shown = "" if pd.isna(cell) else cell
        if isinstance(shown, float | np.number) and shown in self.value_labels:
            shown = f"{label(shown)} = {self.value_labels[shown]}"
        more = int(rows.sum()) - 1
        others = f" (and {more:,} more row{'s' * (more > 1)})" if more else ""
        return f"row {self.cells.index[first]}: {self.cells.name} {quoted(shown)} {problem}{others}"

    def refuse(self, rows: Array, problem: str, remedy: str = "") -> None:
        """Stop at the first of these rows, if there is one."""
        if rows.any():
            raise InputError(self.describe(rows, problem), remedy)

    def is_number(self) -> Array:
        found = [
            v is not None and (isinstance(v, float) or _NUMBER.fullmatch(v) is not None)
            for v in self.values
        ]
        return np.array(found)[self.codes]

    def marked(self, mark: str) -> Array:
        return np.array([isinstance(v, str) and mark in v for v in self.values])[self.codes]

    def has_decimal(self, mark: str) -> bool:
        """Whether some cell has this mark where it cannot be a separator of thousands."""
        marked = (v for v in self.values if isinstance(v, str) and mark in v)
        return not all(map(_THOUSANDS.fullmatch, marked))


def require(column: Column, holds: pd.Series, problem: str, remedy: str = "") -> None:
    """Refuse the first row of which a condition does not hold."""
    column.refuse(~holds.to_numpy(), problem, remedy)


def numbers(*columns: Column) -> list[Array]:
    """The columns as floats, NaN where missing.

    A cell such as 1,234 or 1.234 is a decimal if another in its column shows that the mark is a
    decimal one. Failing that, the other columns must show it of this mark alone. If they show
    neither, a point is a decimal one, unless the file has the semicolons of a European export.
    """
    for column in columns:
        column.refuse(
            ~column.missing & ~column.is_number(), "is not a finite number", column.if_text
        )
    found = [_floats(column) for column in columns]
    for column, values in zip(columns, found, strict=True):
        _refuse_ambiguous(column, np.abs(values), columns)
    return found


def _refuse_ambiguous(column: Column, sizes: Array, columns: Sequence[Column]) -> None:
    text = "".join([value for value in column.values if isinstance(value, str)])
    marks = [mark for mark in _MARKS if mark in text]
    for mark in (mark for mark in marks if not column.has_decimal(mark)):
        rows = column.marked(mark)
        decimal = {m for m in _MARKS if any(other.has_decimal(m) for other in columns)}
        if not decimal and column.delimiter != ";":
            decimal = {"."}
        # Beside 486, the cell 1.078 is likely 1078 whatever the other columns say.
        dwarfed = (sizes[~rows] > _THREE_DIGITS_BELOW * np.median(sizes[rows])).any()
        column.refuse(
            rows & (dwarfed or decimal != {mark}),
            f"is ambiguous: the {_MARKS[mark]} could mark decimals or thousands",
            "write thousands without a separator, or decimals with a fourth digit",
        )
    if len(marks) > 1:
        rarer = min(map(column.marked, marks), key=np.count_nonzero)
        column.refuse(rarer, "is ambiguous: the column mixes decimal commas and points")


def _floats(column: Column) -> Array:
    distinct = [float(v.replace(",", ".")) if isinstance(v, str) else v for v in column.values]
    values = np.array(distinct, dtype=float)[column.codes]
    column.refuse(np.abs(values) > _LARGEST, "is infinite or too large")
    return np.where(np.abs(values) < _SAS_ZERO, 0.0, values)


def stages(column: Column) -> Array:
    """1 or 2 for each row, from ``1``, ``1.0``, ``Stage 1``, ``I`` and the like."""

    def stage(value: Any) -> int:
        by_name = _STAGES_BY_NAME.get(key(value), 0)
        return _STAGES.get(_AROUND_STAGE.sub("", str(value)), by_name)

    # A label that names a stage overrules its code, even if that stage is not one of ours.
    named = (label(column.value_labels.get(cell)) for cell in column.distinct)
    pairs = zip(named, column.values, strict=True)
    said = (name if _ANY_STAGE.fullmatch(name) else value for name, value in pairs)
    result = np.array([stage(value) for value in said])[column.codes]
    unread = result == 0
    column.refuse(
        unread & ~column.missing,
        "is not stage 1 or 2",
        "write 1 or 2, and delete any repeated header. For dates or numbers give stage_cutoff",
    )
    column.refuse(unread, "is not stage 1 or 2", "fill it in, or delete a row of totals or notes")
    return result


def strip_dose_units(column: Column, expected: str | None) -> str | None:
    """Turn ``Placebo`` and ``10 mg`` into plain numbers, and return the one unit found."""
    column.refuse(column.missing, "is missing")
    units: list[str | None] = [None] * len(column.values)
    for i, value in enumerate(column.values):
        if isinstance(value, str) and _PLACEBO.fullmatch(value):
            column.values[i] = 0.0
        elif isinstance(value, str) and (match := _DOSE.fullmatch(value)):
            column.values[i] = match[1]
            # Nothing is nothing in any unit, but "0 mg + Drug" is more than that.
            if match[2] and (float(match[1].replace(",", ".")) or _MORE.search(match[2])):
                units[i] = _unit(match[2])
    found = pd.Series(np.array(units, dtype=object)[column.codes])
    if found.isna().all():
        return expected
    unit = _unit(expected) if expected else found.mode()[0]
    whose = "the design's unit is" if expected else "units are mixed: other rows are in"
    column.refuse(
        (found.notna() & (found != unit)).to_numpy(),
        f"is ambiguous: {whose} {unit!r}",
        "give that label's dose in [arms]",
    )
    return expected or unit


def same_dose(one: Any, other: Any) -> bool:
    """Whether two cells give one dose in different spellings, such as 0.6 and 0,6 mg."""
    first, second = _dose_parts(one), _dose_parts(other)
    if first is None or second is None or first[0] != second[0]:
        return False
    return "" in (first[1], second[1]) or first[1] == second[1]


def _dose_parts(cell: Any) -> tuple[float, str] | None:
    """A dose's number, and its unit or nothing."""
    text = label(cell)
    if _PLACEBO.fullmatch(text):
        return 0.0, ""
    match = _DOSE.fullmatch(text)
    return (float(match[1].replace(",", ".")), _unit(match[2] or "")) if match else None


def loose_numbers(column: Column) -> Array:
    """A column without a role as floats, with NaN for whatever is not a number."""
    values = [
        float(value.replace(",", "."))
        if isinstance(value, str) and _NUMBER.fullmatch(value)
        else value
        for value in column.values
    ]
    usable = [v if isinstance(v, float) and abs(v) < _LARGEST else np.nan for v in values]
    return np.array(usable)[column.codes]


def _unit(text: str) -> str:
    return re.sub(r"^(mcg|ug)", "μg", "".join(str(_tidy(text)).split()))


def categories(column: Column) -> Array:
    """A code for each row's category, by its ``label``."""
    return pd.factorize(column.labels, sort=True)[0]
