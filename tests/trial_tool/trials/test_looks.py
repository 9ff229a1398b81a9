"""Each row of the table in looks.py, and a committee that overrules the rule."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from doubts import codes_in
from scipy import stats

from adaptive_poc import (
    Columns,
    Design,
    InputError,
    Model,
    Primary,
    analyse,
    plan,
    results_record,
    write_report,
)
from adaptive_poc.cli import main
from adaptive_poc.core.summary import fixed
from adaptive_poc.files import shipped
from adaptive_poc.trial_tool.doses.harm import shows_benefit
from adaptive_poc.trial_tool.reports.dose_report import effects
from adaptive_poc.trial_tool.reports.protocol import protocol

N = 40  # a group's patients
DESIGN = Design(
    [0, 1, 2],
    [Model("linear")],
    n_stage1=3 * N,
    n_stage2=2 * N,
    fit="none",
    primary=Primary(efficacy_stop=0.001),
    dropped_doses="exclude",
)
# Stage 1's means. Under the first, the rule keeps dose 2 alone.
GO_ON, FUTILE, EFFICACY = (0, -0.2, 0.35), (0, -0.2, -0.1), (0, 0.5, 0.9)
BOTH_DOSES = (0, 0.2, 0.35)
WHOLE, SHORT = {0: N, 2: N}, {0: 8, 1: 8, 2: 8}
REASON = "Dose 1 <b>looks</b> safer"


def rows(means, stage2=None):
    """Responses with exactly these means, and an effect of 0.5 in Stage 2."""
    groups = [(1, dose, N, mean) for dose, mean in enumerate(means)]
    groups += [(2, dose, n, 0.1 + 0.5 * (dose > 0)) for dose, n in (stage2 or {}).items()]
    parts = [
        pd.DataFrame({"stage": stage, "dose": dose, "response": mean + noise(n + stage + dose, n)})
        for stage, dose, n, mean in groups
    ]
    return pd.concat(parts, ignore_index=True)


def noise(seed, n):
    values = np.random.default_rng(seed).normal(size=n)
    return (values - values.mean()) / values.std(ddof=1)


def record(means, decide=None, design=DESIGN):
    result = analyse(rows(means), design, look="interim", decide=decide)
    return json.loads(json.dumps(results_record(result)))


def outcome(result):
    """Whether the report is final, the doses that the interim kept, and Stage 2's patients."""
    kept = result.planned.groups.doses.tolist() if result.planned else "stop"
    return result.is_final, kept, int(result.stage2.n.sum()) if result.stage2 else 0


def codes(result):
    return {finding.code for finding in result.checks}


def text_of(path):
    return BeautifulSoup(path.read_text(), "html.parser").body.get_text(" ")


KEEP_BOTH, END = ("1,2", REASON), ("stop", REASON)


@pytest.mark.parametrize(
    ("look", "then", "decided", "now", "stage2", "expected"),
    [
        (None, None, None, GO_ON, None, (False, [0, 2], 0)),
        (None, None, None, FUTILE, None, (False, "stop", 0)),
        (None, None, None, GO_ON, SHORT, "--look final if it has ended"),
        (None, None, None, EFFICACY, SHORT, "--look final if it has ended"),
        (None, None, None, GO_ON, WHOLE, (True, [0, 2], 80)),
        ("interim", None, None, GO_ON, WHOLE, (False, [0, 2], 0)),
        ("interim", GO_ON, None, BOTH_DOSES, SHORT, (False, [0, 2], 0)),
        ("interim", GO_ON, END, GO_ON, SHORT, (False, "stop", 0)),
        ("interim", FUTILE, KEEP_BOTH, FUTILE, SHORT, (False, [0, 1, 2], 0)),
        ("interim", EFFICACY, None, BOTH_DOSES, SHORT, (False, [0, 1, 2], 0)),
        ("interim", GO_ON, None, EFFICACY, SHORT, (False, "stop", 0)),
        ("final", GO_ON, END, GO_ON, WHOLE, (True, "stop", 0)),
        ("final", GO_ON, END, GO_ON, None, (True, "stop", 0)),
        ("final", None, None, FUTILE, None, (True, "stop", 0)),
        ("final", None, None, EFFICACY, SHORT, (True, "stop", 0)),
        ("final", EFFICACY, None, BOTH_DOSES, SHORT, (True, "stop", 0)),
        ("final", None, None, GO_ON, None, "--decide stop"),
        ("final", GO_ON, None, FUTILE, None, "--decide stop"),
        ("final", None, None, FUTILE, WHOLE, (True, "stop", 80)),
        ("final", GO_ON, None, GO_ON, SHORT, (True, [0, 2], 16)),
        ("final", GO_ON, None, BOTH_DOSES, WHOLE | {1: 5}, (True, [0, 2], 80)),
        ("final", GO_ON, KEEP_BOTH, GO_ON, WHOLE | {1: N}, (True, [0, 1, 2], 120)),
        ("final", FUTILE, KEEP_BOTH, FUTILE, SHORT, (True, [0, 1, 2], 24)),
    ],
)
def test_each_row_of_the_table(look, then, decided, now, stage2, expected):
    interim = then and record(then, decided)
    arguments = rows(now, stage2), DESIGN, interim, {"decision_changed": "Corrected"}, look
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            analyse(*arguments)
    else:
        assert outcome(analyse(*arguments)) == expected


