"""The tests that a simulation applies to a batch of trials."""

from functools import partial
from typing import NamedTuple

import numpy as np

from adaptive_poc.core import checks
from adaptive_poc.core.models import Array
from adaptive_poc.methods import gmct
from adaptive_poc.methods.combination import required_score
from adaptive_poc.methods.stage_tests import StageTests
from adaptive_poc.numerics import screening
from adaptive_poc.numerics.scores import score_of
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.interim import amct_data

AMCTS = ("amct", "amct_true_sigma", "amct_normal_score")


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
    across : {"inverse_normal", "fisher", "tippett"}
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
        design = trials.design
        required = partial(
            required_score, across=self.across, alpha=design.alpha, fraction=design.fraction
        )
        first = trials.tests("stage1", self.variance)
        return first.followed_by(second, self.test, required) & ~trials.interim.stop

    def amct(self, trials: Trials) -> Array:
        """The AMCT's decisions, were no trial to stop.

        It rejects exactly when P(max >= observed | Stage 1) <= A, so no root finding is needed.
        """
        plug_in = float(trials.sigma) if self.test == "amct_true_sigma" else None
        test = trials.interim.amct(self.test, trials.known_sigma(self.variance), plug_in)
        stage2, contrasts2 = amct_data(self.test, trials.stage2), trials.contrasts2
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


def primary_procedures(design: Design) -> tuple[Procedure, Procedure]:
    """The design's primary test, and its counterpart in a non-adaptive trial."""
    primary, variance = design.primary, "known" if design.sigma else "unknown"
    within = primary.within if primary.test == "agmct" else "tippett"
    test = within if primary.test == "agmct" else primary.test
    return (
        Procedure("adaptive", variance, test, primary.across),
        Procedure("non-adaptive", variance, within, primary.across),
    )
