"""The check must be able to fail, and the prose must say what the stored results say."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from adaptive_poc.publishing.output import Output
from analysis.check import example_check, level_check, monte_carlo_tolerance, printed_values

read = Output(None).read


@pytest.fixture
def computed():
    return pd.concat(read(f"values_0{i}") for i in range(1, 5)).groupby("id").computed.first()


def test_every_printed_value_is_checked(computed):
    values = printed_values(computed, 10_000)
    assert list(read("paper_check")) == ["id", "location", "printed", "computed", "status", "note"]
    assert values.status.value_counts().to_dict() == {"match": 179, "explained": 4}
    assert level_check(values, 10_000).Outcome == "Passed"
    assert level_check(printed_values(computed, 1000), 1000).Outcome == "Passed"
    assert level_check(printed_values(computed, 999), 999).Outcome == "Inconclusive"


def test_a_size_that_was_left_out_says_nothing_unless_another_fails(computed):
    computed = computed.drop("type1.known.adaptive.amct.240")
    assert level_check(printed_values(computed, 10_000), 10_000).Outcome == "Inconclusive"
    computed["type1.known.adaptive.amct.60"] = 0.07
    assert level_check(printed_values(computed, 10_000), 10_000).Outcome == "Failed"


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("stage1.mean.1", 0.006),
        ("stage2.dose.1", 0.05),
        ("unknown.conditional_error", 0.001),
        ("known.base_critical_value", 0.01),
        ("across_fisher.statistic.tippett", -0.3),
        ("type1.known.adaptive.amct.120", 0.012),
        ("stage2.sd", np.nan),
    ],
)
def test_a_wrong_or_absent_value_is_a_mismatch(computed, key, change):
    computed[key] += change
    values = printed_values(computed, 10_000)
    assert values.index[values.status == "mismatch"].tolist() == [key]
    outcomes = example_check(values, "").Outcome, level_check(values, 10_000).Outcome
    assert outcomes == (("Passed", "Failed") if "type1" in key else ("Failed", "Passed"))
    assert ("Values that differ: 1." in example_check(values, "").Result) == ("type1" not in key)


def test_the_tolerance_allows_for_both_runs():
    expected = 2.5758 * np.sqrt(0.095 / 10_000)
    assert monte_carlo_tolerance(0.05, 10_000, 1) == pytest.approx(expected, rel=1e-4)


def test_the_answer_that_opens_notebook_4():
    gains = read("paired_differences").query("comparison == 'gain' and test == 'all'")
    gain = gains.groupby("truth").rate.mean()
    close = ["emax_2", "double_logistic"]
    assert gain[close].abs().max() < 0.01
    assert gain.drop([*close, "step"]).min() > 0.03
    assert -0.03 < gain["step"] < -0.02


def test_where_the_gain_comes_from():
    failures = read("beyond_3_fits").query("event == 'Logistic fails'").rate
    assert (round(100 * failures.min()), round(100 * failures.max())) == (89, 98)
    without = read("beyond_3_gain").set_index("part").rate
    assert (round(without["none"].mean(), 3), round(without["none"].min(), 2)) == (-0.005, -0.02)
    assert round(without["none, all doses kept"].mean(), 2) == -0.02
    shares = [without[f"Adapting the {part}"].mean().round(3) for part in ("doses", "models")]
    assert shares == [0.034, 0.013]


def test_the_answers_that_open_notebooks_7_and_8():
    assert read("endpoints_binary").rate.max() < 0.05
    lopsided = read("endpoints_lopsided")
    assert (lopsided.rate > 0.05 + 3 * lopsided.mc_se).equals(lopsided.test == "wald")
    assert 0.1 < read("endpoints_permutation").rate.max() < 0.12
    late = read("endpoints_late_responses")
    assert sorted(late.rate > 0.05 + 3 * late.mc_se) == [False, True]
    assert read("dose_best").rate.min() < 0.85
    errors = read("dose_target").set_index(["Design", "True curve"])
    ratios = (errors.loc["Adaptive"] / errors.loc["One stage"]).max().round(2)
    assert ratios[["Curve's error", "Root mean squared error"]].tolist() == pytest.approx(
        [1.11, 1.21], abs=0.011
    )


def test_the_answers_that_open_notebook_6():
    level = read("beyond_1_level").set_index(["test", "n_per_stage"])
    assert np.all(level.rate < 0.05 + 3 * level.mc_se)
    assert level.rate["AMCT, estimated σ in b and q", 10] < 0.045
    power = read("beyond_1_power").query("n_per_stage >= 60").groupby("test").rate.mean()
    assert np.ptp(power) < 0.005

    stress = read("beyond_2_stress")
    exact = stress.test.str.startswith("Normal-score")
    assert np.all((stress.rate - 0.05).abs()[exact] < 3 * stress.mc_se[exact])
    assert stress.rate[~exact].max() > 0.07

    gain = read("beyond_3_gain").groupby("part").rate.mean()
    assert abs(gain["bounded"]) < 0.005
    assert gain["Adapting the doses"] > gain["Adapting the models"]

    change = read("beyond_4_power").rate
    assert change.min() < 0 < change.max()
    assert -0.01 < change.mean() < 0

    found = read("beyond_5_approximations")
    liberal = found[found.rate - 3 * found.mc_se > 1.1 * found.nominal]
    assert len(liberal)
    assert liberal.warned.all()
    assert set(liberal.nominal) == {0.005}


def test_notebook_6_on_resizing():
    resized = read("beyond_2_resized")
    too_high = resized.rate > 0.05 + 3 * resized.mc_se
    assert list(too_high) == [not test.startswith("Normal-score") for test in resized.test]
    assert 120 in set(resized.n_per_stage[too_high])


def test_notebook_6_on_harm():
    """The expected rates were measured beforehand, on 20,000 other trials each."""
    expected = {
        "MCP-Mod": [0.029, 0.029, 0.045, 0.298],
        "optimal": [0.045, 0.141, 0.502, 0.118],
        "constrained_stage2": [0.002, 0.002, 0.010, 0.105],
        "constrained": [0.000, 0.000, 0.001, 0.019],
    }
    harm, rounding = read("beyond_7_harm"), 0.0005
    for kind, rates in expected.items():
        found = harm[harm.contrasts == kind]
        assert np.all(np.abs(found.rate - rates) <= 3 * np.sqrt(2) * found.mc_se + rounding)
    power = read("beyond_7_power").groupby("contrasts").rate.mean()
    cost = (100 * (power["optimal"] - power)).round()
    assert (cost["constrained_stage2"], cost["constrained"]) == (1, 4)


def test_the_intervals_of_notebook_7_have_their_stated_levels():
    found = read("dose_coverage")
    stated = np.where(found.measure == "Target dose", 0.8, 0.9)
    assert np.all(found.rate > stated - 3 * found.mc_se)


def test_our_additions_hold_their_level():
    errors = ["Inverse normal", "Fisher", "All doses kept", "Bounds miss"]
    found = pd.concat(
        [read("dose_errors").query(f"measure in {errors}"), read("endpoints_designs")]
    )
    assert len(found) == 29
    assert np.all(found.rate < 0.05 + 3 * found.mc_se)


def test_the_docs_coverage_of_the_best_dose_is_notebook_7s():
    least = read("dose_best").groupby("doses").rate.min()
    four, eight = np.floor(100 * least[[4, 8]])
    text = (Path(__file__).parents[2] / "docs/trial/doses.md").read_text()
    assert f"{four:g}% with four active doses, and {eight:g}% with eight" in text


def test_a_benefit_and_the_permutation_test_hold_their_level():
    benefit = read("beyond_7_benefit").query("stated == 'A benefit'")
    assert len(benefit) == 30
    assert np.all(benefit.rate < 0.05 + 3 * benefit.mc_se)
    assert read("endpoints_permutation").query("test == 'conditional'").rate.max() <= 1.15 * 0.05
