"""The paper's inputs: Table 1, Table 3, and the data of its numerical example."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from adaptive_poc.core.models import Array, Model
from adaptive_poc.core.stage import Stage, oriented, summarise
from adaptive_poc.files import shipped
from adaptive_poc.simulation.engine import Scenario
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.interim import Interim

# What the paper prints, as text so that its digits are kept. Tables A1 and A2 hold the levels.
PRINTED = pd.read_csv(shipped("data", "paper_values.csv"), dtype=str, index_col="id").fillna("")
LEVELS = [key for key in PRINTED.index if key.startswith("type1.")]

DOSES = (0, 0.05, 0.2, 0.6, 1)
SIGMA = 1.478
SEEDS = (12345, 54321)  # R's, found by search: they give the example's means and deviations
REPLICATIONS = 10_000
SIZES = (60, 120, 180, 240)  # patients in each stage of a simulated trial
STATED_INTERVAL = (0.0457, 0.0543)  # Section 5 says that it holds all the Type I error rates
# The notebooks' parameters, at the values that give the paper's example and its study.
PARAMETERS = {
    "alpha": 0.05,
    "sigma": SIGMA,
    "n_stage1": 120,
    "n_stage2": 120,
    "seed_stage1": SEEDS[0],
    "seed_stage2": SEEDS[1],
    "delta": 0,
    "fit": "paper",
    "logistic_scale": None,
    "sample_sizes": list(SIZES),
    "replications": REPLICATIONS,
}

# Table 1 prints the logistic model's scale as 0.09. The paper's later values follow from 0.0910.
PRINTED_SCALE, LOGISTIC_SCALE = 0.09, 0.1 / np.log(3)
CANDIDATES = (
    Model("emax", {"ed50": 0.2}, start={"e0": 0.2, "emax": 0.7}),
    Model(
        "linear_log",
        {"offset": 0.2},
        start={"e0": 0.2 + 0.6 * np.log(5) / np.log(6), "emax": 0.6 / np.log(6)},
    ),
    Model("linear", start={"e0": 0.2, "emax": 0.6}),
    Model("quadratic", {"delta": -1.749 / 2.049}, start={"e0": 0.2, "emax": 2.049}),
    Model("logistic", {"ed50": 0.4, "delta": LOGISTIC_SCALE}, start={"e0": 0.193, "emax": 0.607}),
)
DESIGN = Design(DOSES, CANDIDATES, n_stage1=120, n_stage2=120, fit="paper", contrast_kind="optimal")

# The null model, then Table 3.
TRUTHS: dict[str, Callable[[Array], Array]] = {
    "no_effect": lambda d: 0.2 + 0 * d,
    "emax_2": lambda d: 0.2 + 0.6 * d / (0.1 + d),
    "emax_3": lambda d: 0.2 + 0.55 * d / (0.01 + d),
    "exponential_1": lambda d: 0.183 + 0.017 * np.exp(2 * d * np.log(6)),
    "exponential_2": lambda d: 0.19924 + 0.00076 * np.exp(d / 0.15),
    "quadratic_2": lambda d: 0.2 + 2.4 * d - 2.4 * d**2,
    "double_logistic": lambda d: np.where(
        d <= 0.5,
        0.198 + 0.61 / (1 + np.exp(18 * (0.3 - d))),
        0.499 + 0.309 / (1 + np.exp(18 * (d - 0.7))),
    ),
    "step": lambda d: 0.2 + 0.6 * (d >= 0.6),
    "truncated_logistic": lambda d: 0.2 + 0.682 / (1 + np.exp(10 * (0.8 - d))),
}
ALTERNATIVES = tuple(TRUTHS)[1:]
STEP_ABOVE = 0.2 + 0.6 * (np.array(DOSES) > 0.6)  # our other reading of Step: d > 0.6, not d >= 0.6
CLOSE = ["emax_2", "double_logistic"]  # highly correlated with a candidate, says Section 5
NAMES = {truth: truth.replace("_l", "-l").replace("_", " ").capitalize() for truth in TRUTHS}


def candidates(logistic_scale: float) -> tuple[Model, ...]:
    """Table 1, with another scale in the logistic model."""
    *others, logistic = CANDIDATES
    parameters = {**logistic.parameters, "delta": logistic_scale}
    return (*others, replace(logistic, parameters=parameters))


def true_means(truth: str, doses: ArrayLike = DOSES) -> Array:
    """A true model's mean responses."""
    return TRUTHS[truth](np.asarray(doses, dtype=float))


def guess(model: Model, doses: ArrayLike = DOSES) -> Array:
    """A candidate's mean responses as Table 1 gives them."""
    return model.start["e0"] + model.start["emax"] * model.shape(doses)


def closeness(means: Array) -> Array:
    """With equal groups, the correlation of these means' optimal contrast with each candidate's."""
    return np.corrcoef(means, [guess(model) for model in CANDIDATES])[0, 1:]


def r_normals(seed: int, count: int) -> Array:
    """The draws of R's ``set.seed(seed); rnorm(count)``, with R's default generators.

    R fills the Mersenne Twister's state from a congruential sequence whose first 51 values go
    unused, and inverts the normal distribution at a uniform built from two 32-bit draws.
    """
    sequence = []
    for _ in range(51 + 624):
        seed = (69069 * seed + 1) % 2**32
        sequence.append(seed)
    twister = np.random.MT19937()
    key = np.array(sequence[51:], dtype=np.uint32)
    twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
    coarse, fine = twister.random_raw(2 * count).reshape(count, 2).T / 2**32
    return ndtri((np.floor(coarse * 2**27) + fine) / 2**27)


def example_stage(
    stage: int, doses: Array, n: Array, seed: int, sigma: float = SIGMA, means: Array | None = None
) -> pd.DataFrame:
    """One stage of the numerical example: the draws fill a patients-by-doses table row by row."""
    errors = r_normals(seed, int(n.max()) * len(doses)).reshape(-1, len(doses))
    means = true_means("emax_2", doses) if means is None else means
    responses = (means + sigma * errors).T
    enrolled = np.arange(n.max()) < n[:, None]
    dose = np.repeat(np.asarray(doses, dtype=float), n)
    return pd.DataFrame({"stage": stage, "dose": dose, "response": responses[enrolled]})


def stages(patients: pd.DataFrame) -> list[Stage]:
    """The sufficient statistics of each stage of some patients."""
    return [summarise(rows.dose, rows.response) for _, rows in patients.groupby("stage")]


def example_data(
    design: Design, seeds: tuple[int, int] = SEEDS, sigma: float = SIGMA
) -> pd.DataFrame:
    """The patients, regenerated. Stage 2 has the doses that the rule keeps, or all after a stop."""
    groups = design.equal_groups(design.n_stage1)
    first = example_stage(1, groups.doses, groups.n, seeds[0], sigma)
    groups = Interim(design, oriented(stages(first)[0], design.sign)).groups().studied()
    return pd.concat([first, example_stage(2, groups.doses, groups.n, seeds[1], sigma)])


def scenarios(truths: Iterable[str], sizes: Sequence[int], sigma: float = SIGMA) -> list[Scenario]:
    """Section 5's scenarios: each true model with each size, the same in both stages."""
    return [Scenario(t, true_means(t), sigma, n, n) for t in truths for n in sizes]
