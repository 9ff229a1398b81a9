"""What a notebook needs to simulate with its own parameters, and to save what it finds."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from IPython.display import clear_output
from joblib import delayed

from adaptive_poc.core.checks import InputError
from adaptive_poc.files.locations import is_checkout
from adaptive_poc.reports.output import Output
from adaptive_poc.simulation.engine import Simulation, simulate
from adaptive_poc.simulation.workers import run_tasks
from adaptive_poc.trials.design import Design


class Worksheet:
    """A notebook's parameters, and where its tables and figures go.

    ``files`` are the parameters that may name a file of the user's.
    """

    def __init__(self, parameters: Mapping[str, Any], files: Iterable[str] = ()) -> None:
        self.parameters, folder = parameters, parameters["output_dir"]
        given = tuple(parameters[name] for name in files if parameters.get(name) is not None)
        if given and folder is not None and is_checkout(Path(folder)):
            raise InputError(
                "a run with a file of yours never rewrites a checkout's results; give another "
                "output_dir"
            )
        self.output = Output(folder, given)

    @property
    def options(self) -> dict[str, int]:
        """The seed and the number of workers, which every simulation takes."""
        return {name: self.parameters[name] for name in ("seed", "workers")}

    def run(self, design: Design, scenarios: Any, outcomes: Any, replications: int) -> Simulation:
        """Simulate with the notebook's seed and workers. The progress bar is not a result."""
        study = simulate(
            design, scenarios, outcomes, replications=replications, progress=True, **self.options
        )
        clear_output()
        return study

    def for_each(self, measure: Callable[..., Any], cases: Mapping[Any, Any]) -> dict[Any, Any]:
        """``measure`` of each case's arguments, shared among the notebook's workers."""
        found: list[Any] = []
        tasks = (delayed(measure)(*arguments) for arguments in cases.values())
        run_tasks(tasks, self.parameters["workers"], found.append)
        return dict(zip(cases, found, strict=True))
