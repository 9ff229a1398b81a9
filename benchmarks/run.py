"""Speed, memory and agreement, as ratios measured in one run. It needs R with mvtnorm and cubature.

Each time is the best of a few repeats, for R as for Python.
"""

import os
import platform
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from adaptive_poc import AMCT, Design, Model, Procedure, Stage, analyse, plan, read_design, simulate
from adaptive_poc.core.models import Array
from adaptive_poc.files import shipped
from adaptive_poc.methods import amct
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.simulation.procedures import AMCTS, PAPER_TESTS
from adaptive_poc.trial_tool.records.record import versions
from adaptive_poc.trials.interim import Interim
from analysis import paper
from analysis.example import Example

SIZES = [60, 120, 180, 240]
STUDY = paper.scenarios(paper.TRUTHS, SIZES)


def best(job: Callable[[], object], clock: Callable[[], float], repeats: int = 3) -> float:
    def once() -> float:
        start = clock()
        job()
        return clock() - start

    return min(once() for _ in range(repeats))


def in_r(job: str, set_up: str = "") -> list[float]:
    """The CPU seconds of an R expression, and then its value."""
    code = (
        f'source("tests/reference/method.R"); set.seed(1); {set_up}\n'
        f"seconds <- sapply(1:2, function(i) sum(system.time(value <<- {job})[1:2]))\n"
        "cat(format(c(min(seconds), value), digits = 12))"
    )
    single = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    run = subprocess.run(
        ["Rscript", "-e", code], cwd=shipped(), env=single, check=True, stdout=subprocess.PIPE
    )
    return [float(word) for word in run.stdout.split()]


def simulation_speed() -> None:
    count = 100
    job = f"for (truth in truths[c(1, 2, 6)]) for (N in c{(*SIZES,)}) simulate(truth, N, {count})"
    theirs = in_r(f"{{{job}; 0}}")[0] / (3 * len(SIZES) * count)
    ours = best(lambda: simulate(paper.DESIGN, STUDY, workers=1), time.process_time)
    ours /= len(STUDY) * 10_000
    print(f"A trial: R {theirs * 1e3:.0f} ms, ours {ours * 1e6:.1f} µs, {theirs / ours:,.0f}×")


def where_the_time_goes() -> None:
    spent: dict[str, float] = {}
    steps: list[str | Procedure] = ["stage2", "fixed", "contrasts2", *PAPER_TESTS]
    for scenario in STUDY:
        trials = scenario.trials(paper.DESIGN, 10_000, seed=1)
        for step in steps:
            start = time.process_time()
            if isinstance(step, str):
                getattr(trials, step)
                name = "fits and contrasts" if step == "contrasts2" else "data and doses"
            else:
                step(trials)
                name = step.test
            spent[name] = spent.get(name, 0) + time.process_time() - start
    print("  of which", ", ".join(f"{k} {v / sum(spent.values()):.0%}" for k, v in spent.items()))


def amct_speed() -> None:
    trial = Example(paper.DESIGN, paper.example_data(paper.DESIGN), paper.SIGMA)
    stage2, c1, c2 = trial.two, trial.c1, trial.c2

    def run(models: int) -> amct.AMCTResult:
        amct._critical_value.cache_clear()
        return AMCT(trial.one, c1[:models], plug_in=paper.SIGMA).test(stage2, c2[:models])

    two, five = (best(partial(run, m), time.process_time, 10) for m in (2, 5))
    print(f"Unknown-variance AMCT: two models {two * 1e3:.0f} ms, five {five * 1e3:.0f} ms")
    for tolerance in ("1e-5", "1e-8"):
        job = f"two_model_amct({tolerance})"
        seconds, error, critical = in_r(job, 'source("tests/reference/cubature.R")')
        gaps = abs(error - run(2).conditional_error), abs(critical - run(2).critical_value)
        print(
            f"  cubature at {tolerance} and bisection: {seconds:.1f} s, {seconds / two:,.0f}×; "
            f"A differs by {gaps[0]:.0e}, the critical value by {gaps[1]:.0e}"
        )


