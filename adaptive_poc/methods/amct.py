"""The adaptive multiple contrast test (Section 3), and our normal-score variant."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import fdtrc

from adaptive_poc.core import validate
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.core.summary import Summarised, listed, rejects
from adaptive_poc.methods.contrasts import check_contrasts, unit_loadings
from adaptive_poc.numerics import screening
from adaptive_poc.numerics.probabilities import MaxStatistic, Tail, length
from adaptive_poc.numerics.scores import chi_square_above, score_of


@dataclass(frozen=True, eq=False, repr=False)
class AMCTResult(Summarised):
    """The AMCT's steps and its decision.

    Attributes
    ----------
    base_critical_value : float
        The critical value had nothing been adapted.
    conditional_error : array
        The null probability, given Stage 1, that the base test rejects.
    critical_value : array
        The critical value for Stage 2 as it was run.
    statistics : array (..., M)
        Each model's statistic over both stages.
    reject : array
        Whether the largest of them reaches the critical value.
    accurate : array
        False where the stated accuracy may be missed.
    p : array
        The smallest alpha at which the test rejects.
    """

    base_critical_value: float
    conditional_error: Array
    critical_value: Array
    statistics: Array
    reject: Array
    accurate: Array
    p: Array | None = None

    def summary(self) -> str:
        return (
            f"The AMCT {rejects(self.reject)}: largest statistic {listed(self.statistics.max(-1))}"
            f", critical value {listed(self.critical_value)}"
            f"{'' if self.p is None else ', p = ' + listed(self.p)}\n"
            f"Base critical value {listed(self.base_critical_value)}, "
            f"conditional error {listed(self.conditional_error)}"
        )


@dataclass(frozen=True, eq=False)
class AMCT:
    """The AMCT as it stands after Stage 1.

    Parameters
    ----------
    stage1 : Stage
        Stage 1, with larger responses better.
    contrasts1 : array (M, k1)
        The Stage 1 contrasts, one row for each model.
    alpha : float
        The one-sided level.
    sigma : float, optional
        The known standard deviation (Section 3.1). Without it the statistics are studentised
        (Section 3.2).
    plug_in : float, optional
        With an unknown variance the conditional law still depends on sigma, through b and q. This
        is the value used there; by default the Stage 1 estimate.
    ratio : float
        The planned N2 / N1. The base test repeats Stage 1 with groups this many times as large,
        and Stage 2 contrasts get this weight, which makes the base test that of the pooled data.
        The paper has 1.

    References
    ----------
    Ma and McDermott (2022), Biometrical Journal 64, 146-164, Section 3.

    Examples
    --------
    >>> stage1 = Stage(doses=[0, 1], n=[8, 8], means=[0, 1], ss=14)
    >>> stage2 = Stage(doses=[0, 1], n=[20, 20], means=[0, 0.5], ss=40)
    >>> contrast = np.array([[-1, 1]])
    >>> result = AMCT(stage1, contrast, sigma=1).test(stage2, contrast)
    >>> round(float(result.conditional_error), 3), bool(result.reject)
    (0.372, True)
    """

    stage1: Stage
    contrasts1: Array
    alpha: float = 0.05
    sigma: float | None = None
    plug_in: float | None = None
    ratio: float = 1.0

    def __post_init__(self) -> None:
        validate.number("alpha", self.alpha, 0, 0.5)
        validate.number("ratio", self.ratio, above=0)
        for name in ("sigma", "plug_in"):
            validate.optional_positive(name, getattr(self, name))
        validate.instance("stage1", self.stage1, Stage)
        _check_plain(self.stage1)
        object.__setattr__(self, "contrasts1", check_contrasts(self.contrasts1, self.stage1))

    @cached_property
    def base_groups(self) -> Groups:
        """Stage 2 of the base test: that of Stage 1, with at least one residual df."""
        n, k = self.stage1.n, self.stage1.k[..., None]
        factor = np.maximum(self.ratio, (k + 1) / n.sum(-1, keepdims=True))
        return Groups(self.stage1.doses, n * factor)

    @cached_property
    def _null_law(self) -> MaxStatistic:
        """The base test's null law before Stage 1."""
        df = np.inf if self.sigma else self.stage1.df + self.base_groups.df
        return MaxStatistic(unit_loadings(self.contrasts1, self.stage1), self.stage1.k - 1, df=df)

    @cached_property
    def base_critical_value(self) -> Any:
        """u* or c*: the critical value had nothing been adapted.

        It is one number, unless the trials of a batch differ in their group sizes.
        """
        law = self._null_law
        if law.batch_shape():
            return screening.quick_critical_value(law, score_of(self.alpha))
        loadings, df = tuple(map(tuple, law.loadings)), float(np.asarray(law.df))
        return _critical_value(loadings, int(self.stage1.k), df, self.alpha)

    @cached_property
    def base_law(self) -> MaxStatistic:
        """The base test's null law given Stage 1."""
        return self.conditional_law(self.base_groups, self.contrasts1)

    @cached_property
    def conditional_error(self) -> Tail:
        """A: the null probability, given Stage 1, that the base test rejects."""
        return self.base_law.tail(self.base_critical_value)

    def scaled(self, factors: Array) -> "AMCT":
        """A batch of tests, whose Stage 1 means are multiples of this trial's."""
        means = factors[:, None] * self.stage1.means
        return replace(self, stage1=replace(self.stage1, means=means))

    def _standard_error(self, groups2: Groups, contrasts2: Array) -> Array:
        first, second = self.stage1.loadings(self.contrasts1), groups2.loadings(contrasts2)
        return np.sqrt(length(first) ** 2 + (self.ratio * length(second)) ** 2)

    def conditional_law(self, groups2: Groups, contrasts2: Array) -> MaxStatistic:
        """The null law of the largest combined statistic, given Stage 1 and a Stage 2 design."""
        _check_plain(groups2)
        contrasts2 = check_contrasts(contrasts2, groups2)
        if contrasts2.shape[-2] != self.contrasts1.shape[-2]:
            raise validate.InputError("the AMCT needs as many contrasts in Stage 2 as in Stage 1")
        stage1, se = self.stage1, self._standard_error(groups2, contrasts2)
        sigma = np.asarray(self.sigma or self.plug_in or stage1.sd)
        b = stage1.estimates(self.contrasts1) / (sigma[..., None] * se)
        loadings = groups2.loadings(contrasts2) * (self.ratio / se[..., None])
        if self.sigma:
            return MaxStatistic(loadings, groups2.k - 1, b)
        q = stage1.ss / ((stage1.df + groups2.df) * sigma**2)
        return MaxStatistic(loadings, groups2.k - 1, b, groups2.df, stage1.df, q)

    def critical_value(self, groups2: Groups, contrasts2: Array) -> Array:
        """The value that an adapted Stage 2 reaches with conditional null probability A.

        Parameters
        ----------
        groups2 : Groups
            The doses and group sizes of Stage 2.
        contrasts2 : array (..., M, k2)
            The Stage 2 contrasts, in the order of Stage 1's.

        Returns
        -------
        array
            The adaptive critical value of each trial.

        References
        ----------
        Ma and McDermott (2022), Biometrical Journal 64, 146-164, Section 3.
        """
        law = self.conditional_law(groups2, contrasts2)
        return law.critical_value(self.conditional_error.score)

    def statistics(self, stage2: Stage, contrasts2: Array) -> Array:
        """The combined statistics Z_m, or T_m with the variance pooled over both stages.

        Parameters
        ----------
        stage2 : Stage
            Stage 2 as it was run, with larger responses better.
        contrasts2 : array (..., M, k2)
            The Stage 2 contrasts, in the order of Stage 1's.

        Returns
        -------
        array (..., M)
            One statistic for each model.

        References
        ----------
        Ma and McDermott (2022), Biometrical Journal 64, 146-164, Section 3.
        """
        stage1 = self.stage1
        total = stage1.estimates(self.contrasts1) + self.ratio * stage2.estimates(contrasts2)
        sd = self.sigma or np.sqrt((stage1.ss + stage2.ss) / (stage1.df + stage2.df))[..., None]
        return total / (sd * self._standard_error(stage2, contrasts2))

    def p_value(self, stage2: Stage, contrasts2: Array) -> Array:
        """The smallest alpha at which the test rejects.

        It is the level of the base test whose conditional error the observed maximum just spends.

        Parameters
        ----------
        stage2 : Stage
            Stage 2 as it was run, with larger responses better.
        contrasts2 : array (..., M, k2)
            The Stage 2 contrasts, in the order of Stage 1's.

        Returns
        -------
        array
            The overall p-value of each trial.

        References
        ----------
        It inverts the test of Ma and McDermott (2022), Biometrical Journal 64, 146-164, Section 3.
        """
        observed = self.statistics(stage2, contrasts2).max(-1)
        spent = self.conditional_law(stage2, contrasts2).tail(observed).score
        return self._null_law.tail(self.base_law.critical_value(spent)).p

    def test(self, stage2: Stage, contrasts2: Array) -> AMCTResult:
        """Reject if the largest combined statistic reaches the adaptive critical value.

        Parameters
        ----------
        stage2 : Stage
            Stage 2 as it was run, with larger responses better.
        contrasts2 : array (..., M, k2)
            The Stage 2 contrasts, in the order of Stage 1's.

        Returns
        -------
        AMCTResult
            The decision and its steps.

        References
        ----------
        Ma and McDermott (2022), Biometrical Journal 64, 146-164, Section 3.

        Examples
        --------
        >>> import numpy as np
        >>> from adaptive_poc import AMCT, Stage
        >>> test = AMCT(Stage([0, 1], [8, 8], means=[0, 1], ss=14), [[-1, 1]], sigma=1)
        >>> stage2 = Stage([0, 1], [20, 20], means=[0, 0.5], ss=40)
        >>> contrasts2 = np.array([[-1, 1]])
        >>> bool(test.test(stage2, contrasts2).reject)
        True
        """
        validate.instance("stage2", stage2, Stage)
        if not self.sigma and np.any(stage2.df < 1):
            raise validate.InputError("Stage 2 has no residual degrees of freedom")
        critical = self.critical_value(stage2, contrasts2)
        statistics = self.statistics(stage2, contrasts2)
        error, attained = self.conditional_error, self.conditional_law(stage2, contrasts2).tail
        return AMCTResult(
            self.base_critical_value,
            error.p,
            critical,
            statistics,
            reject=statistics.max(-1) >= critical,
            accurate=error.accurate & attained(critical).accurate,
            p=self.p_value(stage2, contrasts2),
        )


