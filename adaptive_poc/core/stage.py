"""The sufficient statistics of one stage of a trial.

Arrays may have a leading batch axis. A group of size 0 is a dose that is not studied, so trials
that keep different doses fit in one batch.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from adaptive_poc.core.checks import InputError
from adaptive_poc.core.models import Array


@dataclass(frozen=True, eq=False)
class Groups:
    """What is known of a stage without its responses.

    ``covariance`` is that of covariate-adjusted means in units of sigma^2; without it the means
    are independent with variances 1 / n. ``covariate_df`` counts the covariates' coefficients.
    """

    doses: Array
    n: Array
    covariance: Array | None = field(default=None, kw_only=True)
    covariate_df: int = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "doses", np.asarray(self.doses, dtype=float))
        object.__setattr__(self, "n", np.asarray(self.n))
        if self.n.shape[-1:] != self.doses.shape or not np.all(self.n >= 0):
            raise InputError("n must give one group size of 0 or more per dose")

    @cached_property
    def k(self) -> Array:
        """The number of doses studied."""
        return (self.n > 0).sum(-1)

    @cached_property
    def df(self) -> Array:
        """The residual degrees of freedom."""
        return self.n.sum(-1) - self.k - self.covariate_df

    @property
    def weights(self) -> Array:
        """The inverse variances of independent means, in units of sigma^2."""
        return self.n

    @property
    def mean_covariance(self) -> Array:
        """The covariance of one design's means in units of sigma^2, with or without covariates."""
        return np.diag(1 / self.n) if self.covariance is None else self.covariance

    def studied(self) -> "Groups":
        """One trial's independent groups, without the doses that have no patients."""
        return Groups(self.doses[self.n > 0], self.n[self.n > 0])

    def weigh(self, values: Array) -> Array:
        """Each row of values times the inverse covariance of the means."""
        if self.covariance is None:
            return values * self.weights[..., None, :]
        return values @ np.linalg.inv(self.covariance)

    def centre(self, values: Array) -> Array:
        """Each row of values minus its weighted average."""
        weights = self.weigh(np.ones((1, len(self.doses))))
        return values - (values * weights).sum(-1, keepdims=True) / weights.sum(-1, keepdims=True)

    def loadings(self, contrasts: Array) -> Array:
        """L such that contrasts @ means = sigma * L @ Z under H0, with Z standard normal."""
        if self.covariance is None:
            return contrasts / np.sqrt(np.where(self.n > 0, self.n, np.inf))[..., None, :]
        return contrasts @ np.linalg.cholesky(self.covariance)


@dataclass(frozen=True, eq=False)
class Stage(Groups):
    """Doses, group sizes, group means and the within-group sum of squares ``ss``.

    Examples
    --------
    >>> stage = Stage(doses=[0, 1], n=[10, 10], means=[0.1, 0.9], ss=72)
    >>> int(stage.df), float(stage.sd)
    (18, 2.0)
    """

    means: Array
    ss: Array

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "means", np.asarray(self.means, dtype=float))
        object.__setattr__(self, "ss", np.asarray(self.ss, dtype=float))
        if self.means.shape[-1:] != self.doses.shape or not np.isfinite(self.means).all():
            raise InputError("means must give one finite number per dose")
        if not np.all((self.ss >= 0) & np.isfinite(self.ss)):
            raise InputError("ss must be a finite sum of squares")

    @cached_property
    def sd(self) -> Array:
        """The pooled standard deviation."""
        if np.any(self.df < 1) or np.any(self.ss == 0):
            raise InputError("sigma cannot be estimated: no residual degrees of freedom or spread")
        return np.sqrt(self.ss / self.df)

    def estimates(self, contrasts: Array) -> Array:
        """The contrasts of the group means."""
        return np.einsum("...mk,...k->...m", contrasts, self.means, order="F")


def summarise(dose: ArrayLike, response: ArrayLike, covariates: Array | None = None) -> Stage:
    """Reduce patients' data to a Stage.

    With ``covariates`` (one numeric column each, linearly independent of the doses) the means are
    those of an analysis of covariance, at the covariates' averages.
    """
    doses, group, n = np.unique(dose, return_inverse=True, return_counts=True)

    def group_means(values: Array) -> Array:
        origin = values[0]  # so that a large common offset costs no digits
        return origin + np.bincount(group, values - origin) / n

    y = np.asarray(response, dtype=float)
    means = group_means(y)
    residuals = y - means[group]
    if covariates is None or not covariates.shape[1]:
        return Stage(doses, n, means, residuals @ residuals)
    x = (covariates - covariates.mean(0)) / covariates.std(0)
    imbalance = np.column_stack([group_means(column) for column in x.T])
    x -= imbalance[group]
    if np.linalg.eigvalsh(x.T @ x)[0] < 1e-10 * len(x):
        raise InputError("the covariates are collinear with each other or with the dose groups")
    inverse = np.linalg.inv(x.T @ x)
    slopes = inverse @ (x.T @ residuals)
    residuals -= x @ slopes
    return Stage(
        doses,
        n,
        means - imbalance @ slopes,
        residuals @ residuals,
        covariance=np.diag(1 / n) + imbalance @ inverse @ imbalance.T,
        covariate_df=x.shape[1],
    )


def pool(first: Stage, second: Stage) -> Stage:
    """Two stages on the same list of doses, as if they were one."""
    n = first.n + second.n
    means = (first.n * first.means + second.n * second.means) / n
    between = first.n * second.n / n * (first.means - second.means) ** 2
    return Stage(first.doses, n, means, first.ss + second.ss + between.sum(-1))


def allocate(total: ArrayLike, studied: Array) -> Array:
    """Equal groups at the studied doses; a remainder goes one each from the lowest dose upwards."""
    share, remainder = np.divmod(np.asarray(total)[..., None], studied.sum(-1, keepdims=True))
    return studied * (share + (studied.cumsum(-1) <= remainder))
