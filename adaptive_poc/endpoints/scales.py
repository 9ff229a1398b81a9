"""The scales on which doses are compared."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from adaptive_poc.core.models import Array


class Scale(NamedTuple):
    """How an endpoint's means relate to the scale of the analysis, and what they are called.

    ``from_model`` marks means that a user's own model gave, with standard errors of their own.
    """

    link: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    mean: str
    effect: str
    is_ratio: bool
    from_model: bool = False

    def reported(self, benefit: Any, sign: int) -> Any:
        """A benefit as it is reported. A ratio keeps the response's own direction."""
        return np.exp(sign * benefit) if self.is_ratio else benefit


MEANS = Scale(np.asarray, np.asarray, "Mean", "Difference", is_ratio=False)
