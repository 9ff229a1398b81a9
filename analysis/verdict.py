"""The checks that decide whether a run reproduces the paper, and the verdict that they give."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from adaptive_poc.core.summary import fixed
from adaptive_poc.reports.display import Shown, bullets, say, table, together
from adaptive_poc.trials.words import and_list
from analysis.paper_check import (
    FEWEST_TRIALS,
    is_by_construction,
    is_simulated,
    monte_carlo_tolerance,
    simultaneous_z,
)

PASSED, FAILED, INCONCLUSIVE, NOT_COMPARED = "Passed", "Failed", "Inconclusive", "Not compared"
NO_POWER = "No power value could be compared with the paper, whose figures we lack."
UNRELIABLE = "Our simulation fails a check, so do not rely on its rates or on the claims' verdicts."
_LOOP, _R = "Our simulation against a plain loop", "Our simulation against our R code"
_TOO_FEW = f"A run needs {FEWEST_TRIALS:,} trials a scenario to be judged; this one has {{:,}}."


class Check(NamedTuple):
    """One row of the verdict."""

    check: str
    outcome: str
    result: str


def _outcome(passes: bool) -> str:
    return PASSED if passes else FAILED


def _missed(values: pd.DataFrame) -> str:
    absent = values.computed.isna().sum()
    missed = f"{((values.status == 'mismatch') & values.computed.notna()).sum()} do not match"
    return f"{missed}; {absent} were not computed with these parameters" if absent else missed


def example_check(check: pd.DataFrame) -> Check:
    """The values of Section 4 and Table 2, from the result of ``check_paper``."""
    values = check[~check.id.map(is_simulated)]
    equal = values.id[values.status == "match"]
    return Check(
        "The example's printed values",
        _outcome(not (values.status == "mismatch").any()),
        f"Of {len(values)}, {len(equal)} equal ours to the printed digit "
        f"({equal.map(is_by_construction).sum()} by construction), "
        f"{(values.status == 'explained').sum()} differ within the noise of mvtnorm's randomised "
        f"integration, and {_missed(values)}.",
    )


def level_check(check: pd.DataFrame, replications: int) -> Check:
    """The values of Tables A1 and A2."""
    name, values = "The printed Type I error rates", check[check.id.map(is_simulated)]
    if replications < FEWEST_TRIALS:
        return Check(name, INCONCLUSIVE, _TOO_FEW.format(replications))
    tolerance = monte_carlo_tolerance(replications, len(values))
    agrees = not (values.status == "mismatch").any()
    return Check(
        name,
        INCONCLUSIVE if agrees and values.computed.isna().any() else _outcome(agrees),
        f"Of {len(values)}, {(values.status == 'match').sum()} agree within Monte Carlo error "
        f"({fixed(tolerance, 4)}), and {_missed(values)}. Any valid test would agree as well.",
    )


def loop_check(differing: int, trials: int) -> Check:
    """The engine against notebook 04's plain loop."""
    return Check(
        _LOOP,
        _outcome(differing == 0),
        f"On the same draws, {differing:,} of {trials:,} trials differ in a dose, a contrast, a "
        "p-value or a decision.",
    )


def r_check(z: pd.Series, replications: int) -> Check:
    """The engine against R. ``z`` has each rate's difference, in standard errors."""
    if z.empty:
        return Check(_R, INCONCLUSIVE, "The R results are for other parameters.")
    if replications < FEWEST_TRIALS:
        return Check(_R, INCONCLUSIVE, _TOO_FEW.format(replications))
    largest, limit = z.abs().max(skipna=False), simultaneous_z(len(z))
    return Check(
        _R,
        _outcome(largest <= limit),
        f"Over {len(z)} rejection rates the largest difference is {fixed(largest, 2)} standard "
        f"errors, against a limit of {fixed(limit, 2)}.",
    )


def as_table(checks: Iterable[Check]) -> pd.DataFrame:
    """Checks as they are saved and shown."""
    return pd.DataFrame(checks, columns=["Check", "Outcome", "Result"])


def all_checks(check: pd.DataFrame, replications: int, simulation: pd.DataFrame) -> pd.DataFrame:
    """The whole verdict, from the result of ``check_paper`` and notebook 04's own checks."""
    power = Check("The power curves", NOT_COMPARED, "The paper gives them only as figures.")
    printed = as_table([example_check(check), level_check(check, replications), power])
    return pd.concat([printed, simulation], ignore_index=True)


def outcome(checks: pd.DataFrame) -> str:
    """The verdict in a word. A failure outweighs a doubt."""
    if (checks.Outcome == FAILED).any():
        return "Not reproduced"
    return INCONCLUSIVE if (checks.Outcome == INCONCLUSIVE).any() else "Reproduced"


def headline(checks: pd.DataFrame) -> str:
    """The verdict in two sentences."""
    for kind, words in [(FAILED, "a check fails on"), (INCONCLUSIVE, "this run cannot judge")]:
        names = [name[0].lower() + name[1:] for name in checks.Check[checks.Outcome == kind]]
        if names:
            return f"{outcome(checks)}: {words} {and_list(names)}. {NO_POWER}"
    return f"Reproduced: the numbers that the paper prints. {NO_POWER}"


def shown_checks(checks: pd.DataFrame) -> Shown:
    """Some checks for a page, with a caution if the simulation fails one."""
    is_unreliable = checks.Check[checks.Outcome == FAILED].isin([_LOOP, _R]).any()
    return together(
        table(checks.set_index("Check"), "The checks behind the verdict."),
        say(lead=UNRELIABLE) if is_unreliable else None,
    )


def shown(checks: pd.DataFrame) -> Shown:
    """The verdict for a page."""
    return together(say(lead=headline(checks)), shown_checks(checks))


def shown_claims(claims: pd.DataFrame) -> Shown:
    """How the claims fare under the main reading. They do not enter the verdict."""
    judged = claims[claims.Verdict != INCONCLUSIVE]
    doubted = judged[judged.Verdict != "Holds"]
    if len(judged) < len(claims):
        return say(f"This run is too small to judge {len(claims) - len(judged)} of the claims.")
    count = f"Of {len(claims)} qualitative claims, {len(claims) - len(doubted)} hold in full"
    if doubted.empty:
        return say(f"{count} under our main reading of the paper.")
    return together(
        say(f"{count} under our main reading of the paper. The others:"),
        bullets(list(doubted.Claim + " " + doubted.Verdict + ".")),
    )


def lines(checks: pd.DataFrame) -> str:
    """The checks for a terminal."""
    return "\n".join(f"  {name}: {end.lower()}. {result}" for name, end, result in checks.values)