@pytest.mark.parametrize("decide", [KEEP_BOTH, ([2, 1], REASON), {"1, 2": REASON}, f"2,1 {REASON}"])
def test_a_committee_overrules_the_rule(decide):
    found = record(GO_ON, decide)
    rule = {"stop": False, "doses": [0, 2], "n": [N, N]}
    assert found["committee"] == {"doses": [1, 2], "stop": False, "reason": REASON, "rule": rule}
    assert (found["adaptation"]["doses"], found["adaptation"]["n"]) == ([0, 1, 2], [27, 27, 26])


@pytest.mark.parametrize(
    ("decide", "message"),
    [
        (("3", REASON), "dose 3 cannot go on"),
        (("0", REASON), "active doses"),
        (("1;2", REASON), "active doses"),
        (("1,2", " "), "then a reason"),
        ("stop", "then a reason"),
    ],
)
def test_a_decision_that_cannot_be_read_is_refused(decide, message):
    with pytest.raises(InputError, match=message):
        record(GO_ON, decide)


def test_a_committee_cannot_decide_once_stage_2_is_seen():
    for look in (None, "final"):
        with pytest.raises(InputError, match="decides at the interim"):
            analyse(rows(GO_ON, WHOLE), DESIGN, look=look, decide=END)


def test_a_committee_can_add_a_reserve_dose():
    design = replace(DESIGN, reserve_doses=[4])
    interim = record(GO_ON, ("2,4", REASON), design)
    result = analyse(rows(GO_ON, {0: 27, 2: 27, 4: 26}), design, interim)
    assert outcome(result) == (True, [0, 2, 4], 80)


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_the_p_value_after_a_decision_is_that_of_two_regressions(direction):
    design = replace(DESIGN, direction=direction, primary=Primary())
    data = rows(GO_ON, {0: 27, 1: 27, 2: 27})
    scores = []
    for _, stage in data.groupby("stage"):
        groups, df = stage.groupby("dose").response, len(stage) - 3
        error = np.sqrt(groups.var().mean() * 2 / groups.size()[0])
        scores.append(stats.norm.isf(stats.t.sf((groups.mean()[2] - groups.mean()[0]) / error, df)))
    data["response"] *= design.sign
    interim = results_record(analyse(data, design, look="interim", decide=KEEP_BOTH))
    result = analyse(data, design, interim)
    expected = stats.norm.sf(np.sqrt([0.6, 0.4]) @ scores)
    assert result.outcome(design.primary).p == pytest.approx(expected)
    assert not result.checks


def test_a_whole_arm_is_not_left_out_unless_a_decision_is_recorded():
    data = rows(GO_ON, WHOLE | {1: N})
    for interim, remedy in [(None, "with --interim"), (record(GO_ON), "--decide DOSES")]:
        with pytest.raises(InputError, match=remedy) as stop:
            analyse(data, DESIGN, interim)
        assert codes_in(stop.value) == ["stage2_doses"]
    assert "dropped_doses" in codes(analyse(data, DESIGN, record(GO_ON, ("2", REASON))))


