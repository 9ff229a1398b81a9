"""The statistics that differ between kinds of response."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.endpoints.scales import Scale
from adaptive_poc.methods.stage_tests import StageTests


class Patients(NamedTuple):
    """The patients of one stage who have a response. Covariates are numeric columns.

    ``owners`` gives, for each of those columns, the name of the covariate that it stands for.
    """

    dose: Array
    response: Array
    covariates: Array | None = None
    exposure: Array | None = None
    owners: tuple[str, ...] = ()


class Fitted(NamedTuple):
    """A stage, and whether it took a correction for estimates that would be infinite."""

    stage: Stage
    corrected: bool = False


class Truth(NamedTuple):
    """What a batch of stages is drawn from, for all its trials or for each.

    ``means`` are on the scale of the analysis, and multiplied by ``sign`` so that larger is better.
    """

    means: Array
    sign: int
    sigma: Array
    dispersion: Array
    exposure: float


class Endpoint(ABC):
    """A kind of response: how a stage of it is fitted, tested and drawn."""

    name: ClassVar[str]  # as a design file gives it
    scale: ClassVar[Scale]

    # Of the keys that only some endpoints have: those that a design may give, those that a plan
    # must give, and those that a plan may give.
    design_keys: ClassVar[tuple[str, ...]] = ()
    needed_assumptions: ClassVar[tuple[str, ...]] = ()
    optional_assumptions: ClassVar[tuple[str, ...]] = ()

    # A true mean lies strictly between these.
    mean_limits: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    # Whether a patient's cell says yes or no, and not a number.
    reads_events: ClassVar[bool] = False
    # Whether the response has a standard deviation of its own, which its mean does not decide.
    has_sigma: ClassVar[bool] = False
    # Whether a stage is means with a pooled variance, and not estimates with their own.
    has_plain_means: ClassVar[bool] = False

    @abstractmethod
    def fit_patients(self, patients: Patients) -> Fitted:
        """Reduce one stage's patients to an estimate for each dose."""

    # The analysis

    stage_tests: ClassVar[type[StageTests]] = StageTests

    def contrast_groups(self, groups: Groups) -> Groups:
        """What of a stage its contrasts may depend on."""
        return groups

    def as_tested(self, stage: Stage) -> Stage:
        """A stage as ``stage_tests`` takes it."""
        return stage

    def tests_of_benefit(self, tests: StageTests, stage: Stage) -> StageTests:
        """A stage's constrained tests, in a form that a dose's harm cannot raise."""
        return tests

    def as_refitted(self, stage: Stage) -> Stage:
        """Stage 1 as the models are refitted to it."""
        return stage

    def as_estimated(self, stage: Stage) -> Stage:
        """A stage as the doses' limits and bounds take it."""
        return stage

    # Simulation

    @abstractmethod
    def draw(self, rng: Generator, doses: Array, n: Array, truth: Truth, count: int) -> Stage:
        """So many random stages, oriented as the truth is."""

    def can_draw(self, means: Array, dispersion: Array | float, exposure: float) -> bool:
        """Whether ``draw`` covers these mean responses."""
        return True
