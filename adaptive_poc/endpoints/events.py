"""What binary and count responses share: event rates, compared as ratios."""

from abc import abstractmethod

from numpy.random import Generator

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage, oriented
from adaptive_poc.core.tally import Tally
from adaptive_poc.endpoints.base import Endpoint, Truth


class Events(Endpoint):
    """A response whose mean is a rate of events."""

    @abstractmethod
    def draw_at_rates(
        self, rng: Generator, doses: Array, n: Array, rates: Array, truth: Truth, count: int
    ) -> Stage:
        """So many random stages, in the response's own direction."""

    def draw(self, rng: Generator, doses: Array, n: Array, truth: Truth, count: int) -> Stage:
        rates = self.scale.inverse(truth.sign * truth.means)
        stage = self.draw_at_rates(rng, doses, n, rates, truth, count)
        return oriented(stage, truth.sign)

    @staticmethod
    @abstractmethod
    def tally_of(n: Array, events: Array) -> Tally:
        """The tally of groups with so many patients and events."""
