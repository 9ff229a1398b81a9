"""One row for each group: summaries, counts of events, or a model's estimates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from adaptive_poc.core.checks import InputError
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage, allocate
from adaptive_poc.endpoints import oddities
from adaptive_poc.files.trial import cells
from adaptive_poc.files.trial.cells import Column
from adaptive_poc.files.trial.patients import correction
from adaptive_poc.files.trial.selection import Account, checked_doses
from adaptive_poc.files.trial.tables import Table
from adaptive_poc.methods.endpoints import binary_stage
from adaptive_poc.trials.design import MAX_DOSES, Design

_LARGEST_GROUP = 10**9
_SAME_ERROR = 0.05  # the share by which rounding may set a standard error apart from its matrix


def layouts(design: Design) -> list[dict[str, str]]:
    """The columns that would do, by role, best first."""
    names = design.columns
    if design.endpoint == "binary":
        return [{"n": names.n, "events": names.events}]
    if design.endpoint == "estimates":
        # Unless the design names them, the names that emmeans and SAS give will do.
        means = [names.mean] + ["emmean", "estimate", "lsmean"] * (names.mean == "mean")
        errors = [names.se] if names.se else ["se", "stderr"]
        return [{"mean": mean, "se": se} for mean in means for se in errors]
    if design.endpoint == "count":
        return []
    both = {"n": names.n, "mean": names.mean}
    return [both | {"se": names.se}] if names.se else [both | {"sd": names.sd}, both | {"se": "se"}]


def _optional(table: Table, design: Design) -> dict[str, str]:
    """The further columns that estimates may come with."""
    names, stem = design.columns, design.columns.covariance or "cov"
    roles = {"n": names.n} if table.has(names.n) or names.n != "n" else {}
    if names.df or table.has("df"):
        roles["df"] = names.df or "df"
    for i in range(1, MAX_DOSES + 2):
        if table.has(f"{stem}{i}") or (i == 1 and names.covariance):
            roles[f"cov{i}"] = f"{stem}{i}"
    return roles


def read_groups(
    table: Table,
    roles: dict[str, str],
    doses: Column,
    stage: Array,
    design: Design,
    account: Account,
) -> dict[int, Stage]:
    """The stages, from the columns of one of ``layouts``."""
    roles = roles | (_optional(table, design) if design.endpoint == "estimates" else {})
    # Infinite degrees of freedom, as emmeans writes them, are the same as none.
    blanks = {"df": ("inf", "infty", np.inf), "mean": tuple(design.columns.missing)}
    column = {role: table.column(name, blanks.get(role, ())) for role, name in roles.items()}
    dose, *values = cells.numbers(doses, *column.values())
    rows = pd.DataFrame(dict(zip(column, values, strict=True)))
    rows["stage"], rows["dose"] = stage, checked_doses(doses, dose, stage, design)
    repeated = rows.duplicated(["stage", "dose"]).to_numpy()
    doses.refuse(repeated, "repeats a group of its stage; choose one row with the design's [rows]")
    _check(rows, column, design)
    if design.endpoint == "normal":
        rows["sd"] = (rows.sd if "sd" in rows else rows.se * np.sqrt(rows.n)).fillna(0)
        account.concerns += oddities.spreads(rows)
    return {int(s): _stage(int(s), part, design, account) for s, part in rows.groupby("stage")}


def _check(rows: pd.DataFrame, column: dict[str, Column], design: Design) -> None:
    def require(role: str, holds: pd.Series, problem: str) -> None:
        column[role].refuse(~holds.to_numpy(), problem)

    if "n" in rows:
        require("n", rows.n.between(1, _LARGEST_GROUP) & (rows.n % 1 == 0), "is not a group size")
    if "events" in rows:
        whole = rows.events.between(0, rows.n) & (rows.events % 1 == 0)
        require("events", whole, "is not a whole number from 0 to the group's size")
        return
    require("mean", rows["mean"].notna(), "is missing")
    if design.endpoint == "estimates":
        require("se", rows.se > 0, "is not above 0; give each dose's own estimate, placebo's too")
        if "df" in rows:
            require("df", ~(rows.df < 1), "is below 1")
        return
    role = "sd" if "sd" in rows else "se"
    require(role, (rows[role] >= 0) | (rows[role].isna() & (rows.n == 1)), "is missing or negative")


def _stage(number: int, rows: pd.DataFrame, design: Design, account: Account) -> Stage:
    order = np.argsort(rows.dose.to_numpy())
    value = {role: rows[role].to_numpy()[order] for role in rows}
    dose, n = value["dose"], value["n"].astype(int) if "n" in value else None
    if n is not None and design.endpoint == "normal":
        return Stage(dose, n, value["mean"], (n - 1) @ value["sd"] ** 2)
    if n is not None and design.endpoint == "binary":
        if np.any((value["events"] == 0) | (value["events"] == n)):
            account.note(correction(number, design))
        return binary_stage(dose, n, value["events"])

    sizes = _planned_sizes(number, dose, design) if n is None else n
    df = float(rows.df.fillna(np.inf).min()) if "df" in rows else np.inf
    try:
        matrix = _covariance(rows)[np.ix_(order, order)] if "cov1" in rows else None
        stage = Stage.from_estimates(
            dose, sizes, value["mean"], se=value["se"], covariance=matrix, df=df
        )
        if not np.allclose(stage.weights**-0.5, value["se"], _SAME_ERROR, 0):
            raise InputError(
                "the covariance matrix's diagonal is not the squared standard errors; its columns "
                "must follow the order of the stage's rows"
            )
    except InputError as error:
        raise InputError(f"in Stage {number}, {error}") from None
    return replace(stage, counted=n is not None)


def _planned_sizes(number: int, doses: Array, design: Design) -> Array:
    ratios = design.ratios(doses) if np.isin(doses, design.doses).all() else None
    total = design.n_stage1 if number == 1 else design.n_stage2
    return allocate(max(total, len(doses) + 1), np.ones(len(doses), dtype=bool), ratios)


def _covariance(rows: pd.DataFrame) -> Array:
    """A stage's matrix, with its columns in the order of the stage's rows."""
    filled = rows.filter(regex=r"^cov\d+$").dropna(axis=1, how="all")
    if filled.shape != (len(rows), len(rows)) or filled.isna().any(axis=None):
        raise InputError(
            f"the covariance matrix must fill {len(rows)} columns, one for each of the stage's "
            "rows, and leave any others empty"
        )
    return filled.to_numpy()
