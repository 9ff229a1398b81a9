"""A batch of simulated trials, and the tests that a simulation applies to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from adaptive_poc.core import checks
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage, pool
from adaptive_poc.methods import gmct
from adaptive_poc.methods.adaptation import AdaptedModels, DoseSelection
from adaptive_poc.methods.amct import AMCT, normal_scores
from adaptive_poc.methods.contrasts import contrast_statistics, correlation
from adaptive_poc.numerics import screening
from adaptive_poc.numerics.scores import score_of, t_score
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.interim import Interim

AMCTS = ("amct", "amct_true_sigma", "amct_normal_score")


@dataclass(frozen=True, eq=False)
class StageTests:
    """The GMCTs of one stage in a batch, each computed only if it is asked for."""

    stage: Stage
    contrasts: Array
    sigma: float | None
    accurate: bool = False

    @cached_property
    def df(self) -> Array:
        return np.array(np.inf) if self.sigma else self.stage.df

    @cached_property
    def statistics(self) -> Array:
        return contrast_statistics(self.contrasts, self.stage, self.sigma)

    @cached_property
    def _marginals(self) -> tuple[Array, Array]:
        single = t_score(self.statistics, self.df[..., None])
        return single, correlation(self.contrasts, self.stage)

    @cached_property
    def _maximum(self) -> screening.Event:
        return gmct.tippett_law(self.contrasts, self.stage, self.df), self.statistics.max(-1)

    def score(self, within: str) -> Array:
        """The stage's p-value, as a score."""
        if within == "fisher":
            return gmct.fisher_score(*self._marginals, self.df)
        if within == "inverse_normal":
            return gmct.inverse_normal_score(*self._marginals)
        law, largest = self._maximum
        if self.accurate or law.batch_shape() or not largest.ndim:
            return law.tail(largest).score
        return screening.tabulated_score(law, largest)

    def reaches(self, within: str, score: Array) -> Array:
        """Whether the stage's score is at least the given one."""
        if within == "tippett" and not self.accurate and self._maximum[0].batch_shape():
            return screening.rarer(self._maximum, score)
        return self.score(within) >= score


@dataclass(frozen=True, eq=False)
class Trials:
    """Trials under one design and one truth, worked out only as far as they are looked at.

    Responses are oriented so that larger is better.

    Parameters
    ----------
    means, sigma
        The true means at the design's doses, and the true standard deviation.
    count, seed
        The number of trials, and the entropy of their random numbers.
    accurate : bool
        Compute every probability as for a single analysis, without ``screening``.
    stage2_total : int or array, optional
        A size of Stage 2 chosen after Stage 1, for all trials or each. The planned weights stay.
    observed : Stage, optional
        A given Stage 1: one that all the trials share, for conditional power, or a batch.
    """

    design: Design
    means: Array
    sigma: float
    count: int
    seed: Sequence[int]
    accurate: bool = False
    stage2_total: int | Array | None = None
    observed: Stage | None = None
    _cache: dict[Any, Any] = field(default_factory=dict, init=False)

    def _once(self, key: tuple[Any, ...], make: Callable[[], Any]) -> Any:
        if key not in self._cache:
            self._cache[key] = make()
        return self._cache[key]

    def under(self, **changes: Any) -> "Trials":
        """The same random numbers under a changed design, for paired comparisons."""
        if all(getattr(self.design, key) == value for key, value in changes.items()):
            return self
        return self._once(
            tuple(changes.items()), lambda: replace(self, design=replace(self.design, **changes))
        )

    def draw(self, number: int, n: Array) -> Stage:
        """Stage 1 or 2 with the given group sizes."""
        rng, doses = np.random.default_rng([*self.seed, number]), np.array(self.design.doses)
        errors = rng.standard_normal((len(doses), self.count)).T / np.sqrt(np.maximum(n, 1))
        ss = self.sigma**2 * rng.chisquare(n.sum(-1) - (n > 0).sum(-1), self.count)
        return Stage(doses, n, self.means + self.sigma * errors, ss)

    @cached_property
    def stage1(self) -> Stage:
        return self.observed or self.draw(1, self.design.equal_groups(self.design.n_stage1).n)

    @cached_property
    def interim(self) -> Interim:
        return Interim(self.design, self.stage1)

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
        """Stage 2. It is drawn for a trial that stops too, which never counts as a rejection."""
        return self.draw(2, self.interim.groups(self.stage2_total).n)

    @cached_property
    def contrasts2(self) -> Array:
        return self.interim.contrasts(self.stage2)[0]

    @cached_property
    def fixed(self) -> Stage:
        """The non-adaptive trial: both stages' patients at all the doses."""
        return pool(self.stage1, self.draw(2, self.design.equal_groups(self.design.n_stage2).n))

    def known_sigma(self, variance: str) -> float | None:
        """What a test with ``"known"`` or ``"unknown"`` variance takes sigma to be."""
        return (self.design.sigma or self.sigma) if variance == "known" else None

    def tests(self, stage: str, variance: str) -> StageTests:
        """The GMCTs of ``"stage1"``, ``"stage2"`` or the ``"fixed"`` trial."""

        def make() -> StageTests:
            data = getattr(self, stage)
            contrasts = self.contrasts2 if stage == "stage2" else self.design.contrasts(data)
            return StageTests(data, contrasts, self.known_sigma(variance), self.accurate)

        return self._once((stage, variance), make)


