"""The sufficient statistics of one stage of a trial.

Arrays may have a leading batch axis. A group of size 0 is a dose that is not studied, so trials
that keep different doses fit in one batch.
"""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adaptive_poc.core import tally as tallies
from adaptive_poc.core import validate
from adaptive_poc.core.models import Array
from adaptive_poc.core.validate import InputError

MAX_DOSES = 25
NORMAL_SQUARES = (2.0, 8.0)  # the variance and the third moment of a squared standard normal
_TIE = 1e-9  # of the spread: far below a measurement's last digit
_ROUNDING = 1e-13  # of a mean's size: what a long sum can lose
_COLLINEAR = 1e-10  # the least eigenvalue of a correlation matrix that counts as full rank
_ROUNDED = 5e-3  # how far below 0 rounding may push it, in a matrix of lower rank
_ASYMMETRY = 1e-6  # of a correlation
_LEAST_SHARE = 0.05  # of the variance of a difference, that each of its two groups is given
_DETERMINED = 1e-6  # the least share of the response's variance that covariates must leave


@dataclass(frozen=True, eq=False)
class Groups:
    """What is known of a stage without its estimates.

    Variances are in units of sigma^2. By default the means are independent with variances 1 / n.

    Parameters
    ----------
    doses : array (k,)
        The doses in increasing order.
    n : array (..., k)
        The group sizes; 0 for a dose that is not studied.
    covariance : array, optional
        That of means that are correlated, as after adjusting for covariates.
    covariate_df : int
        The number of the covariates' coefficients.
    information : array, optional
        The inverse variances of the estimates, where they are not n.
    estimates_df : float, optional
        For estimates that bring their own variances, so that sigma is 1: their degrees of
        freedom, infinite if they are asymptotic.
    counted : bool
        False where estimates came without group sizes, and ``n`` holds the planned ones.

    Examples
    --------
    >>> from adaptive_poc import Groups
    >>> groups = Groups([0, 1, 2], n=[20, 10, 10])
    >>> int(groups.k), int(groups.df)
    (3, 37)
    """

    doses: Array
    n: Array
    _: KW_ONLY
    covariance: Array | None = None
    covariate_df: int = 0
    information: Array | None = None
    estimates_df: float | None = None
    counted: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "doses", validate.array("doses", self.doses).astype(float))
        object.__setattr__(self, "n", validate.array("n", self.n))
        if self.doses.ndim != 1 or not len(self.doses) or self.doses[0] < 0:
            raise InputError("doses must be a list of numbers of 0 or more")
        if np.any(np.diff(self.doses) <= 0):
            raise InputError("doses must increase", "sort the groups, with placebo first")
        if self.n.shape[-1:] != self.doses.shape or np.any(self.n < 0):
            raise InputError("n must give one group size of 0 or more per dose")
        if self.covariance is not None:
            object.__setattr__(self, "covariance", validate.array("covariance", self.covariance))
            if np.shape(self.covariance)[-2:] != 2 * self.doses.shape:
                raise InputError("covariance must have a row and a column for each dose")
            if np.ndim(self.covariance) == 2:
                checked_covariance(self.covariance, full_rank=False)

    @cached_property
    def k(self) -> Array:
        """The number of doses studied."""
        return (self.n > 0).sum(-1)

    @cached_property
    def df(self) -> Array:
        """The residual degrees of freedom."""
        if self.estimates_df is not None:
            return np.asarray(self.estimates_df)
        return self.n.sum(-1) - self.k - self.covariate_df

    @property
    def weights(self) -> Array:
        """The inverse variances of the means, were they independent."""
        return self.n if self.information is None else self.information

    @property
    def mean_covariance(self) -> Array:
        """The covariance matrix of one trial's means."""
        return np.diag(1 / self.weights) if self.covariance is None else self.covariance

    @property
    def own_information(self) -> Array | None:
        """The ``information`` of independent estimates whose differences vary as these do.

        A variance that all the estimates share, as under a random effect, is in no difference.
        The variances are the least-squares solution of v_i + v_j = var(mean i - mean j).
        """
        if self.covariance is None or self.information is None:
            return self.information
        k, diagonal = len(self.doses), np.diag(self.covariance)
        of_differences = diagonal[:, None] + diagonal - 2 * self.covariance
        if k == 2:  # the one difference is shared as the group sizes suggest
            return self.n * (1 / self.n).sum() / of_differences[0, 1]
        variances = (of_differences.sum(1) - of_differences.sum() / (2 * (k - 1))) / (k - 2)
        smallest = np.where(np.eye(k), np.inf, of_differences).min(1)
        return 1 / np.maximum(variances, _LEAST_SHARE * smallest)

    @cached_property
    def precision(self) -> Array:
        """The inverse of the covariance matrix; 0 for a dose that is not studied."""
        if self.covariance is None:
            return np.eye(len(self.doses)) * self.weights[..., None, :]
        return np.linalg.inv(self.covariance)

    def studied(self) -> "Groups":
        """One trial's independent groups, without the doses that have no patients."""
        kept = self.n > 0
        information = None if self.information is None else self.information[kept]
        return Groups(self.doses[kept], self.n[kept], information=information)

    def weigh(self, values: Array) -> Array:
        """Each row of values times the inverse covariance of the means."""
        if self.covariance is None:
            return values * self.weights[..., None, :]
        return values @ self.precision

    def centre(self, values: Array) -> Array:
        """Each row of values minus its weighted average."""
        weights = self.weigh(np.ones((1, len(self.doses))))
        return values - (values * weights).sum(-1, keepdims=True) / weights.sum(-1, keepdims=True)

    def loadings(self, contrasts: Array) -> Array:
        """L such that contrasts @ means = sigma * L @ Z under H0, with Z standard normal."""
        if self.covariance is None:
            return contrasts / np.sqrt(np.where(self.n > 0, self.weights, np.inf))[..., None, :]
        return contrasts @ np.linalg.cholesky(self.covariance)

    def difference_error(self, i: int, j: Array | int = 0) -> Array:
        """The standard error of mean i minus mean j, in units of sigma."""
        unit = np.eye(len(self.doses))
        return np.linalg.norm(self.loadings((unit[i] - unit[j])[..., None, :])[..., 0, :], axis=-1)


