"""A response that is an event or none, compared on the scale of log odds."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit, logit

from adaptive_poc.core.cells import Cells, require
from adaptive_poc.core.columns import Columns
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.tally import Tally
from adaptive_poc.endpoints.base import Fitted, Patients, Truth
from adaptive_poc.endpoints.closed_forms import binary_stage, binary_tally, has_extreme_group
from adaptive_poc.endpoints.events import Events
from adaptive_poc.endpoints.regression import AVERAGES, logistic
from adaptive_poc.endpoints.scales import Scale

_NEAR_EDGE = 2  # events; towards none, a logit's standard error grows faster than the logit


class Binary(Events):
    """Logits, from the groups' events or from a logistic regression."""

    name = "binary"
    scale = Scale(logit, expit, "Event rate", "Odds ratio", is_ratio=True)
    design_keys = ("relevant_ratio", "covariates")
    needed_assumptions = ("placebo_rate",)
    mean_limits = (0, 1)
    reads_events = True
    assumed = "independent patients, and groups large enough for asymptotic tests of logits"
    correction = "a group has no events, or only events, so its estimates are Firth's"
    adjusted_by = "maximum likelihood, or by Firth's method if a dose's estimate would be infinite"

    def why_corrected(self, patients: Patients) -> str:
        dose, y, covariates = patients.dose, patients.response, patients.covariates
        if covariates is None or logistic(dose, y).corrected:
            return self.correction
        names = list(dict.fromkeys(patients.owners))
        alone = [
            name
            for name in names
            if logistic(dose, y, covariates[:, np.array(patients.owners) == name]).corrected
        ]
        if alone:
            cause = f"the covariate {' and the covariate '.join(map(repr, alone))} separates"
        else:
            cause = f"the covariates {', '.join(map(repr, names))} together separate"
        return (
            f"{cause} the patients with an event from those without, so the estimates are "
            "Firth's. Check that it was known before treatment"
        )

    def fit_patients(self, patients: Patients) -> Fitted:
        return logistic(patients.dose, patients.response, patients.covariates)

    def group_layouts(self, names: Columns) -> list[dict[str, str]]:
        return [{"n": names.n, "events": names.events}]

    def check_groups(self, rows: pd.DataFrame, cells: Mapping[str, Cells]) -> None:
        super().check_groups(rows, cells)
        possible = rows.events.between(0, rows.n) & (rows.events % 1 == 0)
        require(cells["events"], possible, "is not a whole number from 0 to the group's size")

    def fit_groups(self, rows: pd.DataFrame) -> Fitted:
        rows = rows.sort_values("dose")
        n, events = rows.n.to_numpy(int), rows.events.to_numpy()
        stage = binary_stage(rows.dose.to_numpy(), n, events)
        return Fitted(stage, bool(has_extreme_group(n, events)))

    def why_unsteady(self, stage: Stage) -> str | None:
        tally = stage.tally
        if tally is None or np.minimum(tally.events, stage.n - tally.events).min() > _NEAR_EDGE:
            return None
        return (
            f"a group has at most {_NEAR_EDGE} events, or patients without one. There Wald's test "
            "loses power, and a stronger result can give a larger p-value."
        )

    def estimation(self, adjusted: bool) -> str:
        if adjusted:
            return (
                "The response is an event or none. A logistic regression has a term for each dose "
                f"and each covariate, and is fitted by {self.adjusted_by}. y holds the log odds at "
                f"{AVERAGES}, V is their covariance matrix from the inverse information, and ν is "
                "infinite."
            )
        return (
            "The response is an event or none. With x_i events among n_i patients, y_i = log(x_i / "
            "(n_i − x_i)), V is diagonal with entries 1 / x_i + 1 / (n_i − x_i), and ν is "
            "infinite. If a group has no events or only events, ½ is first added to x_i and to "
            "n_i − x_i in every group of that stage."
        )

    @staticmethod
    def tally_of(n: Array, events: Array) -> Tally:
        return binary_tally(n, events)

    def draw_at_rates(
        self, rng: Generator, doses: Array, n: Array, rates: Array, truth: Truth, count: int
    ) -> Stage:
        return draw_events(rng, doses, n, rates, count)

    def noise_text(self, sigma: float, dispersion: float, exposure: float) -> str:
        return "Each patient has the event or not, independently."


def draw_events(rng: Generator, doses: Array, n: Array, rates: Array, count: int) -> Stage:
    """Draw each group's number of events."""
    events = rng.binomial(n, rates, (count, len(doses)))
    return binary_stage(doses, n, events)
