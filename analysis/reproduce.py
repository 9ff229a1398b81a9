"""The job that reproduces the paper: which notebooks it runs, and what it says of them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from adaptive_poc.files.locations import TASKS
from adaptive_poc.publishing.job import Job, chosen, store_outputs
from adaptive_poc.reports.output import Output
from adaptive_poc.reports.terminal import tell
from analysis import data_file, power_file, verdict
from analysis.index import CHECK, NOTEBOOKS, SIMULATIONS, opening
from analysis.parameters import checked_parameters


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

    outcome = None
    with job.scratch() as scratch:
        for name in names:
            job.execute(name, scratch)
            outcome = _judge(name, names, scratch) or outcome
        top = opening(names, scratch, job.settings, data_remarks)
        files = job.files(scratch, "Adaptive dose-response trials", top)
    if data_remarks:
        tell("\n  ".join(data_remarks))
    if data_remarks and CHECK not in names:
        tell("Only notebook 05 judges the printed values, so this run gives no verdict on them.")
    for folder in filter(None, (out, update)):
        form = folder / power_file.FORM
        if form in files and power_file.is_filled_in(form):
            del files[form]
            tell(f"{form} is filled in, so it is kept in place of a blank form.")
    job.publish(files)
    return outcome


def refresh(requested: Sequence[str]) -> None:
    """Rewrite the outputs stored in the checkout's notebooks."""
    store_outputs(chosen(requested, [*NOTEBOOKS, *TASKS]))
