"""The notebooks of this compendium, and what its index page says of the paper."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from adaptive_poc.publishing.index import anchor, listed_outputs
from adaptive_poc.reports.display import Shown, heading, image, link, say, table, together
from adaptive_poc.reports.output import Output
from analysis import verdict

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
    "09_open_questions": ("Open questions", "Ours: the base test, a third stage, and adapting"),
}
TITLE = "Adaptive dose-response trials"
SIMULATIONS, CHECK = "04_simulations", "05_paper_check"
THE_PAPER = (
    "A dose-response trial looks at its data halfway, drops the doses that do badly and refits its "
    "candidate models. The paper gives two ways to test for a signal all the same. An adaptive "
    "generalised multiple contrast test (AGMCT) tests each stage and combines the two p-values. "
    "The adaptive multiple contrast test (AMCT) adds up each model's contrasts over the stages, "
    "and adjusts the critical value. The authors find that both control the Type I error, and that "
    "adapting gains power when the candidate models are wrong and costs a little when they are "
    "about right."
)


def _findings(results: Path, data_remarks: Sequence[str]) -> Shown:
    read, gain = Output(str(results)).read, results / "figures" / "figure_3_gain.png"
    claims = read("claims")
    return together(
        heading("Verdict"),
        verdict.shown(read("verdict")),
        verdict.shown_remarks(data_remarks),
        link(
            "how to check them here",
            f"{CHECK}.html{anchor('Your own data and powers')}",
            "The journal's version has the example's data and Figures 3 and 4: see",
        ),
        heading("The paper's claims"),
        verdict.shown_claims(claims),
        link(
            "the claims under each reading",
            f"{CHECK}.html#The-claims-under-each-reading",
            "The paper can be read in other ways, and some verdicts depend on the seed: see",
        ),
        image(gain.read_bytes(), 720, "The power gained by adapting, by true model and test"),
        table(read("findings"), "Our own observations."),
    )


def _simulation_checks(results: Path) -> Shown:
    """Notebook 04 gives no verdict without 05, but its own checks can fail."""
    checks = Output(str(results)).read("simulation_checks")
    return together(heading("The simulation's checks"), verdict.shown_checks(checks))


def outputs() -> pd.DataFrame:
    """Every table and figure: whose it is, the section that makes it, and its files."""
    return listed_outputs(NOTEBOOKS)


def opening(ran: Sequence[str], results: Path, settings: str, data_remarks: Sequence[str]) -> Shown:
    """The top of the index. The notebooks that ``ran`` left their files in ``results``."""
    return together(
        heading("Two-stage adaptive dose-response trials", 1),
        say(
            "A recomputation of Ma and McDermott, Adaptive dose-response studies to establish "
            "proof-of-concept in learning-phase clinical trials (arXiv:2102.10434)."
        ),
        say(THE_PAPER),
        say(lead=f"This run was given {settings}.") if settings else None,
        _findings(results, data_remarks) if CHECK in ran else None,
        _simulation_checks(results) if SIMULATIONS in ran and CHECK not in ran else None,
    )
