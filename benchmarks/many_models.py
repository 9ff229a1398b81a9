"""Print the CPU seconds of one job with many models on eight doses; commands.py runs it.

It uses only names that the last release has too.
"""

import sys
import time
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

library: Any = import_module("adaptive_poc" if find_spec("adaptive_poc") else "analysis")

DOSES = np.array([0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1])
GROUP = 25


def candidates(count: int) -> list[Any]:
    """One model of each family, and then further guesses of three of them."""
    guesses: list[tuple[str, dict[str, float]]] = [
        ("emax", {"ed50": 0.2}),
        ("linear_log", {"offset": 0.2}),
        ("linear", {}),
        ("quadratic", {"delta": -0.7}),
        ("logistic", {"ed50": 0.4, "delta": 0.1}),
        ("exponential", {"delta": 0.4}),
        ("sigmoid_emax", {"ed50": 0.4, "hill": 3}),
        ("beta", {"delta1": 1.2, "delta2": 0.8, "scale": 1.2}),
    ]
    for i in range(6):
        guesses.append(("emax", {"ed50": 0.02 + 0.13 * i}))
        guesses.append(("sigmoid_emax", {"ed50": 0.7 - 0.1 * i, "hill": 6 - 0.5 * i}))
        guesses.append(("exponential", {"delta": 0.15 + 0.1 * i}))
    return [library.Model(*guess) for guess in guesses[:count]]


def analysis(design: Any) -> None:
    """A final analysis in which every dose goes on, which is the costliest case."""
    rng, n = np.random.default_rng(1), np.full(len(DOSES), GROUP)
    means = 0.4 * DOSES / (0.2 + DOSES) + rng.normal(size=(2, len(DOSES))) / np.sqrt(GROUP)
    stages = [library.Stage(DOSES, n, row, n.sum() - len(n)) for row in means]
    library.analyse_stages(design, *stages)


def table(design: Any) -> None:
    """A simulation so short that tabulating Stage 1's null law is all that it does."""
    null = library.Scenario("flat", 0 * DOSES, 1, design.n_stage1, design.n_stage2)
    test = library.Procedure("non-adaptive", "unknown", "tippett")
    library.simulate(design, [null], [test], replications=10, workers=1)


if __name__ == "__main__":
    job, total = {"analysis": analysis, "table": table}[sys.argv[1]], GROUP * len(DOSES)
    design = library.Design(
        DOSES, candidates(int(sys.argv[2])), total, total, delta=np.inf, contrast_kind="optimal"
    )
    with threadpool_limits(1):
        start = time.process_time()
        job(design)
        print(time.process_time() - start)
