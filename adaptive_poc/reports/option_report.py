"""The part of a plan that says what the design buys."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from adaptive_poc.core.summary import fixed
from adaptive_poc.reports.display import Shown, heading, say, table, together, with_error
from adaptive_poc.reports.output import Section
from adaptive_poc.simulation.assumptions import NO_EFFECT
from adaptive_poc.simulation.differences import real_sign
from adaptive_poc.simulation.plan_options import AS_DESIGNED, BEST_ALLOCATION
from adaptive_poc.simulation.planning import Plan
from adaptive_poc.trials.words import and_list

WORTHWHILE = 0.01  # of power
SAME_SIZE = 1.02  # a mean size up to this multiple of the design's is no larger
_SURE = 2  # Monte Carlo standard errors
_ALL_BUT_SURE = 0.95  # a mean power above it cannot tell designs apart
_DEFAULTS = {  # where a key's absence does not speak for itself
    "allocation": "equal groups",
    "contrasts": "optimal ones",
    "delta": "δ = 0",
    "event_test": "Wald's test",
    "fit": "bounded fits",
}
# Power is not what these are for, or their default is no simpler.
_NO_SIMPLER = ("contrasts", "event_test", "dropped_doses", "fit", "weight", "delta")


def _name(option: str, allocation: str) -> str:
    if option == BEST_ALLOCATION:
        return f"one stage with the allocation {allocation}"
    default = _DEFAULTS.get(option.removeprefix("without_"))
    return option.replace("_", " ", 1) + (f" ({default})" if default else "")


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def differences(plan: Plan) -> pd.DataFrame:
    """By option, its mean change of power and of size over the true curves, and a verdict.

    It is ``as_good`` if it surely loses under 0.01 of power on average, clearly loses that much
    under no curve, and enrols no more patients on average, with an effect or without.
    """
    unhelped = plan.options[plan.options.truth == NO_EFFECT].set_index("option").mean_patients
    found = plan.options[plan.options.truth != NO_EFFECT].set_index("truth")
    ours, rows = found[found.option == AS_DESIGNED], {}
    for option, other in found[found.option != AS_DESIGNED].groupby("option", sort=False):
        gain, error = other.power - ours.power, np.hypot(other.mc_se, ours.mc_se)
        mean_error = np.linalg.norm(error) / len(error)
        as_good = (
            gain.mean() - _SURE * mean_error > -WORTHWHILE
            and not (real_sign(gain + WORTHWHILE, error) < 0).any()
            and other.mean_patients.mean() <= SAME_SIZE * ours.mean_patients.mean()
            and unhelped[option] <= SAME_SIZE * unhelped[AS_DESIGNED]
            and ours.power.mean() <= _ALL_BUT_SURE
        )
        rows[option] = {
            "label": _name(option, other.allocation.iloc[0]),
            "gain": gain.mean(),
            "mc_se": mean_error,
            "patients": (other.mean_patients - ours.mean_patients).mean(),
            "patients_without_effect": unhelped[option] - unhelped[AS_DESIGNED],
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
        f"with no more patients: {and_list(labels)}. That says nothing of how well each estimates "
        "the curve or the target dose.",
        lead="A simpler design is as good.",
    )


def _range(sizes: pd.Series) -> str:
    return " to ".join(f"{size:.0f}" for size in sorted({round(sizes.min()), round(sizes.max())}))


def _sizes_needed(plan: Plan) -> Iterator[str]:
    """One stage enrols what it plans, and the design may not. So they are compared as enrolled."""
    sizes = plan.sample_size
    ours, theirs = sizes[sizes.design == "adaptive"], sizes[sizes.design != "adaptive"]
    if theirs.n_total.notna().all():
        yield (
            f"For the target, one stage needs {_range(theirs.n_total)} patients, with the "
            "design's allocation."
        )
    if ours.n_total.notna().all():
        yield (
            f"This design needs {_range(ours.mean_patients)} on average, and up to "
            f"{ours.max_patients.max()}."
        )


def _clear_gains(found: pd.DataFrame) -> Iterator[str]:
    gains = found.gain[(found.gain >= WORTHWHILE) & (real_sign(found.gain, found.mc_se) > 0)]
    if BEST_ALLOCATION in gains:
        yield (
            f"At the planned size, {found.label[BEST_ALLOCATION]} has more power than the design, "
            f"by {fixed(gains[BEST_ALLOCATION], 2)}, but teaches little about any dose with few "
            "patients."
        )
    if len(costly := gains.filter(like="without_")):
        key = costly.idxmax().removeprefix("without_")
        yield f"Of the options in use, {key} costs the most power."


def what_it_buys(plan: Plan) -> Shown | None:
    """The comparison, averaged over the true curves."""
    if plan.options.empty:
        return None
    found = differences(plan)
    sentences = [*_sizes_needed(plan), *_clear_gains(found)]
    columns = {
        "Power": [
            with_error(*pair, sign="+") for pair in zip(found.gain, found.mc_se, strict=True)
        ],
        "Mean patients": [fixed(change, 0, "+") for change in found.patients],
        "Patients under no effect": [fixed(n, 0, "+") for n in found.patients_without_effect],
    }
    index = pd.Index(found.label.map(_capital), name="In place of the design")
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
    labels = [_capital(_name(*pair)) for pair in zip(found.option, found.allocation, strict=True)]
    cells = [f"{fixed(row.power)} ({row.mean_patients:.0f})" for row in found.itertuples()]
    frame = pd.DataFrame({"Design": labels, "truth": found.truth, "cell": cells})
    wide = frame.pivot(index="Design", columns="truth", values="cell")
    caption = (
        "The power for the target, and in brackets the mean number of patients. No power's Monte "
        f"Carlo standard error is above {fixed(found.mc_se.max())}."
    )
    yield table(wide.loc[frame.Design.unique(), found.truth.unique()], caption)