@dataclass(frozen=True, eq=False)
class Stage(Groups):
    """The sufficient statistics of one stage, in one trial or a batch.

    Parameters
    ----------
    doses : array (k,)
        The doses in increasing order.
    n : array (..., k)
        The group sizes; 0 for a dose that is not studied.
    means : array (..., k)
        The group means. For other endpoints they are estimates on the scale of the analysis, such
        as logits: see ``from_estimates``.
    ss : float or array
        The sum of squares within the groups.
    covariance, covariate_df, information, estimates_df, counted : optional
        As in ``Groups``.
    dispersion, exposure : float, optional
        For counts: the k of the variance mean + k mean^2, and a patient's average exposure.
    tally : Tally, optional
        For binary and count responses: the events behind the estimates.
    group_variances : array (k,), optional
        For a normal response: each group's own variance, by which the pooled one is checked.
    square_moments : tuple of two floats
        For that check: the variance and the third moment of the squared standardised residuals.

    Examples
    --------
    >>> stage = Stage(doses=[0, 1], n=[10, 10], means=[0.1, 0.9], ss=72)
    >>> int(stage.df), float(stage.sd)
    (18, 2.0)
    """

    means: Array
    ss: Array
    _: KW_ONLY
    dispersion: Array | float = 0.0
    exposure: float = 1.0
    tally: tallies.Tally | None = None
    group_variances: Array | None = None
    square_moments: tuple[float, float] = NORMAL_SQUARES

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("means", "ss"):
            values = validate.array(name, getattr(self, name))
            object.__setattr__(self, name, values.astype(float, copy=False))
        if self.means.shape[-1:] != self.doses.shape:
            raise InputError("means must give one finite number per dose")
        trials = validate.batch(self.means.shape[:-1], self.n.shape[:-1])
        if self.ss.shape not in ((), trials) or np.any(self.ss < 0):
            raise InputError(
                "ss must be one sum of squares for a trial", "add up those of its groups"
            )
        # A stage that ``replace`` has cut from another has left that one's groups behind.
        if self.tally and self.tally.events.shape != self.means.shape:
            object.__setattr__(self, "tally", None)
        if self.group_variances is not None and self.group_variances.shape != self.means.shape:
            object.__setattr__(self, "group_variances", None)

    @classmethod
    def from_estimates(
        cls,
        doses: ArrayLike,
        n: ArrayLike,
        estimates: ArrayLike,
        *,
        se: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
        df: float = np.inf,
    ) -> "Stage":
        """A stage of estimates with their standard errors or their covariance matrix.

        This is how every endpoint but the normal one reaches the methods.

        Parameters
        ----------
        doses : array (k,)
            The doses in increasing order.
        n : array (..., k)
            The group sizes; 0 for a dose that is not studied.
        estimates : array (..., k)
            One estimate for each dose, placebo too, on the scale of the analysis.
        se : array (..., k), optional
            Their standard errors, if they are independent.
        covariance : array (k, k), optional
            Their covariance matrix, in place of ``se``.
        df : float
            The degrees of freedom; infinite if the estimates are asymptotically normal.

        Returns
        -------
        Stage
            A stage whose sigma is 1, because the estimates bring their own variances.

        References
        ----------
        Pinheiro, Bornkamp, Glimm and Bretz (2014).

        Examples
        --------
        >>> Stage.from_estimates([0, 1], [50, 50], [-1.2, -0.4], se=[0.5, 0.25]).weights.tolist()
        [4.0, 16.0]
        """
        matrix = None if covariance is None else checked_covariance(covariance)
        errors = validate.array(
            "se", se if matrix is None else np.sqrt(np.diag(matrix)), finite=False
        )
        doses, sizes = validate.array("doses", doses), validate.array("n", n)
        if {errors.shape[-1:], sizes.shape[-1:]} != {doses.shape} or not np.all(errors > 0):
            raise InputError("each dose needs a group size, and a standard error above 0")
        validate.degrees_of_freedom(df)
        # What ss would be for patients' data on this scale; only the unbounded fit reads it.
        ss = np.maximum(sizes.sum(-1) - (sizes > 0).sum(-1), 1)
        return cls(
            doses,
            sizes,
            validate.array("estimates", estimates),
            ss,
            covariance=matrix,
            information=(sizes > 0) / errors**2,
            estimates_df=df,
        )

    @cached_property
    def rounding(self) -> Array:
        """A difference of means below this is rounding error, and so a tie."""
        spread = np.sqrt(self.ss / self.weights.sum(-1))
        return _TIE * spread + _ROUNDING * np.abs(self.means).max(-1)

    @cached_property
    def sd(self) -> Array:
        """The pooled standard deviation; 1 for estimates that bring their own variances."""
        if self.estimates_df is not None:
            return np.ones(self.means.shape[:-1])
        if np.any(self.df < 1) or np.any(self.ss == 0):
            raise InputError("sigma cannot be estimated: no residual degrees of freedom or spread")
        return np.sqrt(self.ss / self.df)

    @property
    def evened(self) -> "Stage":
        """The stage with its estimates in the order of its rates, despite any half events."""
        if self.tally is None or not self.tally.edge.any():
            return self  # not cached: a stage that held itself would linger in memory
        return self._evened

    @cached_property
    def _evened(self) -> "Stage":
        assert self.tally
        return replace(self, means=tallies.evened(self.tally, self.means, self.n > 0))

    @property
    def is_blank(self) -> Array:
        """Whether nobody had an event, or everybody did, so that no group differs from another."""
        edge = self.tally.edge if self.tally else np.zeros(self.means.shape)
        return np.abs(edge.sum(-1)) == self.k

    @property
    def standard_errors(self) -> Array:
        """The standard errors of one trial's means."""
        return self.sd * np.sqrt(np.diag(self.mean_covariance))

    @property
    def patient_sd(self) -> float:
        """The standard deviation of one patient's response, as estimates' errors imply it."""
        if self.estimates_df is None:
            return float(self.sd)
        errors = np.array([self.difference_error(i) for i in range(1, len(self.doses))])
        unit_variances = 1 / self.n[1:] + 1 / self.n[0]
        return float(np.sqrt(np.mean(errors**2 / unit_variances)))

    def take(self, trials: Array) -> "Stage":
        """Some trials of a batch of independent groups."""
        taken: dict[str, Any] = {"ss": np.broadcast_to(self.ss, len(self.means))[trials]}
        for name in ("n", "means", "information"):
            values = getattr(self, name)
            if values is not None and values.ndim > 1:  # otherwise all the trials share it
                taken[name] = values[trials]
        if self.tally:
            taken["tally"] = tallies.take(self.tally, trials)
        return replace(self, **taken)

    def estimates(self, contrasts: Array) -> Array:
        """The contrasts of the group means."""
        return np.einsum("...mk,...k->...m", contrasts, self.means, order="F")


