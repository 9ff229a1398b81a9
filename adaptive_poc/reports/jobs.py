"""The jobs behind the commands. Each works in a scratch folder, and publishes only at the end."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from adaptive_poc.core.checks import InputError
from adaptive_poc.files import shipped
from adaptive_poc.files.writing import check_destinations, write_files
from adaptive_poc.reports import html, runner

TASKS = ("analyse_trial", "plan_trial")


def files_in(folder: Path) -> dict[Path, bytes]:
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def under(folder: Path, files: Mapping[Path, bytes]) -> dict[Path, bytes]:
    return {folder / path: content for path, content in files.items()}


def copy_examples(out: Path) -> None:
    """Give the user of an installed package files to start from."""
    data = [*shipped("data").glob("example_*.csv"), *shipped("data").glob("*.toml")]
    files = {out / path.name: path.read_bytes() for path in [*data, *map(runner.source, TASKS)]}
    for path, content in files.items():
        if path.is_file() and path.read_bytes() != content:
            raise InputError(f"{str(path)!r} already exists with other content; write elsewhere")
    write_files(files)
    print(f"Copied {len(files)} files to {out}")


def report(
    name: str, inputs: Mapping[str, Path], parameters: Mapping[str, Any], page: Path, title: str
) -> None:
    """Run one of ``TASKS``: a page with the code hidden, and its result files beside it."""
    check_destinations([page], inputs.values())
    paths = {key: str(path.absolute()) for key, path in inputs.items()}
    with TemporaryDirectory() as scratch:
        notebook = runner.execute(name, {**paths, **parameters, "output_dir": "."}, Path(scratch))
        files = under(page.parent, files_in(Path(scratch)))
    notebook.cells = [
        c for c in notebook.cells if "not-in-report" not in c.metadata.get("tags", ())
    ]
    write_files(files | {page: html.page(notebook, title, code=False)}, inputs.values())
    for cell in notebook.cells:
        if "headline" in cell.metadata.get("tags", ()):
            print(*(output.data["text/plain"] for output in cell.outputs), sep="\n")
    print(f"Read {page}")
