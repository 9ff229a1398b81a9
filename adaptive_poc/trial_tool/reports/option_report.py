"""The tables that set a design beside ordinary MCP-Mod, and beside simpler designs."""

import pandas as pd

from adaptive_poc.core.summary import fixed
from adaptive_poc.publishing.display import Shown, table
from adaptive_poc.simulation.procedures import ANY_DOSE
from adaptive_poc.trial_tool.planning.options import (
    AS_DESIGNED,
    BEST_ALLOCATION,
    MCP_MOD,
    ONE_STAGE,
)
from adaptive_poc.trial_tool.planning.plan import Plan

_NAMES = {
    AS_DESIGNED: "This design",
    MCP_MOD: "MCP-Mod in one stage",
    ONE_STAGE: "One stage, with this design's test",
    "without_allocation": "With equal groups",
    "without_contrasts": "With optimal contrasts",
    "without_delta": "With δ = 0",
    "without_dropped_doses": "With dropped doses analysed",
    "without_event_test": "With Wald's test",
    "without_fit": "With bounded fits",
}


def _name(option: str, allocation: str) -> str:
    if option == BEST_ALLOCATION:
        return f"One stage, allocated {allocation}"
    return _NAMES.get(option, option.replace("without_", "Without "))


def _sizes(rows: pd.DataFrame, text: str) -> pd.Series:
    """By true curve, a row of the table of sample sizes in words."""
    found = {row["truth"]: text.format(**row) for row in rows.dropna().to_dict("records")}
    return pd.Series(found, dtype=object).reindex(rows.truth, fill_value="none")


def size_and_power(plan: Plan) -> Shown:
    """By true curve: the design's power and sample size, and those of the usual trial."""
    power = plan.options.pivot(index="truth", columns="option", values="power")
    ours, theirs = (rows for _, rows in plan.sample_size.groupby("design"))
    rival, name = ONE_STAGE, "One stage" if plan.assumptions.target == ANY_DOSE else "MCP-Mod"
    if MCP_MOD in power:
        rival, theirs = MCP_MOD, plan.mcp_mod_size
    columns = {"Power": power[AS_DESIGNED]}
    if not plan.design.signal_is_benefit:
        columns["Power to show a benefit"] = plan.harm.set_index("truth").benefit_rate
    columns |= {
        "Size for the target": _sizes(ours, "{n_stage1} + {n_stage2}"),
        "Then enrolled: mean (most)": _sizes(ours, "{mean_patients:.0f} ({max_patients})"),
        f"{name}: power": power[rival],
        f"{name}: size": _sizes(theirs, "{n_total}"),
    }
    frame = pd.DataFrame(columns).loc[ours.truth].rename_axis("True curve")
    caption = f"{name} is the usual trial, with all the patients in the design's allocation."
    if not plan.design.signal_is_benefit and plan.assumptions.target != ANY_DOSE:
        caption = f"The sizes are for a signal, and not for a benefit. {caption}"
    if rival == MCP_MOD and plan.design.contrast_kind == "constrained":
        caption += " Its contrasts can take harm for a signal."
    if (frame == "none").any(axis=None):
        caption += " There is no size where no dose helps, or no trial reaches the target."
    return table(frame, caption, 2)


def every_option(plan: Plan) -> Shown:
    """The power and the mean size of each design that the plan tried, by true curve."""
    found = plan.options
    labels = [_name(*pair) for pair in zip(found.option, found.allocation, strict=True)]
    cells = [f"{fixed(row.power)} ({row.mean_patients:.0f})" for row in found.itertuples()]
    frame = pd.DataFrame({"Design": labels, "truth": found.truth, "cell": cells})
    wide = frame.pivot(index="Design", columns="truth", values="cell")
    caption = (
        "The power at the planned size, and in brackets the mean number of patients. No Monte "
        f"Carlo standard error is above {fixed(found.mc_se.max())}."
    )
    return table(wide.loc[frame.Design.unique(), found.truth.unique()], caption)
