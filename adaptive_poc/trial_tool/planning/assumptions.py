"""What a plan assumes: the true curves, the noise, and the sizes to try."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import gcd

import numpy as np

from adaptive_poc.core import validate
from adaptive_poc.core.models import Array, Model
from adaptive_poc.core.validate import InputError
from adaptive_poc.methods.dose_claims import MAX_ACTIVE_DOSES
from adaptive_poc.simulation.batch import as_analysed
from adaptive_poc.simulation.engine import Scenario
from adaptive_poc.simulation.procedures import ANY_DOSE
from adaptive_poc.trial_tool.doses.curve import first_reach
from adaptive_poc.trials.design import Design, check_shape

NO_EFFECT = "No effect"
MAX_TRUTHS = 30
MULTIPLES = (0.5, 0.75, 1, 1.5, 2)  # of a planned size: the others that are tried by default
_LARGEST_BLOCK = 50  # patients; an allocation that needs more is met by rounding
_LARGEST_STEP = 2  # patients for each dose, on average: a larger block overshoots a sample size
_FINE_GRID = 2001  # doses at which a true curve is searched for its target


@dataclass(frozen=True)
class Assumptions:
    """What a plan assumes; the ``[plan]`` table of a design file.

    Parameters
    ----------
    sigma : float, optional
        The true standard deviation; by default the design's.
    effect : float, optional
        The benefit of the best dose over placebo. It scales the design's candidates into true
        curves where ``truths`` is empty.
    truths : mapping, optional
        By name, the true means at the design's doses, or a ``Model`` to be scaled to ``effect``.
    sizes : sequence of int, optional
        The Stage 1 totals on the power curves; by default half to twice the design's.
    dropout : float
        Each patient's chance of giving no response, whatever the dose and the response.
    placebo_rate : float, optional
        For binary and count endpoints. ``effect`` is then a difference of rates.
    dispersion, exposure : float, optional
        For counts: the k of the variance mean + k mean^2, and each patient's exposure (1).
    effects : mapping, optional
        By name, the effect of a true model that has its own.
    target : {"signal", "any_dose"}
        What the sample size is to show: a signal by the primary test, or that some dose works.
    overrun : int
        The patients who are enrolled at Stage 1's doses before the interim decides.
    """

    sigma: float | None = None
    effect: float | None = None
    truths: Mapping[str, Sequence[float] | Model] = field(default_factory=dict)
    target_power: float = 0.8
    sizes: Sequence[int] = ()
    replications: int = 10_000
    seed: int = 1
    dropout: float = 0.0
    placebo_rate: float | None = None
    dispersion: float | None = None
    exposure: float | None = None
    effects: Mapping[str, float] = field(default_factory=dict)
    target: str = "signal"
    overrun: int = 0

    def __post_init__(self) -> None:
        for name in ("sigma", "effect", "placebo_rate", "exposure"):
            validate.optional_positive(name, getattr(self, name))
        validate.at_least_zero("dispersion", 0 if self.dispersion is None else self.dispersion)
        validate.at_least_zero("dropout", self.dropout, below=1)
        validate.choice("target", self.target, ("signal", ANY_DOSE))
        validate.number("target_power", self.target_power, 0, 1)
        object.__setattr__(
            self, "replications", validate.whole("replications", self.replications, 10)
        )
        object.__setattr__(self, "seed", validate.whole("seed", self.seed, 0, 2**32 - 1))
        object.__setattr__(self, "overrun", validate.whole("overrun", self.overrun, 0))
        validate.sequence("sizes", self.sizes, 0, 30)
        if not isinstance(self.truths, Mapping):
            raise InputError("truths must map each true curve's name to its means or its model")
        for name in validate.sequence("truths", list(self.truths), 0, MAX_TRUTHS):
            if validate.text("a true curve's name", name) == NO_EFFECT:
                raise InputError(f"the name {NO_EFFECT!r} is taken: every plan has that curve")

    def scenarios(self, design: Design) -> list[Scenario]:
        """No effect and each true curve, at the design's sizes.

        All sizes of one curve share their random numbers, which keeps its power curve smooth.
        """
        self._check_fit(design)
        sigma, placebo = self.sigma or design.sigma or 1.0, self.placebo_rate or 0.0
        curves: dict[str, Sequence[float] | Array] = {
            NO_EFFECT: np.full(len(design.doses), placebo)
        }
        for name, truth in self.curves(design).items():
            curves[name] = self.means(name, design) if isinstance(truth, Model) else truth
        conduct = self.dropout, self.dispersion or 0.0, self.exposure or 1.0, self.overrun
        return [
            Scenario(name, means, sigma, design.n_stage1, design.n_stage2, name, *conduct)
            for name, means in curves.items()
        ]

    def _check_fit(self, design: Design) -> None:
        """Refuse an assumption that the endpoint needs and lacks, or has no use for."""
        kind = design.kind
        allowed = kind.needed_assumptions + kind.optional_assumptions
        for name in ("sigma", "placebo_rate", "dispersion", "exposure"):
            given = getattr(self, name) is not None
            if name in kind.needed_assumptions and not given and not design.sigma:
                option = name.replace("_", "-")
                raise InputError(
                    f"a plan needs {name}", f"give --{option}, or {name} in the [plan] table"
                )
            if given and name not in allowed:
                raise InputError(f"{name} does not apply to endpoint = {design.endpoint!r}")
        if self.placebo_rate is not None:
            validate.number("placebo_rate", self.placebo_rate, *kind.mean_limits)
        if self.target == ANY_DOSE and len(design.doses) - 1 > MAX_ACTIVE_DOSES:
            raise InputError(
                f'target = "{ANY_DOSE}" needs the claims about doses, which are computed for at '
                f"most {MAX_ACTIVE_DOSES} active doses"
            )
        if self.target_power <= design.alpha:
            raise InputError(f"target_power must be above alpha, not {self.target_power:g}")

    def curves(self, design: Design) -> Mapping[str, Sequence[float] | Model]:
        """The true curves by name: those listed, or else the design's candidates."""
        return self.truths or {model.name: model for model in design.models}

    def means(self, name: str, design: Design, doses: Array | None = None) -> Array:
        """The means of a true curve that is a model, at the design's doses or at others."""
        model, effect = self.curves(design)[name], self.effects.get(name, self.effect)
        assert isinstance(model, Model)
        return scaled_means(model, design, effect, self.placebo_rate or 0.0, doses)

    def target_dose(self, scenario: Scenario, design: Design) -> float:
        """A true curve's target dose, or NaN. Listed means are joined by straight lines."""
        doses, means = np.array(design.doses), np.array(scenario.means, dtype=float)
        if isinstance(self.curves(design).get(scenario.truth), Model):
            doses = np.linspace(0, doses[-1], _FINE_GRID)
            means = self.means(scenario.truth, design, doses)
        curve = design.sign * design.scale.link(as_analysed(design, means, self.dropout)[0])
        return float(first_reach(doses, curve - curve[0], design.relevant_benefit or np.inf))

    def stage1_sizes(self, design: Design) -> list[int]:
        """The sizes on the power curves, the design's among them."""
        sizes = [validate.whole("each of sizes", n, fewest_blocks(design, 1)) for n in self.sizes]
        if not sizes:
            step, least = block(design), fewest_blocks(design)
            blocks = [round(design.n_stage1 * m / step) for m in MULTIPLES if m != 1]
            sizes = [step * max(least, count) for count in blocks]
        return sorted({design.n_stage1, *sizes})


