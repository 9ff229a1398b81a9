"""The job that reproduces the paper: which notebooks it runs, and what it says of them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from adaptive_poc.files.locations import TASKS
from adaptive_poc.publishing.job import Job, chosen, scratch_folder, store_outputs
from adaptive_poc.reports.output import Output
from adaptive_poc.reports.terminal import tell
from analysis import verdict
from analysis.index import CHECK, NOTEBOOKS, SIMULATIONS, opening
from analysis.parameters import check_parameters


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
    check_parameters(parameters)

    outcome = None
    with scratch_folder() as folder:
        scratch = Path(folder)
        for name in names:
            job.execute(name, scratch)
            outcome = _judge(name, names, scratch) or outcome
        top = opening(names, scratch, job.settings)
        files = job.files(scratch, "Adaptive dose-response trials", top)
    job.publish(files)
    return outcome


def refresh(requested: Sequence[str]) -> None:
    """Rewrite the outputs stored in the checkout's notebooks."""
    store_outputs(chosen(requested, [*NOTEBOOKS, *TASKS]))
