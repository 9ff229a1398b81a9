"""Running some of the notebooks in a scratch folder, and publishing them all at the end."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from nbformat import NotebookNode

from adaptive_poc.core import checks
from adaptive_poc.core.checks import InputError
from adaptive_poc.files.keeping import CHECKSUMS, Results, write_results
from adaptive_poc.files.locations import is_checkout, shipped
from adaptive_poc.files.writing import check_destinations, files_in, write_files
from adaptive_poc.publishing import html, runner
from adaptive_poc.publishing.index import Notebooks, index
from adaptive_poc.publishing.parameters import is_file
from adaptive_poc.reports.display import Shown
from adaptive_poc.reports.page import document
from adaptive_poc.reports.terminal import tell


def chosen(requested: Sequence[str], names: Sequence[str]) -> list[str]:
    """Notebooks by name, path or number, in their order; all of them if none is named."""
    numbered = {key: name for name in names for key in (name[:2], name[1]) if key.isdigit()}
    wanted = [numbered.get(word, Path(word).name.removesuffix(".ipynb")) for word in requested]
    checks.known("notebook", wanted, names)
    return [name for name in names if name in wanted or not wanted]


def _scratch_folder() -> TemporaryDirectory[str]:
    """On Windows another program can hold a file in it. That must not cost a finished run."""
    return TemporaryDirectory(ignore_cleanup_errors=True)


class Job:
    """A run of the ``names`` among the ``notebooks``. A senseless one is refused at once.

    Its pages are for ``out``. ``update`` is a checkout that is to take its results too.
    """

    def __init__(
        self,
        notebooks: Notebooks,
        names: Sequence[str],
        parameters: Mapping[str, Any],
        out: Path,
        update: Path | None,
    ) -> None:
        self.notebooks, self.parameters, self.out = notebooks, parameters, out
        self.takes = {name: runner.parameter_names(name) for name in names}
        self.executed: dict[str, NotebookNode] = {}
        options = sorted({key for keys in self.takes.values() for key in keys} - {"output_dir"})
        checks.known("parameter", parameters, options)
        if set(parameters) - {"workers"} and (update or is_checkout(out)):
            raise InputError("a run with other parameters never rewrites a checkout's results")
        self.given = {
            key: Path(value)
            for key, value in parameters.items()
            if is_file(key) and value is not None
        }
        self.inputs = [*map(runner.source, notebooks), *self.given.values()]
        check_destinations([out / f"{name}.ipynb" for name in names], self.inputs)

    @property
    def settings(self) -> str:
        """The parameters that were given, in words."""
        shown = {**self.parameters, **{key: path.name for key, path in self.given.items()}}
        return ", ".join(f"{key} = {value}" for key, value in shown.items())

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder to run in. Beside it are copies of the files that the parameters name."""
        with _scratch_folder() as folder:
            work = Path(folder, "work")
            work.mkdir()
            write_files({work / self._copy(k): path.read_bytes() for k, path in self.given.items()})
            yield work

    def _copy(self, key: str) -> str:
        """Every notebook reads the same bytes, and no page shows where the user keeps them."""
        return f"../{key}/{self.given[key].name}"

    def execute(self, name: str, scratch: Path) -> None:
        """Run one notebook, with those of the parameters that it has."""
        tell(f"Running {name}", sys.stderr)
        every = {**self.parameters, **{key: self._copy(key) for key in self.given}}
        own = {key: value for key, value in every.items() if key in self.takes[name]}
        self.executed[name] = runner.execute(name, {**own, "output_dir": "."}, scratch)

    def pages(self, title: str, opening: Shown) -> dict[Path, bytes]:
        """The executed notebooks, their pages, and an index that begins with the ``opening``."""
        present = {
            name: entry
            for name, entry in self.notebooks.items()
            if name in self.executed or (self.out / f"{name}.html").exists()
        }
        menu = {"index": "Index"} | {name: f"{name[:2]} {present[name][0]}" for name in present}
        body = index(opening, present, list(self.executed))
        files = {Path("index.html"): document(body, title, menu)}
        for name, notebook in self.executed.items():
            files[Path(f"{name}.ipynb")] = runner.notebook_bytes(notebook)
            files[Path(f"{name}.html")] = html.page(notebook, menu[name], menu)
        return files

    def publish(self, folders: Mapping[Path, Results]) -> None:
        """Write the files of each folder, all or none."""
        kept = write_results(folders, self.inputs)
        tell("\n".join([*kept, f"Read {self.out / 'index.html'}"]))


def results_in(scratch: Path) -> dict[Path, bytes]:
    """The tables and figures that the notebooks have saved."""
    return {path: content for path, content in files_in(scratch).items() if path.name != CHECKSUMS}


def store_outputs(names: Iterable[str]) -> None:
    """Rewrite the outputs stored in the checkout's notebooks."""
    if not shipped("pyproject.toml").exists():
        raise InputError("refresh works only in a checkout of the project")
    files = {}
    with _scratch_folder() as scratch:
        for name in names:
            tell(f"Running {name}", sys.stderr)
            notebook = runner.execute(name, {}, Path(scratch))
            files[runner.source(name)] = runner.notebook_bytes(notebook)
    write_files(files)
