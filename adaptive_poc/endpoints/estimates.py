"""Estimates from a user's own model, with their standard errors or their covariance."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from adaptive_poc.core.cells import Cells, require
from adaptive_poc.core.checks import InputError
from adaptive_poc.core.columns import ERROR_NAMES, ESTIMATE_NAMES, Columns
from adaptive_poc.core.stage import Stage
from adaptive_poc.endpoints.base import Fitted, Patients
from adaptive_poc.endpoints.normal import Continuous
from adaptive_poc.endpoints.scales import MEANS

# Beside such a column, as in a Cox or a logistic model's table, DF is that statistic's.
_CHI_SQUARES = ("chisq", "chisquare", "waldchisq", "waldchisquare", "probchisq", "wald")


class Estimates(Continuous):
    """One row for each dose, as a mixed model or a survival model gives it."""

    name = "estimates"
    scale = MEANS._replace(mean="Estimate", from_model=True)
    design_keys = ("relevant_effect", "covariance", "df", "differences")
    assumed = (
        "estimates that are normal with the given covariance, from two separate cohorts: "
        "no patient, and no follow-up of a Stage 1 patient, may inform both stages"
    )

    def patient_columns(self, names: Columns) -> dict[str, str]:
        return {}

    def fit_patients(self, patients: Patients) -> Fitted:
        raise InputError(f"endpoint = {self.name!r} needs one row for each group")

    def group_layouts(self, names: Columns) -> list[dict[str, str]]:
        # Unless the design names them, the names that emmeans and SAS give will do.
        means = ESTIMATE_NAMES if names.mean == Columns.mean else [names.mean]
        errors = [names.se] if names.se else ERROR_NAMES
        return [{"mean": mean, "se": se} for mean in means for se in errors]

    def further_group_columns(self, names: Columns, has: Callable[[str], bool]) -> dict[str, str]:
        # A column that the design names is asked for even if it is absent, which refuses the file.
        roles = {}
        if has(names.n) or names.n != Columns.n:
            roles["n"] = names.n
        if names.df or (has("df") and not any(map(has, _CHI_SQUARES))):
            roles["df"] = names.df or "df"
        return roles

    def check_groups(self, rows: pd.DataFrame, cells: Mapping[str, Cells]) -> None:
        super().check_groups(rows, cells)
        remedy = "for differences from placebo, write differences = true in [columns]"
        require(cells["se"], rows.se > 0, "is not above 0", remedy)
        if "df" in rows:
            require(cells["df"], ~(rows.df < 1), "is below 1")

    def group_assumptions(self, rows: pd.DataFrame) -> Iterator[str]:
        if "cov1" not in rows:
            yield "With no covariance matrix, the estimates are taken as independent."
        if "df" not in rows:
            yield "With no column named as df, the estimates are taken as normal, and not as t."
        if "n" not in rows:
            yield "With no column named as n, the groups are taken to have their planned sizes."

    def fit_groups(self, rows: pd.DataFrame) -> Fitted:
        order = np.argsort(rows.dose.to_numpy())
        matrix = None
        if "cov1" in rows:
            matrix = rows[[f"cov{i + 1}" for i in order]].to_numpy()[order]
        df = float(rows.df.fillna(np.inf).min()) if "df" in rows else np.inf
        dose, n, mean, se = (rows[role].to_numpy()[order] for role in ("dose", "n", "mean", "se"))
        stage = Stage.from_estimates(dose, n.astype(int), mean, se=se, covariance=matrix, df=df)
        return Fitted(stage)

    def estimation(self, adjusted: bool) -> str:
        return (
            "**[TO COMPLETE: the model, and how it treats missing data.]** It is fitted to each "
            "stage separately. y holds its estimate for each dose, placebo included, and V their "
            "covariance matrix, which is diagonal if it gives only standard errors. ν is the "
            "smallest of their degrees of freedom, or infinite if it gives none. Stage 1's "
            "follow-up is complete at the interim analysis, and no patient informs both stages."
        )

    def stage_remark(self, stage: Stage, digits: int) -> str:
        return f"The degrees of freedom are {stage.df:g}."
