"""Everything about a trial that is fixed before Stage 1 is unblinded."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from adaptive_poc.core import checks
from adaptive_poc.core.checks import InputError
from adaptive_poc.core.models import Array, Model, shapes
from adaptive_poc.core.stage import Groups, allocate
from adaptive_poc.methods.adaptation import FIT_POLICIES, check_delta
from adaptive_poc.methods.contrasts import optimal_contrasts
from adaptive_poc.methods.gmct import ACROSS, WITHIN

MAX_DOSES = 25
MAX_MODELS = 25
MAX_COVARIATES = 50
TESTS = ("agmct", "amct", "amct_normal_score")


@dataclass(frozen=True)
class Primary:
    """The one test that decides the trial; ``within`` and ``across`` describe an AGMCT."""

    test: str = "agmct"
    within: str = "tippett"
    across: str = "inverse_normal"

    def __post_init__(self) -> None:
        checks.choice("primary test", self.test, TESTS)
        checks.choice("within", self.within, WITHIN)
        checks.choice("across", self.across, ACROSS)


@dataclass(frozen=True)
class Columns:
    """The data's column names. ``n``, ``mean`` and ``sd`` are for one row per group.

    ``categorical`` lists the covariates that are categories although they are written as numbers.
    """

    stage: str = "stage"
    dose: str = "dose"
    response: str = "response"
    covariates: Sequence[str] = ()
    categorical: Sequence[str] = ()
    n: str = "n"
    mean: str = "mean"
    sd: str = "sd"

    def __post_init__(self) -> None:
        for role in ("stage", "dose", "response", "n", "mean", "sd"):
            checks.text(f"the {role} column", getattr(self, role))
        for role in ("covariates", "categorical"):
            names = checks.sequence(role, getattr(self, role), 0, MAX_COVARIATES)
            object.__setattr__(self, role, tuple(checks.text(role, name) for name in names))
        checks.known("categorical covariate", self.categorical, self.covariates)


@dataclass(frozen=True)
class Design:
    """A two-stage adaptive design.

    Parameters
    ----------
    doses : sequence of float
        The Stage 1 doses in increasing order, placebo (0) first.
    models : sequence of Model
    n_stage1, n_stage2 : int
        The planned totals. They fix the weights of the stages.
    alpha : float
        The one-sided level.
    direction : {"increasing", "decreasing"}
        Which way a better response lies.
    sigma : float, optional
        The standard deviation, only where it is known.
    primary : Primary
    fit : {"bounded", "paper", "none"}
        How the models are refitted at the interim analysis.
    delta : float or "se"
        How far a dose's mean may fall short before the dose is dropped.
    columns : Columns
    dose_unit : str, optional
        If given, a unit written in the data must be this one.
    """

    doses: Sequence[float]
    models: Sequence[Model]
    n_stage1: int
    n_stage2: int
    alpha: float = 0.05
    direction: str = "increasing"
    sigma: float | None = None
    primary: Primary = field(default_factory=Primary)
    fit: str = "bounded"
    delta: float | str = 0.0
    columns: Columns = field(default_factory=Columns)
    dose_unit: str | None = None

    def __post_init__(self) -> None:
        listed = checks.sequence("doses", self.doses, 2, MAX_DOSES)
        doses = tuple(checks.number("each dose", dose) for dose in listed)
        if doses[0] != 0 or np.any(np.diff(doses) <= 0):
            raise InputError("doses must start with 0 (placebo) and increase, without repeats")
        object.__setattr__(self, "doses", doses)
        object.__setattr__(self, "models", _checked_models(self.models, doses))
        object.__setattr__(self, "delta", check_delta(self.delta))
        for name in ("n_stage1", "n_stage2"):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), len(doses) + 1))
        checks.number("alpha", self.alpha, 0, 0.5)
        checks.choice("direction", self.direction, ("increasing", "decreasing"))
        checks.choice("fit", self.fit, FIT_POLICIES)
        if self.sigma is not None:
            checks.number("sigma", self.sigma, above=0)
        if self.dose_unit is not None:
            checks.text("dose_unit", self.dose_unit)
        if reason := self.unsupported(self.primary.test):
            raise InputError(f"the primary test cannot be {self.primary.test}: {reason}")

    def unsupported(self, test: str) -> str | None:
        """Why one of ``TESTS`` does not apply to this design, if it does not."""
        if test != "agmct" and self.columns.covariates:
            return "it does not support covariates"
        if test == "amct_normal_score" and self.sigma is not None:
            return "it is for an unknown sigma, and the design gives sigma"
        return None

    def equal_groups(self, total: int, doses: Array | None = None) -> Groups:
        """So many patients, shared among the given doses or else all the design's."""
        doses = np.array(self.doses) if doses is None else doses
        return Groups(doses, allocate(total, np.ones(len(doses), dtype=bool)))

    def contrasts(self, groups: Groups) -> Array:
        """The optimal contrasts of the original models."""
        return optimal_contrasts(shapes(self.models, groups.doses), groups)

    @property
    def sign(self) -> int:
        """The factor that makes a larger response the better one."""
        return 1 if self.direction == "increasing" else -1

    @property
    def oriented_models(self) -> tuple[Model, ...]:
        """The models, with starting values for responses multiplied by ``sign``."""
        return tuple(
            replace(model, start={key: -value for key, value in model.start.items()})
            if self.sign < 0 and model.start.get("emax", 0) < 0
            else model
            for model in self.models
        )

    @property
    def names(self) -> list[str]:
        """The models' labels."""
        return [model.name for model in self.models]

    @property
    def fraction(self) -> float:
        """The planned share of patients in Stage 1."""
        return self.n_stage1 / (self.n_stage1 + self.n_stage2)

    @property
    def ratio(self) -> float:
        """The planned N2 / N1."""
        return self.n_stage2 / self.n_stage1


def check_shape(model: Model, doses: Sequence[float]) -> None:
    """Refuse a model that is undefined or flat on the doses."""
    if model.family == "beta" and model.parameters["scale"] < max(doses):
        raise InputError(f"the scale of model {model.name!r} must be at least the highest dose")
    shape = model.shape(doses)
    if not np.all(np.abs(shape) < 1e150):
        raise InputError(f"model {model.name!r} overflows on the doses; check its units")
    if np.ptp(shape) <= max(1e-10 * np.abs(shape).max(), 1e-150):
        raise InputError(f"model {model.name!r} is flat on the doses, so it has no contrast")


def _checked_models(models: Sequence[Model], doses: Sequence[float]) -> tuple[Model, ...]:
    """The models with distinct names: unnamed ones of one family are numbered."""
    listed = checks.sequence("models", models, 1, MAX_MODELS)
    names = [model.name for model in listed]
    checked: list[Model] = []
    for i, model in enumerate(listed):
        check_shape(model, doses)
        if names.count(model.name) > 1 and model.name == replace(model, name="").name:
            model = replace(model, name=f"{model.name} {names[: i + 1].count(model.name)}")
        if model.name in (other.name for other in checked):
            raise InputError(f"two models are named {model.name!r}")
        checked.append(model)
    return tuple(checked)
