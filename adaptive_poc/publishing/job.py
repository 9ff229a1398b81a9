"""Running some of the notebooks in a scratch folder, and publishing them all at the end."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from nbformat import NotebookNode

from adaptive_poc.core import validate
from adaptive_poc.core.validate import InputError
from adaptive_poc.files.content import file_name
from adaptive_poc.files.keeping import CHECKSUMS, write_results
from adaptive_poc.files.locations import NOTEBOOKS, TASKS, is_checkout, shipped
from adaptive_poc.files.writing import check_destinations, files_in, write_files
from adaptive_poc.publishing import html, runner
from adaptive_poc.publishing.index import index, listed_outputs, tagged
from adaptive_poc.publishing.output import Output
from adaptive_poc.publishing.parameters import is_file
from adaptive_poc.publishing.terminal import tell

SIMULATIONS, CHECK = "04_simulations", "05_paper_check"


def chosen(requested: Sequence[str], names: Sequence[str]) -> list[str]:
    """Notebooks by name, path or number, in their order; all of them if none is named."""
    numbered = {key: name for name in names for key in (name[:2], name[1]) if key.isdigit()}
    wanted = [numbered.get(word, Path(word).name.removesuffix(".ipynb")) for word in requested]
    validate.known("notebook", wanted, names)
    return [name for name in names if name in wanted or not wanted]


def _scratch_folder() -> TemporaryDirectory[str]:
    """On Windows another program can hold a file in it. That must not cost a finished run."""
    return TemporaryDirectory(ignore_cleanup_errors=True)


class Job:
    """A run of the requested notebooks. A senseless one is refused at once.

    Its pages are for ``out``. ``update`` is a checkout that is to take its results too.
    """

    def __init__(
        self,
        requested: Sequence[str],
        parameters: Mapping[str, Any],
        out: Path,
        update: Path | None,
    ) -> None:
        self.parameters, self.out, self.update = parameters, out, update
        names = chosen(requested, list(NOTEBOOKS))
        if CHECK in names:  # it judges what this run computes, never what an earlier one left
            names = [name for name in NOTEBOOKS if name <= CHECK or name in names]
        self.takes = {name: runner.parameter_names(name) for name in names}
        options = sorted({key for keys in self.takes.values() for key in keys} - {"output_dir"})
        validate.known("parameter", parameters, options)
        if set(parameters) - {"workers"} and (update or is_checkout(out)):
            raise InputError("a run with other parameters never rewrites a checkout's results")

        self.files = {key: Path(value) for key, value in parameters.items() if is_file(key)}
        self.inputs = [*map(runner.source, NOTEBOOKS), *self.files.values()]
        made = listed_outputs(names).query("whose != 'reviewer'").files.sum() or []
        made += [f"{name}.ipynb" for name in names]
        check_destinations([out / file for file in made], self.inputs)

    def reproduce(self) -> set[str]:
        """Run the notebooks, publish them, and give the outcomes of the checks that count."""
        # Without the paper check, the simulation's own checks can still fail.
        judge = CHECK if CHECK in self.takes else SIMULATIONS
        executed, outcomes = {}, set()
        with _scratch_folder() as folder:
            work = Path(folder, "work")
            work.mkdir()
            # Every notebook reads the same bytes, and no page shows where the user keeps them.
            copies = {key: f"../{key}/{path.name}" for key, path in self.files.items()}
            write_files({work / copies[key]: path.read_bytes() for key, path in self.files.items()})
            given = {**self.parameters, **copies}
            for name, takes in self.takes.items():
                tell(f"Running {name}", sys.stderr)
                own = {key: value for key, value in given.items() if key in takes}
                executed[name] = runner.execute(name, {**own, "output_dir": "."}, work)
                if name == judge:
                    for cell in tagged(executed[name], "verdict"):
                        tell("\n".join(output.data["text/plain"] for output in cell.outputs))

            read = Output(str(work)).read
            if CHECK in executed:
                outcomes = set(read("verdict").Outcome)
            elif SIMULATIONS in executed:
                outcomes = set(read("simulation_checks").Outcome) - {"Inconclusive"}
            made = {path: data for path, data in files_in(work).items() if path.name != CHECKSUMS}

        # An earlier result that this run does not make must not be left beside its verdict.
        results = dict.fromkeys(map(Path, listed_outputs(executed).files.sum())) | made
        folders = {self.update: results} if self.update else {}
        folders[self.out] = results | self._pages(executed, judge, set(made))
        kept = write_results(folders, self.inputs)
        tell("\n".join([*kept, f"Read {self.out / 'index.html'}"]))
        return outcomes

    def _pages(
        self, executed: Mapping[str, NotebookNode], judge: str, made: set[Path]
    ) -> dict[Path, bytes]:
        """The executed notebooks, their pages, and the index."""
        earlier = [n for n in NOTEBOOKS if n not in executed and (self.out / f"{n}.html").exists()]
        present = sorted([*executed, *earlier])
        menu = {"index": "Index"} | {name: f"{name[:2]} {NOTEBOOKS[name]}" for name in present}
        shown = {**self.parameters, **{key: file_name(path) for key, path in self.files.items()}}
        settings = {
            f"{key} = {value}": [name for name, takes in self.takes.items() if key in takes]
            for key, value in shown.items()
        }
        opening = tagged(executed[judge], "verdict", "index") if judge in executed else []
        start = index(opening, settings, list(executed), earlier, made)
        files = {Path("index.html"): html.page(start, "Adaptive dose-response trials", menu)}
        for name, notebook in executed.items():
            files[Path(f"{name}.ipynb")] = html.beside_results(runner.notebook_bytes(notebook))
            files[Path(f"{name}.html")] = html.page(notebook, menu[name], menu, name)
        return files


def refresh(requested: Sequence[str]) -> None:
    """Rewrite the outputs stored in the checkout's notebooks."""
    names = chosen(requested, [*NOTEBOOKS, *TASKS])
    if not shipped("pyproject.toml").exists():
        raise InputError("refresh works only in a checkout of the project")
    files = {}
    with _scratch_folder() as scratch:
        for name in names:
            tell(f"Running {name}", sys.stderr)
            notebook = runner.execute(name, {}, Path(scratch))
            files[runner.source(name)] = runner.notebook_bytes(notebook)
    write_files(files)
