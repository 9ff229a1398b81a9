"""A new kind of response is one class: this one is read, analysed, reported and planned."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from adaptive_poc import Design, InputError, Model, analyse, plan, read_trial
from adaptive_poc.core.stage import summarise
from adaptive_poc.endpoints.base import Endpoint, Fitted
from adaptive_poc.endpoints.normal import draw_means
from adaptive_poc.endpoints.registry import ENDPOINTS
from adaptive_poc.endpoints.scales import Scale
from adaptive_poc.reports.plan_report import PlanReport
from adaptive_poc.reports.trial_report import TrialReport


class LogNormal(Endpoint):
    name = "lognormal"
    scale = Scale(np.log, np.exp, "Geometric mean", "Ratio of geometric means", is_ratio=True)
    design_keys = ("relevant_ratio", "covariates")
    needed_assumptions = ("sigma", "placebo_rate")
    mean_limits = (0, np.inf)
    has_sigma = has_plain_means = True
    assumed = "logarithms that are normal with one variance"

    def check_responses(self, responses, cells):
        cells.refuse(responses <= 0, "is not above 0")

    def fit_patients(self, patients):
        return Fitted(summarise(patients.dose, np.log(patients.response), patients.covariates))

    def draw(self, rng, doses, n, truth, count):
        return draw_means(rng, doses, n, truth.means, truth.sigma, count)

    def noise_text(self, sigma, dispersion, exposure):
        return f"The logarithms have standard deviation {sigma:g}."


LOGS = Design([0, 0.2, 0.6], [Model("emax", {"ed50": 0.2})], 72, 120, relevant_effect=np.log(2))


@pytest.fixture
def lognormal(monkeypatch):
    monkeypatch.setitem(ENDPOINTS, LogNormal.name, LogNormal())
    return replace(LOGS, endpoint="lognormal", relevant_effect=None, relevant_ratio=2)


def test_its_trial_is_that_of_its_logarithms(lognormal, trial):
    logs = trial[trial.dose.isin(LOGS.doses)]
    data = read_trial(logs.assign(response=np.exp(logs.response)), lognormal)
    result, expected = analyse(data, lognormal), analyse(logs, LOGS)
    np.testing.assert_allclose(result.dose_claims.p, expected.dose_claims.p)
    assert result.target_dose == pytest.approx(expected.target_dose)
    page = "".join(part.html for part in TrialReport(result, data).sections())
    assert "Ratio of geometric means against placebo" in page
    assert LogNormal.assumed in page


def test_its_values_are_checked(lognormal, trial):
    with pytest.raises(InputError, match="is not above 0"):
        read_trial(trial[trial.dose.isin(LOGS.doses)], lognormal)


def test_its_plan_is_that_of_its_logarithms(lognormal):
    common = {"sigma": 1.5, "replications": 100, "sizes": [72], "workers": 1}
    found = plan(lognormal, placebo_rate=1, effect=1.5, **common)
    pd.testing.assert_frame_equal(found.power, plan(LOGS, effect=np.log(2.5), **common).power)
    assert "logarithms have standard deviation 1.5" in repr(list(PlanReport(found).assumptions()))
