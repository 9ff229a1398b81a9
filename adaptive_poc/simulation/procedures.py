"""The tests that a simulation applies to a batch of trials."""

from typing import NamedTuple

from adaptive_poc.core import checks
from adaptive_poc.core.models import Array
from adaptive_poc.methods import gmct
from adaptive_poc.methods.stage_tests import StageTests
from adaptive_poc.numerics.scores import score_of
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.trials.decision import decide
from adaptive_poc.trials.design import Design, Primary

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
        test = Primary("agmct", self.test, self.across)
        first = trials.tests("stage1", self.variance)
        return decide(trials.interim, test, first, second).reject & ~trials.interim.stop

    def amct(self, trials: Trials) -> Array:
        """The AMCT's decisions, were no trial to stop."""
        name, plug_in = self.test, None
        if name == "amct_true_sigma":
            name, plug_in = "amct", float(trials.sigma)
        first, second = (trials.tests(stage, self.variance) for stage in ("stage1", "stage2"))
        return decide(trials.interim, Primary(name), first, second, plug_in).reject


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
