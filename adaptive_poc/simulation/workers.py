"""Running tasks on joblib's current backend, and ending cleanly if they are cut short."""

import threading
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor
from typing import Any

from joblib import Parallel
from joblib.parallel import get_active_backend

from adaptive_poc.core.validate import RunError

_PATIENCE = 5  # seconds to wait for a thread that has been told to end


def run_tasks(tasks: Iterable[Any], workers: int, collect: Callable[[Any], None]) -> None:
    """Give each task's result to ``collect``, in the order of the tasks."""
    backend, _ = get_active_backend()
    streams = backend.supports_return_generator  # the multiprocessing backend does not
    results: Any = None
    try:
        results = Parallel(workers, return_as="generator" if streams else "list")(tasks)
        for result in results:
            collect(result)
    except BrokenExecutor:
        raise RunError("a worker process died; is memory short?") from None
    finally:
        if streams and results is not None:
            # After a signal we mean to cancel the remaining tasks, and need no warning of it.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", category=UserWarning, module="joblib")
                results.close()


def wait_for_queues() -> None:
    """Before a program ends early, let the threads that fed its workers finish.

    Such a thread removes its semaphores last. If the interpreter ends it halfway through that,
    the resource tracker reports a leak.
    """
    for thread in threading.enumerate():
        if thread.name == "QueueFeederThread":
            thread.join(_PATIENCE)
