"""Whether Wald's test of events or counts keeps its level, judged by simulating it."""

from adaptive_poc.core.summary import fixed
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.checks.results import better_test
from adaptive_poc.trial_tool.planning.level import (
    Level,
    has_own_level,
    simulated_level,
    why_no_level,
    with_covariates,
)
from adaptive_poc.trial_tool.reading.findings import Findings
from adaptive_poc.trial_tool.results.result import TrialResult
from adaptive_poc.trials.design import Design

TOO_HIGH, TOO_LOW = 1.2, 0.7  # times alpha
_BEYOND_CHANCE = 2  # Monte Carlo standard errors
_NEVER_TURNS = 10  # a p-value so many times below its threshold outlasts any error of the level
_CODES = (codes.LEVEL.code, codes.LEVEL_DECIDES.code)


def is_too_high(level: float, error: float, alpha: float) -> bool:
    """Whether a simulated level is over 1.2 alpha by more than its error explains."""
    return level - _BEYOND_CHANCE * error > TOO_HIGH * alpha


def is_too_low(level: float, error: float, design: Design) -> bool:
    """The same for under 0.7 alpha. A stop by conditional power lowers any test's level."""
    return level + _BEYOND_CHANCE * error < TOO_LOW * design.alpha and not design.futility_power


def _margin(result: TrialResult) -> float:
    """For a signal, its threshold over its p-value."""
    design = result.design
    threshold = design.stage1_level if result.crossed else design.alpha
    return threshold / float(result.outcome(design.primary).p or 0)


def could_turn(result: TrialResult) -> bool:
    """Whether a signal is narrow enough that the level must be known before it is given."""
    return has_own_level(result) and bool(result.reject) and _margin(result) < _NEVER_TURNS


def _measured(result: TrialResult, found: Level) -> str:
    def chance(value: float) -> str:
        return f"{fixed(value, 4)} ± {fixed(found.error(value), 4)}"

    design = result.design
    claims = (
        ""
        if found.any_dose is None
        else f", and of a false claim about a dose {chance(found.any_dose)}"
    )
    dispersion = f" and a dispersion of {found.dispersion:.3g}" if found.dispersion else ""
    left_out = ""
    if design.columns.covariates:
        raised = fixed(with_covariates(found.signal, result.stages), 3)
        left_out += (
            " Covariates are not simulated. Each coefficient that is fitted raises the level, "
            f"which a rough allowance for them puts at {raised} or more."
        )
    if not all(stage.tally and stage.tally.has_responses for stage in result.stages):
        left_out += " Every simulated patient has the mean time at risk."
    return (
        f"Its chance of a false signal is {chance(found.signal)}{claims}. That is from "
        f"{found.trials:,} simulated trials of this design without an effect, at the pooled rate "
        f"of {found.rate:.3g}{dispersion}.{left_out}"
    )


def own_level(result: TrialResult) -> Findings:
    """The level of Wald's test in this trial, unless the result states it already."""
    if not has_own_level(result) or any(finding.code in _CODES for finding in result.checks):
        return
    if reason := why_no_level(result):
        yield codes.LEVEL(f"The test's level was not simulated: {reason}.")
        return
    design, found = result.design, simulated_level(result)
    level = with_covariates(found.signal, result.stages)
    error, alpha = found.error(level), design.alpha
    measured = _measured(result, found)
    advice = better_test(design)
    if is_too_high(level, error, alpha):
        text = f"In this trial the test's level is above its nominal {alpha:g}. {measured}"
        if could_turn(result) and _margin(result) < (level + _BEYOND_CHANCE * error) / alpha:
            turns = "The p-value is so close to its threshold that the signal could be due to that."
            yield codes.LEVEL_DECIDES(f"{text} {turns}")
        else:
            yield codes.LEVEL(text + advice)
    elif is_too_low(level, error, design):
        text = f"In this trial the test's level is below its nominal {alpha:g}, which costs power."
        yield codes.LEVEL(f"{text} {measured}{advice}")
    else:
        yield codes.LEVEL(f"The test's nominal level is {alpha:g}. {measured}")
