"""Dose-response models f(d) = e0 + emax * f0(d), parameterised as in DoseFinding."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import xlogy

from adaptive_poc.core import validate

Array = NDArray[Any]
MAX_MODELS = 25
FALLBACKS = ("isotonic", "original", "bounded")


class Family(NamedTuple):
    """A standardised model f0(d, *parameters).

    A fit estimates the first ``len(bounds(top))`` parameters. ``gradient(d, f0, *parameters)``
    gives the derivatives for them, and ``bounds`` DoseFinding's default limits at top dose ``top``.
    """

    label: str
    parameters: tuple[str, ...]
    shape: Callable[..., Array]
    gradient: Callable[..., list[Array]] = lambda *_: []
    bounds: Callable[[float], list[tuple[float, float]]] = lambda top: []

    @property
    def estimated(self) -> tuple[str, ...]:
        """The parameters that a fit estimates."""
        return self.parameters[: len(self.bounds(1))]


def _beta(d: Array, delta1: Array, delta2: Array, scale: float) -> Array:
    peak = delta1 / (delta1 + delta2)
    return (d / scale / peak) ** delta1 * ((1 - d / scale) / (1 - peak)) ** delta2


FAMILIES = {
    "emax": Family(
        "Emax",
        ("ed50",),
        lambda d, ed50: d / (ed50 + d),
        lambda d, f, ed50: [-f / (ed50 + d)],
        lambda top: [(0.001 * top, 1.5 * top)],
    ),
    "linear_log": Family("Linear-log", ("offset",), lambda d, offset: np.log(d + offset)),
    "linear": Family("Linear", (), lambda d: d),
    "quadratic": Family("Quadratic", ("delta",), lambda d, delta: d + delta * d**2),
    "logistic": Family(
        "Logistic",
        ("ed50", "delta"),
        lambda d, ed50, delta: 1 / (1 + np.exp((ed50 - d) / delta)),
        lambda d, f, ed50, delta: [g := f * (f - 1) / delta, g * (d - ed50) / delta],
        lambda top: [(0.001 * top, 1.5 * top), (0.01 * top, 0.5 * top)],
    ),
    "exponential": Family(
        "Exponential",
        ("delta",),
        lambda d, delta: np.expm1(d / delta),
        lambda d, f, delta: [-(f + 1) * d / delta**2],
        lambda top: [(0.1 * top, 2 * top)],
    ),
    "sigmoid_emax": Family(
        "Sigmoid Emax",
        ("ed50", "hill"),
        lambda d, ed50, hill: 1 / (1 + (ed50 / d) ** hill),
        lambda d, f, ed50, hill: [f * (f - 1) * hill / ed50, xlogy(f * (1 - f), d / ed50)],
        lambda top: [(0.001 * top, 1.5 * top), (0.5, 10)],
    ),
    "beta": Family(
        "Beta",
        ("delta1", "delta2", "scale"),
        _beta,
        lambda d, f, delta1, delta2, scale: [
            xlogy(f, d / scale * (delta1 + delta2) / delta1),
            xlogy(f, (1 - d / scale) * (delta1 + delta2) / delta2),
        ],
        lambda top: [(0.05, 4), (0.05, 4)],
    ),
}


# The same shapes, as a protocol writes them.
FORMULAS = {
    "emax": "d / (ed50 + d)",
    "linear_log": "log(d + offset)",
    "linear": "d",
    "quadratic": "d + delta d²",
    "logistic": "1 / (1 + exp((ed50 − d) / delta))",
    "exponential": "exp(d / delta) − 1",
    "sigmoid_emax": "d^hill / (ed50^hill + d^hill)",
    "beta": "(d / scale)^delta1 (1 − d / scale)^delta2",
}


def _check_names(what: str, given: Any, names: Collection[str]) -> None:
    """Refuse all but a dict with keys among ``names``. If there are none, an empty list will do."""
    if not isinstance(given, Mapping if names else Mapping | list | tuple):
        got = validate.quoted(given)
        raise validate.InputError(f"give each {what} by its name, in a dict", f"got {got}")
    validate.known(what, given, names)


@dataclass(frozen=True)
class Model:
    """A candidate model: a family and the pre-specified guess of its shape.

    Parameters
    ----------
    family : str
        A key of ``FAMILIES``.
    parameters : mapping
        The parameters of the standardised model f0.
    name : str, optional
        The label in tables and figures; by default the family's.
    start : mapping, optional
        Starting values ``e0`` and ``emax`` for the paper's unbounded fit.
    fallback : {"isotonic", "original", "bounded"}, optional
        What stands in if its unbounded fit fails: isotonic regression, the guessed shape, or the
        fit within bounds. By default it is isotonic regression, unless a later model fails too.

    Examples
    --------
    >>> Model("emax", {"ed50": 0.2}).shape([0, 0.2, 0.6]).round(2).tolist()
    [0.0, 0.5, 0.75]
    """

    family: str
    parameters: Mapping[str, float] = field(default_factory=dict)
    name: str = ""
    start: Mapping[str, float] = field(default_factory=dict)
    fallback: str | None = None

    def __post_init__(self) -> None:
        family = FAMILIES[validate.choice("family", self.family, FAMILIES)]
        _check_names(f"{self.family} parameter", self.parameters, family.parameters)
        least = -inf if self.family == "quadratic" else 0
        guess = {}
        for key in family.parameters:
            if key not in self.parameters:
                raise validate.InputError(f"the {self.family} model needs a value for {key}")
            guess[key] = validate.number(f"{self.family} {key}", self.parameters[key], least)
        _check_names("start key", self.start, ("e0", "emax"))
        if len(self.start) == 1:
            raise validate.InputError(f"start of the {self.family} model needs both e0 and emax")
        for key, value in self.start.items():
            validate.number(f"start {key}", value)
        if self.fallback is not None:
            validate.choice("fallback", self.fallback, FALLBACKS)
        object.__setattr__(self, "parameters", guess)
        validate.instance("a model's name", self.name, str, optional=True)
        object.__setattr__(self, "name", validate.text("a model's name", self.name or family.label))

    @property
    def nonlinear(self) -> bool:
        """Whether fitting it takes iteration, and so can fail."""
        return bool(FAMILIES[self.family].estimated)

    def arguments(self, estimates: Sequence[Array] | Array = ()) -> list[Any]:
        """The parameters of f0 in order, with the leading ones replaced by estimates."""
        return [*estimates, *list(self.parameters.values())[len(estimates) :]]

    def shape(self, doses: ArrayLike, estimates: Sequence[Array] | Array = ()) -> Array:
        """The standardised response f0 at the doses."""
        with np.errstate(all="ignore"):
            d = np.asarray(doses, dtype=float)
            return FAMILIES[self.family].shape(d, *self.arguments(estimates))


def shapes(models: Sequence[Model], doses: ArrayLike) -> Array:
    """The models' standardised responses, one row per model."""
    return np.array([model.shape(doses) for model in models])
