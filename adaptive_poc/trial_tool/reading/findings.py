"""A warning about a trial, and how much evidence a serious one needs."""

from collections.abc import Iterator
from dataclasses import dataclass

RARE = 0.0005  # the one-sided p-value at which the data count as contradicting the design


@dataclass(frozen=True)
class Finding:
    """What a check found.

    Attributes
    ----------
    code : str
        The check's stable name, as docs/trial/warnings.md lists it.
    serious : bool
        Whether it puts the result itself in doubt.
    text : str
        What was found, in words that may change.
    accepted : str or None
        The reason with which the user settled a serious one.
    remedy : str
        The end of the text, if that says what to write in the design.
    """

    code: str
    serious: bool
    text: str
    accepted: str | None = None
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.text} [{self.code}]"

    @property
    def is_open(self) -> bool:
        """Whether it is serious, and has not been accepted."""
        return self.serious and self.accepted is None


Findings = Iterator[Finding]


class Checked:
    """Something that has been checked, and so has warnings."""

    checks: tuple[Finding, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """The texts of all the ``checks``."""
        return tuple(finding.text for finding in self.checks)

    @property
    def serious_warnings(self) -> tuple[str, ...]:
        """The texts of the serious ``checks``, accepted or not."""
        return tuple(finding.text for finding in self.checks if finding.serious)
