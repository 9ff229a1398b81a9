"""Tables with a row for each candidate model."""

import numpy as np
import pandas as pd

from adaptive_poc.core.models import FAMILIES, Array
from adaptive_poc.methods.adaptation import AdaptedModels
from adaptive_poc.numerics.fitting import Fit


def by_model(values: Array, names: list[str], columns: list[str]) -> pd.DataFrame:
    """An array with one row per model."""
    return pd.DataFrame(values, pd.Index(names, name="Model"), columns)


def _listed(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}".replace("-", "−") for name, value in values.items())


def fit_table(models: AdaptedModels, sign: int = 1) -> pd.DataFrame:
    """Each model's estimates from Stage 1, in the response's own direction."""
    return estimates_table(models.fits, sign)


def estimates_table(fits: tuple[Fit, ...], sign: int) -> pd.DataFrame:
    """The estimates of some fits, in the response's own direction."""
    rows = []
    for fit in fits:
        slopes = ["dose", "dose²"] if len(fit.coefficients) == 3 else ["emax"]
        slopes = ["slope"] if fit.model.family.startswith("linear") else slopes
        values = dict(zip(["e0", *slopes], sign * np.array(fit.coefficients), strict=True))
        values |= zip(FAMILIES[fit.model.family].parameters, fit.estimates, strict=False)
        rows.append(_listed(values) if fit.converged else "the fit did not converge")
    return by_model(np.array(rows), [fit.model.name for fit in fits], ["Estimates"])
