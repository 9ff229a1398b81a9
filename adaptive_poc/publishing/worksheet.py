"""What a notebook needs to simulate with its own parameters, and to save what it finds."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from IPython.display import clear_output, display
from joblib import delayed
from matplotlib.figure import Figure
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from adaptive_poc.core.validate import InputError
from adaptive_poc.files.locations import is_checkout
from adaptive_poc.publishing.display import Shown, caption
from adaptive_poc.publishing.output import Output, Picture, picture, render
from adaptive_poc.publishing.parameters import is_file, refuse_unknown_parameters
from adaptive_poc.simulation.engine import Simulation, simulate
from adaptive_poc.simulation.workers import run_tasks
from adaptive_poc.trials.design import Design


def listing(*functions: Callable[..., Any]) -> Shown:
    """The code of some functions, so that a notebook can show the very rule that it applied."""
    code = "\n\n".join(map(inspect.getsource, functions))
    return Shown(highlight(code, PythonLexer(), HtmlFormatter()), code)


@dataclass(frozen=True)
class Captioned:
    """A figure with its caption under it."""

    picture: Picture
    caption: Shown

    def _ipython_display_(self) -> None:
        display(self.picture, self.caption)


class Worksheet:
    """A notebook's parameters, as ``check`` returns them, and where its tables and figures go."""

    def __init__(
        self, given: Mapping[str, Any], check: Callable[[Mapping[str, Any]], dict[str, Any]]
    ) -> None:
        refuse_unknown_parameters()
        self.parameters = check(given)
        folder = self.parameters["output_dir"]
        files = tuple(path for name, path in self.parameters.items() if is_file(name) and path)
        if files and folder is not None and is_checkout(Path(folder)):
            raise InputError(
                "a run with a file of yours never rewrites a checkout's results",
                "give another output_dir",
            )
        self.output = Output(folder, files)

    def figure(self, name: str, figure: Figure, text: str) -> Captioned:
        """Show a figure with its caption, and save it under figures as PNG and PDF."""
        shown, png, pdf = picture(figure, text), f"figures/{name}.png", f"figures/{name}.pdf"
        if self.output.folder is not None:
            self.output.write({png: shown.png, pdf: render(figure, "pdf")})
        return Captioned(shown, caption(f"{text}.", png, pdf))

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
