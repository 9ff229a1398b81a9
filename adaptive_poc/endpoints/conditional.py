"""Events and counts whose tests are conditional on each stage's responses, whoever had them."""

from dataclasses import replace

import numpy as np

from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.endpoints.base import Fitted, Patients
from adaptive_poc.endpoints.binary import Binary
from adaptive_poc.endpoints.count import Count
from adaptive_poc.endpoints.events import Events
from adaptive_poc.endpoints.regression import are_equal, centred, logistic
from adaptive_poc.methods.conditional import ConditionalTests, against_placebo
from adaptive_poc.methods.permutation import standardised
from adaptive_poc.methods.score_test import scored, scores
from adaptive_poc.methods.stage_tests import StageTests


class Conditional(Events):
    """The tests compare the groups' observed rates. The estimates stay those of the endpoint."""

    stage_tests = ConditionalTests

    def _with_scores(self, fitted: Fitted, patients: Patients) -> Fitted:
        """The stage, ready for the score test if its responses cannot be permuted."""
        stage, corrected = fitted
        if len(stage.doses) == 1 or (patients.covariates is None and are_equal(patients.exposure)):
            return fitted
        assert stage.tally
        group = np.searchsorted(stage.doses, patients.dose)
        time = np.ones(len(group)) if patients.exposure is None else patients.exposure
        dispersion = None if self.reads_events else np.array(stage.dispersion)
        covariates = centred(group, patients.covariates)
        found = scores(group, patients.response, covariates, np.log(time), dispersion)
        return Fitted(replace(stage, tally=replace(stage.tally, scores=found)), corrected)

    def contrast_groups(self, groups: Groups) -> Groups:
        return Groups(groups.doses, groups.n)

    def as_tested(self, stage: Stage) -> Stage:
        return scored(stage) if stage.tally and stage.tally.scores else standardised(stage)

    def tests_of_benefit(self, tests: StageTests, stage: Stage) -> StageTests:
        # Harm can lower the variance that all the groups share, and so raise a statistic.
        scores = against_placebo(stage, tests.accurate)
        return StageTests(scores, tests.contrasts, None, tests.accurate)

    def as_refitted(self, stage: Stage) -> Stage:
        return stage.evened

    def as_estimated(self, stage: Stage) -> Stage:
        """Maximum likelihood ignores what it has fitted. Allow for that as least squares does."""
        if self.reads_events and not stage.covariate_df:
            return stage  # these variances follow from the rates alone
        patients = stage.n.sum(-1)
        df = np.maximum(patients - stage.k - stage.covariate_df, 1)
        return replace(
            stage,
            information=stage.weights * (df / patients)[..., None],
            covariance=None if stage.covariance is None else stage.covariance * patients / df,
            estimates_df=df,
        )


class ConditionalBinary(Conditional, Binary):
    """Mid-p values given the total of events, or with covariates the score test."""

    def fit_patients(self, patients: Patients) -> Fitted:
        fitted = logistic(patients.dose, patients.response, patients.covariates, reduce_bias=True)
        return self._with_scores(fitted, patients)


class ConditionalCount(Conditional, Count):
    """An approximation to the law of the counts' permutations, or the score test."""

    def fit_patients(self, patients: Patients) -> Fitted:
        return self._with_scores(super().fit_patients(patients), patients)
