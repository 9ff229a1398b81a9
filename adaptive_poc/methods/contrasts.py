"""Optimal contrasts and their statistics (Section 2.1)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from adaptive_poc.core import validate
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.core.validate import InputError
from adaptive_poc.numerics.probabilities import covariance, length

_NOT_ZERO = 1e-8  # of the sum of a contrast's absolute coefficients


def _rows(name: str, values: ArrayLike, groups: Groups) -> Array:
    validate.instance("groups", groups, Groups)
    rows = np.atleast_2d(validate.array(name, values).astype(float, copy=False))
    if rows.shape[-1] != len(groups.doses) or not rows.size:
        raise InputError(f"each row of {name} must have one finite number for each dose")
    return rows


def optimal_contrasts(means: ArrayLike, groups: Groups) -> Array:
    """The most powerful contrast for each row of mean responses.

    c_i is proportional to n_i (mu_i - weighted mean of mu), scaled to unit length. With
    covariates the inverse covariance of the adjusted means takes the place of n.

    Parameters
    ----------
    means : array (..., M, k)
        One row of mean responses for each model.
    groups : Groups
        The doses, with their group sizes or the covariance of their means.

    Returns
    -------
    array (..., M, k)
        One contrast of unit length for each row of means.

    References
    ----------
    Ma and McDermott (2022), Biometrical Journal 64, 146-164, Section 2.1.

    Examples
    --------
    >>> optimal_contrasts([[0, 1, 2]], Groups([0, 1, 2], [10, 10, 10])).round(3).tolist()
    [[-0.707, 0.0, 0.707]]
    """
    mu = _rows("means", means, groups)
    # Without a large common offset, the coefficients sum to zero to the last digit.
    contrasts = groups.weigh(groups.centre(mu - mu[..., :1]))
    size = length(contrasts)
    if not np.all(size > 0):
        raise InputError("a model that is flat on the doses has no optimal contrast")
    return contrasts / size[..., None]


def rises(means: Array, groups: Groups, least: Array | float = 0.0) -> Array:
    """Whether each row of means has a studied dose above the lowest, by more than ``least``."""
    benefit = np.where((groups.n > 0)[..., None, :], means - means[..., :1], 0)
    return benefit.max(-1) > least


def constrained_contrasts(means: ArrayLike, groups: Groups) -> Array:
    """The most powerful contrasts that have no negative coefficient on an active dose.

    Such a contrast is a weighted sum of differences from placebo, so harm can only lower it.

    Parameters
    ----------
    means : array (..., M, k)
        One row of mean responses for each model.
    groups : Groups
        The doses, with their group sizes or the covariance of their means.

    Returns
    -------
    array (..., M, k)
        One contrast of unit length for each row of means.

    References
    ----------
    These are the constrained contrasts of DoseFinding's ``optContr``. Their use in two stages is
    our addition to Ma and McDermott (2022).

    Examples
    --------
    >>> constrained_contrasts([[0, 0.1, 2]], Groups([0, 1, 2], [10, 10, 10])).round(3).tolist()
    [[-0.707, 0.0, 0.707]]
    """
    mu = _rows("means", means, groups)
    mu = mu - mu[..., :1]
    if not np.all(rises(mu, groups)):
        raise InputError("a model with no dose above placebo has no constrained contrast")
    contrasts = (_independent if groups.covariance is None else _correlated)(mu, groups)
    return contrasts / length(contrasts)[..., None]


def _independent(mu: Array, groups: Groups) -> Array:
    """Leave out the active doses below the weighted average, which raises it, until none is."""
    weights = groups.weights[..., None, :] * np.ones_like(mu)
    for _ in groups.doses[1:]:  # the best dose stays, so the last pass leaves none out
        average = (np.einsum("...k,...k->...", weights, mu) / weights.sum(-1))[..., None]
        weights[..., 1:] *= mu[..., 1:] > average
    return weights * (mu - average) + 0.0  # with no negative zero


def _correlated(mu: Array, groups: Groups) -> Array:
    """The weights of the differences from placebo, by non-negative least squares."""
    differences = np.eye(len(groups.doses))[1:] - np.eye(len(groups.doses))[0]
    lower = np.linalg.cholesky(covariance(groups.loadings(differences)))
    targets = np.linalg.solve(lower, differences @ mu.T).T
    weights = [nnls(lower.T / lower[0, 0], target / length(target))[0] for target in targets]
    return np.array(weights) @ differences


def check_contrasts(contrasts: ArrayLike, groups: Groups) -> Array:
    """Refuse what is not a contrast of these groups: it would find a signal in equal means."""
    rows = _rows("contrasts", contrasts, groups)
    size = np.abs(rows).sum(-1)
    total = (rows * (groups.n > 0)[..., None, :]).sum(-1)
    if not np.all((size > 0) & (np.abs(total) <= _NOT_ZERO * size)):
        raise InputError(
            "each contrast must sum to zero over the doses studied, and not be all zeros",
            "if its coefficients are rounded, subtract their mean",
        )
    return rows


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
