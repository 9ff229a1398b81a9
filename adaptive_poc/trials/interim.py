"""The interim rule. A real trial and a batch of simulated ones go through this one class."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, Stage, allocate
from adaptive_poc.methods.adaptation import AdaptedModels, DoseSelection, adapt_models, select_doses
from adaptive_poc.methods.amct import AMCT, normal_scores
from adaptive_poc.methods.dose_claims import ClosedTest
from adaptive_poc.methods.stage_tests import StageTests
from adaptive_poc.numerics.probabilities import length
from adaptive_poc.numerics.screening import quick_score
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.doses import closed_test

_NO_DRIFT = 1e-6  # where Stage 1 shows no benefit, no size is enough: this gives the upper limit
_WHOLE_DIGITS = 6  # so that rounding error in a quotient adds no patient


@dataclass(frozen=True, eq=False)
class Interim:
    """What a design makes of Stage 1, worked out only as far as it is looked at.

    ``stage1`` is one trial or a batch, oriented so that larger is better. Unless ``accurate``, a
    batch's probabilities are computed by ``screening``.
    """

    design: Design
    stage1: Stage
    accurate: bool = True
    _fitted: dict[Any, AdaptedModels] = field(default_factory=dict, repr=False)
    _amcts: dict[Any, AMCT] = field(default_factory=dict, repr=False, init=False)

    @cached_property
    def contrasts1(self) -> Array:
        return self.design.contrasts(self.stage1)

    @cached_property
    def tests1(self) -> StageTests:
        """Stage 1's tests."""
        return self.tests(self.stage1, self.contrasts1)

    def tests(self, stage: Stage, contrasts: Array) -> StageTests:
        """The tests within a stage, with the design's sigma if it gives one."""
        kind = self.design.kind
        return kind.stage_tests(kind.as_tested(stage), contrasts, self.design.sigma, self.accurate)

    @cached_property
    def selection(self) -> DoseSelection:
        """Which doses go on."""
        design = self.design
        return select_doses(self.stage1.evened, design.delta, design.sigma, design.max_doses)

    @property
    def models(self) -> AdaptedModels:
        """The candidates, refitted."""
        return self._refit(skip_unused=False)

    def _refit(self, skip_unused: bool) -> AdaptedModels:
        """The fits are kept in ``_fitted``, which a copy under another threshold shares."""
        models, fit = self.design.oriented_models, self.design.fit
        stage1 = self.design.kind.as_refitted(self.stage1)
        key = stage1, repr(models), fit, False
        if skip_unused and key not in self._fitted:  # the fits of all trials would serve too
            key = stage1, repr(models), fit, True
        if key not in self._fitted:
            self._fitted[key] = adapt_models(stage1, models, fit, skip_unused)
        return self._fitted[key]

    @cached_property
    def n_stage2(self) -> Array | int:
        """The planned size of Stage 2, or the smallest within the limits that has the power.

        These are the patients to enrol, of whom ``expected_dropout`` may give no response.
        """
        design = self.design
        if design.resize_power is None or design.n_stage2_limits is None:
            return design.n_stage2
        shortfall = np.maximum(self._required_score + ndtri(design.resize_power), 0)
        factor = np.minimum(shortfall / np.maximum(self._drift, _NO_DRIFT), 1 / _NO_DRIFT) ** 2
        responses = np.ceil(design.n_stage2 * factor)
        enrolled = np.ceil(np.round(responses / (1 - design.expected_dropout), _WHOLE_DIGITS))
        return np.clip(enrolled, *design.stage2_range).astype(int)

    @cached_property
    def conditional_power(self) -> Array:
        """The rule's conditional power, at the size that it gives Stage 2.

        It is that of one z test, with the primary test's conditional error as its level, and the
        best Stage 2 contrast of Stage 1's estimates as its effect. For several contrasts this is
        an approximation; the level does not depend on it.
        """
        responses = self.n_stage2 * (1 - self.design.expected_dropout)
        drift = self._drift * np.sqrt(responses / self.design.n_stage2)
        return ndtr(drift - self._required_score)

    @cached_property
    def crosses(self) -> Array:
        """Whether the primary test crosses its efficacy boundary, which is final."""
        return self._is_crossed_by(self.tests1)

    def _is_crossed_by(self, tests: StageTests) -> Array:
        primary = self.design.primary
        return tests.crosses(primary.within, self.design.combination(primary.across).boundary)

    @cached_property
    def stops_early(self) -> Array:
        """Whether the trial stops with a signal.

        A design that asks only about a benefit goes on, unless the test for one crosses too.
        """
        if not (self.design.stop_needs_benefit and self.crosses.any()):
            return self.crosses
        own = self.design.kind.tests_of_benefit(self.tests1, self.stage1)
        return self.crosses & (self._is_crossed_by(own) | self.futile)

    @cached_property
    def futile(self) -> Array:
        """Whether the rule finds a Stage 2 futile. Crossing the efficacy boundary comes first."""
        if self.design.futility_power is None:
            return self.selection.stop
        return self.selection.stop | (self.conditional_power < self.design.futility_power)

    @cached_property
    def stop(self) -> Array:
        """Whether the trial stops, for efficacy or for futility."""
        return self.stops_early | self.futile

    def groups(self, total: int | Array | None = None) -> Groups:
        """Stage 2, of the rule's size or of another. A dose that is dropped has no patients.

        A trial that keeps no dose is given them all, so that it can stay in its batch.
        """
        size = self.n_stage2 if total is None else total
        return self._groups(size, self._groups1.information)

    @cached_property
    def _groups1(self) -> Groups:
        return self.design.kind.contrast_groups(self.stage1)

    def _groups(self, total: int | Array, information1: Array | None) -> Groups:
        doses, studied = self.stage1.doses, self.selection.kept | self.selection.stop[..., None]
        n = np.asfortranarray(allocate(total, studied, self.design.ratios(doses)))
        return self._sized(n, information1)

    def _sized(self, n: Array, information1: Array | None) -> Groups:
        """A Stage 2 whose patients each bring as much information as those of Stage 1 did."""
        information = None if information1 is None else n * information1 / self.stage1.n
        return Groups(self.stage1.doses, n, information=information)

    def contrasts(self, groups2: Groups) -> tuple[Array, Array]:
        """The contrasts of a Stage 2, as the rule gives it or as it was run, and their sources."""
        models = self._refit(skip_unused=self.stage1.means.ndim > 1)
        groups2 = self.design.kind.contrast_groups(groups2)
        return models.contrasts(groups2, self.design.contrast_kind != "optimal")

    def amct(self, name: str, sigma: float | None, plug_in: float | None = None) -> AMCT:
        """One of the AMCTs. ``amct_data`` gives the Stage 2 that it takes."""
        if name == "amct_normal_score":
            sigma = 1.0
        key = name, sigma, plug_in
        if key not in self._amcts:  # its conditional error is costly, and serves both analyses
            stage1 = amct_data(name, self.stage1)
            alpha, ratio = self.design.alpha, self.design.ratio
            self._amcts[key] = AMCT(stage1, self.contrasts1, alpha, sigma, plug_in, ratio)
        return self._amcts[key]

    @cached_property
    def _required_score(self) -> Array:
        """The primary test's conditional error, as a score."""
        design, primary = self.design, self.design.primary
        if primary.test == "agmct":
            score1 = self.tests1.score(primary.within)
            return design.combination(primary.across).required(score1)
        test = self.amct(primary.test, design.sigma)
        shape = self.stage1.means.shape[:-1]
        if self.accurate or not shape:
            return test.conditional_error.score
        return quick_score(test.base_law.flatten(shape), test.base_critical_value * np.ones(shape))

    @cached_property
    def _drift(self) -> Array:
        """The largest Stage 2 statistic to be expected at the planned size, were Stage 1 true."""
        groups = self._groups(self.design.n_stage2, self._groups1.own_information)
        contrasts, _ = self.contrasts(groups)
        stage1 = self.design.kind.as_tested(self.stage1.evened)
        effects = stage1.estimates(contrasts) / length(groups.loadings(contrasts))
        return effects.max(-1) / (self.design.sigma or stage1.sd)

    def closed_test(self, stage2: Stage, was_run: Array | bool = True) -> ClosedTest:
        """The test of each of the design's active doses against placebo.

        Stage 2 is not looked at in the trials where it was not run.
        """
        return closed_test(self.design, self.stage1, stage2, was_run)


def amct_data(name: str, stage: Stage) -> Stage:
    """A stage as one of the AMCTs takes it."""
    return normal_scores(stage) if name == "amct_normal_score" else stage
