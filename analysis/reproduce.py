"""The job that reproduces the paper. It works in a scratch folder, and publishes at the end."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from adaptive_poc.core import checks
from adaptive_poc.core.checks import InputError
from adaptive_poc.files import shipped
from adaptive_poc.files.writing import check_destinations, files_in, under, write_files
from adaptive_poc.publishing import html, runner
from adaptive_poc.reports.jobs import TASKS
from adaptive_poc.reports.output import Output
from adaptive_poc.reports.page import document
from adaptive_poc.reports.terminal import tell
from analysis import verdict
from analysis.index import CHECK, NOTEBOOKS, SIMULATIONS, index
from analysis.parameters import check_parameters


def _chosen(requested: Sequence[str], names: Sequence[str]) -> list[str]:
    """Notebooks by name, path or number, in their order; all of them if none is named."""
    numbered = {key: name for name in names for key in (name[:2], name[1]) if key.isdigit()}
    wanted = [numbered.get(word, Path(word).name.removesuffix(".ipynb")) for word in requested]
    checks.known("notebook", wanted, names)
    return [name for name in names if name in wanted or not wanted]


def _is_checkout(folder: Path) -> bool:
    return (folder / "notebooks" / f"{CHECK}.ipynb").exists()


def _scratch() -> TemporaryDirectory[str]:
    """On Windows another program can hold a file in it. That must not cost a finished run."""
    return TemporaryDirectory(ignore_cleanup_errors=True)


def _judge(name: str, chosen: Sequence[str], results: Path) -> str | None:
    """Print what the notebook that has just run says of the reproduction, and give its outcome."""
    read = Output(str(results)).read
    if name == CHECK:
        found = read("verdict")
        tell(f"{verdict.headline(found)}\n{verdict.lines(found)}")
        return verdict.outcome(found)
    if name == SIMULATIONS and CHECK not in chosen:  # no verdict, but its checks can still fail
        found = read("simulation_checks")
        tell(f"The simulation's checks:\n{verdict.lines(found)}")
        return verdict.outcome(found) if (found.Outcome == verdict.FAILED).any() else None
    return None


def reproduce(
    requested: Sequence[str], parameters: Mapping[str, Any], out: Path, update: Path | None = None
) -> bool:
    """Run the paper's notebooks, and say whether no check fails or is inconclusive."""
    return recompute(requested, parameters, out, update) in ("Reproduced", None)


def recompute(
    requested: Sequence[str], parameters: Mapping[str, Any], out: Path, update: Path | None = None
) -> str | None:
    """Run the paper's notebooks, and give ``verdict.outcome``; ``None`` if they give no verdict.

    ``update`` is a checkout whose figures and results are rewritten too.
    """
    names = _chosen(requested, list(NOTEBOOKS))
    if CHECK in names:  # it judges what this run computes, never what an earlier one left
        names = [name for name in NOTEBOOKS if name <= CHECK or name in names]
    takes = {name: runner.parameter_names(name) for name in names}
    options = sorted({key for keys in takes.values() for key in keys} - {"output_dir"})
    checks.known("parameter", parameters, options)
    check_parameters(parameters)
    if set(parameters) - {"workers"} and (update or _is_checkout(out)):
        raise InputError("a run with other parameters never rewrites a checkout's results")
    sources = [runner.source(name) for name in NOTEBOOKS]
    check_destinations([out / f"{name}.ipynb" for name in names], sources)

    present = [name for name in NOTEBOOKS if name in names or (out / f"{name}.html").exists()]
    menu = {"index": "Index"} | {name: f"{name[:2]} {NOTEBOOKS[name][0]}" for name in present}
    settings = ", ".join(f"{key} = {value}" for key, value in parameters.items())
    executed, outcome = {}, None
    with _scratch() as scratch:
        for name in names:
            tell(f"Running {name}", sys.stderr)
            own = {key: value for key, value in parameters.items() if key in takes[name]}
            executed[name] = runner.execute(name, {**own, "output_dir": "."}, Path(scratch))
            outcome = _judge(name, names, Path(scratch)) or outcome
        results, body = files_in(Path(scratch)), index(present, names, Path(scratch), settings)

    files = under(out, results) | (under(update, results) if update else {})
    files[out / "index.html"] = document(body, "Adaptive dose-response trials", menu)
    for name, notebook in executed.items():
        files[out / f"{name}.ipynb"] = runner.notebook_bytes(notebook)
        files[out / f"{name}.html"] = html.page(notebook, menu[name], menu)
    write_files(files, sources)
    tell(f"Read {out / 'index.html'}")
    return outcome


def refresh(requested: Sequence[str]) -> None:
    """Rewrite the outputs stored in the checkout's notebooks."""
    if not (shipped() / "pyproject.toml").exists():
        raise InputError("refresh works only in a checkout of the project")
    files = {}
    with _scratch() as scratch:
        for name in _chosen(requested, [*NOTEBOOKS, *TASKS]):
            tell(f"Running {name}", sys.stderr)
            notebook = runner.execute(name, {}, Path(scratch))
            files[runner.source(name)] = runner.notebook_bytes(notebook)
    write_files(files)
