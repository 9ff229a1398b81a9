"""What binary and count responses share: event rates, compared as ratios."""

from abc import abstractmethod
from typing import Any

from numpy.random import Generator

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage, oriented
from adaptive_poc.endpoints.base import Endpoint, Truth

FEW_EVENTS = 5  # expected in a group; notebook 08 measures the level below it


class Events(Endpoint):
    """A response whose mean is a rate of events."""

    @abstractmethod
    def expected_events(self, rate: float, exposure: float) -> float:
        """What one patient is expected to add to the events that the tests rest on."""

    @abstractmethod
    def draw_at_rates(
        self, rng: Generator, doses: Array, n: Array, rates: Array, truth: Truth, count: int
    ) -> Stage:
        """So many random stages, in the response's own direction."""

    def draw(self, rng: Generator, doses: Array, n: Array, truth: Truth, count: int) -> Stage:
        rates = self.scale.inverse(truth.sign * truth.means)
        stage = self.draw_at_rates(rng, doses, n, rates, truth, count)
        return oriented(stage, truth.sign)

    def why_too_small(self, mean: float, patients: float, exposure: float) -> str | None:
        if patients * self.expected_events(mean, exposure) >= FEW_EVENTS:
            return None
        return (
            f"a group can expect under {FEW_EVENTS} events (or patients without one). The tests "
            "are asymptotic, and here their level is off: mostly too low, which costs power."
        )

    def stage_record(self, stage: Stage, sign: int) -> dict[str, Any]:
        events = stage.tally and stage.tally.events
        return {"rates": self.scale.inverse(sign * stage.means), "events": events}
