"""The exact mid-p of the largest difference from placebo, without listing every table.

Given placebo's events, whether a dose's difference passes a threshold depends on its own events
alone. So the chance that some dose does, and that all the events add up to their total, is a
convolution over the doses.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import gammaln, xlog1py, xlogy

from adaptive_poc.core.models import Array
from adaptive_poc.numerics.enumeration import TIE

LEAST_TAIL = 1e-10  # a smaller one is lost in the rounding error of the Fourier transform


def convolution_work(n: Array, events: Array) -> Array:
    """About how many numbers the convolution of each row's groups goes through."""
    most = np.minimum(n, events.sum(-1, keepdims=True))
    return (most[..., 0] + 1.0) * most[..., 1:].sum(-1) * (n[..., 1:] > 0).sum(-1)


def _binomial(n: int, total: int, rate: float) -> Array:
    """The chance of each number of events in a group, up to the stage's total."""
    x = np.arange(min(n, total) + 1)
    log_ways = gammaln(n + 1) - gammaln(x + 1) - gammaln(n - x + 1)
    return np.exp(log_ways + xlogy(x, rate) + xlog1py(n - x, -rate))


def largest_difference_mid_p(n: Array, events: Array, weights: Array) -> float:
    """P(larger) + P(equal) / 2 for the largest of the doses' statistics, given the total.

    ``n`` and ``events`` are the groups', placebo first. Dose i has the statistic ``weights[i, 0]``
    times placebo's events, plus ``weights[i, 1]`` times its own.
    """
    total = int(events.sum())
    # Any rate gives the same law once the total is fixed; the pooled one keeps the most digits.
    placebo, *doses = (_binomial(size, total, total / n.sum()) for size in n)
    observed = (weights[:, 0] * events[0] + weights[:, 1] * events[1:]).max()
    in_placebo = np.arange(len(placebo))
    size = next_fast_len(max(sum(map(len, doses)), total + 1), real=True)

    def chance_above(threshold: float) -> float:
        """The chance of the total, with a statistic above the threshold."""
        some = np.zeros((len(placebo), size // 2 + 1), dtype=complex)
        none = np.ones_like(some)
        for (of_placebo, of_dose), chances in zip(weights, doses, strict=True):
            statistic = of_placebo * in_placebo[:, None] + of_dose * np.arange(len(chances))
            any_events, above = rfft(chances, size), rfft(chances * (statistic > threshold), size)
            some, none = some * any_events + none * above, none * (any_events - above)
        return float(placebo @ irfft(some, size)[in_placebo, total - in_placebo])

    of_total = _binomial(n.sum(), total, total / n.sum())[total]
    return (chance_above(observed + TIE) + chance_above(observed - TIE)) / (2 * of_total)
