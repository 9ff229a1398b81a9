"""A normal response with one variance: the paper's case."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from adaptive_poc.core.cells import Cells, require
from adaptive_poc.core.columns import Columns
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage, summarise
from adaptive_poc.core.summary import fixed
from adaptive_poc.endpoints.base import Endpoint, Fitted, Patients, Truth
from adaptive_poc.endpoints.scales import MEANS


class Continuous(Endpoint):
    """What responses with a standard deviation share. They are simulated as normal means."""

    needed_assumptions = ("sigma",)
    has_sigma = True

    def check_groups(self, rows: pd.DataFrame, cells: Mapping[str, Cells]) -> None:
        super().check_groups(rows, cells)
        require(cells["mean"], rows["mean"].notna(), "is missing")

    def draw(self, rng: Generator, doses: Array, n: Array, truth: Truth, count: int) -> Stage:
        return draw_means(rng, doses, n, truth.means, truth.sigma, count)

    def noise_text(self, sigma: float, dispersion: float, exposure: float) -> str:
        return f"Responses are independent and normal, with standard deviation {sigma:g}."


class Normal(Continuous):
    """Group means and a pooled variance, or an analysis of covariance."""

    name = "normal"
    scale = MEANS
    design_keys = ("sigma", "relevant_effect", "covariates")
    has_plain_means = True
    assumed = "independent, normally distributed responses with one variance"
    level_caveat = ""

    def fit_patients(self, patients: Patients) -> Fitted:
        return Fitted(summarise(patients.dose, patients.response, patients.covariates))

    def group_layouts(self, names: Columns) -> list[dict[str, str]]:
        means = {"n": names.n, "mean": names.mean}
        if names.se:
            return [means | {"se": names.se}]
        return [means | {"sd": names.sd}, means | {"se": "se"}]

    def check_groups(self, rows: pd.DataFrame, cells: Mapping[str, Cells]) -> None:
        super().check_groups(rows, cells)
        role = "sd" if "sd" in rows else "se"
        lone_patient = rows[role].isna() & (rows.n == 1)
        require(cells[role], (rows[role] >= 0) | lone_patient, "is missing or negative")

    def fit_groups(self, rows: pd.DataFrame) -> Fitted:
        rows = rows.sort_values("dose")
        n = rows.n.to_numpy(int)
        variances = standard_deviations(rows).to_numpy() ** 2
        doses, means = rows.dose.to_numpy(), rows["mean"].to_numpy()
        return Fitted(Stage(doses, n, means, (n - 1) @ variances, group_variances=variances))

    def recorded_stage(
        self, stored: Mapping[str, Any], n: Array, covariance: Array | None
    ) -> Stage:
        variance, df = stored["sd"] ** 2, stored["df"]
        return Stage(
            stored["doses"],
            n,
            stored["means"],
            ss=variance * df,
            covariance=None if covariance is None else covariance / variance,
            covariate_df=int(n.sum() - len(n) - df),
        )

    def stage_remark(self, stage: Stage, digits: int) -> str:
        sd = fixed(stage.sd, digits)
        return f"The pooled standard deviation is {sd}, on {stage.df} degrees of freedom."

    def estimation(self, adjusted: bool) -> str:
        if adjusted:
            return (
                "The response is normal with one variance. An analysis of covariance has a term "
                "for each dose and each covariate. y holds its adjusted means, at the covariates' "
                "averages in that stage; V is their covariance matrix, from the residual variance "
                "s²; and ν is the residual degrees of freedom."
            )
        return (
            "The response is normal with one variance. y holds the means of the k groups, of sizes "
            "n_i. V is diagonal with entries s² / n_i, where s² is the variance pooled within the "
            "stage's groups, on ν = Σ n_i − k degrees of freedom."
        )


def standard_deviations(rows: pd.DataFrame) -> pd.Series:
    """The groups' standard deviations; 0 for a lone patient, who has none."""
    sd = rows.sd if "sd" in rows else rows.se * np.sqrt(rows.n)
    return sd.fillna(0)


def draw_means(
    rng: Generator, doses: Array, n: Array, means: Array, sigma: Array, count: int
) -> Stage:
    """Draw the sufficient statistics, so that the cost does not grow with the patients."""
    errors = rng.standard_normal((len(doses), count)).T / np.sqrt(np.maximum(n, 1))
    df = n.sum(-1) - (n > 0).sum(-1)
    ss = sigma**2 * rng.chisquare(df, count)
    return Stage(doses, n, means + sigma[..., None] * errors, ss)
