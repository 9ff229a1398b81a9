"""The interim rule after Stage 1 has been corrected. What it chose stays chosen.

Stage 2's p-value is uniform under no effect whatever its design was based on, so the level holds
when Stage 1's p-value uses other data than the choices did.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.methods.adaptation import AdaptedModels, DoseSelection
from adaptive_poc.trials.interim import Interim


class Choices(NamedTuple):
    """Stage 1 as the interim saw it, oriented, and the Stage 2 that it chose; none after a stop."""

    stage1: Stage
    stage2: Groups | None
    conditional_power: float


@dataclass(frozen=True, eq=False, kw_only=True)
class AsChosen(Interim):
    """The tests are those of ``stage1``. The doses, the sizes and the models are ``choices``."""

    choices: Choices

    @cached_property
    def _earlier(self) -> Interim:
        return Interim(self.design, self.choices.stage1, _fitted=self._fitted)

    @cached_property
    def selection(self) -> DoseSelection:
        found, (stage1, stage2, _) = self._earlier.selection, self.choices
        return replace(found, kept=np.isin(stage1.doses, stage2.doses)) if stage2 else found

    @cached_property
    def stop(self) -> Array:
        return np.array(self.choices.stage2 is None)

    @cached_property
    def conditional_power(self) -> Array:
        return np.array(self.choices.conditional_power)

    def _refit(self, skip_unused: bool) -> AdaptedModels:
        return self._earlier.models

    def groups(self, total: int | Array | None = None) -> Groups:
        stage1, stage2, _ = self.choices
        assert stage2
        n = (stage1.doses[:, None] == stage2.doses) @ stage2.n
        return self._earlier._sized(n, self._earlier._groups1.information)
