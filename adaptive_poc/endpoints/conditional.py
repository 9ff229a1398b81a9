"""A binary response whose tests are conditional on each stage's total of events."""

from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.endpoints.binary import Binary
from adaptive_poc.methods.conditional import ConditionalTests, proportions


class ConditionalBinary(Binary):
    """The tests compare proportions, by their mid-p. The estimates are still logits."""

    stage_tests = ConditionalTests
    assumed = (
        "independent patients. The p-values are mid-p values given each stage's total of events, "
        "so their level is approximate"
    )
    test_for_few = ""
    level_caveat = ", approximately"
    correction = f"{Binary.correction}; the tests use the events themselves"
    set_test = "conditional tests of the largest difference from placebo"
    contrast_basis = "group sizes as run, and never its responses. They are of proportions"

    def contrast_groups(self, groups: Groups) -> Groups:
        return Groups(groups.doses, groups.n)

    def as_tested(self, stage: Stage) -> Stage:
        return proportions(stage)

    def as_refitted(self, stage: Stage) -> Stage:
        return stage.evened

    def why_unsteady(self, stage: Stage) -> str | None:
        return None

    def why_too_small(self, mean: float, patients: float, exposure: float) -> str | None:
        return None
