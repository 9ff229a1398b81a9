"""Estimates from a user's own model, with their standard errors or their covariance."""

from adaptive_poc.core.validate import InputError
from adaptive_poc.endpoints.base import Fitted, Patients
from adaptive_poc.endpoints.normal import Continuous
from adaptive_poc.endpoints.scales import MEANS


class Estimates(Continuous):
    """One row for each dose, as a mixed model or a survival model gives it."""

    name = "estimates"
    scale = MEANS._replace(mean="Estimate", from_model=True)
    design_keys = ("relevant_effect", "covariance", "df", "differences")

    def fit_patients(self, patients: Patients) -> Fitted:
        raise InputError(f"endpoint = {self.name!r} needs one row for each group")
