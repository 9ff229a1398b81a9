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
from adaptive_poc.reports import html, runner
from adaptive_poc.reports.display import bullets, heading, image, link, say, table, together
from adaptive_poc.reports.jobs import TASKS
from adaptive_poc.reports.output import Output
from adaptive_poc.reports.page import document
from analysis.paper_check import verdict
from analysis.parameters import check_parameters

NOTEBOOKS = {
    "01_numerical_example": ("Example", "Sections 2 and 4.1, Tables 1 and 2: the AGMCTs"),
    "02_amct_known_variance": ("Known variance", "Sections 3.1 and 4.2.1: the AMCT"),
    "03_amct_unknown_variance": ("Unknown variance", "Sections 3.2 and 4.2.2: the AMCT"),
    "04_simulations": ("Simulations", "Section 5, Figures 1 to 4, Tables 3, A1 and A2"),
    "05_paper_check": ("Paper check", "Every printed value and claim, beside ours"),
    "06_beyond_the_paper": ("Beyond the paper", "Our own experiments, not peer reviewed"),
    "07_which_dose": ("Which dose", "Ours: from the signal to a dose, and how far to trust it"),
    "08_other_endpoints": (
        "Other endpoints",
        "Ours: the level with events, counts and other rules",
    ),
}
CHECK = "05_paper_check"


def _chosen(requested: Sequence[str], names: Sequence[str]) -> list[str]:
    """Notebooks by name, path or number, in their order; all of them if none is named."""
    numbered = {key: name for name in names for key in (name[:2], name[1]) if key.isdigit()}
    wanted = [numbered.get(word, Path(word).name.removesuffix(".ipynb")) for word in requested]
    checks.known("notebook", wanted, names)
    return [name for name in names if name in wanted or not wanted]


def _is_checkout(folder: Path) -> bool:
    return (folder / "notebooks" / f"{CHECK}.ipynb").exists()


def _index(pages: Sequence[str], ran: Sequence[str], scratch: Path, settings: str) -> str:
    parts = [
        heading("Two-stage adaptive dose-response trials, reproduced", 1),
        say(
            "A recomputation of Ma and McDermott, Adaptive dose-response studies to establish "
            "proof-of-concept in learning-phase clinical trials (arXiv:2102.10434)."
        ),
        say(f"This run changed the parameters: {settings}.") if settings else None,
    ]
    if CHECK in ran:
        read, gain = Output(str(scratch)).read, scratch / "figures" / "figure_3_gain.png"
        claims = read("claims")
        doubted = claims[claims.Verdict != "Holds"]
        parts += [
            say(lead=verdict(read("paper_check"))),
            heading("Main findings"),
            say(f"Of {len(claims)} claims, {len(claims) - len(doubted)} hold in full. The others:"),
            bullets(list(doubted.Claim + " " + doubted.Verdict + ".")),
            image(gain.read_bytes(), 720, "The power gained by adapting, by true model and test"),
            table(read("findings"), "Our own observations."),
        ]
    parts.append(heading("The pages"))
    for name in pages:
        label, about = NOTEBOOKS[name]
        earlier = "" if name in ran else " (from an earlier run)"
        parts.append(link(f"{label}: {about}{earlier}", f"{name}.html", name[:2]))
    return together(*parts).html


def reproduce(
    requested: Sequence[str], parameters: Mapping[str, Any], out: Path, update: Path | None = None
) -> bool:
    """Run the paper's notebooks, and say whether no value mismatches.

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
    executed, agrees = {}, True
    with TemporaryDirectory() as scratch:
        for name in names:
            print(f"Running {name}", file=sys.stderr, flush=True)
            own = {key: value for key, value in parameters.items() if key in takes[name]}
            executed[name] = runner.execute(name, {**own, "output_dir": "."}, Path(scratch))
            if name == CHECK:
                check = Output(scratch).read("paper_check")
                agrees = not (check.status == "mismatch").any()
                print(verdict(check), flush=True)
        results, index = files_in(Path(scratch)), _index(present, names, Path(scratch), settings)

    files = under(out, results) | (under(update, results) if update else {})
    files[out / "index.html"] = document(index, "Adaptive dose-response trials", menu)
    for name, notebook in executed.items():
        files[out / f"{name}.ipynb"] = runner.notebook_bytes(notebook)
        files[out / f"{name}.html"] = html.page(notebook, menu[name], menu)
    write_files(files, sources)
    print(f"Read {out / 'index.html'}")
    return agrees


def refresh(requested: Sequence[str]) -> None:
    """Rewrite the outputs stored in the checkout's notebooks."""
    if not (shipped() / "pyproject.toml").exists():
        raise InputError("refresh works only in a checkout of the project")
    files = {}
    with TemporaryDirectory() as scratch:
        for name in _chosen(requested, [*NOTEBOOKS, *TASKS]):
            print(f"Running {name}", file=sys.stderr, flush=True)
            notebook = runner.execute(name, {}, Path(scratch))
            files[runner.source(name)] = runner.notebook_bytes(notebook)
    write_files(files)
