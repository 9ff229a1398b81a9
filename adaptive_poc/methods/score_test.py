"""The conditional test where covariates or unequal times at risk forbid permuting the responses.

This is our addition to the paper. It is a score test, from the regression without dose:

1. Take each patient's residual r, its variance w under that model, and the leverage h.
2. Let a be the dose shape, less its w-weighted regression on the model's terms.
3. Let v = w sum(r^2) / sum((1 - h) w), and z = sum(a r) / sqrt(max(sum(a^2 v), mean(v) sum(a^2))).
4. Correct z for its skewness. The statistics' correlations come from a and v.

It is approximate. Without the second term of the maximum, its level was too high where the times
at risk depend on the dose. Everything works for one trial or a batch.
"""

from dataclasses import dataclass

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.tally import Scores
from adaptive_poc.methods.permutation import with_caution
from adaptive_poc.numerics.glm import Regression, information, regress
from adaptive_poc.numerics.scores import without_skew

_NO_INFORMATION = 1e-6  # added to sums of variances, which are 0 if the terms fit every patient
_SETTLED = 1e-3  # a sum of the variances below which nothing is left to be skewed
_FULL_RANK = 1e-9  # of a variance: added, so that a covariance matrix can be factorised
_MOST_SKEWNESS = 2  # that of an exponential law; the correction is not trusted beyond it


def _moments(fit: Regression, shapes: Array) -> tuple[Array, Array, Array]:
    """Steps 1 to 3: a for each column of ``shapes``, and each r's variance and third moment."""
    r, w, third = fit.residuals, fit.weights, fit.third_moments
    solved = fit.x @ np.linalg.inv(information(fit.x, w))
    kept = np.maximum(1 - w * (solved * fit.x).sum(-1), 0)
    a = shapes - solved @ (fit.x.swapaxes(-1, -2) @ (w[..., None] * shapes))

    def scaled(moment: Array, power: int, share: Array) -> Array:
        """A moment under the model, scaled to that which the residuals show."""
        shown = np.maximum((r**power).sum(-1, keepdims=True), 0)
        return moment * shown / ((share * moment).sum(-1, keepdims=True) + _NO_INFORMATION)

    if fit.dispersion is not None:
        third = scaled(third, 3, kept**3)
    third = third * (w.sum(-1, keepdims=True) > _SETTLED)
    return a, scaled(w, 2, kept) + _NO_INFORMATION / r.shape[-1], third


def _own_score(fit: Regression, treated: Array) -> tuple[Array, Array]:
    """The normal score of one group's term, and each patient's part in it."""
    a, v, third = _moments(fit, treated[:, None])
    a = a[..., 0]
    variance = np.maximum((a**2 * v).sum(-1), v.mean(-1) * (a**2).sum(-1))
    skewness = np.clip((a**3 * third).sum(-1) / variance**1.5, -_MOST_SKEWNESS, _MOST_SKEWNESS)
    z = (a * fit.residuals).sum(-1) / np.sqrt(variance)
    parts = a * np.sqrt(v)
    return without_skew(z, skewness), parts / np.linalg.norm(parts, axis=-1, keepdims=True)


def scores(
    group: Array, y: Array, covariates: Array, offset: Array, dispersion: Array | None
) -> Scores:
    """What the tests need of a stage's patients. ``group`` counts the doses from 0.

    ``dispersion`` is that of the model with the doses in it, or ``None`` for events. A dose's own
    score leaves the other doses' terms in the model, so that their effects cannot raise it.
    """
    members = np.eye(group.max() + 1)[group]
    ones = np.ones((len(group), 1))

    def without_dose(terms: Array) -> Regression:
        terms = np.broadcast_to(terms, (*y.shape, terms.shape[-1]))
        return regress(y, np.concatenate([terms, covariates], -1), offset, dispersion)

    own, parts = [], []
    for dose in range(1, members.shape[1]):
        others = np.delete(members, [0, dose], axis=1)
        score, part = _own_score(without_dose(np.hstack([ones, others])), members[:, dose])
        own.append(score)
        parts.append(part)
    loadings = np.stack(parts, -2)

    fit = without_dose(ones)
    a, v, third = _moments(fit, members / members.sum(0))
    a = a / np.sqrt(v.mean(-1))[..., None, None]  # in units of a patient's standard deviation
    by_group = a.swapaxes(-1, -2)
    cubes = [by_group @ (a * (third * column)[..., None]) for column in np.moveaxis(a, -1, 0)]
    return Scores(
        means=(by_group @ fit.residuals[..., None])[..., 0],
        covariance=by_group @ (a * v[..., None]),
        least_covariance=by_group @ a * v.mean(-1)[..., None, None],
        third_moments=np.stack(cubes, -1),
        own=np.stack(own, -1),
        own_correlation=loadings @ loadings.swapaxes(-1, -2),
        count_skewness=third.mean(-1) / v.mean(-1) ** 1.5 * (dispersion is not None),
    )


@dataclass(frozen=True, eq=False)
class Scored(Stage):
    """The groups' mean residuals, in units of a patient's standard deviation."""

    least_covariance: Array
    third_moments: Array
    count_skewness: Array

    def unit_contrasts(self, contrasts: Array) -> Array:
        """The contrasts, each over its statistic's standard error."""
        variances = [
            ((contrasts @ covariance) * contrasts).sum(-1)
            for covariance in (self.covariance, self.least_covariance)
        ]
        return contrasts / np.sqrt(np.maximum(*variances))[..., None]

    def skewness(self, unit_contrasts: Array) -> Array:
        """The third moment of each such contrast's statistic."""
        c = unit_contrasts
        found = np.einsum("...ijk,...mi,...mj,...mk->...m", self.third_moments, c, c, c)
        return np.clip(found, -_MOST_SKEWNESS, _MOST_SKEWNESS)


def _full_rank(covariance: Array) -> Array:
    """A positive definite matrix that gives contrasts the same variances."""
    size = np.trace(covariance, axis1=-2, axis2=-1)[..., None, None]
    return covariance + size * (1 + _FULL_RANK * np.eye(covariance.shape[-1]))


def scored(stage: Stage) -> Scored:
    """A stage as the score test takes it."""
    assert stage.tally
    assert stage.tally.scores
    found, sign = stage.tally.scores, stage.tally.sign
    return Scored(
        stage.doses,
        stage.n,
        means=sign * found.means,
        ss=np.ones(()),
        covariance=_full_rank(found.covariance),
        estimates_df=np.inf,
        least_covariance=found.least_covariance,
        third_moments=sign * found.third_moments,
        count_skewness=sign * found.count_skewness,
    )


def own_scores(stage: Stage) -> Stage:
    """A stage of normal means whose differences from placebo have the doses' own scores."""
    assert stage.tally
    assert stage.tally.scores
    found, sign = stage.tally.scores, stage.tally.sign
    own = with_caution(sign * found.own, sign * found.count_skewness[..., None], stage.n)
    errors = np.sqrt(1 / stage.n[1:] + 1 / stage.n[0])
    differences = np.eye(len(stage.doses))[1:] * errors[:, None]
    return Stage(
        stage.doses,
        stage.n,
        means=own @ differences,
        ss=np.ones(()),
        covariance=_full_rank(differences.T @ found.own_correlation @ differences),
        estimates_df=np.inf,
    )
