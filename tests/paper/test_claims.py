"""The verdicts on the claims follow the evidence, by one rule, under each reading."""

import numpy as np
import pandas as pd
import pytest

from adaptive_poc import Stage, adapt_models
from adaptive_poc.files import shipped
from adaptive_poc.publishing.output import Output
from analysis import claims, paper

read = Output(None).read
HOLDS, IN_PART, NOT = "Holds", "Holds in part", "Not borne out"


def judged(reading=claims.MAIN, **tables):
    found = claims.judged(reading, lambda name: tables.get(name, read(name)), 0.05)
    return found.set_index(["id", "Part"])


def verdicts(*arguments, **tables):
    return judged(*arguments, **tables).Verdict.groupby("id").first()


def with_gain(truth, gain):
    """Differences whose mean over the four sizes has this gain, and a standard error of 0.001."""
    table = read("readings_differences")
    table.loc[(table.comparison == "gain") & (table.truth == truth), ["rate", "mc_se"]] = (
        gain,
        0.002,
    )
    return {"readings_differences": table}


def test_the_verdicts_under_each_reading():
    found = pd.DataFrame({reading: verdicts(reading) for reading in claims.READINGS})
    assert found.T.to_dict("list") == {
        **{claim: [HOLDS] * 4 for claim in ("level", "inverse_normal", "variance", "interval")},
        **{claim: [HOLDS] * 4 for claim in ("alike", "wider")},
        **{claim: [IN_PART] * 4 for claim in ("single_contrast", "same_contrasts", "grouping")},
        "pooling": [IN_PART, IN_PART, HOLDS, HOLDS],
        "amct_best": [IN_PART, IN_PART, HOLDS, IN_PART],
        "cost": [NOT, NOT, HOLDS, HOLDS],
        "gain": [IN_PART, HOLDS, IN_PART, HOLDS],
    }


def test_a_test_that_adapts_nothing_is_no_part_of_the_pooling_claim():
    assert list(judged(claims.READINGS[2]).loc["pooling"].index) == ["adapted models at all doses"]
    assert len(judged().loc["pooling"]) == 4


@pytest.mark.parametrize(
    ("gain", "agrees"),
    [(0.0031, "no"), (0.0029, "unclear"), (-0.0029, "unclear"), (-0.0031, "yes"), (-0.06, "no")],
)
def test_three_standard_errors_decide_and_a_large_cost_is_not_a_little(gain, agrees):
    assert judged(**with_gain("emax_2", gain)).Agrees["cost", "Emax 2"] == agrees


def test_a_claim_holds_once_every_part_does():
    assert verdicts(**with_gain("step", 0.0031)).gain == HOLDS
    assert verdicts(**with_gain("step", 0.0029)).gain == IN_PART


def test_the_least_favourable_part_comes_first():
    assert judged().loc["gain"].index[0] == "Step"
    assert judged(**with_gain("emax_3", -0.1)).loc["gain"].index[0] == "Emax 3"
    assert judged().loc["level"].rate.is_monotonic_decreasing


def test_contrary_evidence_is_not_borne_out():
    rates, differences = read("readings_rates"), read("readings_differences")
    found = verdicts(
        readings_rates=rates.assign(rejection_rate=rates.rejection_rate + 0.02),
        readings_differences=differences.assign(rate=-differences.rate.abs()),
        readings_pooling=read("readings_pooling").assign(rate=0.05),
        contrast_changes=read("contrast_changes").assign(rate=0.001),
    )
    failing = ["level", "inverse_normal", "amct_best", "single_contrast", "gain", "pooling"]
    assert set(found[[*failing, "same_contrasts"]]) == {NOT}


def test_the_claims_about_gaps_can_fail():
    rates = read("readings_rates")
    changed = (rates.design == "adaptive") & (rates.variance == "known") & (rates.test == "fisher")
    rates.loc[changed, "rejection_rate"] -= 0.1
    assert set(verdicts(readings_rates=rates)[["variance", "alike", "wider"]]) == {NOT}


@pytest.mark.parametrize("rate", ["0.0456", "0.0544"])
def test_a_printed_rate_outside_its_interval_is_seen(monkeypatch, rate):
    printed = paper.PRINTED.copy()
    printed.loc[paper.LEVELS[0], "printed"] = rate
    monkeypatch.setattr(paper, "PRINTED", printed)
    assert verdicts().interval == IN_PART


def test_a_small_run_judges_only_what_needs_no_simulation():
    found = verdicts(readings_rates=read("readings_rates").assign(replications=999))
    assert (found.grouping, found.interval) == (IN_PART, HOLDS)
    assert set(found.drop(["grouping", "interval"])) == {"Inconclusive"}


def test_a_curve_of_the_readers_own_changes_no_claim():
    tables = {}
    for name in ("readings_rates", "readings_differences", "contrast_changes"):
        own = read(name).query("truth == 'emax_2'").assign(truth="Your curve")
        own[own.columns.intersection(["rate", "rejection_rate"])] = -1.0
        tables[name] = pd.concat([read(name), own], ignore_index=True)
    pd.testing.assert_frame_equal(judged(**tables), judged())


@pytest.mark.parametrize("reading", claims.READINGS)
def test_a_reading_takes_its_own_rows(reading):
    table = read("readings_rates")
    rows, (doses, step) = claims.rows_of(reading, table), reading.split("; ")
    own = table[(table.reading == doses) & (table.truth == step.replace(claims.STEP_FROM, "step"))]
    assert len(rows) == 9 * 4 * 13
    assert list(rows.rejection_rate[rows.truth == "step"]) == list(own.rejection_rate)


def test_the_measured_seeds_are_of_todays_claims():
    """If this fails after a change to the claims or the study, run make seeds."""
    seeds, found = pd.read_csv(shipped("data", "seed_verdicts.csv")), read("claims_by_reading")
    assert set(seeds.groupby(["Reading", "id", "Part"]).Seeds.sum()) == {20}
    assert len(found.merge(seeds)) == len(found)


def test_refitting_can_turn_the_linear_log_contrast_round():
    stage = Stage(paper.DOSES, [24] * 5, [0.6, 0.3, -0.2, 0, 0.5], ss=250)
    after, _ = adapt_models(stage, paper.CANDIDATES).contrasts(stage)
    before = paper.DESIGN.contrasts(stage)
    np.testing.assert_allclose(after[1:3], [-before[1], before[2]], atol=1e-12)


def test_how_often_it_does_under_no_effect():
    """Two slopes whose estimates are at an angle a have a given pair of signs in a / 2 pi."""
    doses = np.array(paper.DOSES)
    angle = np.arccos(np.corrcoef(doses, np.log(5 * doses + 1))[0, 1])
    null = read("contrast_changes").query("truth == 'no_effect'").groupby("model").rate.mean()
    assert null["Linear"] == 0
    assert null["Linear-log"] == pytest.approx(angle / (2 * np.pi), abs=3 * 0.0009)
