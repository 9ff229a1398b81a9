"""The part of a plan that says what the design buys."""

import numpy as np
import pandas as pd

from adaptive_poc.core.summary import fixed
from adaptive_poc.reports.display import Shown, heading, say, table, together, with_error
from adaptive_poc.reports.output import Section
from adaptive_poc.simulation.assumptions import NO_EFFECT
from adaptive_poc.simulation.differences import real_sign
from adaptive_poc.simulation.plan_options import AS_DESIGNED, BEST_ALLOCATION, ONE_STAGE
from adaptive_poc.simulation.planning import Plan
from adaptive_poc.trials.words import and_list

WORTHWHILE = 0.01  # of power
SAME_SIZE = 1.02  # a mean size up to this multiple of the design's is no larger
_SURE = 2  # Monte Carlo standard errors
# Power is not what these are for, or their default is no simpler.
_NO_SIMPLER = ("contrasts", "event_test", "dropped_doses", "fit", "weight", "delta")


def _name(option: str, allocation: str) -> str:
    if option == BEST_ALLOCATION:
        return f"one stage with the allocation {allocation}"
    return option.replace("_", " ", 1)


def differences(plan: Plan) -> pd.DataFrame:
    """By option, its mean change of power and of size over the true curves, and a verdict.

    It is ``as_good`` if it surely loses under 0.01 of power on average, clearly loses that much
    under no curve, and enrols no more patients on average.
    """
    found = plan.options[plan.options.truth != NO_EFFECT].set_index("truth")
    ours, rows = found[found.option == AS_DESIGNED], {}
    for option, other in found[found.option != AS_DESIGNED].groupby("option", sort=False):
        gain, error = other.power - ours.power, np.hypot(other.mc_se, ours.mc_se)
        mean_error = np.linalg.norm(error) / len(error)
        as_good = (
            gain.mean() - _SURE * mean_error > -WORTHWHILE
            and not (real_sign(gain + WORTHWHILE, error) < 0).any()
            and other.mean_patients.mean() <= SAME_SIZE * ours.mean_patients.mean()
        )
        rows[option] = {
            "label": _name(option, other.allocation.iloc[0]),
            "gain": gain.mean(),
            "mc_se": mean_error,
            "patients": (other.mean_patients - ours.mean_patients).mean(),
            "as_good": as_good,
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def simpler(plan: Plan) -> Shown | None:
    """A sentence, if a simpler design is as good."""
    if plan.options.empty:
        return None
    found = differences(plan).drop([f"without_{key}" for key in _NO_SIMPLER], errors="ignore")
    if not found.as_good.any():
        return None
    labels = found.label[found.as_good].str.replace("without", "this design without")
    return say(
        "Under these true curves, each of these has about as much power for the target or more, "
        f"with no more patients: {and_list(labels)}.",
        lead="A simpler design is as good.",
    )


def _needed(plan: Plan, side: str) -> str | None:
    totals = plan.sample_size.n_total[plan.sample_size.design == side]
    if totals.isna().any():
        return None
    return " to ".join(map(str, sorted({totals.min(), totals.max()})))


def what_it_buys(plan: Plan) -> Shown | None:
    """The comparison, averaged over the true curves."""
    if plan.options.empty:
        return None
    found, sentences = differences(plan), []
    one_stage, as_designed = _needed(plan, "non-adaptive"), _needed(plan, "adaptive")
    if one_stage:
        ours = f", where this design must plan {as_designed}" if as_designed else ""
        sentences.append(f"For the target, one stage needs {one_stage} patients{ours}.")
    keys = found.drop([ONE_STAGE, BEST_ALLOCATION])
    costly = keys[(keys.gain >= WORTHWHILE) & (real_sign(keys.gain, keys.mc_se) > 0)]
    if len(costly):
        key = costly.gain.idxmax().removeprefix("without_")
        sentences.append(f"Of the options in use, {key} costs the most power.")
    columns = {
        "Power": [
            with_error(*pair, sign="+") for pair in zip(found.gain, found.mc_se, strict=True)
        ],
        "Mean patients": [fixed(change, 0, "+") for change in found.patients],
    }
    index = pd.Index(found.label.str.capitalize(), name="In place of the design")
    caption = "The change at the planned size, on average over the true curves."
    return together(
        say(" ".join(sentences), lead="What the design buys."),
        table(pd.DataFrame(columns, index), caption),
    )


def options_section(plan: Plan) -> Section:
    """The same by true curve."""
    found = plan.options
    if found.empty:
        return
    yield heading("The design against simpler ones")
    yield say(
        "One stage has the planned total, and the design's allocation or the one that makes the "
        "least power over the candidates largest. That one may leave few patients on some doses, "
        "so it teaches less about them and suffers more if the candidates are wrong. Each option "
        "is put back to its default alone; leaving out two at once may cost more than both. "
        "Constrained contrasts and the conditional test guard against false claims, which a power "
        "does not show."
    )
    labels = [
        _name(*pair).capitalize() for pair in zip(found.option, found.allocation, strict=True)
    ]
    cells = [f"{fixed(row.power)} ({row.mean_patients:.0f})" for row in found.itertuples()]
    frame = pd.DataFrame({"Design": labels, "truth": found.truth, "cell": cells})
    wide = frame.pivot(index="Design", columns="truth", values="cell")
    caption = (
        "The power for the target, and in brackets the mean number of patients. No power's Monte "
        f"Carlo standard error is above {fixed(found.mc_se.max())}."
    )
    yield table(wide.loc[frame.Design.unique(), found.truth.unique()], caption)