def oriented(stage: Stage, sign: int) -> Stage:
    """A stage with its means multiplied by ``sign``."""
    tally = stage.tally and replace(stage.tally, sign=sign * stage.tally.sign)
    return replace(stage, means=sign * stage.means, tally=tally)


def checked_covariance(covariance: ArrayLike, full_rank: bool = True) -> Array:
    """A covariance matrix that is symmetric, to the digits of an export, and positive definite."""
    matrix = validate.array("the covariance matrix", covariance)
    if matrix.ndim != 2 or matrix.shape != matrix.T.shape or not matrix.size:
        raise InputError("the covariance matrix must be square")
    scale = np.sqrt(np.abs(np.outer(np.diag(matrix), np.diag(matrix))))
    if np.any(np.abs(matrix - matrix.T) > _ASYMMETRY * scale):
        raise InputError("the covariance matrix is not symmetric")
    least = _COLLINEAR if full_rank else -_ROUNDED
    if np.diag(matrix).min() <= 0 or np.linalg.eigvalsh(matrix / scale)[0] < least:
        raise InputError("the covariance matrix is not positive definite")
    return (matrix + matrix.T) / 2


def standardised(covariates: Array, group: Array) -> tuple[Array, Array]:
    """Covariates of unit variance, split into their group means and the rest."""
    x = (covariates - covariates.mean(0)) / covariates.std(0)
    imbalance = np.column_stack([_group_means(column, group) for column in x.T])
    x -= imbalance[group]
    if np.linalg.eigvalsh(x.T @ x)[0] < _COLLINEAR * len(x):
        raise InputError("the covariates are collinear with each other or with the dose groups")
    return imbalance, x


