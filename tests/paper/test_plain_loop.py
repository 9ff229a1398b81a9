"""Notebook 04's plain loop agrees with the engine, and notices when the engine is wrong."""

from dataclasses import replace
from functools import partial

import nbformat
import numpy as np
import pytest

from adaptive_poc import Procedure
from adaptive_poc.core.stage import Stage
from adaptive_poc.publishing.runner import source
from adaptive_poc.simulation import batch
from adaptive_poc.simulation.procedures import PAPER_TESTS
from analysis import paper
from analysis.plain_check import disagreements


@pytest.fixture(scope="module")
def plain_trial():
    """The notebook's own function: its parameters, its imports, and the cells that define it."""
    cells = [c.source for c in nbformat.read(source("04_simulations"), 4).cells if "outputs" in c]
    first, last = (
        next(i for i, cell in enumerate(cells) if f"def {name}(" in cell)
        for name in ("draw", "plain_trial")
    )
    names = {}
    exec("\n".join(cells[:2] + cells[first : last + 1]), names)
    assert set(PAPER_TESTS) <= set(names["tests"])
    return names["plain_trial"]


def differing(plain_trial, design=paper.DESIGN, delta=0, truth="emax_2", size=60, count=12):
    trials = paper.scenarios([truth], [size])[0].trials(design, count, seed=5)
    found = disagreements(trials, partial(plain_trial, delta=delta))
    return {step for step, differs in found.items() if differs.any()}


@pytest.mark.parametrize(
    ("delta", "truth", "size"), [(0, "no_effect", 33), (0, "emax_2", 60), (np.inf, "step", 60)]
)
def test_they_agree(plain_trial, delta, truth, size):
    assert differing(plain_trial, replace(paper.DESIGN, delta=delta), delta, truth, size) == set()


@pytest.mark.parametrize(
    ("fault", "step"),
    [
        ({"delta": np.inf}, "The doses kept"),
        ({"fit": "none"}, "Stage 2's contrasts"),
        ({"fit": "bounded"}, "Stage 2's contrasts"),
        ({"alpha": 0.1}, "Any test's decision"),
        ({"sigma": 1.5}, "Any p-value"),
    ],
)
def test_another_design_is_noticed(plain_trial, fault, step):
    assert differing(plain_trial, replace(paper.DESIGN, **fault)) >= {step, "Any of these"}


def test_a_small_slip_in_the_pooled_variance_is_noticed(plain_trial, monkeypatch):
    def pool(first, second):
        means = (first.means + second.means) / 2
        return Stage(first.doses, first.n + second.n, means, first.ss + second.ss)

    monkeypatch.setattr(batch, "pool", pool)
    assert "Any p-value" in differing(plain_trial)


def test_an_amct_that_is_only_tippetts_test_is_noticed(plain_trial, monkeypatch):
    monkeypatch.setattr(Procedure, "amct", lambda _, trials: PAPER_TESTS[0](trials))
    assert differing(plain_trial, count=60) == {"Any test's decision", "Any of these"}
