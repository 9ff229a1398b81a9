"""Hold the simulation engine against notebook 04's plain loop, trial by trial."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.methods.combination import combine
from adaptive_poc.numerics.scores import p_value
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.simulation.engine import Scenario, outcomes_of, simulate
from adaptive_poc.simulation.procedures import Procedure
from adaptive_poc.trials.design import Design
from analysis.variants import with_delta

TOO_CLOSE = 1e-5  # the accuracy of a probability: a narrower decision can go either way
TOLERANCE = 1e-4  # for a p-value by the engine's quick rules, and for a contrast's coefficient


class Noise(NamedTuple):
    """One stage's random numbers: a standard normal for each dose, and a chi-square."""

    z: Array
    chi_square: float


class PlainTrial(NamedTuple):
    """What the loop found. A test rejects if its p-value is at most its level."""

    kept: list[int]
    contrasts2: Array | None
    tests: Mapping[Procedure, tuple[float, float]]


# It takes the true means, the patients in a stage, and the random numbers of Stage 1, of an
# unadapted Stage 2 and of each reading's Stage 2. It gives each reading's trial.
PlainLoop = Callable[..., Iterable[tuple[str, PlainTrial]]]


def _stream(trials: Trials) -> int:
    """The part of a batch's seed that tells its scenario."""
    _, stream, _ = trials.seed
    return stream


def _draws(trials: Trials, stage: int, df: Array | int) -> list[Noise]:
    """A stage's random numbers, drawn anew so that a fault in the engine's drawing shows too."""
    rng = np.random.default_rng([*trials.seed, stage])
    z = rng.standard_normal((len(trials.design.doses), trials.count)).T
    return list(map(Noise, z, rng.chisquare(df, trials.count)))


def _amct_probabilities(trials: Trials, test: Procedure) -> tuple[Array, Array]:
    """Given Stage 1: the chance of a maximum as large as the observed one, and A."""
    amct = trials.interim.amct(test.test, trials.known_sigma(test.variance))
    observed = amct.statistics(trials.stage2, trials.contrasts2).max(-1)
    law = amct.conditional_law(trials.stage2, trials.contrasts2)
    return law.tail(observed).p, amct.conditional_error.p


def _p_and_level(trials: Trials, test: Procedure) -> tuple[Array, Array | float]:
    """The engine's side of an entry in ``PlainTrial.tests``."""
    alpha, stop = trials.design.alpha, trials.interim.stop
    if test.design == "non-adaptive":
        return p_value(trials.tests("fixed", test.variance).score(test.test)), alpha
    if test.test == "amct":
        p, error = _amct_probabilities(trials, test)
        return np.where(stop, 1, p), np.where(stop, alpha, error)
    first, second = (trials.tests(s, test.variance).score(test.test) for s in ("stage1", "stage2"))
    p = combine(first, second, test.across, fraction=trials.design.fraction).p
    return np.where(stop, 1, p), alpha


def _differences(drawn: Trials, delta: float, plain: Sequence[PlainTrial]) -> dict[str, Array]:
    trials = drawn.under(delta=delta)
    other_doses, other_contrasts = np.zeros((2, trials.count), dtype=bool)
    for i, trial in enumerate(plain):
        other_doses[i] = trial.kept != np.flatnonzero(trials.selection.kept[i]).tolist()
        if trial.contrasts2 is not None:
            engine = trials.contrasts2[i][:, trial.kept]
            other_contrasts[i] = not np.allclose(engine, trial.contrasts2, rtol=0, atol=TOLERANCE)

    other_p, other_decision = np.zeros((2, trials.count), dtype=bool)
    for test in plain[0].tests:
        p, level = np.transpose([trial.tests[test] for trial in plain])
        is_narrow = np.abs(p - level) < TOO_CLOSE
        rejects = with_delta(delta, test, drawn)  # as the study counts it
        other_decision |= (rejects != (p <= level)) & ~is_narrow
        for by_engine, by_loop in zip(_p_and_level(trials, test), (p, level), strict=True):
            other_p |= ~np.isclose(by_engine, by_loop, rtol=0, atol=TOLERANCE)
    return {
        "The doses kept": other_doses,
        "Stage 2's contrasts": other_contrasts,
        "Any p-value": other_p,
        "Any test's decision": other_decision,
        "Any of these": other_doses | other_contrasts | other_p | other_decision,
    }


def disagreements(
    plain_trial: PlainLoop,
    deltas: Mapping[str, float],
    by_stream: Mapping[int, Scenario],
    trials: Trials,
) -> dict[tuple[str, str], Array]:
    """For each step and reading, the trials in which the engine and the loop differ.

    ``deltas`` has each reading's threshold for dropping a dose. The loop gets its means and sizes
    from the scenario, so that an engine that misreads them is noticed. Only the degrees of freedom
    of an adapted Stage 2's chi-square are taken from the engine.
    """
    scenario = by_stream[_stream(trials)]
    mu, size = np.asarray(scenario.means), scenario.n_stage1
    batches = {reading: trials.under(delta=delta) for reading, delta in deltas.items()}
    first, unadapted = (_draws(trials, stage, size - len(mu)) for stage in (1, 2))
    second = {reading: _draws(batch, 2, batch.stage2.df) for reading, batch in batches.items()}

    plain = []
    for i in range(trials.count):
        noise2 = {reading: second[reading][i] for reading in deltas}
        plain.append(dict(plain_trial(mu, size, first[i], unadapted[i], noise2)))

    found: dict[tuple[str, str], Array] = {}
    for reading, delta in deltas.items():
        differences = _differences(trials, delta, [trial[reading] for trial in plain])
        found |= {(step, reading): differs for step, differs in differences.items()}
    return found


def count_disagreements(
    plain_trial: PlainLoop,
    deltas: Mapping[str, float],
    design: Design,
    scenarios: Sequence[Scenario],
    replications: int,
    *,
    seed: int,
    workers: int,
) -> pd.DataFrame:
    """The ``disagreements`` in so many trials of each scenario, added up.

    The trials come from ``simulate``, as the study's do, so that a fault there shows too.
    """
    samples = [scenario.trials(design, 1, seed) for scenario in scenarios]
    by_stream = dict(zip(map(_stream, samples), scenarios, strict=True))
    outcomes = outcomes_of(partial(disagreements, plain_trial, deltas, by_stream), samples[0])
    study = simulate(
        design, scenarios, outcomes, replications=replications, seed=seed, workers=workers
    )
    assert study.totals is not None
    counts = pd.Series(study.totals.sum(0), pd.MultiIndex.from_tuples(outcomes), dtype=int)
    return counts.unstack(sort=False).rename_axis("What differs")
