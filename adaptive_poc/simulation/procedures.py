"""The tests that a simulation applies to a batch of trials."""

from typing import NamedTuple

from adaptive_poc.core import validate
from adaptive_poc.core.models import Array
from adaptive_poc.methods import gmct
from adaptive_poc.methods.stage_tests import StageTests
from adaptive_poc.numerics.scores import score_of
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.trials.decision import decide
from adaptive_poc.trials.design import Design, Primary

DESIGNS = ("adaptive", "non-adaptive")
AMCTS = ("amct", "amct_true_sigma", "amct_normal_score")
ANY_DOSE = "any_dose"


class Procedure(NamedTuple):
    """A test, under the labels of the results tables. Called on trials, it says which reject.

    Parameters
    ----------
    design : {"adaptive", "non-adaptive"}
        Two stages with the interim rule, or one stage with as many patients.
    variance : {"known", "unknown"}
        Whether the test is given the true sigma.
    test : str
        A within-stage statistic, or for the adaptive design one of ``AMCTS``. With an unknown
        variance ``"amct"`` puts the Stage 1 estimate into b and q, and ``"amct_true_sigma"`` the
        true value. ``ANY_DOSE`` asks instead whether some dose is shown to beat placebo.
    across : {"inverse_normal", "fisher", "tippett"}
        How an AGMCT combines the stages.

    References
    ----------
    Ma and McDermott (2022), Biometrical Journal 64, 146-164, Section 5.

    Examples
    --------
    >>> from adaptive_poc import Design, Model, Procedure, Scenario
    >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=60, n_stage2=60)
    >>> rise = Scenario("rise", [0, 0.3, 0.6], sigma=1, n_stage1=60, n_stage2=60)
    >>> test = Procedure("adaptive", "unknown", "tippett")
    >>> test(rise.trials(design, count=100, seed=1)).shape
    (100,)
    """

    design: str
    variance: str
    test: str
    across: str = "inverse_normal"

    def __call__(self, trials: Trials) -> Array:
        validate.choice("variance", self.variance, ("known", "unknown"))
        is_adaptive = validate.choice("design", self.design, DESIGNS) == "adaptive"
        if self.test == ANY_DOSE:
            return (trials.doses_shown if is_adaptive else trials.doses_shown_if_fixed).max(-1)
        if not is_adaptive:
            within = validate.choice("test", self.test, gmct.WITHIN)
            return trials.tests("fixed", self.variance).reaches(
                within, score_of(trials.design.alpha)
            )
        if validate.choice("test", self.test, gmct.WITHIN + AMCTS) in AMCTS:
            return self.amct(trials) & ~trials.interim.futile
        return self.agmct(trials, trials.tests("stage2", self.variance))

    def agmct(self, trials: Trials, second: StageTests) -> Array:
        """The AGMCT's decisions with any Stage 2 tests."""
        test = Primary("agmct", self.test, self.across)
        first = trials.tests("stage1", self.variance)
        decision = decide(trials.interim, test, first, second)
        return decision.early | (decision.reject & ~trials.interim.futile)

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
