"""Everything about a trial that is fixed before Stage 1 is unblinded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from adaptive_poc.core import validate
from adaptive_poc.core.models import MAX_MODELS, Array, Model, shapes
from adaptive_poc.core.stage import MAX_DOSES, Groups, allocate
from adaptive_poc.core.validate import InputError
from adaptive_poc.endpoints.base import Endpoint
from adaptive_poc.endpoints.registry import ENDPOINTS, EVENT_TESTS
from adaptive_poc.endpoints.scales import Scale
from adaptive_poc.methods.adaptation import FIT_POLICIES, check_delta
from adaptive_poc.methods.combination import ACROSS, CombinationRule
from adaptive_poc.methods.contrasts import constrained_contrasts, optimal_contrasts, rises
from adaptive_poc.methods.efficacy import SPENDING, stage1_level
from adaptive_poc.methods.gmct import WITHIN
from adaptive_poc.trials.columns import Columns, checked_arms, checked_rows

CONTRAST_KINDS = ("optimal", "constrained_stage2", "constrained")
TESTS = ("agmct", "amct", "amct_normal_score")
_AGMCT_ONLY = {
    "weight": "an AMCT's base test weights the stages by their planned sizes",
    "efficacy_stop": "an AMCT's base test spends all of alpha at the end of the trial",
}


@dataclass(frozen=True)
class Primary:
    """The one test that decides the trial.

    Parameters
    ----------
    test : {"agmct", "amct", "amct_normal_score"}
        The kind of test.
    within : {"tippett", "fisher", "inverse_normal"}
        How an AGMCT combines the contrasts within a stage.
    across : {"inverse_normal", "fisher", "tippett"}
        How an AGMCT, and the claims about doses, combine the stages.
    weight : float, optional
        For an AGMCT, Stage 1's share of the information; by default its share of the patients.
    efficacy_stop : {"obrien_fleming", "pocock"} or float, optional
        For an AGMCT, the spending function that gives Stage 1's level, or that level. A Stage 1
        p-value of at most the level ends the trial with a signal.

    Examples
    --------
    >>> from adaptive_poc import Primary
    >>> Primary(across="fisher", efficacy_stop="pocock").within
    'tippett'
    """

    test: str = "agmct"
    within: str = "tippett"
    across: str = "inverse_normal"
    weight: float | None = None
    efficacy_stop: str | float | None = None

    def __post_init__(self) -> None:
        validate.choice("primary test", self.test, TESTS)
        validate.choice("within", self.within, WITHIN)
        validate.choice("across", self.across, ACROSS)
        if self.weight is not None:
            object.__setattr__(self, "weight", validate.number("weight", self.weight, 0, 1))
        if isinstance(self.efficacy_stop, str):
            validate.choice("efficacy_stop", self.efficacy_stop, SPENDING)
        elif self.efficacy_stop is not None:
            name = f"efficacy_stop, unless it is {' or '.join(map(repr, SPENDING))},"
            object.__setattr__(
                self, "efficacy_stop", validate.number(name, self.efficacy_stop, 0, 1)
            )
        for key, reason in _AGMCT_ONLY.items():
            if self.test != "agmct" and getattr(self, key) is not None:
                raise InputError(f"{key} is for an AGMCT, and not for {self.test}: {reason}")


@dataclass(frozen=True)
class Design:
    """A two-stage adaptive design.

    Parameters
    ----------
    doses : sequence of float
        The Stage 1 doses in increasing order, placebo (0) first.
    models : sequence of Model
        The candidate models.
    n_stage1, n_stage2 : int
        The planned totals. Unless ``primary`` has a weight, they fix the weights of the stages.
    alpha : float
        The one-sided level.
    direction : {"increasing", "decreasing", None}
        Which way a better response lies. It is ``None`` for a design file that does not say, and
        such a design cannot be analysed or planned.
    sigma : float, optional
        The standard deviation, only where it is known.
    primary : Primary
        The test that decides the trial.
    fit : {"bounded", "paper", "none"}
        How the models are refitted at the interim analysis.
    delta : float or "se"
        How far a dose's mean may fall short before the dose is dropped.
    columns : Columns
        The data's column names.
    dose_unit : str, optional
        If given, a unit written in the data must be this one.
    endpoint : {"normal", "binary", "count", "estimates"}
        The kind of response.
    contrast_kind : {"constrained", "constrained_stage2", "optimal"}
        The design file's ``contrasts``: in which stages no active dose has a negative coefficient.
    allocation : sequence of float, optional
        The ratios of the Stage 1 groups. The doses that go on keep theirs.
    relevant_effect, relevant_ratio : float, optional
        What the target dose must reach: a benefit, or for binary and count endpoints an odds
        ratio or a rate ratio.
    max_doses : int, optional
        The most active doses in Stage 2.
    futility_power : float, optional
        The trial stops if its conditional power is below this.
    resize_power, n_stage2_limits : float and two ints, optional
        Stage 2 has the smallest size within the limits that gives this conditional power.
    rows, arms : mapping
        The values that a row must have in some columns; the dose, or "exclude", for some labels.
    event_test : {"conditional", "wald"}
        For events or counts, how the stages and the doses are tested.
    expected_dropout : float
        The share of Stage 2's patients that the rule expects to give no response.
    reserve_doses : sequence of float
        Doses that Stage 1 lacks, and Stage 2 may add.
    dropped_doses : {"analyse", "exclude"}
        What becomes of Stage 2's patients on a dose that the rule dropped.
    left_to_default : sequence of str
        Of the fields whose defaults have changed, those that a design file without a
        ``format_version`` leaves out. An interim's record of format 1 gives them their old values.

    Examples
    --------
    >>> from adaptive_poc import Design, Model
    >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=60, n_stage2=60)
    >>> design.fraction
    0.5
    """

    doses: Sequence[float]
    models: Sequence[Model]
    n_stage1: int
    n_stage2: int
    alpha: float = 0.05
    direction: str | None = "increasing"
    sigma: float | None = None
    primary: Primary = field(default_factory=Primary)
    fit: str = "bounded"
    delta: float | str = 0.0
    columns: Columns = field(default_factory=Columns)
    dose_unit: str | None = None
    endpoint: str = "normal"
    contrast_kind: str = "constrained"
    allocation: Sequence[float] | None = None
    relevant_effect: float | None = None
    relevant_ratio: float | None = None
    max_doses: int | None = None
    futility_power: float | None = None
    resize_power: float | None = None
    n_stage2_limits: Sequence[int] | None = None
    rows: Mapping[str, Any] = field(default_factory=dict)
    arms: Mapping[str, float | str] = field(default_factory=dict)
    event_test: str = "conditional"
    expected_dropout: float = 0.0
    reserve_doses: Sequence[float] = ()
    dropped_doses: str = "analyse"
    left_to_default: Sequence[str] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        listed = validate.sequence("doses", self.doses, 2, MAX_DOSES)
        doses = tuple(validate.number("each dose", dose) for dose in listed)
        if doses[0] != 0 or np.any(np.diff(doses) <= 0):
            raise InputError("doses must start with 0 (placebo) and increase, without repeats")
        object.__setattr__(self, "doses", doses)
        object.__setattr__(self, "models", _checked_models(self.models, doses))
        object.__setattr__(self, "delta", check_delta(self.delta))
        object.__setattr__(self, "rows", checked_rows(self.rows))
        object.__setattr__(self, "arms", checked_arms(self.arms))
        validate.instance("primary", self.primary, Primary)
        validate.instance("columns", self.columns, Columns)
        self._check_reserve()
        self._check_sizes()
        validate.number("alpha", self.alpha, 0, 0.5)
        if self.stage1_level >= self.alpha:
            raise InputError(
                f"efficacy_stop is Stage 1's level, and must be below alpha = {self.alpha:g}"
            )
        if self.direction is not None:
            validate.choice("direction", self.direction, ("increasing", "decreasing"))
        validate.choice("fit", self.fit, FIT_POLICIES)
        validate.choice("dropped_doses", self.dropped_doses, ("analyse", "exclude"))
        validate.choice("contrasts", self.contrast_kind, CONTRAST_KINDS)
        self._check_endpoint()
        if self.dose_unit is not None:
            validate.text("dose_unit", self.dose_unit)
        if reason := self.unsupported(self.primary.test):
            raise InputError(f"the primary test cannot be {self.primary.test}: {reason}")

    def _check_reserve(self) -> None:
        listed = validate.sequence("reserve_doses", self.reserve_doses, 0, MAX_DOSES)
        reserve = sorted(validate.number("each of reserve_doses", d, above=0) for d in listed)
        every = [*self.doses, *reserve]
        if len(set(every)) < len(every):
            raise InputError("reserve_doses must differ from doses, and from each other")
        for model in self.models:
            check_shape(model, every)
        object.__setattr__(self, "reserve_doses", tuple(reserve))

    def _check_sizes(self) -> None:
        k = len(self.doses)
        if self.allocation is not None:
            listed = validate.sequence(
                "allocation (one ratio for each dose)", self.allocation, k, k
            )
            ratios = tuple(validate.number("each ratio of allocation", r, above=0) for r in listed)
            object.__setattr__(self, "allocation", ratios)
        least = self.smallest_stage
        for name in ("n_stage1", "n_stage2"):
            object.__setattr__(self, name, validate.whole(name, getattr(self, name), least))
        if self.max_doses is not None:
            object.__setattr__(self, "max_doses", validate.whole("max_doses", self.max_doses, 1))
        for name in ("futility_power", "resize_power"):
            if getattr(self, name) is not None:
                validate.number(name, getattr(self, name), 0, 1)
        validate.at_least_zero("expected_dropout", self.expected_dropout, below=1)
        if (self.resize_power is None) != (self.n_stage2_limits is None):
            raise InputError("resizing Stage 2 needs both resize_power and n_stage2_limits")
        if self.n_stage2_limits is not None:
            low, high = validate.sequence("n_stage2_limits", self.n_stage2_limits, 2, 2)
            low = validate.whole("the first of n_stage2_limits", low, least)
            high = validate.whole("the second of n_stage2_limits", high, low)
            object.__setattr__(self, "n_stage2_limits", (low, high))
        if self.resize_power and (self.futility_power or 0) >= self.resize_power:
            raise InputError("futility_power must be below resize_power")

    def _check_endpoint(self) -> None:
        validate.choice("endpoint", self.endpoint, ENDPOINTS)
        validate.choice("event_test", self.event_test, EVENT_TESTS)
        for name in ("sigma", "relevant_effect", "relevant_ratio"):
            validate.optional_positive(name, getattr(self, name))
        names = self.columns
        optional = {  # each key that only some endpoints have, with its value and its description
            "sigma": (self.sigma, "sigma"),
            "relevant_effect": (self.relevant_effect, "relevant_effect (give relevant_ratio)"),
            "relevant_ratio": (self.relevant_ratio, "relevant_ratio (give relevant_effect)"),
            "covariates": (names.covariates, "[columns] covariates"),
            "covariance": (names.covariance, "[columns] covariance"),
            "df": (names.df, "[columns] df"),
            "differences": (names.differences, "[columns] differences"),
            "exposure": (names.exposure, "[columns] exposure"),
        }
        for key, (value, description) in optional.items():
            if value and key not in ENDPOINTS[self.endpoint].design_keys:
                raise InputError(f"{description} does not apply to endpoint = {self.endpoint!r}")
        if self.relevant_ratio and self.direction and self.sign * np.log(self.relevant_ratio) <= 0:
            side = "above" if self.sign > 0 else "below"
            raise InputError(
                f"with direction = {self.direction!r}, relevant_ratio must be {side} 1"
            )

    def unsupported(self, test: str) -> str | None:
        """Why one of ``TESTS`` does not apply to this design, if it does not."""
        if test != "agmct" and not self.kind.has_plain_means:
            return "it is for a normal endpoint only"
        if test != "agmct" and self.columns.covariates:
            return "it does not support covariates"
        if test != "agmct" and self.primary.efficacy_stop:
            return "it has no stop for efficacy"
        if test == "amct_normal_score" and self.sigma is not None:
            return "it is for an unknown sigma, and the design gives sigma"
        return None

    def equal_groups(self, total: int, doses: Array | None = None) -> Groups:
        """So many patients, shared among the given doses or else all the design's."""
        doses = np.array(self.doses) if doses is None else doses
        return Groups(doses, allocate(total, np.ones(len(doses), dtype=bool)))

    def ratios(self, doses: Sequence[float] | Array) -> Array | None:
        """The allocation ratios at some of the design's doses.

        Parameters
        ----------
        doses : sequence of float
            Doses of the design.

        Returns
        -------
        array or None
            One ratio for each of them; ``None`` for equal groups.
        """
        if self.allocation is None:
            return None
        return np.array(self.allocation)[np.searchsorted(self.doses, doses)]

    def groups(self, total: int) -> Groups:
        """So many patients at all the doses, in the design's allocation."""
        every = np.ones(len(self.doses), dtype=bool)
        return Groups(np.array(self.doses), allocate(total, every, self.ratios(self.doses)))

    def resized(self, n_stage1: int, n_stage2: int) -> "Design":
        """The design at other planned sizes. The limits of resizing move in proportion."""
        n_stage2 = validate.whole("n_stage2", n_stage2, self.smallest_stage)
        limits = self.n_stage2_limits and [
            max(self.smallest_stage, round(limit * n_stage2 / self.n_stage2))
            for limit in self.n_stage2_limits
        ]
        return replace(self, n_stage1=n_stage1, n_stage2=n_stage2, n_stage2_limits=limits)

    def contrasts(self, groups: Groups) -> Array:
        """Stage 1's contrasts: those of the original models.

        A model that has no constrained contrast gives way to the linear one.
        """
        groups = self.kind.contrast_groups(groups)
        means = shapes(self.models, groups.doses)
        if self.contrast_kind != "constrained":
            return optimal_contrasts(means, groups)
        means = np.where(rises(means, groups)[..., None], means, groups.doses)
        return constrained_contrasts(means, groups)

    def combination(self, across: str) -> CombinationRule:
        """How the stages' p-values are combined, at the design's level and weights."""
        return CombinationRule(across, self.alpha, self.fraction, self.stage1_level)

    @property
    def smallest_stage(self) -> int:
        """The fewest patients that give every dose one, and the stage a degree of freedom."""
        ratios = self.allocation or [1.0] * len(self.doses)
        return max(len(self.doses) + 1, int(np.ceil(sum(ratios) / min(ratios))))

    @property
    def stage2_range(self) -> tuple[int, int]:
        """The fewest and the most patients that the rule can give a Stage 2."""
        fewest, most = self.n_stage2_limits or (self.n_stage2, self.n_stage2)
        return fewest, most

    @property
    def drops_doses(self) -> bool:
        """Whether the rule can go on without some dose."""
        has_limit = self.max_doses is not None and self.max_doses < len(self.doses) - 1
        return len(self.doses) > 2 and (self.delta != np.inf or has_limit)

    @property
    def max_patients(self) -> int:
        """The most patients that the trial can enrol."""
        return self.n_stage1 + self.stage2_range[1]

    @property
    def kind(self) -> Endpoint:
        """The object that knows all about the design's kind of response."""
        return EVENT_TESTS[self.event_test].get(self.endpoint) or ENDPOINTS[self.endpoint]

    @property
    def is_conditional(self) -> bool:
        """Whether the response is events or counts, and has the conditional test."""
        return self.kind is not ENDPOINTS[self.endpoint]

    @property
    def signal_is_benefit(self) -> bool:
        """Whether harm cannot raise the primary test, so that a benefit needs no further one."""
        is_covered = self.primary.test == "agmct" or self.sigma is not None
        return self.contrast_kind == "constrained" and is_covered and not self.is_conditional

    @property
    def stop_needs_benefit(self) -> bool:
        """Whether a stop for efficacy waits for a second test, on which the verdict rests."""
        return self.contrast_kind == "constrained" and self.is_conditional

    @property
    def scale(self) -> Scale:
        """The endpoint's scale."""
        return self.kind.scale

    @property
    def relevant_benefit(self) -> float | None:
        """The relevant effect, on the scale of the analysis."""
        if self.relevant_ratio:
            return abs(float(np.log(self.relevant_ratio)))
        return self.relevant_effect

    @property
    def sign(self) -> int:
        """The factor that makes a larger response the better one."""
        if self.direction is None:
            raise InputError(
                "the design must say which way is better",
                'write direction = "increasing" if a '
                'higher response is, or direction = "decreasing", as its first line. A trial that '
                "began before release 0.5 needs format_version = 1 there",
            )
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
        """Stage 1's weight: the primary test's, or else its planned share of the patients."""
        return self.primary.weight or self.n_stage1 / (self.n_stage1 + self.n_stage2)

    @property
    def stage1_level(self) -> float:
        """The largest Stage 1 p-value that stops the trial for efficacy; 0 if none does."""
        return stage1_level(self.primary.efficacy_stop, self.alpha, self.fraction)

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
        raise InputError(f"model {model.name!r} overflows on the doses", "check its units")
    if np.ptp(shape) <= max(1e-10 * np.abs(shape).max(), 1e-150):
        raise InputError(f"model {model.name!r} is flat on the doses, so it has no contrast")


def _checked_models(models: Sequence[Model], doses: Sequence[float]) -> tuple[Model, ...]:
    """The models with distinct names: unnamed ones of one family are numbered."""
    listed = validate.sequence("models", models, 1, MAX_MODELS, Model)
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
