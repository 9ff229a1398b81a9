"""The job that reproduces the paper: which notebooks it runs, and what it says of them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from adaptive_poc.files.keeping import Results
from adaptive_poc.files.locations import TASKS
from adaptive_poc.files.writing import check_destinations
from adaptive_poc.publishing.index import listed_outputs
from adaptive_poc.publishing.job import Job, chosen, results_in, store_outputs
from adaptive_poc.reports.output import Output
from adaptive_poc.reports.terminal import tell
from analysis import data_file, power_file, verdict
from analysis.index import CHECK, NOTEBOOKS, SIMULATIONS, TITLE, opening
from analysis.parameters import checked_parameters
from analysis.review import FOR_REVIEWERS_ONLY


def _judge(name: str, names: Sequence[str], results: Path) -> str | None:
    """Print what the notebook that has just run says of the reproduction, and give its outcome."""
    read = Output(str(results)).read
    if name == CHECK:
        found = read("verdict")
        tell(f"{verdict.headline(found)}\n{verdict.lines(found)}")
        return verdict.outcome(found)
    if name == SIMULATIONS and CHECK not in names:  # no verdict, but its checks can still fail
        found = read("simulation_checks")
        tell(f"The simulation's checks:\n{verdict.lines(found)}")
        return verdict.outcome(found) if (found.Outcome == verdict.FAILED).any() else None
    return None


def _checked_input(parameters: Mapping[str, Any]) -> list[str]:
    """Refuse bad parameters and files before any notebook runs. Give the remarks on the data."""
    given = checked_parameters(parameters)
    if path := given.get("power_file"):
        power_file.read(path)
    return data_file.read(path).remarks if (path := given.get("data_file")) else []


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
    names = chosen(requested, list(NOTEBOOKS))
    if CHECK in names:  # it judges what this run computes, never what an earlier one left
        names = [name for name in NOTEBOOKS if name <= CHECK or name in names]
    job = Job(NOTEBOOKS, names, parameters, out, update)
    data_remarks = _checked_input(parameters)
    made = {Path(file) for files in listed_outputs(names).files for file in files}
    check_destinations([out / file for file in made - {power_file.FORM}], job.inputs)

    outcome = None
    with job.scratch() as scratch:
        for name in names:
            job.execute(name, scratch)
            outcome = _judge(name, names, scratch) or outcome
        pages = job.pages(TITLE, opening(names, scratch, job.settings, data_remarks))
        outdated = dict.fromkeys(map(Path, FOR_REVIEWERS_ONLY if CHECK in names else ()))
        results = outdated | results_in(scratch)
    if data_remarks:
        tell("\n  ".join(data_remarks))
    if data_remarks and CHECK not in names:
        tell("Only notebook 05 judges the printed values, so this run gives no verdict on them.")

    folders = {folder: _sparing_a_form(folder, results) for folder in filter(None, (update, out))}
    job.publish(folders | {out: {**folders[out], **pages}})
    return outcome


def _sparing_a_form(folder: Path, results: Results) -> Results:
    """The results, without the blank form if a reviewer has filled in the one that is there."""
    form = power_file.FORM
    if form not in results or not power_file.is_filled_in(folder / form):
        return results
    tell(f"{folder / form} is filled in, so it is kept. It counts only if it is the power_file.")
    return {path: content for path, content in results.items() if path != form}


def refresh(requested: Sequence[str]) -> None:
    """Rewrite the outputs stored in the checkout's notebooks."""
    store_outputs(chosen(requested, [*NOTEBOOKS, *TASKS]))
