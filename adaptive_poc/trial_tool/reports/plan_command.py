"""The command that repeats a plan."""

import shlex

from adaptive_poc.trial_tool.planning.plan import Plan

_OPTIONS = (
    *("sigma", "effect", "placebo_rate", "dispersion", "exposure", "dropout"),
    *("target", "target_power", "sizes", "replications", "seed"),
)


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
