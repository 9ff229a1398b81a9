"""Power, sample size and conditional power, all by the one simulation engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from adaptive_poc.core import checks
from adaptive_poc.core.checks import InputError
from adaptive_poc.core.models import Array, Model
from adaptive_poc.methods.gmct import WITHIN
from adaptive_poc.simulation.engine import Scenario, simulate
from adaptive_poc.simulation.procedures import Procedure, Trials
from adaptive_poc.trials.design import Design, check_shape
from adaptive_poc.trials.result import TrialResult

NO_EFFECT = "No effect"
MAX_TRUTHS = 30
LARGEST_GROUP = 10_000  # where the search for a sample size gives up
_MULTIPLES = (0.5, 0.75, 1, 1.5, 2)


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
    """

    sigma: float | None = None
    effect: float | None = None
    truths: Mapping[str, Sequence[float] | Model] = field(default_factory=dict)
    target_power: float = 0.8
    sizes: Sequence[int] = ()
    replications: int = 10_000
    seed: int = 1

    def __post_init__(self) -> None:
        for name in ("sigma", "effect"):
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name), above=0)
        checks.number("target_power", self.target_power, 0, 1)
        object.__setattr__(
            self, "replications", checks.whole("replications", self.replications, 10)
        )
        object.__setattr__(self, "seed", checks.whole("seed", self.seed, 0, 2**32 - 1))
        checks.sequence("sizes", self.sizes, 0, 30)
        if not isinstance(self.truths, Mapping):
            raise InputError("truths must map each true curve's name to its means or its model")
        for name in checks.sequence("truths", list(self.truths), 0, MAX_TRUTHS):
            if checks.text("a true curve's name", name) == NO_EFFECT:
                raise InputError(f"the name {NO_EFFECT!r} is taken: every plan has that curve")

    def scenarios(self, design: Design) -> list[Scenario]:
        """No effect and each true curve, at the design's sizes.

        All sizes of one curve share their random numbers, which keeps its power curve smooth.
        """
        sigma = self.sigma or design.sigma
        if sigma is None:
            raise InputError("a plan needs sigma: give --sigma, or sigma in the [plan] table")
        if self.target_power <= design.alpha:
            raise InputError(f"target_power must be above alpha, not {self.target_power:g}")
        curves: dict[str, Sequence[float] | Array] = {NO_EFFECT: np.zeros(len(design.doses))}
        for name, truth in (self.truths or {m.name: m for m in design.models}).items():
            curves[name] = (
                scaled_means(truth, design, self.effect) if isinstance(truth, Model) else truth
            )
        return [
            Scenario(name, means, sigma, design.n_stage1, design.n_stage2, stream=name)
            for name, means in curves.items()
        ]

    def stage1_sizes(self, design: Design) -> list[int]:
        """The sizes on the power curves, the design's among them."""
        k, least = len(design.doses), _smallest_group(design)
        sizes = [checks.whole("each of sizes", size, k * least) for size in self.sizes] or [
            k * max(least, round(design.n_stage1 * m / k)) for m in _MULTIPLES if m != 1
        ]
        return sorted({design.n_stage1, *sizes})


def scaled_means(model: Model, design: Design, effect: float | None) -> Array:
    """The model's means at the doses, with the best dose ``effect`` better than placebo's 0."""
    if effect is None:
        raise InputError(
            "a plan needs the best dose's benefit: give --effect, or effect in the [plan] table"
        )
    check_shape(model, design.doses)
    benefit = model.shape(design.doses) - model.shape(0)
    if benefit.max() <= 0:
        raise InputError(f"under model {model.name!r} no dose is better than placebo")
    return design.sign * checks.number("effect", effect, above=0) * benefit / benefit.max()


@dataclass(frozen=True, eq=False)
class Plan:
    """A design's operating characteristics. Every table has Monte Carlo errors.

    Attributes
    ----------
    power : DataFrame
        The rejection rate of each test, by true curve and size. Under no effect it is the level.
    interim : DataFrame
        The chance of stopping and of keeping each dose, by true curve and size.
    sample_size : DataFrame
        The smallest trial that reaches the target, for the primary test and its non-adaptive
        counterpart. The sizes are missing where no trial up to ``LARGEST_GROUP`` does.
    """

    design: Design
    assumptions: Assumptions
    scenarios: tuple[Scenario, ...]
    power: pd.DataFrame
    interim: pd.DataFrame
    sample_size: pd.DataFrame


def primary_procedures(design: Design) -> tuple[Procedure, Procedure]:
    """The design's primary test, and its counterpart in a non-adaptive trial."""
    primary, variance = design.primary, "known" if design.sigma else "unknown"
    within = primary.within if primary.test == "agmct" else "tippett"
    test = within if primary.test == "agmct" else primary.test
    return (
        Procedure("adaptive", variance, test, primary.across),
        Procedure("non-adaptive", variance, within, primary.across),
    )


def _smallest_group(design: Design) -> int:
    k = len(design.doses)
    return max(2, int(np.ceil((k + 1) / (k * design.ratio))))


def _resized(scenario: Scenario, design: Design, n_stage1: int) -> Scenario:
    return replace(scenario, n_stage1=n_stage1, n_stage2=round(n_stage1 * design.ratio))


def _stops(trials: Trials) -> Array:
    return trials.interim.stop


def _keeps(index: int, trials: Trials) -> Array:
    return trials.selection.kept[:, index]


