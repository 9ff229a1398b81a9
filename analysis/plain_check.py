"""Hold the simulation engine against notebook 04's plain loop, trial by trial."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.methods.combination import combine
from adaptive_poc.numerics.scores import p_value
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.simulation.procedures import Procedure

TOO_CLOSE = (
    1e-5  # the accuracy of a probability: a decision with a smaller margin can go either way
)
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


def same_draws(trials: Trials) -> Iterator[tuple[Noise, ...]]:
    """For each trial, the random numbers of Stage 1, of Stage 2, and of an unadapted Stage 2.

    They are drawn anew from the batch's seed, so a fault in the engine's drawing shows too. Only
    the degrees of freedom of the adapted Stage 2 are taken from the engine.
    """
    design, stages = trials.design, []
    k = len(design.doses)
    df1, unadapted_df = np.array([design.n_stage1, design.n_stage2]) - k
    for stream, df in [(1, df1), (2, trials.stage2.df), (2, unadapted_df)]:
        rng = np.random.default_rng([*trials.seed, stream])
        z = rng.standard_normal((k, trials.count)).T
        stages.append(map(Noise, z, rng.chisquare(df, trials.count)))
    return zip(*stages, strict=True)


def _engine_p(trials: Trials, test: Procedure) -> Array:
    """The overall p-value of a GMCT or an AGMCT, from the engine's stage-wise tests."""
    if test.design == "non-adaptive":
        return p_value(trials.tests("fixed", test.variance).score(test.test))
    first, second = (trials.tests(s, test.variance).score(test.test) for s in ("stage1", "stage2"))
    p = combine(first, second, test.across, fraction=trials.design.fraction).p
    return np.where(trials.interim.stop, 1, p)


def disagreements(trials: Trials, plain_trial: Callable[..., PlainTrial]) -> dict[str, Array]:
    """For each step, the trials in which the engine and ``plain_trial`` differ.

    ``plain_trial`` takes the true means, the patients in a stage, and a trial of ``same_draws``.
    """
    size = trials.design.n_stage1
    plain = [plain_trial(trials.means, size, *noise) for noise in same_draws(trials)]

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
        other_decision |= (test(trials) != (p <= level)) & ~is_narrow
        if test.test != "amct":  # the engine decides the AMCT without computing its probabilities
            other_p |= ~np.isclose(_engine_p(trials, test), p, rtol=0, atol=TOLERANCE)
    return {
        "The doses kept": other_doses,
        "Stage 2's contrasts": other_contrasts,
        "Any p-value": other_p,
        "Any test's decision": other_decision,
        "Any of these": other_doses | other_contrasts | other_p | other_decision,
    }
