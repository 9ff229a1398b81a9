"""Notebook 04's plain loop agrees with the engine, and notices when the engine is wrong."""

from dataclasses import replace

import nbformat
import numpy as np
import pytest

from adaptive_poc import AMCT, Design, Procedure, Scenario
from adaptive_poc.core.stage import Stage
from adaptive_poc.publishing.runner import source
from adaptive_poc.simulation import batch, engine
from adaptive_poc.simulation.procedures import PAPER_TESTS
from adaptive_poc.trials import interim
from analysis import paper, plain_check
from analysis.pages import Page
from analysis.plain_check import count_disagreements
from analysis.readings import ADAPTED, ALL_KEPT

DELTAS = {ADAPTED: 0, ALL_KEPT: np.inf}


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


def differing(plain_trial, design=paper.DESIGN, truth="emax_2", size=60, count=8):
    """The steps that differ, for each reading."""
    scenarios = paper.scenarios([truth], [size])
    found = count_disagreements(plain_trial, DELTAS, design, scenarios, count, seed=5, workers=1)
    return {reading: set(counts.index[counts > 0]) for reading, counts in found.items()}


@pytest.mark.parametrize(("truth", "size"), [("no_effect", 33), ("emax_2", 60), ("step", 60)])
def test_they_agree(plain_trial, truth, size):
    assert differing(plain_trial, truth=truth, size=size, count=12) == {
        ADAPTED: set(),
        ALL_KEPT: set(),
    }


@pytest.mark.parametrize(
    ("fault", "step"),
    [
        ({"max_doses": 1}, "The doses kept"),
        ({"fit": "none"}, "Stage 2's contrasts"),
        ({"fit": "bounded"}, "Stage 2's contrasts"),
        ({"alpha": 0.2}, "Any test's decision"),
        ({"sigma": 1.5}, "Any p-value"),
    ],
)
def test_another_design_is_noticed(plain_trial, fault, step):
    for steps in differing(plain_trial, replace(paper.DESIGN, **fault)).values():
        assert steps >= {step, "Any of these"}


def test_an_engine_that_drops_no_dose_is_noticed(plain_trial, monkeypatch):
    select = interim.select_doses
    monkeypatch.setattr(interim, "select_doses", lambda stage, *_: select(stage, np.inf))
    steps = differing(plain_trial)
    assert "The doses kept" in steps[ADAPTED]
    assert steps[ALL_KEPT] == set()


def test_a_study_that_ignores_the_reading_is_noticed(plain_trial, monkeypatch):
    """R ran only the main reading, so no other check sees the second."""
    monkeypatch.setattr(plain_check, "with_delta", lambda _, test, trials: test(trials))
    assert differing(plain_trial) == {
        ADAPTED: set(),
        ALL_KEPT: {"Any test's decision", "Any of these"},
    }


def test_a_study_that_runs_another_design_is_noticed(plain_trial, monkeypatch):
    count = engine._count

    def without_refitting(index, trials, outcomes):
        return count(index, trials.under(fit="none"), outcomes)

    monkeypatch.setattr(engine, "_count", without_refitting)
    assert "Stage 2's contrasts" in differing(plain_trial)[ADAPTED]


def test_an_engine_that_misreads_the_scenario_is_noticed(plain_trial, monkeypatch):
    """R ran only one size, and sees no small change in the means."""
    with monkeypatch.context() as patch:
        patch.setattr(Design, "resized", lambda design, *_: design)
        assert "Any p-value" in differing(plain_trial)[ADAPTED]
    monkeypatch.setattr(Scenario, "_checked_means", lambda scenario, _: 1.01 * scenario.means)
    assert "Any p-value" in differing(plain_trial)[ADAPTED]


def test_every_scenario_is_counted(plain_trial):
    design, scenarios = replace(paper.DESIGN, sigma=2), paper.scenarios(["emax_2"], [60, 120, 180])
    found = count_disagreements(plain_trial, DELTAS, design, scenarios, 2, seed=5, workers=1)
    assert found.loc["Any of these"].tolist() == [6, 6]


def test_a_small_slip_in_the_pooled_variance_is_noticed(plain_trial, monkeypatch):
    def pool(first, second):
        means = (first.means + second.means) / 2
        return Stage(first.doses, first.n + second.n, means, first.ss + second.ss)

    monkeypatch.setattr(batch, "pool", pool)
    assert "Any p-value" in differing(plain_trial)[ADAPTED]


def test_a_slip_in_the_amct_is_noticed_before_it_changes_a_decision(plain_trial, monkeypatch):
    def with_other_weight(*arguments):
        return replace(AMCT(*arguments), ratio=1.01)

    monkeypatch.setattr(interim, "AMCT", with_other_weight)
    assert differing(plain_trial)[ADAPTED] == {"Any p-value", "Any of these"}


def test_an_amct_that_is_only_tippetts_test_is_noticed(plain_trial, monkeypatch):
    monkeypatch.setattr(Procedure, "amct", lambda _, trials: PAPER_TESTS[0](trials))
    assert differing(plain_trial, count=60)[ADAPTED] == {"Any test's decision", "Any of these"}


def test_sharing_stage_1_between_the_readings_changes_no_count():
    page = Page({"seed": 3, "workers": 1, "output_dir": None})
    scenarios, tests = paper.scenarios(["quadratic_2"], [60]), {t: t for t in PAPER_TESTS}
    studies = page.run_each(DELTAS, scenarios, tests, 300)
    for reading, delta in DELTAS.items():
        alone = page.run(replace(paper.DESIGN, delta=delta), scenarios, tests, 300)
        assert studies[reading].table().equals(alone.table())
        assert np.array_equal(studies[reading].joint, alone.joint)
