"""A warning about a trial, and how much evidence a serious one needs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

RARE = 0.0005  # the one-sided p-value at which the data count as contradicting the design
OTHER = "other"  # the code of a warning that a user's program adds


class Concern(NamedTuple):
    """A warning without a code. A serious one puts the result itself in doubt."""

    text: str
    serious: bool = False


@dataclass(frozen=True)
class Finding:
    """What a check found. It unpacks as a ``Concern`` does.

    Attributes
    ----------
    code : str
        The check's stable name, as docs/warnings.md lists it.
    serious : bool
        Whether it puts the result itself in doubt.
    text : str
        What was found, in words that may change.
    accepted : str or None
        The reason with which the user settled a serious one.

    Examples
    --------
    >>> from adaptive_poc import Design, Model, Stage, analyse_stages
    >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=600, n_stage2=600)
    >>> stage1 = Stage([0, 1, 2], n=[20, 20, 20], means=[0, 0.6, 0.8], ss=57)
    >>> [finding.code for finding in analyse_stages(design, stage1).checks]
    ['stage1_size']
    """

    code: str
    serious: bool
    text: str
    accepted: str | None = None

    def __iter__(self) -> Iterator[str | bool]:
        return iter((self.text, self.serious))

    def __str__(self) -> str:
        return f"{self.text} [{self.code}]"

    @property
    def is_open(self) -> bool:
        """Whether it is serious, and has not been accepted."""
        return self.serious and self.accepted is None


Findings = Iterator[Finding]


def as_finding(warning: Finding | Concern) -> Finding:
    """A warning with its code, or else with ``OTHER``."""
    if isinstance(warning, Finding):
        return warning
    text, serious = warning
    return Finding(OTHER, serious, text)


def with_codes(
    warnings: Iterable[str], serious: Iterable[str], checks: Iterable[Finding]
) -> tuple[Finding, ...]:
    """A finding for each warning, even one that a program has put straight into the lists."""
    known, grave = {finding.text: finding for finding in checks}, list(serious)
    texts = dict.fromkeys([*warnings, *grave])
    return tuple(known.get(text) or Finding(OTHER, text in grave, text) for text in texts)
