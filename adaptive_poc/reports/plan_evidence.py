"""The part of a plan's report that a reviewer of an adaptive design asks for."""

import shlex
from collections.abc import Iterator

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.reports.display import (
    Shown,
    bullets,
    estimates,
    heading,
    say,
    spread,
    table,
    with_error,
)
from adaptive_poc.reports.output import Section
from adaptive_poc.simulation.evidence import OFF_BY, PERCENTILES, ExampleTrial
from adaptive_poc.simulation.planning import Plan
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.words import and_list, p_is

_OPTIONS = (
    *("sigma", "effect", "placebo_rate", "dispersion", "exposure", "dropout"),
    *("target", "target_power", "sizes", "replications", "seed"),
)
_GUESSES = {"sigma": "standard deviation", "placebo_rate": "placebo rate"}


def _estimates(plan: Plan) -> Section:
    design, found = plan.design, plan.estimates
    digits = max(0, 2 - int(np.floor(np.log10(found.rmse.median())))) if found.rmse.any() else 0
    rows = {
        (row.truth, f"{row.dose:g}"): (
            row.benefit,
            with_error(row.bias, row.bias_se, digits, "+"),
            row.rmse,
            with_error(row.coverage, row.coverage_se),
        )
        for row in found.dropna().itertuples()
    }
    caption = (
        f"Each dose's estimated benefit{design.scale.fit_remark}, and its "
        f"{100 * (1 - 2 * design.alpha):g}% limits, at the planned size. A dose that is dropped, "
        "or a trial that stops, has Stage 1's. These are averages over all trials. Among those "
        "that keep a dose, or that stop for efficacy, its benefit is overstated more."
    )
    if found.estimated.min() < 1:
        caption += (
            f" In up to {1 - found.estimated.min():.1%} of the trials a dose has no estimate, for "
            "want of events; those are left out."
        )
    if rows:
        index = pd.MultiIndex.from_tuples(rows, names=["True curve", "Dose"])
        columns = ["True benefit", "Bias", "Root mean squared error", "Coverage"]
        yield table(pd.DataFrame(rows.values(), index, columns), caption, digits)


def _sensitivity(plan: Plan) -> Shown:
    found = plan.sensitivity
    guess = found.assumption.iloc[0]
    values = found.value[found.factor == 1].unique()
    assumed = f"{values[0]:g}" if len(values) == 1 else "the one that each curve assumes"
    cells = estimates(found.rename(columns={"power": "rate"}).set_index(["truth", "factor"]))
    cells = spread(cells, "factor").reindex(columns=sorted([1.0, *OFF_BY]))
    cells.columns = ["A quarter lower", "As assumed", "A quarter higher"]
    caption = (
        f"The power for the target if the {_GUESSES[guess]} is not {assumed}, "
        "at the planned size and with the same benefit at the best dose. Under no effect it is the "
        "chance of a false claim."
    )
    return table(cells.fillna("impossible rates").rename_axis("True curve"), caption)


def _total_size(plan: Plan) -> Shown:
    found = plan.total_size.set_index("truth").rename_axis("True curve")
    names = {"least": "Least", **{f"p{p}": f"{p}%" for p in PERCENTILES}, "most": "Most"}
    cells = found.rename(columns=names | {"sd": "Standard deviation"}).drop(columns="trials")
    caption = (
        f"The number of patients enrolled, in {found.trials.iloc[0]:,} trials of the planned "
        "design: its standard deviation, and its percentiles."
    )
    return table(cells, caption, 1)


def _means(design: Design, means: Array, studied: Array) -> str:
    found = zip(np.array(design.doses)[studied], means[studied], strict=True)
    listed = ", ".join(f"{mean:z.3g} at dose {dose:g}" for dose, mean in found)
    return f"{design.scale.mean.lower()}s of {listed.replace('-', '−')}"


def _groups(design: Design, n: Array) -> str:
    found = zip(design.doses, n, strict=True)
    return and_list(f"{size} patients at dose {dose:g}" for dose, size in found if size)


def _enrolment(design: Design, trial: ExampleTrial) -> Iterator[str]:
    yield f"The rule goes on with {_groups(design, trial.n2)}."
    if (trial.enrolled2 > trial.n2).any():
        yield f"With the overrun, Stage 2 has {_groups(design, trial.enrolled2)}."
    if trial.enrolled2[~trial.analysed2].any():
        yield "Those on a dropped dose are left out of the analysis."


def _steps(design: Design, trial: ExampleTrial) -> list[str]:
    def alone(p: float | None) -> str:
        return "" if p is None else f", and by itself {p_is(p)}"

    every = np.full(len(design.doses), True)
    steps = [f"Stage 1 gives {_means(design, trial.means1, every)}{alone(trial.p1)}."]
    if trial.crossed:
        steps.append(
            f"That crosses the stopping boundary of {design.stage1_level:.3g}, so the trial stops "
            "with a signal."
        )
    elif not trial.n2.any():
        return [*steps, "The rule stops the trial for futility, without a signal."]
    else:
        verdict = "shows a signal" if trial.reject else "shows no signal"
        steps += [
            *_enrolment(design, trial),
            f"Stage 2 gives {_means(design, trial.means2, trial.analysed2)}{alone(trial.p2)}.",
            f"The primary test {verdict}{'' if trial.p is None else ': ' + p_is(trial.p)}.",
        ]
    if trial.shown is not None:
        shown = [f"dose {dose:g}" for dose in np.array(design.doses[1:])[trial.shown]]
        steps.append(f"Shown to beat placebo: {and_list(shown) if shown else 'no single dose'}.")
    return steps


def evidence(plan: Plan) -> Section:
    """The estimates, wrong guesses, the spread of the size, and example trials."""
    if plan.estimates.empty:
        return
    yield heading("Further evidence for the design")
    yield from _estimates(plan)
    yield _sensitivity(plan)
    yield _total_size(plan)
    yield heading("Example trials")
    note = " The sizes are those enrolled, before any dropout." if plan.assumptions.dropout else ""
    yield say(f"Each was drawn with the plan's seed, and was not chosen for its outcome.{note}")
    for trial in plan.examples:
        yield say(lead=f"True curve: {trial.truth}")
        yield bullets(_steps(plan.design, trial))


def command(plan: Plan) -> str:
    """The command that repeats a plan, with every assumption that it can take."""
    words = ["adaptive-poc", "plan", f"--design={plan.design_file or 'DESIGN.toml'}"]
    for name in _OPTIONS:
        value = getattr(plan.assumptions, name)
        if name == "sizes":
            value = ",".join(map(str, plan.assumptions.stage1_sizes(plan.design)))
        if value is not None:
            words += [f"--{name.replace('_', '-')}", str(value)]
    return shlex.join([*words, "--out", "plan"])


def how_to_repeat(plan: Plan) -> str:
    """What the command needs beside it."""
    if plan.design_file:
        return "With the same design file and software, this command repeats the plan:"
    return (
        "With the same software, and a design file that holds this design and these true curves, "
        "this command repeats the plan:"
    )
