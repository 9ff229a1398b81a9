"""The simulation engine: scenarios in, rates with Monte Carlo errors out (Section 5)."""

import hashlib
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from shutil import get_terminal_size
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from adaptive_poc.core import validate
from adaptive_poc.core.models import Array
from adaptive_poc.core.summary import Summarised
from adaptive_poc.simulation.batch import Trials, as_analysed
from adaptive_poc.simulation.procedures import PAPER_TESTS, Procedure
from adaptive_poc.simulation.workers import run_tasks
from adaptive_poc.trials.design import Design

CHUNK = 10_000  # trials per task; part of the definition of the random streams
_MOST = 100_000  # scenarios, or outcomes
_LARGE_BLOCK = 30_000_000  # bytes; once it has freed one, glibc keeps smaller blocks for reuse
_thread_pools = cache(ThreadpoolController)  # finding them takes as long as a small simulation
Outcome = Callable[[Trials], Array]


@dataclass(frozen=True, eq=False)
class Scenario:
    """A truth and a trial size.

    Parameters
    ----------
    truth : str
        A label.
    means : sequence of float
        The true means at the design's doses; for binary and count endpoints, the event rates.
    sigma : float
        The true standard deviation. Binary and count endpoints do not use it.
    n_stage1, n_stage2 : int
        The stage totals, in place of the design's.
    stream : str, optional
        Scenarios that name the same stream share their random numbers. By default each has its
        own, named after its label and sizes.
    dropout : float
        Each patient's chance of giving no response. If the design counts a blank as an outcome,
        such a patient has that outcome.
    dispersion, exposure : float
        For counts: the k of the variance mean + k mean^2, and each patient's exposure.
    overrun : int
        The patients of Stage 2 who are enrolled at Stage 1's doses before the interim decides.

    Examples
    --------
    >>> from adaptive_poc import Scenario
    >>> rise = Scenario("rise", [0, 0.3, 0.6], sigma=1, n_stage1=60, n_stage2=60)
    >>> rise.n_stage1 + rise.n_stage2
    120
    """

    truth: str
    means: Sequence[float] | Array
    sigma: float
    n_stage1: int
    n_stage2: int
    stream: str | None = None
    dropout: float = 0.0
    dispersion: float = 0.0
    exposure: float = 1.0
    overrun: int = 0

    def trials(self, design: Design, count: int, seed: int, chunk: int = 0) -> Trials:
        """A batch of ``count`` trials. Each ``chunk`` has its own random numbers."""
        validate.at_least_zero("dropout", self.dropout, below=1)
        validate.at_least_zero("dispersion", self.dispersion)
        validate.number("exposure", self.exposure, above=0)
        validate.instance("truth", self.truth, str)
        means, dropout = as_analysed(design, self._checked_means(design), self.dropout)
        name = self.stream or f"{self.truth}/{self.n_stage1}/{self.n_stage2}"
        stream = int.from_bytes(hashlib.sha256(str(name).encode()).digest()[:8], "big")
        return Trials(
            design.resized(self.n_stage1, self.n_stage2),
            means=design.sign * design.scale.link(means),
            sigma=validate.number("sigma", self.sigma, above=0),
            count=count,
            seed=(seed, stream, chunk),
            dropout=dropout,
            dispersion=self.dispersion,
            exposure=self.exposure,
            overrun=validate.whole("overrun", self.overrun, 0),
        )

    def _checked_means(self, design: Design) -> Array:
        k, limits = len(design.doses), design.kind.mean_limits
        listed = validate.sequence(f"the means of {self.truth!r}", self.means, k, k)
        means = np.array(
            [validate.number(f"each mean of {self.truth!r}", m, *limits) for m in listed]
        )
        if not design.kind.can_draw(means, self.dispersion, self.exposure):
            raise validate.InputError(
                "counts this large are not simulated", "plan with a normal endpoint"
            )
        return means


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Summarised):
    """The counts of a simulation, which give rates with paired Monte Carlo errors.

    Attributes
    ----------
    scenarios : tuple of Scenario
        The truths and sizes that were simulated.
    outcomes : tuple
        The tests, or the labels of the outcomes.
    replications : int
        The number of trials of each scenario.
    joint : array (scenarios, outcomes, outcomes)
        The number of trials in which both outcomes occur; for numbers, the sum of their products.
    totals : array (scenarios, outcomes)
        The sum of each outcome over the trials.
    """

    scenarios: tuple[Scenario, ...]
    outcomes: tuple[Any, ...]
    replications: int
    joint: Array
    totals: Array

    @cached_property
    def _index(self) -> pd.MultiIndex:
        labels = [(s.truth, s.n_stage1) for s in self.scenarios]
        return pd.MultiIndex.from_tuples(labels, names=["truth", "n_per_stage"])

    def summary(self) -> str:
        table = self.table().drop(columns="replications").to_string(index=False, max_rows=60)
        return f"{self.replications:,} simulated trials of each scenario\n{table}"

    def estimate(self, weights: Mapping[Any, float]) -> pd.DataFrame:
        """Per scenario, a weighted sum of rates with its paired Monte Carlo error.

        Parameters
        ----------
        weights : mapping
            The weight of each outcome in the sum.

        Returns
        -------
        DataFrame
            ``rate`` and its Monte Carlo standard error ``mc_se``, by true curve and Stage 1 size.
        """
        w = np.zeros(len(self.outcomes))
        for outcome, weight in weights.items():
            w[self.outcomes.index(outcome)] = weight
        mean = self.totals @ w / self.replications
        variance = np.maximum(w @ self.joint @ w / self.replications - mean**2, 0)
        columns = {"rate": mean, "mc_se": np.sqrt(variance / self.replications)}
        return pd.DataFrame(columns, self._index.copy())

    def rate(self, outcome: Hashable) -> pd.DataFrame:
        """The ``estimate`` of how often one of ``outcomes`` occurs."""
        return self.estimate({outcome: 1})

    def difference(self, first: Hashable, second: Hashable) -> pd.DataFrame:
        """The ``estimate`` of the first outcome's rate minus the second's."""
        return self.estimate({first: 1, second: -1})

    def estimates(self, wanted: Iterable[Any], name: str | list[str]) -> pd.DataFrame:
        """The ``estimate`` of some outcomes, or of weights by label, under the index ``name``."""
        sums = wanted if isinstance(wanted, Mapping) else {key: {key: 1} for key in wanted}
        parts = {label: self.estimate(weights) for label, weights in sums.items()}
        return pd.concat(parts, names=[name] if isinstance(name, str) else name)

    def table(self) -> pd.DataFrame:
        """Each ``rejection_rate`` with its ``mc_se``. ``n_per_stage`` is the size of Stage 1."""
        parts, scenarios = [], self._index.to_frame(index=False).to_dict("list")
        for outcome in self.outcomes:
            labels = outcome._asdict() if isinstance(outcome, Procedure) else {"outcome": outcome}
            # Left to itself, pandas would spread a label that is a tuple over the rows.
            labels = {name: [label] * len(self.scenarios) for name, label in labels.items()}
            rate, error = self.rate(outcome).to_numpy().T
            found = {"replications": self.replications, "rejection_rate": rate, "mc_se": error}
            parts.append(pd.DataFrame(scenarios | labels | found))
        return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def part_of(study: Simulation, outcomes: Iterable[Any]) -> Simulation:
    """The same simulation, with only some of its outcomes."""
    outcomes = tuple(outcomes)
    own = [study.outcomes.index(outcome) for outcome in outcomes]
    joint = study.joint[:, own][:, :, own]
    return replace(study, outcomes=outcomes, joint=joint, totals=study.totals[:, own])


