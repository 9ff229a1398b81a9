"""The one error that bad input raises, and the checks that raise it."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from functools import lru_cache
from math import inf, isfinite
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_NAMES_KEPT = 2**15  # twice a sheet's columns, each of which is looked up many times
_LARGEST = 1e300  # a whole number may have more digits than any float
_ONE_LINE = re.compile(r"[^\x00-\x1f\x7f-\x9f\u2028\u2029]{1,200}")


class InputError(ValueError):
    """A design, data file or parameter that cannot be used.

    Its message is the ``cause``, and then the ``remedy`` unless that is empty.

    Examples
    --------
    >>> from adaptive_poc import Model
    >>> try:
    ...     Model("emx")
    ... except InputError as error:
    ...     error.cause, error.remedy
    ("family cannot be 'emx'", "did you mean 'emax'?")
    """

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause}; {remedy}" if remedy else cause)
        self.cause, self.remedy = cause, remedy


@contextmanager
def located(where: str) -> Iterator[None]:
    """Begin the cause of any refusal with the place that it concerns, such as "in Stage 1,"."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where} {error.cause}", error.remedy) from None


class RunError(RuntimeError):
    """A run that could not finish, through no fault of its input."""


def quoted(value: object) -> str:
    """A user's value as it appears in a message: on one line, and short."""
    text = " ".join(repr(value.item() if isinstance(value, np.generic) else value).splitlines())
    return text if len(text) <= 60 else text[:57] + "..."


def is_number(value: Any) -> bool:
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    return is_real and abs(value) < _LARGEST


def number(name: str, value: Any, above: float = -inf, below: float = inf) -> float:
    """A finite number strictly between two limits."""
    if not (is_number(value) and above < value < below):
        limits = [f" {w} {x:g}" for w, x in (("above", above), ("below", below)) if isfinite(x)]
        raise InputError(f"{name} must be a number{' and'.join(limits)}, not {quoted(value)}")
    return float(value)


def optional_positive(name: str, value: Any) -> None:
    """A number above 0, or ``None``."""
    if value is not None:
        number(name, value, above=0)


def at_least_zero(name: str, value: Any, below: float = inf) -> None:
    """0, or a number above it."""
    if not (is_number(value) and value == 0):
        number(name, value, 0, below)


def degrees_of_freedom(df: Any) -> None:
    """1 or more, or infinite."""
    if np.any(array("df", df, finite=False) < 1) or np.ndim(df):
        raise InputError(f"df must be 1 or more, or infinite, not {quoted(df)}")


def whole(name: str, value: Any, least: int, most: int = 10**9) -> int:
    """A whole number between two limits, both included."""
    if not (is_number(value) and value == int(value) and least <= value <= most):
        raise InputError(
            f"{name} must be a whole number from {least:,} to {most:,}, not {quoted(value)}"
        )
    return int(value)


def array(name: str, value: Any, finite: bool = True) -> NDArray[Any]:
    """Numbers, in any regular shape. Unless they must be ``finite``, only NaN is refused."""
    with suppress(ValueError):  # rows of different lengths
        found = np.asarray(value.tolist() if getattr(value, "dtype", None) == "O" else value)
        if found.dtype.kind in "iuf" and (np.isfinite(found) if finite else found == found).all():
            return found
    raise InputError(f"{name} must hold only {'finite ' * finite}numbers, not {quoted(value)}")


def batch(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape of a batch of trials, whose parts are each for every trial or for all."""
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(f"the arguments are for different numbers of trials: {shapes}") from None


def text(name: str, value: Any) -> str:
    """A name on one line."""
    if not (isinstance(value, str) and value.strip() and _ONE_LINE.fullmatch(value)):
        raise InputError(f"{name} must be one line of 1 to 200 characters, not {quoted(value)}")
    return value


def instance(name: str, value: Any, kind: type, optional: bool = False) -> None:
    """An object of one of the library's classes."""
    if not (isinstance(value, kind) or (optional and value is None)):
        raise InputError(f"{name} must be a {kind.__name__}, not {quoted(value)}")


def path(name: str, value: Any) -> Path:
    """The name of a file or a folder."""
    if not isinstance(value, str | PathLike) or "\0" in str(value):
        raise InputError(f"{name} must be a path, not {quoted(value)}")
    return Path(value)


def sequence(name: str, value: Any, least: int, most: int, kind: type = object) -> tuple[Any, ...]:
    """A list of limited length."""
    if not isinstance(value, list | tuple | range | np.ndarray):
        raise InputError(f"{name} must be a list, not {quoted(value)}")
    if not least <= len(value) <= most:
        raise InputError(f"{name} must have {least} to {most} entries, not {len(value)}")
    for entry in value:
        instance(f"each of {name}", entry, kind)
    return tuple(value)


def suggestion(word: object, options: Collection[str], likeness: float = 0.6) -> str:
    """The likely intended option, or all of them."""
    close = get_close_matches(str(word)[:100].lower(), options, n=1, cutoff=likeness)
    if close:
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(options)}" if options else "none is expected"


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} cannot be {quoted(value)}", f"{suggestion(value, options)}")
    return value


def known(what: str, names: Iterable[str], options: Collection[str], likeness: float = 0.6) -> None:
    """Refuse the first name that is not an option. A ``likeness`` of 1 never hints."""
    for name in names:
        if name not in options:
            hint = suggestion(name, options, likeness)
            raise InputError(f"unknown {what} {quoted(name)}", hint)


def name_words(name: object) -> list[str]:
    """The words and numbers in a column's name, in lower case: ``adjMean_2`` has three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def name_in_words(name: object) -> str:
    """Those words with a space between them, for a pattern to search."""
    return " ".join(name_words(name))


def key(name: object) -> str:
    """A column name without its case, spacing or stray marks."""
    return _key("" if name is None else str(name))


@lru_cache(maxsize=_NAMES_KEPT)
def _key(name: str) -> str:
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(c for c in folded if not c.isspace() and c not in "_.-\"'\ufeff\u200b")
