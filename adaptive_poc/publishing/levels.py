"""Simulated levels, in words."""

import pandas as pd

from adaptive_poc.publishing.display import highest
from adaptive_poc.simulation.differences import real_sign


def exceeds(levels: pd.DataFrame, alpha: float) -> bool:
    """Whether any ``rate`` is above alpha by more than its ``mc_se`` explains."""
    return bool((real_sign(levels.rate - alpha, levels.mc_se) > 0).any())


def level_verdict(levels: pd.DataFrame, alpha: float) -> str:
    """What follows "The level" in a sentence.

    Examples
    --------
    >>> level_verdict(pd.DataFrame({"rate": [0.04, 0.052], "mc_se": 0.001}), 0.05)
    'holds: it is at most 0.052 ± 0.001'
    >>> level_verdict(pd.DataFrame({"rate": [0.04, 0.054], "mc_se": 0.001}), 0.05)
    'does not hold: it reaches 0.054 ± 0.001'
    """
    words = "does not hold: it reaches" if exceeds(levels, alpha) else "holds: it is at most"
    return f"{words} {highest(levels, 3 if levels.mc_se.min() >= 0.001 else 4)}"
