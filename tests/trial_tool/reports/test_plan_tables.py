"""A plan's report shows its tables' values, with the planned size between the others tried."""

from dataclasses import replace

import pytest
from in_process import skip_rendering

from adaptive_poc import Design, Model, plan
from adaptive_poc.core.summary import fixed
from adaptive_poc.trial_tool.reports.plan_report import PlanReport

SIZES = SMALLER, PLANNED, LARGER = 12, 60, 240
DESIGN = Design([0, 1, 2], [Model("linear")], PLANNED, PLANNED, sigma=1, futility_power=0.2)
DESIGN = replace(DESIGN, contrast_kind="optimal")


@pytest.fixture(scope="module")
def found():
    return plan(DESIGN, effect=0.6, sizes=[SMALLER, LARGER], replications=200, workers=1)


@pytest.fixture(scope="module")
def shown(found):
    """The cells, without their errors, of the row that has this label under this caption."""
    with pytest.MonkeyPatch.context() as patch:
        skip_rendering(patch)
        parts = [getattr(part, "text", "") for part in PlanReport(found).sections()]

    def cells(caption, label):
        (part,) = [part for part in parts if part.startswith(caption)]
        (row,) = [line for line in part.splitlines() if line.startswith(f"{label} | ")]
        return [cell.split(" ± ")[0] for cell in row.removeprefix(f"{label} | ").split(" | ")]

    return cells


@pytest.mark.parametrize("truth", ["No effect", "Linear"])
def test_the_tables_at_the_planned_size(found, shown, truth):
    interim = found.interim.query("truth == @truth and n_stage1 == @PLANNED")
    assert shown("The chance of stopping", truth) == list(map(fixed, interim.probability))
    doses = found.doses.query("truth == @truth")
    assert shown("The chance of showing", truth) == list(map(fixed, doses.probability))
    power = found.power.query("truth == @truth and design == 'adaptive' and test == 'tippett'")
    rates = power.set_index("n_stage1").rejection_rate
    assert shown("The power by Stage 1 size", truth) == [fixed(rates[n]) for n in SIZES]


def test_the_first_table_gives_the_power_and_the_size_beside_those_of_mcp_mod(found):
    powers = found.power.query("truth == 'Linear' and n_stage1 == @PLANNED and test == 'tippett'")
    ours, theirs = found.sample_size.itertuples()
    cells = [
        fixed(powers.rejection_rate.iloc[0], 2),
        fixed(found.harm.benefit_rate.iloc[1], 2),
        f"{ours.n_stage1} + {ours.n_stage2}",
        f"{ours.mean_patients:.0f} ({ours.max_patients})",
        fixed(powers.rejection_rate.iloc[1], 2),
        str(theirs.n_total),
    ]
    assert " | ".join(["Linear", *cells]) in PlanReport(found).headline().text