def _check_plain(groups: Groups) -> None:
    if groups.covariance is not None or groups.information is not None:
        raise validate.InputError(
            "the AMCT and normal scores are for plain means of normal responses: they are not "
            "defined with covariates, or for other estimates"
        )


@lru_cache(maxsize=256)
def _critical_value(
    loadings: tuple[tuple[float, ...], ...], k: int, df: float, alpha: float
) -> float:
    return float(MaxStatistic(np.array(loadings), k - 1, df=df).critical_value(score_of(alpha)))


def normal_scores(stage: Stage) -> Stage:
    """Rescale a stage's means so that, under H0, they are exactly those of sigma = 1.

    With e the centred means and Q = sum n_i e_i^2, the ratio F = Q / ((k - 1) s^2) is independent
    of the direction of e. Q is replaced by the chi-square quantile at F's probability. The normal-
    score AMCT is ``AMCT`` with ``sigma=1`` on both rescaled stages.

    Parameters
    ----------
    stage : Stage
        Plain means of a normal response, without covariates.

    Returns
    -------
    Stage
        The centred and rescaled means.

    References
    ----------
    This is our addition to Ma and McDermott (2022), and is not peer reviewed. docs/methods.md
    describes it.

    Examples
    --------
    >>> from adaptive_poc import Stage, normal_scores
    >>> stage1 = Stage([0, 1, 2], n=[20, 20, 20], means=[0, 0.6, 0.8], ss=57)
    >>> normal_scores(stage1).means.round(3).tolist()
    [-0.453, 0.13, 0.324]
    """
    validate.instance("stage", stage, Stage)
    _check_plain(stage)
    e, r = stage.centre(stage.means[..., None, :])[..., 0, :], stage.k - 1
    q = (stage.n * e**2).sum(-1)
    target = chi_square_above(fdtrc(r, stage.df, q / (r * stage.sd**2)), r)
    factor = np.sqrt(target / np.where(q > 0, q, 1))
    return Stage(stage.doses, stage.n, e * factor[..., None], stage.df * np.ones_like(q))
