"""Random designs and trials for the property tests and comparisons, and a sampled reference."""

import numpy as np
import pandas as pd
from scipy import stats

from adaptive_poc import Columns, Design, Groups, Model, Stage


def eight_families(top):
    """One model of each family, for doses up to ``top``."""
    return (
        Model("emax", {"ed50": 0.2 * top}),
        Model("linear_log", {"offset": 0.2 * top}),
        Model("linear"),
        Model("quadratic", {"delta": -0.7 / top}),
        Model("logistic", {"ed50": 0.4 * top, "delta": 0.1 * top}),
        Model("exponential", {"delta": 0.4 * top}),
        Model("sigmoid_emax", {"ed50": 0.4 * top, "hill": 3}),
        Model("beta", {"delta1": 1.2, "delta2": 0.8, "scale": 1.2 * top}),
    )


EIGHT_FAMILIES = eight_families(1)
EIGHT_DOSES = (0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1)
NONLINEAR = [model for model in EIGHT_FAMILIES if model.nonlinear]


def many_models(count):
    """Up to 26 different candidates, for doses up to 1."""
    models = list(EIGHT_FAMILIES)
    for i in range(6):
        models.append(Model("emax", {"ed50": 0.02 + 0.13 * i}))
        models.append(Model("sigmoid_emax", {"ed50": 0.7 - 0.1 * i, "hill": 6 - 0.5 * i}))
        models.append(Model("exponential", {"delta": 0.15 + 0.1 * i}))
    return models[:count]


def random_groups(rng, k=None):
    """2 to 8 doses on [0, 1], with groups of 2 to 150."""
    k = k or rng.integers(2, 9)
    doses = np.cumsum(np.r_[0, rng.uniform(0.2, 1, k - 1)])
    return Groups(doses / doses[-1], np.rint(np.exp(rng.uniform(0.7, 5, k))).astype(int))


def random_stage(rng, groups, effect=0.5, batch=()):
    noise = rng.normal(size=(*batch, len(groups.n))) / np.sqrt(groups.n)
    means = effect * groups.doses / (0.2 + groups.doses) + noise
    return Stage(groups.doses, groups.n, means, rng.chisquare(groups.df, batch or None))


def awkward_contrasts(rng, k, count=None):
    """1 to 10 contrasts, with duplicate, opposite and nearly collinear ones among them."""
    rows = rng.normal(size=(count or rng.integers(1, 11), k)) + 2 * np.linspace(-1, 1, k)
    for i in range(1, len(rows)):
        other = rows[rng.integers(i)]
        near = other + 10.0 ** rng.uniform(-6, -2) * rng.normal(size=k)
        rows[i] = [other, -other, near, rows[i], rows[i], rows[i]][rng.integers(6)]
    rows -= rows.mean(1, keepdims=True)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def sampled_tail(loadings, df, x, draws=200_000):
    """P(max T >= x) and its standard error, by importance sampling.

    Draw given that one statistic reaches x, and weight by one over the number that do. The
    relative error stays small however rare the event is.
    """
    rng, single = np.random.default_rng(1), stats.t.sf(x, df)
    t = stats.t.isf(single * rng.uniform(size=(draws, 1)), df)
    s = np.sqrt(rng.chisquare(df + 1, t.shape) / (df + t**2))
    a = loadings[np.arange(draws) % len(loadings)]
    z = rng.normal(size=a.shape)
    z += a * (t * s - (a * z).sum(1, keepdims=True))
    weights = len(loadings) * single / np.maximum((z @ loadings.T >= x * s).sum(1), 1)
    return weights.mean(), weights.std() / np.sqrt(draws)


def adjusted_trial(endpoint, seed, direction="increasing", effects=(0, 0.3, 0.6), n=(50, 25, 25)):
    """A design and one stage of events or counts, with ages, sites and, for counts, dropout."""
    rng, dose = np.random.default_rng(seed), np.repeat(np.arange(len(n)), n)
    rows = pd.DataFrame({"stage": 1, "dose": dose, "age": rng.normal(50, 9, len(dose))})
    rows["site"] = rng.permutation(len(dose)) % 4
    sign = 1 if direction == "increasing" else -1
    risk = sign * np.array(effects)[dose] + (rows.age - 50) / 20 + rows.site / 5 - 0.3
    names = {"covariates": ["age", "site"], "categorical": ["site"]}
    if endpoint == "count":
        rows["years"] = rng.uniform(1 - 0.9 * dose / dose.max(), 1.01)
        rows["response"] = rng.poisson(3 * rows.years * np.exp(risk) * rng.gamma(1, 1, len(dose)))
        names["exposure"] = "years"
    else:
        rows["response"] = rng.binomial(1, 1 / (1 + np.exp(-risk)))
    keys = {"endpoint": endpoint, "direction": direction, "allocation": n, "delta": np.inf}
    size, models = len(dose), [Model("linear")]
    return Design(range(len(n)), models, size, size, columns=Columns(**names), **keys), rows
