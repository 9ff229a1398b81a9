"""Events and counts whose tests are conditional on each stage's responses, whoever had them."""

from adaptive_poc.core.checks import InputError
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.endpoints.base import Fitted, Patients
from adaptive_poc.endpoints.binary import Binary
from adaptive_poc.endpoints.count import Count
from adaptive_poc.endpoints.events import Events
from adaptive_poc.endpoints.regression import are_equal
from adaptive_poc.methods.conditional import ConditionalTests, against_placebo
from adaptive_poc.methods.permutation import standardised
from adaptive_poc.methods.stage_tests import StageTests


class Conditional(Events):
    """The tests compare the groups' observed rates. The estimates stay those of the endpoint."""

    stage_tests = ConditionalTests
    better_test = ""
    level_caveat = ", approximately"
    set_test = "conditional tests of the largest difference from placebo"

    def contrast_groups(self, groups: Groups) -> Groups:
        return Groups(groups.doses, groups.n)

    def as_tested(self, stage: Stage) -> Stage:
        return standardised(stage)

    def tests_of_benefit(self, tests: StageTests, stage: Stage) -> StageTests:
        # Harm can lower the variance that all the groups share, and so raise a statistic.
        scores = against_placebo(stage, tests.accurate)
        return StageTests(scores, tests.contrasts, None, tests.accurate)

    def as_refitted(self, stage: Stage) -> Stage:
        return stage.evened

    def why_unsteady(self, stage: Stage) -> str | None:
        return None


class ConditionalBinary(Conditional, Binary):
    """Mid-p values, given the total of events."""

    assumed = (
        "independent patients. The p-values are mid-p values given each stage's total of events, "
        "so their level is approximate"
    )
    correction = f"{Binary.correction}; the tests use the events themselves"
    contrast_basis = "group sizes as run, and never its responses. They are of proportions"


class ConditionalCount(Conditional, Count):
    """An approximation to the law of the counts' permutations."""

    assumed = (
        "independent patients. The p-values approximate those of permuting each stage's counts, "
        "so their level is approximate"
    )
    correction = f"{Count.correction}; the tests use the counts themselves"
    contrast_basis = "group sizes as run, and never its responses. They are of observed rates"

    def fit_patients(self, patients: Patients) -> Fitted:
        if not are_equal(patients.exposure):
            raise InputError(
                "the times at risk differ, so the counts cannot be permuted: the conditional test "
                'would not keep its level. Use event_test = "wald", whose report states its level'
            )
        return super().fit_patients(patients)