def _time_and_memory(replications: int) -> tuple[float, float]:
    scenarios = paper.scenarios(paper.TRUTHS, [120])
    seconds = best(
        lambda: simulate(paper.DESIGN, scenarios, replications=replications, workers=1),
        time.process_time,
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (10**6 if sys.platform == "darwin" else 10**3)


def scaling() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        (short, small), (long, large) = pool.map(_time_and_memory, [10_000, 100_000])
    print(
        f"Ten times the trials: {long / short:.1f}× the time; {small:.0f} MB, then {large:.0f} MB"
    )


def parallel() -> None:
    def seconds(workers: int) -> float:
        return best(
            lambda: simulate(paper.DESIGN, STUDY, replications=20_000, workers=workers),
            time.perf_counter,
        )

    one, two = seconds(1), seconds(2)
    print(f"Two workers: {one:.1f} s becomes {two:.1f} s, {one / two:.2f}×")


def fast_against_accurate() -> None:
    """A trial counts as different if any one of its 16 decisions is."""
    tests = [*PAPER_TESTS, *(Procedure("adaptive", "unknown", test) for test in AMCTS)]

    def differs(fast: Trials) -> Array:
        accurate = replace(fast, accurate=True)
        return np.any([test(fast) != test(accurate) for test in tests], axis=0)

    scenarios = paper.scenarios(paper.TRUTHS, [10, 60, 240])
    study = simulate(paper.DESIGN, scenarios, {"differs": differs}, replications=2000)
    print(
        f"Fast and accurate paths differ in {study.joint.sum()} of {2000 * len(scenarios):,} trials"
    )


def own_trial() -> None:
    rng, design = np.random.default_rng(1), shipped("data", "example_design.toml")
    dose = rng.choice(paper.DOSES, 10**6)
    rows = {"stage": rng.integers(1, 3, 10**6), "dose": dose, "response": rng.normal(dose)}
    with TemporaryDirectory() as folder:
        path = Path(folder, "trial.csv")
        pd.DataFrame(rows).to_csv(path, index=False)
        accept = {"stage1_size": "A benchmark"}
        reading = best(lambda: analyse(path, design, accept=accept), time.perf_counter, 2)
    print(f"A CSV of a million rows: {reading:.1f} s")


def other_endpoints() -> None:
    """Plans of the example's design, with effects that need about as many patients."""
    design = read_design(shipped("data", "example_design.toml"))
    assumed: dict[str, dict[str, Any]] = {
        "normal": {"sigma": 1.478, "effect": 0.6},
        "binary": {"placebo_rate": 0.25, "effect": 0.2},
        "count": {"placebo_rate": 2, "effect": 1.2, "dispersion": 0.8},
    }
    truths = {model.name: model for model in design.models[:2]}
    seconds = {}
    for endpoint, given in assumed.items():
        job = partial(
            plan,
            replace(design, endpoint=endpoint, event_test="wald"),
            truths=truths,
            workers=1,
            **given,
        )
        seconds[endpoint] = best(job, time.process_time, 1)
        ratio = seconds[endpoint] / seconds["normal"]
        print(f"A {endpoint} plan: {seconds[endpoint]:.1f} s, {ratio:.1f}× the normal one")
    conditional = replace(design, endpoint="binary", event_test="conditional")
    job = partial(plan, conditional, truths=truths, workers=1, **assumed["binary"])
    ratio = best(job, time.process_time, 1) / seconds["binary"]
    print(f"With the conditional test: {ratio:.1f}× the binary one")


def dose_claims() -> None:
    """Eight active doses in unequal groups, all of which go on."""
    rng, doses = np.random.default_rng(1), np.arange(9)
    design = Design(tuple(doses), [Model("linear")], 225, 225)
    first, second = (
        Stage(doses, n, rng.normal(doses / 12, 0.2), np.array(n.sum() - 9.0))
        for n in rng.integers(20, 31, (2, 9))
    )
    seconds = best(Interim(design, first).closed_test(second).claims, time.process_time, 1)
    print(f"Claims and bounds for eight doses: {seconds:.2f} s")


if __name__ == "__main__":
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, {versions()}")
    scaling()  # first, because a child's peak memory starts from its parent's
    with threadpool_limits(1):
        simulation_speed()
        where_the_time_goes()
        amct_speed()
        dose_claims()
        other_endpoints()
    parallel()
    own_trial()
    fast_against_accurate()
