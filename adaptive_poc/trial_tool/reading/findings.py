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
        The check's stable name, as docs/warnings.md lists it.
    serious : bool
        Whether it puts the result itself in doubt.
    text : str
        What was found, in words that may change.
    accepted : str or None
        The reason with which the user settled a serious one.
    remedy : str
        The end of the text, if that says what to write in the design.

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
