"""Results that say what they hold, in a terminal and in Jupyter."""

from html import escape
from typing import SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

_LONGEST_LIST = 25


def fixed(value: SupportsFloat, digits: int = 3, sign: str = "") -> str:
    """A number to so many decimals. Rounding noise decides neither a tie nor the sign of zero."""
    return f"{round(float(value), 10):{sign}z.{digits}f}".replace("-", "−")


def listed(values: ArrayLike, style: str = ".4g") -> str:
    """One trial's numbers in a row; for a batch, their range."""
    array = np.asarray(values, dtype=float)
    if array.size > _LONGEST_LIST or array.ndim > 1:
        return f"{array.size:,} values from {array.min():{style}} to {array.max():{style}}"
    return ", ".join(format(value, style) for value in array.ravel())


def rejects(reject: ArrayLike) -> str:
    """A decision in words; for a batch, their count."""
    if np.ndim(reject):
        return f"rejects in {np.sum(reject):,} of {np.size(reject):,} trials"
    return "rejects" if reject else "does not reject"


class Summarised:
    """A result whose ``summary`` is what it prints. A dataclass needs ``repr=False`` for it."""

    def summary(self) -> str:
        """The result in words, which is also what it prints."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        text = escape(self.summary())
        return f'<pre class="tex2jax_ignore" style="white-space:pre-wrap">{text}</pre>'