def plan_design(design: Design, assumptions: Assumptions, workers: int = -1) -> Plan:
    """Simulate a design under its assumptions. Covariates enter only through a smaller sigma."""
    scenarios = assumptions.scenarios(design)
    run = partial(
        simulate,
        design,
        replications=assumptions.replications,
        seed=assumptions.seed,
        workers=workers,
    )
    adaptive, fixed = primary_procedures(design)
    names = [*WITHIN, *(t for t in ("amct", "amct_normal_score") if not design.unsupported(t))]
    tests = [adaptive._replace(test=t) for t in names] + [fixed._replace(test=t) for t in WITHIN]
    events = {f"keep {d:g}": partial(_keeps, i) for i, d in enumerate(design.doses) if i}
    grid = [_resized(s, design, n) for s in scenarios for n in assumptions.stage1_sizes(design)]
    outcomes: dict[Any, Any] = {test: test for test in tests}
    table = run(grid, outcomes | {"stop": _stops} | events).table()
    table = table.rename(columns={"n_per_stage": "n_stage1"})
    table.insert(2, "n_stage2", (table.n_stage1 * design.ratio).round().astype(int))

    is_test = table.outcome.isna()
    interim = table[~is_test].drop(columns=list(Procedure._fields))
    interim = interim.rename(columns={"outcome": "event", "rejection_rate": "probability"})
    sizes = [
        _sample_sizes(design, scenarios[1:], test, assumptions.target_power, run)
        for test in (adaptive, fixed)
    ]
    return Plan(
        design,
        assumptions,
        tuple(scenarios),
        table[is_test].drop(columns=["outcome", "across"]).reset_index(drop=True),
        interim[[*table.columns[:3], "event", "replications", "probability", "mc_se"]],
        pd.concat(sizes).sort_index(kind="stable").reset_index(drop=True),
    )


def _next_group(seen: dict[int, float], design: Design, target: float) -> int | None:
    """The next Stage 1 group size to try, or None once the smallest sufficient one is known.

    The normal score of the power is nearly linear in the square root of the size. The least
    step grows as guesses fail, so that the search is never much slower than bisection.
    """
    least = _smallest_group(design)
    if not seen:
        return int(np.clip(design.n_stage1 // len(design.doses), least, LARGEST_GROUP))
    high = min((m for m, power in seen.items() if power >= target), default=LARGEST_GROUP + 1)
    low = max((m for m in seen if m < high), default=least - 1)
    if high - low == 1:
        return None
    closest = min(seen, key=lambda m: (abs(seen[m] - target), -m))
    signal = ndtri(np.clip(seen[closest], design.alpha * 1.01, 1 - 1e-6)) - ndtri(design.alpha)
    guess = np.ceil(closest * ((ndtri(target) - ndtri(design.alpha)) / signal) ** 2)
    step = min(2 ** max(len(seen) - 4, 0), (high - low) // 2)
    return int(np.clip(guess, low + step, high - step))


def _sample_sizes(
    design: Design, scenarios: list[Scenario], test: Procedure, target: float, run: Any
) -> pd.DataFrame:
    k = len(design.doses)
    seen: dict[Scenario, dict[int, float]] = {scenario: {} for scenario in scenarios}
    while todo := {s: m for s in scenarios if (m := _next_group(seen[s], design, target))}:
        simulation = run([_resized(s, design, k * m) for s, m in todo.items()], [test])
        for (scenario, m), power in zip(todo.items(), simulation.rate(test).rate, strict=True):
            seen[scenario][m] = power

    # The delta method on the same straight line turns the error of a power into that of a size.
    z = ndtri(target)
    power_se = np.sqrt(target * (1 - target) / simulation.replications)
    relative_se = 2 * power_se * np.sqrt(2 * np.pi) * np.exp(z**2 / 2) / (z - ndtri(design.alpha))
    rows = []
    for scenario, powers in seen.items():
        row: dict[str, Any] = {"truth": scenario.truth, "design": test.design, "test": test.test}
        if m := min((m for m, power in powers.items() if power >= target), default=None):
            sized, power = _resized(scenario, design, k * m), powers[m]
            total = sized.n_stage1 + sized.n_stage2
            row |= {"n_stage1": sized.n_stage1, "n_stage2": sized.n_stage2, "n_total": total}
            row |= {"n_total_se": total * relative_se, "power": power}
            row["mc_se"] = np.sqrt(power * (1 - power) / simulation.replications)
        rows.append(row)
    sizes = ["n_stage1", "n_stage2", "n_total"]
    columns = ["truth", "design", "test", *sizes, "n_total_se", "power", "mc_se"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(sizes, "Int64"))


def conditional_power(
    result: TrialResult, sizes: Sequence[int] = (), replications: int = 10_000, seed: int = 1
) -> pd.DataFrame:
    """The primary test's chance of rejecting given Stage 1, against the size of Stage 2.

    The true means are taken to be Stage 1's, or to be half as far from placebo's. The first is
    optimistic, because the doses were kept for looking good. The stages keep their planned weights.
    """
    stage1, design = result.stage1, replace(result.design, doses=tuple(result.stage1.doses))
    if result.stop:
        raise InputError("the rule stops this trial, so it has no conditional power")
    least, count = len(design.doses) + 1, checks.whole("replications", replications, 10, 10**6)
    totals = [checks.whole("each of sizes", size, least) for size in sizes] or sorted(
        {max(least, round(design.n_stage2 * multiple)) for multiple in _MULTIPLES}
    )
    test, sigma = primary_procedures(design)[0], design.sigma or float(stage1.sd)
    rows = []
    for label, share in {"As in Stage 1": 1, "Half of that": 0.5}.items():
        trials = Trials(design, share * stage1.means, sigma, count, (seed,), observed=stage1)
        for total in totals:
            power = test(replace(trials, stage2_total=total)).mean()
            rows.append((label, total, power, np.sqrt(power * (1 - power) / count)))
    return pd.DataFrame(rows, columns=["effect", "n_stage2", "conditional_power", "mc_se"])
