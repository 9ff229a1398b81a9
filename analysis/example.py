"""The numerical example as the library computes it: the notebooks' second opinion."""

from functools import cached_property

import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.methods.amct import AMCT, AMCTResult
from adaptive_poc.methods.gmct import WITHIN
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.interim import Interim
from analysis import paper


class Example:
    """The steps of Section 4, by the interim rule and the tests that the simulations use.

    The ``patients`` are regenerated from the seeds unless they are given. Stage 2 is analysed at
    the doses that it has.
    """

    def __init__(
        self,
        design: Design,
        seeds: tuple[int, int],
        sigma: float,
        patients: pd.DataFrame | None = None,
    ) -> None:
        self.design = design
        self.patients = paper.example_data(design, seeds, sigma) if patients is None else patients
        self.one, self.two = (paper.stage_of(self.patients, number) for number in (1, 2))
        self.rule = Interim(design, self.one)
        self.kept = self.one.doses[self.rule.selection.kept]
        c1, (self.c2, _) = self.rule.contrasts1, self.rule.contrasts(self.two)
        self.tests1 = self.rule.tests1.result
        self.tests2 = self.rule.tests(self.two, self.c2).result
        self.known = AMCT(self.one, c1, design.alpha, sigma, ratio=design.ratio)
        self.unknown = AMCT(self.one, c1[:2], design.alpha, plug_in=sigma, ratio=design.ratio)
        self.z_law = self.known.conditional_law(self.two, self.c2)
        self.t_law = self.unknown.conditional_law(self.two, self.c2[:2])

    @cached_property
    def z(self) -> AMCTResult:
        """The AMCT with a known variance."""
        return self.known.test(self.two, self.c2)

    @cached_property
    def t(self) -> AMCTResult:
        """The two-model AMCT with an unknown variance."""
        return self.unknown.test(self.two, self.c2[:2])

    def table_2(self, across: str) -> list[list[Array]]:
        """For each test within the stages, the statistic and the p-value across them."""
        combine = self.design.combination(across).combine
        tests = [combine(self.tests1.scores[w], self.tests2.scores[w]) for w in WITHIN]
        return [[test.statistic, test.p] for test in tests]
