"""What the rest of the library asks of a kind of response."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from adaptive_poc.core.cells import Cells, require
from adaptive_poc.core.checks import InputError
from adaptive_poc.core.columns import Columns
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.endpoints.scales import Scale
from adaptive_poc.methods.stage_tests import StageTests

_LARGEST_GROUP = 10**9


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
    """A kind of response.

    A new kind is a subclass that is listed in ``registry.ENDPOINTS``. It sets the attributes that
    have no default, and writes the abstract methods. The defaults suit estimates with asymptotic
    tests, from one number for each patient.
    """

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

    # The words of warnings and reports.
    assumed: ClassVar[str]  # "The tests assume ..."
    correction: ClassVar[str] = ""  # "In Stage 1 ...", after a fit that was corrected
    undrawable: ClassVar[str] = ""  # why ``can_draw`` said no
    level_caveat: ClassVar[str] = " in large samples"

    def check_names(self, names: Columns) -> None:
        """Refuse keys of ``[columns]`` that have no meaning for this response."""
        if (names.event or names.no_event) and not self.reads_events:
            raise InputError(
                f"[columns] event and no_event do not apply to endpoint = {self.name!r}"
            )

    # One row for each patient

    def patient_columns(self, names: Columns) -> dict[str, str]:
        """The column of the response, by role; empty if rows of patients cannot be analysed."""
        return {"response": names.response}

    def check_responses(self, responses: Array, cells: Cells) -> None:
        """Refuse values that no patient can have. NaN is a missing response."""
        return

    @abstractmethod
    def fit_patients(self, patients: Patients) -> Fitted:
        """Reduce one stage's patients to an estimate for each dose."""

    def why_corrected(self, patients: Patients) -> str:
        """What follows "In Stage 1", after a fit to these patients that was corrected."""
        return self.correction

    # One row for each group

    def group_layouts(self, names: Columns) -> list[dict[str, str]]:
        """The sets of columns that would do, by role, best first; none if groups will not do."""
        return []

    def further_group_columns(self, names: Columns, has: Callable[[str], bool]) -> dict[str, str]:
        """The optional columns to read, by role. ``has`` says whether the file has one."""
        return {}

    def check_groups(self, rows: pd.DataFrame, cells: Mapping[str, Cells]) -> None:
        """Refuse values that no group can have. Both arguments have a column for each role."""
        if "n" in rows:
            is_size = rows.n.between(1, _LARGEST_GROUP) & (rows.n % 1 == 0)
            require(cells["n"], is_size, "is not a group size")

    def group_assumptions(self, rows: pd.DataFrame) -> Iterator[str]:
        """What is assumed for want of a column."""
        yield from ()

    def fit_groups(self, rows: pd.DataFrame) -> Fitted:
        """One stage from its rows, in the file's order. They have a ``dose`` and an ``n``."""
        raise InputError(f"endpoint = {self.name!r} needs one row for each patient")

    # The analysis

    stage_tests: ClassVar[type[StageTests]] = StageTests
    better_test: ClassVar[str] = ""  # a further sentence, where these tests do badly

    def contrast_groups(self, groups: Groups) -> Groups:
        """What of a stage its contrasts may depend on."""
        return groups

    def as_tested(self, stage: Stage) -> Stage:
        """A stage as ``stage_tests`` takes it."""
        return stage

    def tests_of_benefit(self, tests: StageTests, stage: Stage) -> StageTests:
        """A stage's constrained tests, in a form that a dose's harm cannot raise."""
        return tests

    def why_unsteady(self, stage: Stage) -> str | None:
        """Why a stage's tests may turn against the evidence, if they may."""
        return None

    def as_refitted(self, stage: Stage) -> Stage:
        """Stage 1 as the models are refitted to it."""
        return stage

    def as_estimated(self, stage: Stage) -> Stage:
        """A stage as the doses' limits and bounds take it."""
        return stage

    def stage_record(self, stage: Stage, sign: int) -> dict[str, Any]:
        """What results.json holds of a stage, beyond what every endpoint has."""
        return {}

    def recorded_stage(
        self, stored: Mapping[str, Any], n: Array, covariance: Array | None
    ) -> Stage:
        """A stage from its part of results.json, as far as the interim rule looks at it."""
        doses, means, df = stored["doses"], stored["means"], stored["df"] or np.inf
        return Stage.from_estimates(doses, n, means, se=stored["se"], covariance=covariance, df=df)

    def stage_remark(self, stage: Stage, digits: int) -> str:
        """A sentence for the caption of a stage's groups."""
        return ""

    def estimation(self, adjusted: bool) -> str:
        """For a protocol: how a stage gives estimates y, their covariance V and their df.

        ``adjusted`` says whether there are covariates.
        """
        return "**[TO COMPLETE: how a stage gives y, V and ν.]**"

    # Simulation

    @abstractmethod
    def draw(self, rng: Generator, doses: Array, n: Array, truth: Truth, count: int) -> Stage:
        """So many random stages, oriented as the truth is."""

    def can_draw(self, means: Array, dispersion: Array | float, exposure: float) -> bool:
        """Whether ``draw`` covers these mean responses."""
        return True

    def check_drawable(self, means: Array, dispersion: float, exposure: float) -> None:
        """Refuse a plan whose mean responses ``draw`` does not cover."""
        if not self.can_draw(means, dispersion, exposure):
            raise InputError(self.undrawable)

    @abstractmethod
    def noise_text(self, sigma: float, dispersion: float, exposure: float) -> str:
        """A sentence on how a plan's responses vary."""
