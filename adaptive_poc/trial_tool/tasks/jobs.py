"""The jobs behind the commands. Each does all its work first, and publishes only at the end."""

import multiprocessing.resource_tracker
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from joblib.externals.loky.backend import resource_tracker
from threadpoolctl import threadpool_limits

from adaptive_poc.core import validate
from adaptive_poc.core.validate import InputError
from adaptive_poc.files import shipped
from adaptive_poc.files.keeping import write_results
from adaptive_poc.files.locations import TASKS
from adaptive_poc.files.writing import check_destinations, check_folder, uninterrupted, write_files
from adaptive_poc.publishing.display import together
from adaptive_poc.publishing.page import document
from adaptive_poc.publishing.terminal import tell
from adaptive_poc.trial_tool.checks.accepting import Accept
from adaptive_poc.trial_tool.planning.plan import Plan
from adaptive_poc.trial_tool.reports.plan_report import PlanReport
from adaptive_poc.trial_tool.reports.reading import reading_line
from adaptive_poc.trial_tool.reports.trial_report import FOR_SPONSOR, TrialReport
from adaptive_poc.trial_tool.results.chosen import Decide
from adaptive_poc.trial_tool.results.result import TrialResult
from adaptive_poc.trial_tool.tasks.api import plan, read_and_analyse
from adaptive_poc.trials.design import Design


def copy_examples(out: Path) -> None:
    """Give the user of an installed package files to start from."""
    data = [*shipped("data").glob("example_*.csv"), *shipped("data").glob("*.toml")]
    notebooks = [shipped("notebooks", f"{name}.ipynb") for name in TASKS]
    files = {out / path.name: path.read_bytes() for path in [*data, *notebooks]}
    for path, content in files.items():
        if path.is_file() and path.read_bytes() != content:
            raise InputError(f"{str(path)!r} already exists with other content", "write elsewhere")
    write_files(files)
    tell(f"Copied {len(files)} files to {out}")


def _start_trackers() -> None:
    """Start the processes that tidy up after workers, so that they outlast a closed terminal."""
    if os.name == "posix":
        with uninterrupted():
            multiprocessing.resource_tracker.ensure_running()
            resource_tracker.ensure_running()


def _files_among(*sources: object) -> list[Path]:
    return [Path(source) for source in sources if isinstance(source, str | Path)]


def _publish(
    content: TrialReport | PlanReport, page: Path, title: str, sources: list[Path]
) -> None:
    """Write the page with its files beside it, and say what it found."""
    results: dict[str, bytes | None] = dict(content.files())
    results[page.name] = document("\n".join(part.html for part in content.sections()), title)
    private: list[str] = []
    if isinstance(content, TrialReport):
        results |= content.exports()
        private = content.unblinded(results)
    files = {Path(name): text for name, text in results.items()}
    kept = write_results({page.parent: files}, sources, [page.parent / name for name in private])
    tell(together(content.headline(), content.notes()).text.strip())
    if isinstance(content, TrialReport):
        tell(reading_line(content.analysed).text)
    sponsors = page.with_name(FOR_SPONSOR)
    if FOR_SPONSOR in results:
        tell(f"These results are unblinded. The sponsor's page, without them, is {sponsors}")
    elif isinstance(content, TrialReport) and sponsors.exists():
        tell(f"{sponsors} is from an earlier analysis, and is no part of these results.")
    tell("\n".join([*kept, f"Read {page}"]))


@threadpool_limits.wrap(1)  # the matrices are so small that more threads only wait
def write_report(
    data: str | Path | pd.DataFrame,
    design: str | Path | Design,
    out: str | Path,
    interim: str | Path | Mapping[str, Any] | None = None,
    accept: Accept = None,
    look: str | None = None,
    decide: Decide | None = None,
) -> TrialResult:
    """Do what ``adaptive-poc analyse`` does: write a trial's report, and print its headline.

    Parameters
    ----------
    data : path or DataFrame
        One row for each patient or each group.
    design : path or Design
        The trial's pre-specified design.
    out : path
        The folder for report.html and the files beside it. No file of yours there is lost.
    interim, accept, look, decide : optional
        As ``analyse`` takes them.

    Returns
    -------
    TrialResult
        What ``analyse`` returns.

    Raises
    ------
    InputError
        For a design, data or a folder that cannot be used, or an open doubt. Nothing is written.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from adaptive_poc.files import shipped
    >>> data, design = shipped("data", "example_trial.csv"), shipped("data", "example_design.toml")
    >>> with TemporaryDirectory() as out:  # doctest: +ELLIPSIS
    ...     result = write_report(data, design, out, look="interim")
    Continue to Stage 2...
    """
    check_folder(validate.path("out", out))
    page = Path(out, "report.html")
    sources = _files_among(data, design, interim)
    check_destinations([page, page.with_name("results.json")], sources)
    read, result = read_and_analyse(data, design, interim, accept, look, decide)
    sources += _files_among(result.design.columns.stage_file)
    _publish(TrialReport(result, read), page, "Trial report", sources)
    return result


@threadpool_limits.wrap(1)
def write_plan(design: str | Path | Design, out: str | Path, **assumptions: Any) -> Plan:
    """Do what ``adaptive-poc plan`` does: write a design's plan, and print its headline.

    Parameters
    ----------
    design : path or Design
        The design to simulate.
    out : path
        The folder for plan.html, protocol.md and the tables. No file of yours there is lost.
    **assumptions
        As ``plan`` takes them, with ``workers`` and ``progress``.

    Returns
    -------
    Plan
        What ``plan`` returns.

    Raises
    ------
    InputError
        For a design, assumptions or a folder that cannot be used. Nothing is written then.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from adaptive_poc import Model
    >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=60, n_stage2=60)
    >>> with TemporaryDirectory() as out:  # doctest: +ELLIPSIS
    ...     found = write_plan(design, out, sigma=1, effect=0.6, replications=100, workers=1)
    The target is a power of 0.8...
    """
    check_folder(validate.path("out", out))
    page = Path(out, "plan.html")
    sources = _files_among(design)
    check_destinations([page], sources)
    _start_trackers()
    assumptions.setdefault("progress", sys.stderr.isatty())
    found = plan(design, **assumptions)
    _publish(PlanReport(found, *sources), page, "Trial plan", sources)
    return found
