"""Two stages as one, for fitting a curve to both."""

from collections.abc import Sequence

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage


def quadratic_form(matrix: Array, vector: Array) -> Array:
    """v' M v, for each trial."""
    return np.einsum("...i,...ij,...j->...", vector, matrix, vector)


def joined(stages: Sequence[Stage]) -> Stage:
    """The stages as one, by least squares with a term for each dose and each stage.

    So a shift between the stages does not count as an effect of dose. The means are at the stages'
    average level, and ``ss`` gains what the stages disagree by.
    """
    doses = np.unique(np.concatenate([stage.doses for stage in stages]))
    zero = np.zeros(())
    within = evidence = weights = level = total = n = zero
    origin = stages[0].means[..., :1]  # so that a large common offset costs no digits
    for stage in stages:
        place = 1.0 * (stage.doses[:, None] == doses)  # from the stage's doses to all of them
        y = stage.means - origin
        w = stage.precision.sum(-1)
        # The precision that is left once the stage's own level is estimated.
        centred = stage.precision - w[..., None] * (w / w.sum(-1, keepdims=True))[..., None, :]
        within = within + place.T @ centred @ place
        evidence = evidence + np.einsum("...ij,...j->...i", centred, y) @ place
        weights = weights + w @ place
        level = level + (w * y).sum(-1, keepdims=True)
        total = total + stage.ss + quadratic_form(centred, y)
        n = n + stage.n @ place
    shares = weights / weights.sum(-1, keepdims=True)
    covariance = np.linalg.inv(within + weights[..., None] * shares[..., None, :])
    means = np.einsum("...ij,...j->...i", covariance, evidence + shares * level)
    return Stage(
        doses,
        n,
        origin + means,
        np.maximum(total - quadratic_form(within, means), 0),
        covariance=covariance,
        covariate_df=sum(stage.covariate_df + 1 for stage in stages) - 1,
        estimates_df=stages[0].estimates_df,
    )
