"""The columns that each endpoint's files have, and the values that those may hold."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.endpoints.base import Fitted, Patients
from adaptive_poc.endpoints.closed_forms import binary_stage, has_extreme_group
from adaptive_poc.endpoints.regression import logistic
from adaptive_poc.files.cells import IF_MISSING, Column, require
from adaptive_poc.trials.columns import ERROR_NAMES, ESTIMATE_NAMES, Columns

_LARGEST_GROUP = 10**9
# Beside such a column, as in a Cox or a logistic model's table, DF is that statistic's.
_CHI_SQUARES = ("chisq", "chisquare", "waldchisq", "waldchisquare", "probchisq", "wald")


class Layout:
    """The files of one endpoint. By default they have a number for each patient."""

    correction = ""  # what follows "In Stage 1", after a fit that was corrected

    def patient_columns(self, names: Columns) -> dict[str, str]:
        """The column of the response, by role; empty if rows of patients cannot be analysed."""
        return {"response": names.response}

    def check_responses(self, responses: Array, cells: Column) -> None:
        """Refuse values that no patient can have. NaN is a missing response."""
        return

    def why_corrected(self, patients: Patients) -> str:
        """What follows "In Stage 1", after a fit to these patients that was corrected."""
        return self.correction

    def group_layouts(self, names: Columns) -> list[dict[str, str]]:
        """The sets of columns that would do, by role, best first; none if groups will not do."""
        return []

    def further_group_columns(self, names: Columns, has: Callable[[str], bool]) -> dict[str, str]:
        """The optional columns to read, by role. ``has`` says whether the file has one."""
        return {}

    def check_groups(self, rows: pd.DataFrame, cells: Mapping[str, Column]) -> None:
        """Refuse values that no group can have. Both arguments have a column for each role."""
        if "n" in rows:
            is_size = rows.n.between(1, _LARGEST_GROUP) & (rows.n % 1 == 0)
            require(cells["n"], is_size, "is not a group size")

    def group_assumptions(self, rows: pd.DataFrame) -> Iterator[str]:
        """What is assumed for want of a column."""
        yield from ()

    def fit_groups(self, rows: pd.DataFrame) -> Fitted:
        """One stage from its rows, in the file's order. They have a ``dose`` and an ``n``."""
        raise NotImplementedError


class _Normal(Layout):
    """Patients, or each group's size, mean and spread."""

    def group_layouts(self, names: Columns) -> list[dict[str, str]]:
        means = {"n": names.n, "mean": names.mean}
        if names.se:
            return [means | {"se": names.se}]
        return [means | {"sd": names.sd}, means | {"se": "se"}]

    def check_groups(self, rows: pd.DataFrame, cells: Mapping[str, Column]) -> None:
        super().check_groups(rows, cells)
        require(cells["mean"], rows["mean"].notna(), "is missing")
        role = "sd" if "sd" in rows else "se"
        lone_patient = rows[role].isna() & (rows.n == 1)
        require(cells[role], (rows[role] >= 0) | lone_patient, "is missing or negative")

    def fit_groups(self, rows: pd.DataFrame) -> Fitted:
        rows = rows.sort_values("dose")
        n = rows.n.to_numpy(int)
        variances = standard_deviations(rows).to_numpy() ** 2
        doses, means = rows.dose.to_numpy(), rows["mean"].to_numpy()
        return Fitted(Stage(doses, n, means, (n - 1) @ variances, group_variances=variances))


class _Estimates(Layout):
    """A model's estimate for each dose."""

    def patient_columns(self, names: Columns) -> dict[str, str]:
        return {}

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

    def check_groups(self, rows: pd.DataFrame, cells: Mapping[str, Column]) -> None:
        super().check_groups(rows, cells)
        require(cells["mean"], rows["mean"].notna(), "is missing")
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


class _Binary(Layout):
    """Patients, or each group's size and events."""

    correction = "a group has no events, or only events, so its estimates are Firth's"

    def why_corrected(self, patients: Patients) -> str:
        dose, y, covariates = patients.dose, patients.response, patients.covariates
        if covariates is None or logistic(dose, y).corrected:
            return self.correction
        names = list(dict.fromkeys(patients.owners))
        alone = [
            name
            for name in names
            if logistic(dose, y, covariates[:, np.array(patients.owners) == name]).corrected
        ]
        if alone:
            cause = f"the covariate {' and the covariate '.join(map(repr, alone))} separates"
        else:
            cause = f"the covariates {', '.join(map(repr, names))} together separate"
        return (
            f"{cause} the patients with an event from those without, so the estimates are "
            "Firth's. Check that it was known before treatment"
        )

    def group_layouts(self, names: Columns) -> list[dict[str, str]]:
        return [{"n": names.n, "events": names.events}]

    def check_groups(self, rows: pd.DataFrame, cells: Mapping[str, Column]) -> None:
        super().check_groups(rows, cells)
        possible = rows.events.between(0, rows.n) & (rows.events % 1 == 0)
        require(cells["events"], possible, "is not a whole number from 0 to the group's size")

    def fit_groups(self, rows: pd.DataFrame) -> Fitted:
        rows = rows.sort_values("dose")
        n, events = rows.n.to_numpy(int), rows.events.to_numpy()
        stage = binary_stage(rows.dose.to_numpy(), n, events)
        return Fitted(stage, bool(has_extreme_group(n, events)))


class _Count(Layout):
    """Patients' counts."""

    correction = "a group has no events, so half an event is added to every group"

    def check_responses(self, responses: Array, cells: Column) -> None:
        impossible = (responses < 0) | (responses % 1 != 0)
        cells.refuse(
            impossible & ~np.isnan(responses),
            "is not a count",
            IF_MISSING,
        )


def standard_deviations(rows: pd.DataFrame) -> pd.Series:
    """The groups' standard deviations; 0 for a lone patient, who has none."""
    sd = rows.sd if "sd" in rows else rows.se * np.sqrt(rows.n)
    return sd.fillna(0)


LAYOUTS = {"normal": _Normal(), "estimates": _Estimates(), "binary": _Binary(), "count": _Count()}