def average(estimates: pd.DataFrame, by: str | list[str]) -> pd.DataFrame:
    """The mean ``rate`` of independent scenarios, with its Monte Carlo error."""
    groups = estimates.assign(mc_se=estimates.mc_se**2).groupby(by, sort=False)
    error = np.sqrt(groups.mc_se.sum()) / groups.size()
    return pd.DataFrame({"rate": groups.rate.mean(), "mc_se": error})


def _count(
    index: int, trials: Trials, outcomes: Sequence[Outcome]
) -> tuple[int, int, Array, Array]:
    np.empty(_LARGE_BLOCK, np.uint8)
    values = np.array([outcome(trials) for outcome in outcomes], dtype=float)
    return index, trials.count, values.sum(1), values @ values.T


def simulate(
    design: Design,
    scenarios: Sequence[Scenario],
    outcomes: Sequence[Procedure] | Mapping[Any, Outcome] = PAPER_TESTS,
    *,
    replications: int = 10_000,
    seed: int = 1,
    workers: int = -1,
    progress: bool = False,
) -> Simulation:
    """Simulate trials and count their outcomes.

    Each scenario and chunk has its own random stream, so the result depends neither on the number
    of workers nor on the other scenarios. Tasks go to joblib's current backend.

    Parameters
    ----------
    design : Design
        The trial's pre-specified design.
    scenarios : sequence of Scenario
        The truths and sizes to simulate.
    outcomes : sequence of Procedure, or mapping
        The tests; by default the paper's 13. A mapping gives labels to any functions that take
        ``Trials`` and return true or false for each trial, or a number to be averaged.
    replications : int
        The number of simulated trials behind each value.
    seed : int
        The seed of the random numbers.
    workers : int
        The number of processes; -1 for one per core.
    progress : bool
        Show a progress bar on standard error.

    Returns
    -------
    Simulation
        The counts, which give each outcome's rate and its Monte Carlo error.

    References
    ----------
    Ma and McDermott (2022), Biometrical Journal 64, 146-164, Section 5.

    Examples
    --------
    >>> from adaptive_poc import Model
    >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=30, n_stage2=30)
    >>> null = Scenario("flat", [0, 0, 0], sigma=1, n_stage1=30, n_stage2=30)
    >>> table = simulate(design, [null], workers=1).table()
    >>> bool(table.rejection_rate.between(0.04, 0.06).all())
    True
    """
    replications = validate.whole("replications", replications, 1)
    seed, workers = validate.whole("seed", seed, 0, 2**32 - 1), check_workers(workers)
    validate.instance("design", design, Design)
    scenarios = validate.sequence("scenarios", scenarios, 1, _MOST, Scenario)
    listed = list(outcomes.values()) if isinstance(outcomes, Mapping) else outcomes
    for outcome in validate.sequence("outcomes", listed, 1, _MOST):
        labels = outcome if isinstance(outcome, Procedure) else ()
        if not (callable(outcome) and all(isinstance(label, str) for label in labels)):
            raise validate.InputError(
                "each outcome must be a Procedure, or a function of the trials"
            )
    named = dict(outcomes) if isinstance(outcomes, Mapping) else {test: test for test in outcomes}

    def tasks() -> Iterator[Any]:
        for chunk, done in enumerate(range(0, replications, CHUNK)):
            for index, scenario in enumerate(scenarios):
                trials = scenario.trials(design, min(CHUNK, replications - done), seed, chunk)
                yield delayed(_count)(index, trials, list(named.values()))

    for scenario in scenarios:
        scenario.trials(design, 1, seed)  # bad input stops here, not in a worker
    totals = np.zeros((len(scenarios), len(named)))
    joint = np.zeros((*totals.shape, len(named)))
    bar = progress_bar(progress, total=replications * len(scenarios), unit=" trials")

    def collect(result: tuple[int, int, Array, Array]) -> None:
        index, count, sums, products = result
        totals[index] += sums
        joint[index] += products
        bar.update(count)

    with bar, _thread_pools().limit(limits=1):  # more threads only wait on such small matrices
        run_tasks(tasks(), workers, collect)
    counted = joint.astype(np.int64) if np.all(joint % 1 == 0) else joint
    return Simulation(tuple(scenarios), tuple(named), replications, counted, totals)


def progress_bar(shown: bool, **options: Any) -> tqdm:
    """A line on standard error that is gone when its work is done."""
    quiet = {} if shown else {"disable": True}  # left unset, TQDM_DISABLE can still apply
    columns, rows = get_terminal_size()  # tqdm itself hides on a terminal that states no size
    return tqdm(leave=False, ncols=columns - 1, nrows=rows, **quiet, **options)


def check_workers(workers: int) -> int:
    """A number of processes, or -1 for one per core."""
    if validate.is_number(workers) and workers == -1:
        return -1
    return validate.whole("workers (or -1 for one per core)", workers, 1, 1024)


def outcomes_of(
    measure: Callable[[Trials], Mapping[Any, Array]], sample: Trials
) -> dict[Any, Outcome]:
    """An outcome for each entry that ``measure`` returns, which then runs once for a batch.

    It is tried on the ``sample`` to learn their names.
    """
    return {name: partial(_entry, measure, name) for name in measure(sample)}


def _entry(measure: Callable[[Trials], Mapping[Any, Array]], name: Any, trials: Trials) -> Array:
    return trials.once((measure,), partial(measure, trials))[name]
