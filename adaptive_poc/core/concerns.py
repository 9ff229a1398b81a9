"""A warning about a trial, and how much evidence a serious one needs."""

from typing import NamedTuple

RARE = 0.0005  # the one-sided p-value at which the data count as contradicting the design


class Concern(NamedTuple):
    """A warning. A serious one puts the result itself in doubt."""

    text: str
    serious: bool = False
