"""A response that is an event or none, compared on the scale of log odds."""

from numpy.random import Generator
from scipy.special import expit, logit

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.tally import Tally
from adaptive_poc.endpoints.base import Fitted, Patients, Truth
from adaptive_poc.endpoints.closed_forms import binary_stage, binary_tally
from adaptive_poc.endpoints.events import Events
from adaptive_poc.endpoints.regression import logistic
from adaptive_poc.endpoints.scales import Scale


class Binary(Events):
    """Logits, from the groups' events or from a logistic regression."""

    name = "binary"
    scale = Scale(logit, expit, "Event rate", "Odds ratio", is_ratio=True)
    design_keys = ("relevant_ratio", "covariates")
    needed_assumptions = ("placebo_rate",)
    mean_limits = (0, 1)
    reads_events = True

    def fit_patients(self, patients: Patients) -> Fitted:
        return logistic(patients.dose, patients.response, patients.covariates)

    @staticmethod
    def tally_of(n: Array, events: Array) -> Tally:
        return binary_tally(n, events)

    def draw_at_rates(
        self, rng: Generator, doses: Array, n: Array, rates: Array, truth: Truth, count: int
    ) -> Stage:
        return draw_events(rng, doses, n, rates, count)


def draw_events(rng: Generator, doses: Array, n: Array, rates: Array, count: int) -> Stage:
    """Draw each group's number of events."""
    events = rng.binomial(n, rates, (count, len(doses)))
    return binary_stage(doses, n, events)