def test_a_stop_that_corrections_undo_shows_no_benefit_and_needs_its_record():
    data = rows((0, 0.3, 0.6), SHORT)
    result = analyse(data, DESIGN, record(EFFICACY), look="final")
    assert result.reject is False
    assert not result.serious_warnings
    assert "so they prove no benefit" in effects(result).text
    with pytest.raises(InputError, match="--interim") as stop:
        analyse(data, DESIGN, look="final")
    assert codes_in(stop.value) == ["stage2_size"]


def test_a_large_overrun_needs_a_recorded_decision():
    data = rows(FUTILE, {0: 30, 2: 30})
    with pytest.raises(InputError, match="Record what was decided") as stop:
        analyse(data, DESIGN, record(FUTILE), look="final")
    assert codes_in(stop.value) == ["stage2_size"]
    assert not analyse(data, DESIGN, record(FUTILE, END), look="final").stage2
    assert analyse(data, DESIGN, record(FUTILE, ("2", REASON)), look="final").stage2


def test_an_overrun_that_could_not_be_analysed_does_not_block_the_final_report():
    data = pd.concat([rows(EFFICACY), pd.DataFrame({"stage": [2], "dose": 1, "response": 0.3})])
    assert analyse(data, DESIGN, look="final").reject


@pytest.mark.parametrize(("means", "verdict"), [(FUTILE, "does not show"), (EFFICACY, "shows")])
def test_a_stopped_trial_has_a_final_report_and_no_sponsors_page(tmp_path, means, verdict):
    write_report(rows(means, SHORT), DESIGN, tmp_path, look="final")
    page = text_of(tmp_path / "report.html")
    assert page.split()[:2] == ["Final", "report"]
    assert f"The trial {verdict} a benefit." in page
    assert "24 patients are counted and not analysed" in page
    assert not (tmp_path / "recommendation.html").exists()


@pytest.mark.parametrize(
    ("doses", "advice"), [("1", "Enrol no more on dose 2."), ("stop", "Stop the trial.")]
)
def test_the_sponsor_gets_the_decision_and_never_the_reason(tmp_path, doses, advice):
    write_report(rows(GO_ON), DESIGN, tmp_path, look="interim", decide=(doses, REASON))
    page = text_of(tmp_path / "recommendation.html")
    assert advice in page
    assert "safer" not in page
    assert "rule" not in page
    assert REASON in text_of(tmp_path / "report.html")


def test_the_command_takes_a_decision(tmp_path):
    data, design = (str(shipped("data", f"example_{f}")) for f in ("interim.csv", "design.toml"))
    options = ["--look", "interim", "--decide", "0.6,1", REASON, "--out", str(tmp_path)]
    assert main(["analyse", data, "--design", design, *options]) == 0
    assert json.loads((tmp_path / "results.json").read_text())["committee"]["doses"] == [0.6, 1]


def test_dropout_is_no_departure_from_the_rule_but_other_enrolment_is():
    data = rows(GO_ON, WHOLE)
    data.loc[data.index[-8:], "response"] = np.nan
    assert "stage2_departs" not in codes(analyse(data, DESIGN))
    assert "stage2_departs" in codes(analyse(rows(GO_ON, {0: N + 10, 2: N - 10}), DESIGN))


def test_an_overrun_is_large_only_against_the_planned_stage_2():
    design = replace(DESIGN, resize_power=0.8, n_stage2_limits=(40, 200))
    assert analyse(rows(FUTILE, {0: 15, 2: 15}), design, look="final").reject is False


@pytest.mark.parametrize(
    ("then", "now", "look", "stops", "words"),
    [
        (EFFICACY, BOTH_DOSES, "interim", True, "though at the interim it did."),
        (EFFICACY, BOTH_DOSES, "final", False, "though at the interim it did."),
        (BOTH_DOSES, EFFICACY, "final", True, "though at the interim it did not."),
        (BOTH_DOSES, GO_ON, "final", False, "The committee decided to stop."),
    ],
)
def test_a_correction_that_turns_the_verdict_of_a_committees_stop(then, now, look, stops, words):
    accept = {"decision_changed": "Corrected"}
    result = analyse(rows(now), DESIGN, record(then, END), accept, look)
    assert ("decision_changed" in codes(result)) == stops
    assert words in str(result)


