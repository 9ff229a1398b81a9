"""A plan's report shows its tables' values, with the planned size between the others tried."""

from dataclasses import replace

import pytest
from in_process import skip_rendering

from adaptive_poc import Design, Model, plan
from adaptive_poc.core.summary import fixed
from adaptive_poc.reports.plan_report import PlanReport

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
    harm = found.harm.query("truth == @truth")
    assert shown("The chance of each", truth) == list(
        map(fixed, [*harm.rejection_rate, *harm.benefit_rate])
    )


@pytest.mark.parametrize(
    ("truth", "caption"), [("No effect", "The level"), ("Linear", "Linear: the")]
)
def test_the_tables_by_size(found, shown, truth, caption):
    expected = found.expected_size.query("truth == @truth").set_index("n_stage1").patients
    assert shown("The expected number", truth) == [fixed(expected[n], 1) for n in SIZES]
    for design in ("adaptive", "non-adaptive"):
        power = found.power.query("truth == @truth and design == @design and test == 'tippett'")
        rates = power.set_index("n_stage1").rejection_rate
        row = shown(caption, f"{design.capitalize()} | Tippett")
        assert row == [fixed(rates[n]) for n in SIZES]


def test_the_headline_is_for_the_planned_size(found, shown):
    power = shown("Linear: the", "Adaptive | Tippett")[SIZES.index(PLANNED)]
    patients = found.expected_size.query("truth == 'Linear' and n_stage1 == @PLANNED").patients
    words = f"power {fixed(float(power), 2)} as planned, with {patients.item():.0f} patients"
    assert words in PlanReport(found).headline().text