class Procedure(NamedTuple):
    """A test, under the labels of the results tables. Called on trials, it says which reject.

    Parameters
    ----------
    design : {"adaptive", "non-adaptive"}
    variance : {"known", "unknown"}
    test : str
        A within-stage statistic, or for the adaptive design one of ``AMCTS``. With an unknown
        variance ``"amct"`` puts the Stage 1 estimate into b and q, and ``"amct_true_sigma"`` the
        true value.
    across : {"inverse_normal", "fisher"}
    """

    design: str
    variance: str
    test: str
    across: str = "inverse_normal"

    def __call__(self, trials: Trials) -> Array:
        checks.choice("variance", self.variance, ("known", "unknown"))
        if checks.choice("design", self.design, ("adaptive", "non-adaptive")) == "non-adaptive":
            within = checks.choice("test", self.test, gmct.WITHIN)
            return trials.tests("fixed", self.variance).reaches(
                within, score_of(trials.design.alpha)
            )
        if checks.choice("test", self.test, gmct.WITHIN + AMCTS) in AMCTS:
            return self.amct(trials) & ~trials.interim.stop
        return self.agmct(trials, trials.tests("stage2", self.variance))

    def agmct(self, trials: Trials, second: StageTests) -> Array:
        """The AGMCT's decisions with any Stage 2 tests."""
        design, across = trials.design, checks.choice("across", self.across, gmct.ACROSS)
        first = trials.tests("stage1", self.variance).score(self.test)
        needed = gmct.required_score(first, across, design.alpha, design.fraction)
        return second.reaches(self.test, needed) & ~trials.interim.stop

    def amct(self, trials: Trials) -> Array:
        """The AMCT's decisions, were no trial to stop.

        It rejects exactly when P(max >= observed | Stage 1) <= A, so no root finding is needed.
        """
        stage1, stage2, sigma = trials.stage1, trials.stage2, trials.known_sigma(self.variance)
        if self.test == "amct_normal_score":
            stage1, stage2, sigma = normal_scores(stage1), normal_scores(stage2), 1.0
        plug_in = trials.sigma if self.test == "amct_true_sigma" else None
        design, contrasts2 = trials.design, trials.contrasts2
        test = AMCT(stage1, trials.contrasts1, design.alpha, sigma, plug_in, design.ratio)
        law = test.conditional_law(stage2, contrasts2)
        observed = test.statistics(stage2, contrasts2).max(-1)
        if trials.accurate:
            return law.tail(observed).score >= test.conditional_error.score
        base = test.base_law, np.array(test.base_critical_value)
        return screening.rarer((law, observed), base)


PAPER_TESTS = (
    *(Procedure("adaptive", v, test) for v in ("known", "unknown") for test in gmct.WITHIN),
    Procedure("adaptive", "known", "amct"),
    *(Procedure("non-adaptive", v, test) for v in ("known", "unknown") for test in gmct.WITHIN),
)
