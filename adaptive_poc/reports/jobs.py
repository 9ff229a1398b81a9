"""The jobs behind the commands. Each does all its work first, and publishes only at the end."""

import multiprocessing.resource_tracker
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from joblib.externals.loky.backend import resource_tracker
from threadpoolctl import threadpool_limits

from adaptive_poc.api import analyse, plan
from adaptive_poc.core.checks import InputError, choice
from adaptive_poc.files import shipped
from adaptive_poc.files.design_file import read_design
from adaptive_poc.files.keeping import write_results
from adaptive_poc.files.locations import TASKS
from adaptive_poc.files.trial.data import read_trial
from adaptive_poc.files.writing import check_destinations, uninterrupted, write_files
from adaptive_poc.reports.display import together
from adaptive_poc.reports.page import document
from adaptive_poc.reports.plan_report import PlanReport
from adaptive_poc.reports.reading import reading_line
from adaptive_poc.reports.terminal import tell
from adaptive_poc.reports.trial_report import FOR_SPONSOR, TrialReport


def copy_examples(out: Path) -> None:
    """Give the user of an installed package files to start from."""
    data = [*shipped("data").glob("example_*.csv"), *shipped("data").glob("*.toml")]
    notebooks = [shipped("notebooks", f"{name}.ipynb") for name in TASKS]
    files = {out / path.name: path.read_bytes() for path in [*data, *notebooks]}
    for path, content in files.items():
        if path.is_file() and path.read_bytes() != content:
            raise InputError(f"{str(path)!r} already exists with other content; write elsewhere")
    write_files(files)
    tell(f"Copied {len(files)} files to {out}")


def _start_trackers() -> None:
    """Start the processes that tidy up after workers, so that they outlast a closed terminal."""
    if os.name == "posix":
        with uninterrupted():
            multiprocessing.resource_tracker.ensure_running()
            resource_tracker.ensure_running()


@threadpool_limits.wrap(1)  # the matrices are so small that more threads only wait
def report(
    name: str, inputs: Mapping[str, Path], parameters: Mapping[str, Any], page: Path, title: str
) -> None:
    """One of ``TASKS`` as a page, with its result files beside it.

    The page holds what that task's notebook shows, but no kernel is started for it.
    """
    design_file = inputs.get("design_file") or shipped("data", "example_design.toml")
    sources = list(inputs.values())
    check_destinations([page], sources)
    content: TrialReport | PlanReport
    if choice("task", name, TASKS) == "plan_trial":
        _start_trackers()
        found = plan(design_file, progress=sys.stderr.isatty(), **parameters)
        content = PlanReport(found, design_file)
    else:
        if "data_file" in inputs and "design_file" not in inputs:
            raise InputError("design_file must name the design of the trial in data_file")
        design = read_design(design_file)
        data = read_trial(inputs.get("data_file") or shipped("data", "example_trial.csv"), design)
        content = TrialReport(
            analyse(data, design, inputs.get("interim_file"), parameters.get("accept")), data
        )
        sources += [Path(design.columns.stage_file)] if design.columns.stage_file else []
    files = {Path(file): text for file, text in content.files().items()}
    body = "\n".join(part.html for part in content.sections())
    files[Path(page.name)] = document(body, title)
    kept = write_results({page.parent: files}, sources)
    tell(together(content.headline(), content.notes()).text.strip())
    if isinstance(content, TrialReport):
        tell(reading_line(content.data).text)
    sponsors = page.with_name(FOR_SPONSOR)
    if Path(FOR_SPONSOR) in files:
        tell(f"These results are unblinded. The sponsor's page, without them, is {sponsors}")
    elif isinstance(content, TrialReport) and sponsors.exists():
        tell(f"{sponsors} is from an earlier analysis, and is no part of these results.")
    tell("\n".join([*kept, f"Read {page}"]))