def helpful_doses(design: Design, scenario: Scenario) -> Array:
    """Whether each active dose is truly better than placebo."""
    return design.sign * (np.array(scenario.means[1:]) - scenario.means[0]) > 0


def block(design: Design) -> int:
    """The fewest patients that Stage 1's allocation shares out exactly."""
    ratios = design.allocation or ()
    if ratios and all(ratio == int(ratio) for ratio in ratios):
        patients = int(sum(ratios)) // gcd(*map(int, ratios))
        if patients <= _LARGEST_BLOCK:
            return patients
    return len(design.doses)


def size_step(design: Design) -> int:
    """The patients by which Stage 1 grows in the search for a sample size.

    That is a whole block if it is small. Otherwise the allocation is met by rounding.
    """
    doses = len(design.doses)
    return block(design) if block(design) <= _LARGEST_STEP * doses else doses


def fewest_blocks(design: Design, size: int | None = None) -> int:
    """The smallest Stage 1 with which both stages can be analysed, in blocks of this size."""
    return int(np.ceil(design.smallest_stage / ((size or block(design)) * min(design.ratio, 1))))


def scaled_means(
    model: Model,
    design: Design,
    effect: float | None,
    placebo: float = 0.0,
    doses: Array | None = None,
) -> Array:
    """The model's means, with the design's best dose ``effect`` better than placebo.

    The effect is on the response's own scale, and the shape on that of the analysis.
    """
    if effect is None:
        raise InputError(
            "a plan needs the best dose's benefit", "give --effect, or effect in the [plan] table"
        )
    check_shape(model, design.doses)
    peak = np.max(model.shape(design.doses) - model.shape(0))
    if peak <= 0:
        raise InputError(f"under model {model.name!r} no dose is better than placebo")
    best = placebo + design.sign * validate.number("effect", effect, above=0)
    with np.errstate(all="ignore"):
        low, high = design.scale.link(np.array([placebo, best]))
    if not np.isfinite(high):
        raise InputError(f"placebo_rate and effect give the best dose the impossible rate {best:g}")
    benefit = model.shape(design.doses if doses is None else doses) - model.shape(0)
    return design.scale.inverse(low + (high - low) * benefit / peak)
