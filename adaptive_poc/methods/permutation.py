"""A stage of events or counts under the permutations of its responses. This is our addition.

Under no effect any patient's response could have been any other's. A contrast of the groups' rates
then has mean 0, and a variance and a skewness that follow from the stage's own responses.
"""

from dataclasses import dataclass, replace

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.numerics.probabilities import length

_ROUNDING = 1e-12  # of the counts' sum of squares: a spread below it is none
_MILD_SKEWNESS, _CAUTION = 0.5, 0.2  # of a group's mean count; see ``with_caution``


def with_caution(score: Array, skewness: Array, n: Array) -> Array:
    """A positive score, made smaller where a few large counts can decide it.

    ``skewness`` is that of one patient's count, and is positive if more is better. Such counts
    raise each dose's statistics by itself, which a correction of each statistic does not allow for:
    without this the level reached 1.8 alpha. The two constants were chosen by simulation.
    """
    smallest = np.where(n > 0, n, np.inf)[..., 1:].min(-1)
    excess = np.maximum(skewness / np.sqrt(smallest) - _MILD_SKEWNESS, 0)
    return np.minimum(score, score / (1 + _CAUTION * excess))


@dataclass(frozen=True, eq=False)
class Standardised(Stage):
    """The groups' rates less the pooled one, in units of a patient's standard deviation.

    A weighted sum of the patients' responses, with weights that add up to 0 and give it variance 1,
    has the skewness ``third_moment`` times the sum of their cubes.
    """

    third_moment: Array

    @property
    def count_skewness(self) -> Array:
        """That of one patient's count; 0 for events, which have no long tail."""
        return self.third_moment * bool(self.tally and self.tally.patients is None)

    def unit_contrasts(self, contrasts: Array) -> Array:
        """The contrasts, each over its statistic's standard error."""
        return contrasts / length(self.loadings(contrasts))[..., None]

    def skewness(self, unit_contrasts: Array) -> Array:
        """The third moment of each such contrast's statistic."""
        n = np.maximum(self.n, 1)[..., None, :]
        of_a_patient = unit_contrasts / n * (self.n > 0)[..., None, :]
        cubes = of_a_patient**2 * of_a_patient  # much quicker than the power 3
        return (n * cubes).sum(-1) * self.third_moment[..., None]


def standardised(stage: Stage, n: Array | None = None) -> Standardised:
    """A stage as its conditional tests take it. ``n`` leaves groups out by giving them size 0."""
    assert stage.tally
    n = stage.n if n is None else n
    tally = replace(stage.tally, events=stage.tally.events * (n > 0))
    patients, total = np.maximum(n.sum(-1), 1.0), tally.events.sum(-1)
    if tally.power_sums is None:  # an event is 0 or 1, and so are its powers
        squares = cubes = total
    else:
        squares, cubes = np.moveaxis((tally.power_sums * (n > 0)[..., None]).sum(-2), -1, 0)

    mean = total / patients
    second = squares - total * mean  # the sums of the residuals' squares and cubes
    third = cubes - 3 * mean * squares + 2 * total * mean**2
    varies = second > _ROUNDING * squares
    sd = np.sqrt(np.where(varies, second / np.maximum(patients - 1, 1), 1))
    excess = (tally.events / np.maximum(n, 1) - mean[..., None]) * (n > 0)
    without_replacement = patients / np.maximum((patients - 1) * (patients - 2), 1)
    return Standardised(
        stage.doses,
        n,
        means=tally.sign * excess / sd[..., None],
        ss=np.ones(()),
        third_moment=tally.sign * varies * without_replacement * third / sd**3,
        estimates_df=np.inf,
        tally=tally,
    )
