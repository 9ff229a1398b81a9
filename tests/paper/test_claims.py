"""The verdicts on the claims follow the evidence, by one rule, under each reading."""

import pandas as pd
import pytest

from adaptive_poc.reports.output import Output
from analysis import readings
from analysis.claims import claims, further_claims

read = Output(None).read
COSTS, GAINS = 2, 3  # their places among the claims


def judged(rates=None, differences=None):
    rates = read("operating_characteristics") if rates is None else rates
    differences = read("paired_differences") if differences is None else differences
    return [c.verdict for c in claims(rates, differences, read("contrast_correlations"), 0.05)]


def with_gain(truth, gain):
    """Differences whose mean over the four sizes has this gain, and a standard error of 0.001."""
    table = read("paired_differences")
    rows = (table.comparison == "gain") & (table.truth == truth)
    table.loc[rows, ["rate", "mc_se"]] = gain, 0.002
    return table


@pytest.mark.parametrize(
    ("gain", "words"),
    [
        (0.0031, "a real gain under Emax 2"),
        (0.0029, "no clear difference under Emax 2"),
        (-0.0029, "no clear difference under Emax 2"),
        (-0.0031, "Holds in part"),
        (-0.06, "a loss that is not small under Emax 2"),
    ],
)
def test_three_standard_errors_decide_on_either_side(gain, words):
    assert words in judged(differences=with_gain("emax_2", gain))[COSTS]


def test_a_claim_holds_once_every_part_does():
    assert judged(differences=with_gain("step", 0.0031))[GAINS] == "Holds"
    assert judged(differences=with_gain("step", 0.0029))[GAINS] == (
        "Holds in part: no clear difference under Step"
    )


def test_contrary_evidence_is_not_borne_out():
    rates, differences = read("operating_characteristics"), read("paired_differences")
    inflated = rates.assign(rejection_rate=rates.rejection_rate + 0.02)
    found = judged(inflated, differences.assign(rate=-differences.rate))
    assert (judged()[1], judged()[5]) == ("Holds", "Holds")
    assert found[1].startswith("Not borne out: a real excess for Tippett (adaptive, known")
    assert found[5].startswith("Not borne out: a real deficit")


def test_the_claims_about_gaps_can_fail():
    rates = read("operating_characteristics")
    changed = (rates.design == "adaptive") & (rates.variance == "known") & (rates.test == "fisher")
    rates.loc[changed, "rejection_rate"] -= 0.1
    assert judged()[6:] == ["Holds"] * 3
    assert judged(rates)[6:] == [*["Not borne out"] * 2, "Not borne out: they really differ less"]


def test_the_further_claims_can_fail():
    tables = ("readings_rates", "readings_differences", "readings_pooling")
    rates, differences, pooling = (readings.MAIN.rows(read(name)) for name in tables)
    found = further_claims(
        rates.assign(rejection_rate=rates.rejection_rate - 0.01),
        differences.assign(rate=0),
        pooling.assign(rate=0.05),
        0.05,
    )
    assert [claim.verdict.split(":")[0] for claim in found] == [
        *["Not borne out"] * 2,
        "Holds in part",
    ]


def test_a_small_run_judges_only_the_correlations():
    found = judged(read("operating_characteristics").assign(replications=999))
    assert found[0] == judged()[0]
    assert set(found[1:]) == {"Inconclusive"}


@pytest.mark.parametrize("reading", readings.READINGS, ids=lambda reading: reading.name)
def test_a_reading_takes_its_own_rows(reading):
    table = read("readings_rates")
    rows = reading.rows(table)
    step = "step" if reading.step == readings.STEP_FROM else readings.STEP_ABOVE
    own = table[(table.reading == reading.doses) & (table.truth == step)]
    assert len(rows) == 9 * 4 * 13
    assert list(rows.rejection_rate[rows.truth == "step"]) == list(own.rejection_rate)


def test_the_measured_seeds_are_of_todays_claims_and_verdicts():
    """If this fails after a change to the claims or the study, run make seeds."""
    seeds, found = readings.seed_verdicts(), readings.verdicts(read, 0.05)
    assert set(seeds.groupby(["Reading", "Claim"]).Seeds.sum()) == {20}
    assert len(found.merge(seeds)) == len(found)


def test_only_a_verdict_that_some_seed_changes_is_marked():
    found = pd.DataFrame(
        {"Reading": "R", "Claim": ["a", "b", "c"], "Verdict": "Holds", "Figure": ""}
    )
    seeds = pd.DataFrame(
        [("R", "a", "Holds", 5), ("R", "b", "Holds", 3), ("R", "b", "No", 2), ("R", "c", "No", 5)],
        columns=["Reading", "Claim", "Verdict", "Seeds"],
    )
    assert list(readings.side_by_side(found, seeds).R) == [
        "Holds",
        "Holds † 3 of 5 seeds",
        "Holds † 0 of 5 seeds",
        "3 of 3",
    ]


@pytest.mark.parametrize(
    ("gain", "answer"),
    [
        (0.02, "True for all six curves. The smallest difference is 0.020, under Step."),
        (-0.02, "True for five of the six curves. Under Step adapting loses power, by 0.020."),
        (
            0.002,
            "True for five of the six curves. Under Step there is no clear difference (0.0020).",
        ),
    ],
)
def test_an_answer_has_words_and_then_one_number(gain, answer):
    rates, correlations = read("operating_characteristics"), read("contrast_correlations")
    assert list(claims(rates, with_gain("step", gain), correlations, 0.05))[GAINS].answer == answer


def test_every_answer_agrees_with_its_verdict():
    found = readings.verdicts(read, 0.05)
    assert set(found.Answer.str.count(r"\d\.\d")) == {1}
    in_part = found.Answer.str.match(r"True for \w+ of the")
    assert in_part.equals(found.Verdict.str.startswith("Holds in part"))
    assert found.Answer.str.startswith("Not").equals(found.Verdict.str.startswith("Not"))


def test_a_verdict_that_the_seed_changes_is_told_from_exceptions_that_it_changes():
    found = pd.DataFrame({"Reading": "R", "Claim": list("abc"), "Verdict": "Holds in part: x"})
    others = {"a": "Holds in part: x", "b": "Holds in part: y", "c": "Holds"}
    seeds = pd.concat([found.assign(Seeds=3), found.assign(Verdict=[*others.values()], Seeds=2)])
    assert list(readings.seed_notes(found, seeds)) == [
        "",
        "The exceptions depend on the seed: 3 of 5 seeds give just these.",
        "This depends on the seed: 3 of 5 seeds give the same verdict.",
    ]
