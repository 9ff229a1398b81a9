"""A batch of simulated trials."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage, allocate, pool
from adaptive_poc.endpoints.base import Truth
from adaptive_poc.methods.adaptation import AdaptedModels, DoseSelection
from adaptive_poc.methods.stage_tests import StageTests
from adaptive_poc.trials.columns import blank_outcome
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.doses import closed_test_of_one_stage
from adaptive_poc.trials.interim import Interim

# Changes of design that leave Stage 1's data as they are, so that its fits can be shared.
_AFTER_STAGE1 = {"alpha", "primary", "fit", "delta", "contrast_kind", "max_doses", "futility_power"}
_LAST_PATIENTS = 2  # dropout leaves a group at least these, so that it can be analysed


def after_dropout(rng: Generator, n: Array, dropout: float, count: int) -> Array:
    """The group sizes when each patient is lost with the same chance."""
    stay = rng.binomial(n, 1 - dropout, (count, n.shape[-1]))
    return np.asfortranarray(np.maximum(stay, np.minimum(n, _LAST_PATIENTS)))


def with_overrun(design: Design, n: Array, overrun: int) -> Array:
    """The patients whom Stage 2 enrols, if the rule asks for n. Those enrolled early count in n."""
    return np.maximum(n, design.groups(overrun).n)


def most_patients(design: Design, overrun: int) -> int:
    """The most that a trial can enrol. The overrun costs most if one active dose is kept."""
    every = np.eye(len(design.doses), dtype=bool)
    kept = every[0] | every[1:] if design.drops_doses else np.ones_like(every)
    n = allocate(design.stage2_range[1], kept, design.ratios(design.doses))
    return design.n_stage1 + int(with_overrun(design, n, overrun).sum(-1).max())


def as_analysed(design: Design, means: Array, dropout: float) -> tuple[Array, float]:
    """The true means and the dropout, once any blanks have been counted as an outcome."""
    outcome = blank_outcome(design.columns)
    return (means, dropout) if outcome is None else (means + dropout * (outcome - means), 0.0)


@dataclass(frozen=True, eq=False)
class Trials:
    """Trials under one design and one truth, worked out only as far as they are looked at.

    Responses are on the scale of the analysis, oriented so that larger is better. Estimates from
    a user's own model are simulated as normal means.

    Parameters
    ----------
    means, sigma
        The true means at the design's doses and the true standard deviation, for all or for each.
    count, seed
        The number of trials, and the entropy of their random numbers.
    accurate : bool
        Compute every probability as for a single analysis, without ``screening``.
    stage2_total : int or array, optional
        A size of Stage 2 in place of the rule's, for all trials or each. The planned weights stay.
    observed : Stage, optional
        A given Stage 1: one that all the trials share, for conditional power, or a batch.
    dropout, dispersion, exposure
        A patient's chance of giving no response, and for counts the k of the variance
        mean + k mean^2 and each patient's exposure.
    overrun : int
        The patients of Stage 2 who are enrolled at Stage 1's doses before the interim decides.
    rule : Interim, optional
        With one observed Stage 1, what was chosen from it.
    """

    design: Design
    means: Array
    sigma: float | Array
    count: int
    seed: Sequence[int]
    accurate: bool = False
    stage2_total: int | Array | None = None
    observed: Stage | None = None
    dropout: float = 0.0
    dispersion: float | Array = 0.0
    exposure: float = 1.0
    overrun: int = 0
    rule: Interim | None = None
    _cache: dict[Any, Any] = field(default_factory=dict, init=False)
    _tests1: dict[str, StageTests] = field(default_factory=dict, init=False)  # which copies share

    def once(self, key: tuple[Any, ...], make: Callable[[], Any]) -> Any:
        """Something that several outcomes share."""
        if key not in self._cache:
            self._cache[key] = make()
        return self._cache[key]

    def under(self, **changes: Any) -> "Trials":
        """The same random numbers under a changed design, for paired comparisons."""
        if all(getattr(self.design, key) == value for key, value in changes.items()):
            return self

        def make() -> Trials:
            other = replace(self, design=replace(self.design, **changes))
            if set(changes) <= _AFTER_STAGE1:
                interim = replace(self.interim, design=other.design)
                vars(other).update(stage1=self.stage1, interim=interim)
                if "contrast_kind" not in changes:
                    vars(other).update(_tests1=self._tests1)
            return other

        return self.once(("under", repr(changes)), make)

    def with_stage2(self, total: int | Array | None) -> "Trials":
        """The same Stage 1 and interim, with another size of Stage 2."""
        other = replace(self, stage2_total=total)
        vars(other).update(stage1=self.stage1, interim=self.interim, _tests1=self._tests1)
        return other

    def draw(self, number: int, n: Array) -> Stage:
        """Stage 1 or 2, with so many patients enrolled in each group."""
        design = self.design
        rng = np.random.default_rng([*self.seed, number])
        if self.dropout:
            n = after_dropout(rng.spawn(1)[0], n, self.dropout, self.count)
        sigma, dispersion = np.asarray(self.sigma), np.asarray(self.dispersion)
        truth = Truth(self.means, design.sign, sigma, dispersion, self.exposure)
        return design.kind.draw(rng, np.array(design.doses), n, truth, self.count)

    @cached_property
    def stage1(self) -> Stage:
        return self.observed or self.draw(1, self.design.groups(self.design.n_stage1).n)

    @cached_property
    def interim(self) -> Interim:
        return self.rule or Interim(self.design, self.stage1, self.accurate)

    @property
    def contrasts1(self) -> Array:
        return self.interim.contrasts1

    @property
    def selection(self) -> DoseSelection:
        return self.interim.selection

    @property
    def models(self) -> AdaptedModels:
        return self.interim.models

    @cached_property
    def stage2(self) -> Stage:
        """Stage 2. It is drawn for a trial that stops too, and never counts there."""
        n = self.interim.groups(self.stage2_total).n
        if self.overrun:
            counts = (n > 0) | (self.design.dropped_doses == "analyse")
            n = np.asfortranarray(counts * with_overrun(self.design, n, self.overrun))
        return self.draw(2, n)

    @cached_property
    def contrasts2(self) -> Array:
        return self.interim.contrasts(self.stage2)[0]

    @cached_property
    def fixed(self) -> Stage:
        """The non-adaptive trial: both stages' patients at all the doses."""
        design = self.design
        first, second = design.groups(design.n_stage1).n, design.groups(design.n_stage2).n
        if not design.kind.has_sigma:
            # Estimates of rates cannot be pooled, so this trial is drawn anew.
            return self.draw(3, first + second)
        return pool(self.stage1, self.draw(2, second))

    def known_sigma(self, variance: str) -> float | None:
        """What a test with ``"known"`` or ``"unknown"`` variance takes sigma to be."""
        if variance == "unknown" or not self.design.kind.has_sigma:
            return None
        return self.design.sigma or float(self.sigma)

    def tests(self, stage: str, variance: str) -> StageTests:
        """The GMCTs of ``"stage1"``, ``"stage2"`` or the ``"fixed"`` trial."""

        def make() -> StageTests:
            data = getattr(self, stage)
            contrasts = self.contrasts2 if stage == "stage2" else self.design.contrasts(data)
            kind, sigma = self.design.kind, self.known_sigma(variance)
            return kind.stage_tests(kind.as_tested(data), contrasts, sigma, self.accurate)

        if stage != "stage1":
            return self.once((stage, variance), make)
        if variance not in self._tests1:
            self._tests1[variance] = make()
        return self._tests1[variance]

    @cached_property
    def doses_shown(self) -> Array:
        """Whether each active dose is shown to beat placebo."""
        rule = self.interim
        shown = rule.closed_test(self.stage2, was_run=~rule.stops_early).shown()
        return shown & (rule.stops_early | ~rule.futile)[..., None]

    @cached_property
    def doses_shown_if_fixed(self) -> Array:
        """The same in the non-adaptive trial."""
        return closed_test_of_one_stage(self.design, self.fixed).shown()
