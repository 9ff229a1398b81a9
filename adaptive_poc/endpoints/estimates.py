"""Estimates from a user's own model, with their standard errors or their covariance."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from adaptive_poc.core.cells import Cells, require
from adaptive_poc.core.checks import InputError
from adaptive_poc.core.columns import Columns
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import MAX_DOSES, Stage
from adaptive_poc.endpoints.base import Fitted, Patients
from adaptive_poc.endpoints.normal import Continuous
from adaptive_poc.endpoints.scales import MEANS

_SAME_ERROR = 0.05  # the share by which rounding may set a standard error apart from its matrix


class Estimates(Continuous):
    """One row for each dose, as a mixed model or a survival model gives it."""

    name = "estimates"
    scale = MEANS._replace(mean="Estimate", from_model=True)
    design_keys = ("relevant_effect", "covariance", "df")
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
        means = [names.mean]
        if names.mean == Columns.mean:
            means += ["emmean", "estimate", "lsmean"]
        errors = [names.se] if names.se else ["se", "stderr"]
        return [{"mean": mean, "se": se} for mean in means for se in errors]

    def further_group_columns(self, names: Columns, has: Callable[[str], bool]) -> dict[str, str]:
        # A column that the design names is asked for even if it is absent, which refuses the file.
        roles = {}
        if has(names.n) or names.n != Columns.n:
            roles["n"] = names.n
        if names.df or has("df"):
            roles["df"] = names.df or "df"
        stem = names.covariance or "cov"
        for i in range(1, MAX_DOSES + 2):
            if has(f"{stem}{i}") or (i == 1 and names.covariance):
                roles[f"cov{i}"] = f"{stem}{i}"
        return roles

    def check_groups(self, rows: pd.DataFrame, cells: Mapping[str, Cells]) -> None:
        super().check_groups(rows, cells)
        problem = "is not above 0; give each dose's own estimate, placebo's too"
        require(cells["se"], rows.se > 0, problem)
        if "df" in rows:
            require(cells["df"], ~(rows.df < 1), "is below 1")

    def fit_groups(self, rows: pd.DataFrame) -> Fitted:
        order = np.argsort(rows.dose.to_numpy())
        matrix = _covariance(rows)[np.ix_(order, order)] if "cov1" in rows else None
        df = float(rows.df.fillna(np.inf).min()) if "df" in rows else np.inf
        dose, n, mean, se = (rows[role].to_numpy()[order] for role in ("dose", "n", "mean", "se"))
        stage = Stage.from_estimates(dose, n.astype(int), mean, se=se, covariance=matrix, df=df)
        if not np.allclose(stage.weights**-0.5, se, rtol=_SAME_ERROR, atol=0):
            raise InputError(
                "the covariance matrix's diagonal is not the squared standard errors; its columns "
                "must follow the order of the stage's rows"
            )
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


def _covariance(rows: pd.DataFrame) -> Array:
    """A stage's matrix, with its columns in the order of the stage's rows."""
    filled = rows.filter(regex=r"^cov\d+$").dropna(axis=1, how="all")
    if filled.shape != (len(rows), len(rows)) or filled.isna().any(axis=None):
        raise InputError(
            f"the covariance matrix must fill {len(rows)} columns, one for each of the stage's "
            "rows, and leave any others empty"
        )
    return filled.to_numpy()
