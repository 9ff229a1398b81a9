"""The part of a plan that says what the design buys."""

from collections.abc import Iterable, Iterator

import pandas as pd

from adaptive_poc.core.summary import fixed
from adaptive_poc.reports.display import Shown, heading, say, table, together, with_error
from adaptive_poc.reports.output import Section
from adaptive_poc.simulation.plan_options import BEST_ALLOCATION, HOPELESS, ONE_STAGE
from adaptive_poc.simulation.planning import Plan
from adaptive_poc.simulation.procedures import ANY_DOSE
from adaptive_poc.trials.words import and_list

_DEFAULTS = {  # where a key's absence does not speak for itself
    "allocation": "equal groups",
    "contrasts": "optimal ones",
    "delta": "δ = 0",
    "event_test": "Wald's test",
    "fit": "bounded fits",
}
# Power is not what these are for, or their default is no simpler.
_NO_SIMPLER = ("contrasts", "event_test", "dropped_doses", "fit", "weight", "delta")
_WHO = {"adaptive": "this design", "non-adaptive": "one stage"}
_COARSE = 0.05  # the share of a sample size above which the search's step is stated beside it


def _name(option: str, allocation: str) -> str:
    if option == BEST_ALLOCATION:
        return f"one stage with the allocation {allocation}"
    default = _DEFAULTS.get(option.removeprefix("without_"))
    return option.replace("_", " ", 1) + (f" ({default})" if default else "")


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _quoted(names: Iterable[str]) -> str:
    return and_list(f"“{name}”" for name in names)


def curves_averaged(plan: Plan) -> str:
    """The true curves over which powers are averaged, in words."""
    hopeless = plan.hopeless_curves
    if 0 < len(hopeless) < len(plan.scenarios[1:]):
        return f"the true curves other than {_quoted(hopeless)}"
    return "the true curves"


def differences(plan: Plan) -> pd.DataFrame:
    """The plan's ``option_changes``, each with its label, and one stage not twice."""
    found = plan.option_changes
    if found.allocation.get(BEST_ALLOCATION) == found.allocation[ONE_STAGE]:
        found = found.drop(BEST_ALLOCATION)
    return found.assign(label=[_name(*pair) for pair in found.allocation.items()])


def simpler(plan: Plan) -> Shown | None:
    """A sentence, if a simpler design is as good."""
    if plan.options.empty:
        return None
    found = differences(plan).drop([f"without_{key}" for key in _NO_SIMPLER], errors="ignore")
    if not found.as_good.any():
        return None
    labels = found.label[found.as_good].str.replace("without", "this design without")
    verb = "has" if len(labels) == 1 else "each have"
    return say(
        f"Under {curves_averaged(plan)}, {and_list(labels)} {verb} about as much power for the "
        "target or more at the planned size, with no more patients. "
        "That says nothing of how well the curve or the target dose is estimated.",
        lead="A simpler design is as good.",
    )


def _range(sizes: pd.Series) -> str:
    return " to ".join(f"{size:.0f}" for size in sorted({round(sizes.min()), round(sizes.max())}))


def _sizes_needed(plan: Plan) -> Iterator[str]:
    """One stage enrols what it plans, and the design may not. So they are compared as enrolled."""
    signs, sizes = plan.size_signs, plan.sample_size.dropna()
    if sizes.empty:
        return
    by_both = sizes.truth.duplicated(keep=False)
    if by_both.any():
        both = sizes[by_both]
        ours, theirs = both[both.design == "adaptive"], both[both.design != "adaptive"]
        yield (
            f"{'For' if by_both.all() else 'Where both reach'} the target, one stage needs "
            f"{_range(theirs.n_total)} patients, with the design's allocation and contrasts. This "
            f"design needs {_range(ours.mean_patients)} on average, and up to "
            f"{ours.max_patients.max()}."
        )
    for design, alone in sizes[~by_both].groupby("design"):
        yield (
            f"Under {_quoted(alone.truth)}, only {_WHO[design]} reaches the target, with "
            f"{_range(alone.mean_patients)} patients on average."
        )
    if len(signs) > 1:
        yield (
            f"The design clearly needs fewer than one stage under {(signs < 0).sum()} of "
            f"{len(signs)} true curves, and more under {(signs > 0).sum()}."
        )
    if others := [truth for truth in plan.sample_size.truth.unique() if truth not in signs]:
        yield f"That leaves out {_quoted(others)}, where no dose helps or neither finds a size."
    if (plan.total_step > _COARSE * sizes.n_total).any():
        yield f"Planned totals are tried in steps of about {plan.total_step}, so less may do."


def _left_out(plan: Plan) -> Iterator[str]:
    hopeless, why = plan.hopeless_curves, f"no dose helps or no design has a power of {HOPELESS:g}"
    if len(hopeless) == len(plan.scenarios[1:]):
        yield f"Under every true curve, {why}. So the powers below say little."
    elif hopeless:
        yield f"The averages leave out {_quoted(hopeless)}, where {why}."


def _against_mcp_mod(plan: Plan) -> Iterator[str]:
    if plan.design.contrast_kind == "constrained" and plan.assumptions.target != ANY_DOSE:
        yield (
            "One stage has constrained contrasts here too. With MCP-Mod's optimal ones it can have "
            'more power, but no guard against harm; plan contrasts = "optimal" to see that.'
        )


def _clear_gains(found: pd.DataFrame, curves: str) -> Iterator[str]:
    gains = found.gain[found.gains]
    option = BEST_ALLOCATION if BEST_ALLOCATION in gains else ONE_STAGE
    if option in gains:
        best, cost = found.loc[option], ", but teaches little about any dose with few patients"
        yield (
            f"At the planned size, {best.label} has more power than the design, by "
            f"{fixed(best.gain, 2)} on average over {curves}"
            f"{cost if option == BEST_ALLOCATION else ''}."
        )
        if pd.notna(best.loss):
            yield f"Under “{best.loses_under}” it has less power, by {fixed(best.loss, 2)}."
    if len(costly := gains.filter(like="without_")):
        key = costly.idxmax().removeprefix("without_")
        yield f"Of the options in use, {key} costs the most power on average."


def what_it_buys(plan: Plan) -> Shown | None:
    """The comparison, averaged over the true curves."""
    if plan.options.empty:
        return None
    found, curves = differences(plan), curves_averaged(plan)
    sentences = [
        *_sizes_needed(plan),
        *_clear_gains(found, curves),
        *_left_out(plan),
        *_against_mcp_mod(plan),
    ]
    columns = {
        "Power": [
            with_error(*pair, sign="+") for pair in zip(found.gain, found.mc_se, strict=True)
        ],
        "Largest clear loss": [
            "none" if pd.isna(loss) else f"{fixed(loss, 2)} ({truth})"
            for loss, truth in zip(found.loss, found.loses_under, strict=True)
        ],
        "Mean patients": [fixed(change, 0, "+") for change in found.patients],
        "Patients under no effect": [fixed(n, 0, "+") for n in found.patients_without_effect],
    }
    index = pd.Index(found.label.map(_capital), name="In place of the design")
    caption = (
        f"The change at the planned size, on average over {curves}, and the largest clear loss of "
        "power under any curve in which a dose helps."
    )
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