def test_a_decision_at_a_second_look_is_said_to_replace_the_first():
    second = analyse(rows(BOTH_DOSES), DESIGN, record(GO_ON), look="interim", decide=KEEP_BOTH)
    assert "choices stand" not in str(second)
    final = analyse(rows(BOTH_DOSES, {0: 27, 1: 27, 2: 26}), DESIGN, results_record(second))
    assert "from a second look, which made the interim's choices anew" in str(final)


def test_the_committee_hears_that_a_stop_for_efficacy_waits_for_missing_responses():
    data = rows(EFFICACY)
    assert "stands only if" not in str(analyse(data, DESIGN))
    data.loc[0, "response"] = np.nan
    assert "stands only if" in str(analyse(data, DESIGN))
    assert "stands only if" not in str(analyse(data, DESIGN, look="final"))


@pytest.mark.sampled(2)
@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_a_signal_that_is_not_yet_a_benefit_does_not_stop_the_trial(direction):
    models, stop = [Model("emax", {"ed50": 40}), Model("linear")], Primary(efficacy_stop=0.0056)
    design = Design([0, 50, 100, 200], models, 120, 120, endpoint="binary", primary=stop)
    design = replace(design, direction=direction)

    def interim(events, design=design):
        counts = np.array(events) if design.sign > 0 else 30 - np.array(events)
        groups = pd.DataFrame({"stage": 1, "dose": design.doses, "n": 30, "events": counts})
        return analyse(groups, design)

    found = interim([4, 4, 11, 13])
    assert (found.crossed, found.benefit, found.stop) == (True, False, False)
    assert str(found).startswith("Continue to Stage 2. The pre-specified rule")
    assert str(interim([4, 4, 14, 18])).startswith("Stop the trial for efficacy.")
    assert interim([4, 4, 11, 13], replace(design, contrast_kind="optimal")).stop

    truths = {"Rise": 0.5 + design.sign * np.array([-0.3, -0.25, -0.2, -0.1])}
    planned = plan(design, truths=truths, placebo_rate=0.5, sizes=[120], replications=100)
    trials = planned.scenarios[1].trials(design, count=500, seed=1)
    rule, benefit = trials.interim, shows_benefit(trials.interim, trials.stage2)
    assert benefit[rule.stops_early].all()
    assert benefit[rule.crosses & ~rule.stop].mean() > 0.7


def test_a_missing_baseline_has_one_way_forward_and_the_protocol_asks_beforehand():
    design = replace(DESIGN, columns=Columns(covariates=["base"]))
    omitting = replace(design, columns=Columns(covariates=["base"], missing_covariates="omit"))
    data = rows(GO_ON, WHOLE).assign(base=noise(99, 5 * N))
    interim = results_record(analyse(data, design, look="interim"))
    data.loc[data.index[-1], "base"] = np.nan
    with pytest.raises(InputError, match='missing_covariates = "omit"'):
        analyse(data, design, interim)
    assert codes(analyse(data, omitting, interim)) == {"missing_covariates"}
    for variant in (design, omitting):
        methods = protocol(plan(variant, sigma=1, effect=1, sizes=[120], replications=20))
        assert ("TO COMPLETE: what becomes of a patient" in methods) == (variant is design)


def test_a_models_errors_allow_for_dropout_already():
    design = replace(DESIGN, resize_power=0.9, n_stage2_limits=(40, 400))
    from_model = replace(design, endpoint="estimates", columns=Columns(covariance=False))
    for variant in (design, from_model):
        found = plan(variant, sigma=1, effect=1, dropout=0.2, sizes=[120], replications=20)
        assert ("dropout_not_allowed_for" in codes(found)) == (variant is design)
    estimates = pd.DataFrame({"stage": 1, "dose": [0, 1, 2], "mean": GO_ON, "se": 0.17})
    assert "Those are the patients to enrol" in str(analyse(estimates, from_model))


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_the_protocol_and_the_report_give_a_contrast_one_sign(direction):
    design = replace(DESIGN, direction=direction)
    data = rows(GO_ON).assign(response=lambda found: design.sign * found.response)
    (contrast,) = results_record(analyse(data, design))["stage1"]["contrasts"]
    methods = protocol(plan(design, sigma=1, effect=1, sizes=[120], replications=20))
    cells = " | ".join(fixed(value, 4) for value in contrast)
    assert f"| Linear | {cells} |" in methods
