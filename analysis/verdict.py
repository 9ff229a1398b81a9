"""The checks that decide whether a run reproduces the paper, and the verdict that they give."""

from collections.abc import Iterable, Sequence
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
POWER = "The power curves"
_OF_POWERS = {
    NOT_COMPARED: NO_POWER,
    PASSED: "The powers in your file agree with ours, under at least one reading of the paper.",
}
_LOOP, _R = "Our simulation against a plain loop", "Our simulation against our R code"


class Check(NamedTuple):
    """One row of the verdict."""

    check: str
    outcome: str
    result: str


def _outcome(passes: bool) -> str:
    return PASSED if passes else FAILED


def too_few(replications: int) -> str:
    """Why a small run is not judged."""
    needed = f"A run needs {FEWEST_TRIALS:,} trials a scenario to be judged"
    return f"{needed}; this one has {replications:,}."


def _shortfalls(values: pd.DataFrame) -> list[str]:
    """A sentence on the values that do not match, and one on those that are absent, if any are."""
    absent = values.computed.isna().sum()
    missed = ((values.status == "mismatch") & values.computed.notna()).sum()
    sentences = []
    if missed:
        verb = "do" if missed > 1 else "does"
        sentences.append(f"Of the {len(values)}, {missed} {verb} not match.")
    if absent:
        sentences.append(f"This run has no value for {absent} of the {len(values)}.")
    return sentences


def example_check(check: pd.DataFrame, source: str | None = None) -> Check:
    """The values of Section 4 and Table 2, from the result of ``check_paper``.

    ``source`` is the sentence on a reviewer's data, if the values were computed from those.
    """
    values = check[~check.id.map(is_simulated)]
    equal, explained = values.id[values.status == "match"], (values.status == "explained").sum()
    agreement = f"Ours equal {len(equal)} of the {len(values)} to the printed digit"
    if source is None and (given := equal.map(is_by_construction).sum()):
        agreement += f" ({given} by construction)"
    sentences = [*_shortfalls(values), f"{agreement}."]
    if explained:
        others = f"Another {explained} differ" if explained > 1 else "Another differs"
        sentences.append(f"{others} within the noise of mvtnorm's randomised integration.")
    if source:
        sentences += ["Ours are computed from your data.", source]
    passes = not (values.status == "mismatch").any()
    return Check("The example's printed values", _outcome(passes), " ".join(sentences))


def level_check(check: pd.DataFrame, replications: int) -> Check:
    """The values of Tables A1 and A2."""
    name, values = "The printed Type I error rates", check[check.id.map(is_simulated)]
    if replications < FEWEST_TRIALS:
        return Check(name, INCONCLUSIVE, too_few(replications))
    tolerance = fixed(monte_carlo_tolerance(replications, len(values)), 4)
    agrees, shortfalls = not (values.status == "mismatch").any(), _shortfalls(values)
    if not shortfalls:
        result = f"All {len(values)} agree within Monte Carlo error ({tolerance})"
        return Check(name, PASSED, f"{result}, as any test with a level near 0.05 would.")
    result = " ".join([*shortfalls, f"The tolerance for Monte Carlo error is {tolerance}."])
    return Check(name, INCONCLUSIVE if agrees else FAILED, result)


def loop_check(differing: int, trials: int) -> Check:
    """The engine against notebook 04's plain loop."""
    result = f"all {trials:,} trials have the same doses, contrasts, p-values and decisions"
    if differing:
        what = "a dose, a contrast, a p-value or a decision"
        result = f"{differing:,} of {trials:,} trials differ in {what}"
    return Check(_LOOP, _outcome(differing == 0), f"On the same draws, {result}.")


def r_check(z: pd.Series, replications: int) -> Check:
    """The engine against R. ``z`` has each rate's difference, in standard errors."""
    if z.empty:
        return Check(_R, INCONCLUSIVE, "The R results are for other parameters.")
    if replications < FEWEST_TRIALS:
        return Check(_R, INCONCLUSIVE, too_few(replications))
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


def all_checks(
    check: pd.DataFrame,
    replications: int,
    simulation: pd.DataFrame,
    source: str | None = None,
    power: Check | None = None,
) -> pd.DataFrame:
    """The whole verdict, from the result of ``check_paper`` and notebook 04's own checks.

    ``source`` describes a reviewer's data, and ``power`` is the check of a reviewer's powers.
    """
    power = power or Check(POWER, NOT_COMPARED, "The paper gives them only as figures.")
    printed = as_table([example_check(check, source), level_check(check, replications), power])
    return pd.concat([printed, simulation], ignore_index=True)


def outcome(checks: pd.DataFrame) -> str:
    """The verdict in a word. A failure outweighs a doubt."""
    if (checks.Outcome == FAILED).any():
        return "Not reproduced"
    return INCONCLUSIVE if (checks.Outcome == INCONCLUSIVE).any() else "Reproduced"


def headline(checks: pd.DataFrame) -> str:
    """The verdict in a sentence, and a second on the powers unless the first has named them."""
    of_powers = [_OF_POWERS.get(end, "") for end in checks.Outcome[checks.Check == POWER]]
    first = "Reproduced: the numbers that the paper prints."
    for kind, words in [(FAILED, "a check fails on"), (INCONCLUSIVE, "this run cannot judge")]:
        names = [name[0].lower() + name[1:] for name in checks.Check[checks.Outcome == kind]]
        if names:
            first = f"{outcome(checks)}: {words} {and_list(names)}."
            break
    return " ".join([first, *of_powers]).strip()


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


def shown_remarks(remarks: Sequence[str]) -> Shown | None:
    """The remarks on a reviewer's data after the first, which the verdict has."""
    return (
        together(say(lead="About your data:"), bullets(tuple(remarks[1:]))) if remarks[1:] else None
    )


def shown_claims(claims: pd.DataFrame) -> Shown:
    """How the claims fare under one reading. They do not enter the verdict."""
    judged = claims[claims.Verdict != INCONCLUSIVE]
    doubted = judged[judged.Verdict != "Holds"]
    if len(judged) < len(claims):
        return say(f"This run is too small to judge {len(claims) - len(judged)} of the claims.")
    reading = "our main reading, which takes its text as it stands"
    if "Reading" in claims:
        reading = f"the reading that your powers fit best, “{claims.Reading.iloc[0]}”"
    count = (
        f"Of the paper's {len(claims)} qualitative claims, {len(claims) - len(doubted)} hold in "
        f"full under {reading}."
    )
    if doubted.empty:
        return say(count)
    others = [say(row.Answer, lead=row.Claim) for row in doubted.itertuples()]
    return together(say(f"{count} These are the others."), *others)


def lines(checks: pd.DataFrame) -> str:
    """The checks for a terminal."""
    return "\n".join(f"  {name}: {end.lower()}. {result}" for name, end, result in checks.values)
