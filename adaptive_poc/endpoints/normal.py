"""A normal response with one variance: the paper's case."""

import numpy as np
from numpy.random import Generator

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage, summarise
from adaptive_poc.endpoints.base import Endpoint, Fitted, Patients, Truth
from adaptive_poc.endpoints.scales import MEANS


class Continuous(Endpoint):
    """What responses with a standard deviation share. They are simulated as normal means."""

    needed_assumptions = ("sigma",)
    has_sigma = True

    def draw(self, rng: Generator, doses: Array, n: Array, truth: Truth, count: int) -> Stage:
        return draw_means(rng, doses, n, truth.means, truth.sigma, count)


class Normal(Continuous):
    """Group means and a pooled variance, or an analysis of covariance."""

    name = "normal"
    scale = MEANS
    design_keys = ("sigma", "relevant_effect", "covariates")
    has_plain_means = True

    def fit_patients(self, patients: Patients) -> Fitted:
        return Fitted(summarise(patients.dose, patients.response, patients.covariates))


def draw_means(
    rng: Generator, doses: Array, n: Array, means: Array, sigma: Array, count: int
) -> Stage:
    """Draw the sufficient statistics, so that the cost does not grow with the patients."""
    errors = rng.standard_normal((len(doses), count)).T / np.sqrt(np.maximum(n, 1))
    df = n.sum(-1) - (n > 0).sum(-1)
    ss = sigma**2 * rng.chisquare(df, count)
    return Stage(doses, n, means + sigma[..., None] * errors, ss)
