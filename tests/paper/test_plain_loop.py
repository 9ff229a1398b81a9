"""Notebook 04's plain loop agrees with the engine, and notices when the engine is wrong."""

from dataclasses import replace

import numpy as np
import pytest
from in_process import code_cells, run_cells

from adaptive_poc import AMCT, Design, Procedure, Scenario
from adaptive_poc.core.stage import Stage
from adaptive_poc.simulation import batch, engine
from adaptive_poc.simulation.procedures import PAPER_TESTS
from adaptive_poc.trials import interim
from analysis import paper


@pytest.fixture
def notebook():
    """The notebook's parameters, its imports, and the cells that define the loop and its check."""
    cells, names = code_cells(4), {}
    wanted = (
        "draw",
        "gmcts",
        "doses_kept",
        "refitted_means",
        "amct",
        "plain_trial",
        "noise",
        "differs",
    )
    defining = [cell for cell in cells if any(f"def {name}(" in cell for name in wanted)]
    run_cells(cells[:2] + defining, names)
    assert set(PAPER_TESTS) <= set(names["tests"])
    return names | {"own": names}


def differing(notebook, design=paper.DESIGN, truth="emax_2", size=60, count=8, deltas=(0, np.inf)):
    """How many trials differ, with the doses adapted and with all kept."""
    (scenario,) = paper.scenarios([truth], [size])
    return notebook["count_differing"](design, scenario, dict(enumerate(deltas)), count)


@pytest.mark.parametrize(("truth", "size"), [("no_effect", 33), ("emax_2", 60), ("step", 6)])
def test_they_agree(notebook, truth, size):
    assert differing(notebook, truth=truth, size=size) == [0, 0]


@pytest.mark.parametrize("fit", ["bounded", "none"])
def test_they_agree_under_another_fit_and_threshold(notebook, fit):
    notebook["own"]["fit"] = fit
    assert differing(notebook, replace(paper.DESIGN, fit=fit), deltas=["se", 0.3]) == [0, 0]


@pytest.mark.parametrize(
    "fault", [{"max_doses": 1}, {"fit": "none"}, {"fit": "bounded"}, {"alpha": 0.2}, {"sigma": 1.5}]
)
def test_another_design_is_noticed(notebook, fault):
    assert all(differing(notebook, replace(paper.DESIGN, **fault)))


def test_an_engine_that_drops_no_dose_is_noticed(notebook, monkeypatch):
    select = interim.select_doses
    monkeypatch.setattr(interim, "select_doses", lambda stage, *_: select(stage, np.inf))
    assert list(map(bool, differing(notebook))) == [True, False]


def test_a_study_that_ignores_the_reading_is_noticed(notebook):
    """R ran only the main reading, so no other check sees the second."""
    notebook["own"]["with_delta"] = lambda _, test, trials: test(trials)
    assert list(map(bool, differing(notebook))) == [False, True]


def test_a_study_that_runs_another_design_is_noticed(notebook, monkeypatch):
    count = engine._count

    def without_refitting(index, trials, outcomes):
        return count(index, trials.under(fit="none"), outcomes)

    monkeypatch.setattr(engine, "_count", without_refitting)
    assert all(differing(notebook))


def test_an_engine_that_misreads_the_scenario_is_noticed(notebook, monkeypatch):
    """R ran only one size, and sees no small change in the means."""
    with monkeypatch.context() as patch:
        patch.setattr(Design, "resized", lambda design, *_: design)
        assert differing(notebook) == [8, 8]
    monkeypatch.setattr(Scenario, "_checked_means", lambda scenario, _: 1.01 * scenario.means)
    assert all(differing(notebook))


def test_a_small_slip_in_the_pooled_variance_is_noticed(notebook, monkeypatch):
    def pool(first, second):
        means = (first.means + second.means) / 2
        return Stage(first.doses, first.n + second.n, means, first.ss + second.ss)

    monkeypatch.setattr(batch, "pool", pool)
    assert all(differing(notebook))


def test_a_slip_in_the_amct_is_noticed(notebook, monkeypatch):
    monkeypatch.setattr(interim, "AMCT", lambda *arguments: replace(AMCT(*arguments), ratio=1.01))
    assert all(differing(notebook))


def test_an_amct_that_is_only_tippetts_test_is_noticed(notebook, monkeypatch):
    monkeypatch.setattr(Procedure, "amct", lambda _, trials: PAPER_TESTS[0](trials))
    assert any(differing(notebook, count=80, deltas=[0]))
