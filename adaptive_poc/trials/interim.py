"""The interim rule. A real trial and a batch of simulated ones go through this one class."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, Stage, allocate
from adaptive_poc.methods.adaptation import AdaptedModels, DoseSelection, adapt_models, select_doses
from adaptive_poc.trials.design import Design


@dataclass(frozen=True, eq=False)
class Interim:
    """What a design makes of Stage 1, worked out only as far as it is looked at.

    ``stage1`` is one trial or a batch, oriented so that larger is better.
    """

    design: Design
    stage1: Stage

    @cached_property
    def contrasts1(self) -> Array:
        return self.design.contrasts(self.stage1)

    @cached_property
    def selection(self) -> DoseSelection:
        """Which doses go on."""
        return select_doses(self.stage1, self.design.delta, self.design.sigma)

    @cached_property
    def models(self) -> AdaptedModels:
        """The candidates, refitted."""
        return adapt_models(self.stage1, self.design.oriented_models, self.design.fit)

    @cached_property
    def stop(self) -> Array:
        """Whether the trial stops for futility."""
        return self.selection.stop

    def groups(self, total: int | Array | None = None) -> Groups:
        """Stage 2, of the rule's size or of another. A dose that is dropped has no patients.

        A trial that keeps no dose is given them all, so that it can stay in its batch.
        """
        studied = self.selection.kept | self.selection.stop[..., None]
        n = allocate(self.design.n_stage2 if total is None else total, studied)
        return Groups(self.stage1.doses, np.asfortranarray(n))

    def contrasts(self, groups2: Groups) -> tuple[Array, Array]:
        """The contrasts of a Stage 2, as the rule gives it or as it was run, and their sources."""
        return self.models.contrasts(groups2)
