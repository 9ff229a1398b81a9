"""The allocation of a one-stage trial that makes the least power over some curves largest."""

from collections.abc import Callable
from functools import cache
from itertools import permutations

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, allocate
from adaptive_poc.methods.contrasts import unit_loadings
from adaptive_poc.numerics.sampling import normal_points

_POWER = 13  # the integration has 2 to this many points, and so an error of about 0.003
# A move that helps the worst curve often harms the next. So the search first raises a mean that
# leans towards the worst curves, and then leans on those alone. These are differences of power.
_LEANINGS = (0.02, 0.005, 0.001)


def best_allocation(
    doses: Array, curves: Array, contrasts: Callable[[Groups], Array], alpha: float, parts: int
) -> Array:
    """So many parts, at least one for each dose, shared for Tippett's test with a known variance.

    ``curves`` has a row of true means for each curve, in units of the standard error that a mean
    of all the trial's patients would have. The search moves one part at a time, from equal groups.
    """
    noise = normal_points(len(doses), _POWER)

    @cache
    def powers(n: tuple[int, ...]) -> Array:
        groups = Groups(doses, np.array(n))
        loadings = unit_loadings(contrasts(groups), groups)
        statistics = loadings @ noise
        critical = np.quantile(statistics.max(0), 1 - alpha)
        shifts = curves * np.sqrt(groups.n / parts) @ loadings.T
        return np.array([((statistics + s[:, None]).max(0) > critical).mean() for s in shifts])

    def worth(n: Array, leaning: float) -> float:
        found = powers(tuple(n.tolist()))
        return float(found.min() - leaning * np.log(np.exp((found.min() - found) / leaning).sum()))

    best, unit = allocate(parts, np.ones(len(doses), dtype=bool)), np.eye(len(doses), dtype=int)
    for leaning in _LEANINGS:
        while True:
            moved = (best - unit[i] + unit[j] for i, j in permutations(range(len(doses)), 2))
            choices = [best, *(n for n in moved if n.min() > 0)]
            step = int(np.argmax([worth(n, leaning) for n in choices]))
            if not step:
                break
            best = choices[step]
    return best
