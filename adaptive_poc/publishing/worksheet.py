"""What a notebook needs to simulate with its own parameters, and to save what it finds."""

from collections.abc import Callable, Mapping
from typing import Any

from IPython.display import clear_output
from joblib import delayed

from adaptive_poc.reports.output import Output
from adaptive_poc.simulation.engine import Simulation, simulate
from adaptive_poc.simulation.workers import run_tasks
from adaptive_poc.trials.design import Design


class Worksheet:
    """A notebook's parameters, and where its tables and figures go."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.parameters = parameters
        self.output = Output(parameters["output_dir"])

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
