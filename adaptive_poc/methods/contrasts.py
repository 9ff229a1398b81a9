"""Optimal contrasts and their statistics (Section 2.1)."""

import numpy as np
from numpy.typing import ArrayLike

from adaptive_poc.core.checks import InputError
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.numerics.probabilities import covariance, length


def optimal_contrasts(means: ArrayLike, groups: Groups) -> Array:
    """The most powerful contrast for each row of mean responses.

    c_i is proportional to n_i (mu_i - weighted mean of mu), scaled to unit length. With
    covariates the inverse covariance of the adjusted means takes the place of n.

    Examples
    --------
    >>> optimal_contrasts([[0, 1, 2]], Groups([0, 1, 2], [10, 10, 10])).round(3).tolist()
    [[-0.707, 0.0, 0.707]]
    """
    mu = np.atleast_2d(np.asarray(means, dtype=float))
    # Without a large common offset, the coefficients sum to zero to the last digit.
    contrasts = groups.weigh(groups.centre(mu - mu[..., :1]))
    size = length(contrasts)
    if not np.all(size > 0):
        raise InputError("a model that is flat on the doses has no optimal contrast")
    return contrasts / size[..., None]


def unit_loadings(contrasts: Array, groups: Groups) -> Array:
    """The loadings of the standardised contrast statistics."""
    loadings = groups.loadings(contrasts)
    return loadings / length(loadings)[..., None]


def correlation(contrasts: Array, groups: Groups) -> Array:
    """The correlation matrix R of the contrast statistics."""
    return covariance(unit_loadings(contrasts, groups))


def contrast_statistics(contrasts: Array, stage: Stage, sigma: float | None = None) -> Array:
    """T_m = c_m' ybar / (S sqrt(sum c_mi^2 / n_i)), or Z_m if sigma is given."""
    sd = stage.sd[..., None] if sigma is None else sigma
    return stage.estimates(contrasts) / (sd * length(stage.loadings(contrasts)))