def _group_means(values: Array, group: Array) -> Array:
    origin = values[0]  # so that a large common offset costs no digits
    return origin + np.bincount(group, values - origin) / np.bincount(group)


def _spreads(residuals: Array, group: Array) -> dict[str, Any]:
    """Each group's variance, which is 0 for a lone patient, and the moments of the squares."""
    n = np.bincount(group)
    squares = residuals**2 * (n / np.maximum(n - 1, 1))[group]
    found: dict[str, Any] = {"group_variances": np.bincount(group, squares) / n}
    if (squares := squares[n[group] > 1]).any():
        excess = squares / squares.mean() - 1
        found["square_moments"] = float(np.mean(excess**2)), float(np.mean(excess**3))
    return found


def summarise(dose: ArrayLike, response: ArrayLike, covariates: Array | None = None) -> Stage:
    """Reduce patients' data to a Stage.

    With ``covariates`` (one numeric column each, linearly independent of the doses) the means are
    those of an analysis of covariance, at the covariates' averages.
    """
    doses, group, n = np.unique(dose, return_inverse=True, return_counts=True)
    y = np.asarray(response, dtype=float)
    means = _group_means(y, group)
    residuals = y - means[group]
    unadjusted = residuals @ residuals
    if covariates is None or not covariates.shape[1]:
        return Stage(doses, n, means, unadjusted, **_spreads(residuals, group))
    imbalance, x = standardised(covariates, group)
    inverse = np.linalg.inv(x.T @ x)
    slopes = inverse @ (x.T @ residuals)
    residuals -= x @ slopes
    if len(y) > len(n) + len(slopes) and residuals @ residuals < _DETERMINED * unadjusted:
        raise InputError(
            "the covariates determine the response, so only rounding error is left to test",
            "adjust only for what was measured at baseline",
        )
    return Stage(
        doses,
        n,
        means - imbalance @ slopes,
        residuals @ residuals,
        covariance=np.diag(1 / n) + imbalance @ inverse @ imbalance.T,
        covariate_df=x.shape[1],
        **_spreads(residuals, group),
    )


def pool(first: Stage, second: Stage) -> Stage:
    """Two stages on the same list of doses, as if they were one."""
    n = first.n + second.n
    means = (first.n * first.means + second.n * second.means) / n
    between = first.n * second.n / n * (first.means - second.means) ** 2
    return Stage(first.doses, n, means, first.ss + second.ss + between.sum(-1))


def allocate(total: ArrayLike, studied: Array, ratios: Array | None = None) -> Array:
    """Groups at the studied doses, equal or in the given ratios.

    A remainder goes one each to the groups that rounding down cost most, the lowest dose first.
    """
    patients = np.asarray(total)[..., None]
    if ratios is None:
        share, remainder = np.divmod(patients, studied.sum(-1, keepdims=True))
        return studied * (share + (studied.cumsum(-1) <= remainder))
    exact = np.round(patients * studied * ratios / (studied * ratios).sum(-1, keepdims=True), 6)
    n = np.floor(exact).astype(int)
    turn = np.round(n - exact, 6).argsort(-1, kind="stable").argsort(-1)
    return n + (turn < patients - n.sum(-1, keepdims=True))
