"""Tasks run on any of joblib's backends, and stop without a word when they are cut short."""

import gc
import threading
import time

import joblib
import numpy as np
import pytest

from adaptive_poc import simulate
from adaptive_poc.simulation.workers import run_tasks, wait_for_queues
from analysis import paper


@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_another_backend_gives_the_same(backend):
    scenarios = paper.scenarios(["no_effect", "emax_2"], [60])
    expected = simulate(paper.DESIGN, scenarios, replications=100, workers=1)
    with joblib.parallel_config(backend=backend):
        found = simulate(paper.DESIGN, scenarios, replications=100, workers=2)
    np.testing.assert_array_equal(found.joint, expected.joint)


def test_a_signal_while_gathering_gives_no_warning(recwarn):
    def interrupt(result):
        raise KeyboardInterrupt

    tasks = (joblib.delayed(time.sleep)(0.01) for _ in range(50))
    with joblib.parallel_config(backend="threading"), pytest.raises(KeyboardInterrupt):
        run_tasks(tasks, 2, interrupt)
    gc.collect()
    assert [str(warning.message) for warning in recwarn] == []


def test_a_feeder_thread_is_let_finish(monkeypatch):
    feeder = threading.Thread(target=time.sleep, args=[0.2], name="QueueFeederThread", daemon=True)
    monkeypatch.setattr(threading, "enumerate", lambda: [feeder])
    feeder.start()
    wait_for_queues()
    assert not feeder.is_alive()
