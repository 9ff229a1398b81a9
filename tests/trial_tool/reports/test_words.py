"""What a trial's report says, against its own record, for every endpoint and both directions."""

import json
import re
from dataclasses import replace
from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import pytest
from in_process import skip_rendering
from stored_trials import CASES, load

from adaptive_poc import analyse, read_trial, results_record
from adaptive_poc.publishing.method_plots import stage1_figure, stages_figure
from adaptive_poc.trial_tool.reports.trial_plots import dose_figure
from adaptive_poc.trial_tool.reports.trial_report import TrialReport

pytestmark = pytest.mark.parametrize("case", CASES)


class Said:
    """A final report's text and its results.json."""

    def __init__(self, design, rows):
        data = read_trial(rows, design)
        self.report = TrialReport(analyse(data, design), data)
        with pytest.MonkeyPatch.context() as patch:
            skip_rendering(patch)
            self.parts = [getattr(part, "text", "") for part in self.report.sections()]
        self.headline = self.report.headline().text
        self.record = json.loads(self.report.files()["results.json"])
        self.design = self.record["design"]
        self.sign = 1 if self.design["direction"] == "increasing" else -1
        self.is_ratio = self.design["endpoint"] in ("binary", "count")

    def table(self, caption):
        (part,) = [part for part in self.parts if part.startswith(caption)]
        header, *rows = (line.split(" | ") for line in part.split("\n")[1:] if " | " in line)
        frame = pd.DataFrame(rows, columns=[re.sub(r"^Dose \(.*", "Dose", name) for name in header])
        return frame.replace({"Dose": {"Placebo": "0"}})

    def effect(self, benefit):
        return np.exp(self.sign * benefit) if self.is_ratio else benefit


@cache
def said(case):
    design, rows = load(case)
    return Said(design, rows)


def assert_shows(cell, value):
    """The first number in a text is the value, to the digits that it has."""
    digits = re.search(r"-?\d+(\.\d+)?(e[+-]\d+)?", cell.replace("−", "-"))[0]
    last_place = 10.0 ** Decimal(digits).as_tuple().exponent
    assert abs(float(digits) - value) <= 0.501 * last_place, (cell, value)


@pytest.mark.sampled(3)
def test_the_headline(case):
    """At these levels the stored trials show a signal or none, and no, one or several doses."""
    design, rows = load(case)
    data = read_trial(rows, design)
    design = replace(design, futility_power=None, resize_power=None, n_stage2_limits=None)
    claims = said(case).record["dose_claims"]
    for alpha in (0.05, 1.01 * min(claims["p"]), 1e-3 * min(claims["p"])):
        result = analyse(data, replace(design, alpha=alpha))
        text = TrialReport(result, data).headline().text
        outcome = result.outcome(design.primary)
        assert ("The trial shows a" in text) == (" rejects " in text) == (outcome.p <= alpha)
        assert_shows(text.split(f"level {alpha:g}: p = ")[1], outcome.p)
        (subject,) = re.findall(r"(?m)^(.*) (?:is|are) shown to work", text)
        shown = [dose for dose, p in zip(claims["doses"], claims["p"], strict=True) if p <= alpha]
        assert [float(dose) for dose in re.findall(r"\d+", subject)] == shown
        assert ("secondary finding" in text) == bool(shown and outcome.p > alpha)


def test_the_target_dose_and_its_interval(case):
    report = said(case)
    goal = report.design["relevant_ratio"] or report.design["relevant_effect"]
    assert ("target dose" in report.headline) == bool(goal)
    if not goal:
        return
    curve = report.record["dose_response"]
    assert_shows(report.headline.split("the smallest")[1], goal)
    low, high = curve["intervals"]["target_dose"]
    ends = re.findall(r"is above (\d+)(?: and at most (\d+))?", report.headline)
    assert ends == ([(f"{low:g}", f"{high:g}" if high else "")] if low or high else [])
    if "no estimate of the target dose" not in report.headline:
        assert_shows(report.headline.split("is about")[1], curve["target_dose"])
        assert low < curve["target_dose"] <= (high or np.inf)
    after = np.searchsorted(curve["doses"], curve["target_dose"])
    below, above = (report.effect(curve["benefit"][i]) - goal for i in (after - 1, after))
    assert below * above < 0


def test_the_table_of_effects(case):
    report = said(case)
    table, effects = report.table("Each dose against placebo"), report.record["dose_effects"]
    assert table.Dose.astype(float).tolist() == effects["doses"]
    assert (table["Shown to work"] == "yes").tolist() == report.record["dose_claims"]["reject"]
    for i, row in table.iterrows():
        assert_shows(row.iloc[1], report.effect(effects["estimate"][i]))
        limits = sorted(report.effect(effects[end][i]) for end in ("lower", "upper"))
        for cell, limit in zip(
            row[f"{100 * effects['level']:g}% limits"].split(" to "), limits, strict=True
        ):
            assert_shows(cell, limit)
        for number in (1, 2):
            cell, stage = row[f"Stage {number} (SE)"], report.record[f"stage{number}"]
            means = dict(zip(stage["doses"], stage["means"], strict=True))
            assert (cell == "dropped") == (effects["doses"][i] not in means)
            if cell != "dropped":
                benefit = report.sign * (means[effects["doses"][i]] - means[0])
                assert_shows(cell, report.effect(benefit))
                assert_shows(cell.split("(")[1], effects[f"stage{number}_se"][i])


def test_the_table_of_claims(case):
    report = said(case)
    table, claims = report.table("The doses' closed test"), report.record["dose_claims"]
    bound = "At most" if report.is_ratio and report.sign < 0 else "At least"
    assert table.Dose.astype(float).tolist() == claims["doses"]
    assert (table["Shown to work"] == "yes").tolist() == claims["reject"]
    estimates = pd.Series(report.record["dose_effects"]["estimate"])
    for i, row in table.iterrows():
        if claims["in_stage2"][i] or claims["reject"][i]:
            assert_shows(row["Adjusted p-value"], claims["p"][i])
        else:
            assert row["Adjusted p-value"] == "dropped"
        if claims["lower_bound"][i] is None:
            assert row[bound] == "none"
        else:
            assert_shows(row[bound], report.effect(claims["lower_bound"][i]))
            assert claims["lower_bound"][i] < estimates.iloc[i]


def test_the_figure_of_doses(case):
    report = said(case)
    result, claims = report.report.result, report.record["dose_claims"]
    (axes,) = dose_figure(result).axes
    points = {(line.get_marker(), str(line.get_mfc())): line.get_xydata() for line in axes.lines}
    effects = pd.DataFrame(report.record["dose_effects"]).set_index("doses")
    shown = effects.estimate[claims["reject"]]
    np.testing.assert_allclose(points["o", "black"].T, [shown.index, report.effect(shown)])
    limits = pd.concat([effects.lower, effects.upper])
    np.testing.assert_allclose(
        points["_", "black"].T, [limits.index, report.effect(limits)], atol=1e-4
    )
    assert "not peer reviewed" in axes.get_title(loc="center") + axes.get_title(loc="left")
    assert (axes.get_yscale() == "log") == report.is_ratio


@pytest.mark.parametrize("number", [1, 2])
def test_the_tables_of_a_stage(case, number):
    report = said(case)
    stage = report.record[f"stage{number}"]
    means = report.table(f"Stage {number} groups").filter(regex="(?i)mean|rate|estimate")
    for cell, value in zip(means.iloc[:, 0], stage.get("rates", stage["means"]), strict=True):
        assert_shows(cell, value)
    contrasts = report.table(f"Stage {number} contrasts").iloc[:, 1:].to_numpy()
    values = np.column_stack([stage["contrasts"], stage["statistics"]])
    for cell, value in zip(contrasts.ravel(), values.ravel(), strict=True):
        assert_shows(cell, value)
    assert np.array_equal(np.sign(values[:, :-1] @ stage["means"]), np.sign(stage["statistics"]))


def test_the_reasons_of_the_dose_rule(case):
    report = said(case)
    table, stage = report.table("Which doses the rule keeps"), report.record["stage1"]
    means = dict(zip(stage["doses"], stage["means"], strict=True))
    kept = table.Dose[table.Kept == "yes"].astype(float)
    assert kept.tolist() == report.record["adaptation"]["doses"]
    for dose, why in zip(stage["doses"][1:], table.Why[1:], strict=True):
        other = re.search(r"(?:than|with) (?:placebo|dose (\d+))", why)[1]
        lead = report.sign * (means[dose] - means[float(other or 0)])
        assert ("better than" in why, "worse than" in why) == (lead > 1e-9, lead < -1e-9)
        if "tied" not in why:
            size = report.effect(lead) if report.is_ratio else abs(lead)
            assert_shows(why.split("ratio")[-1], size)


def test_the_fitted_models(case):
    report = said(case)
    table = report.table("The models, fitted to both stages")
    for row, model in zip(
        table.itertuples(), report.record["dose_response"]["models"], strict=True
    ):
        assert_shows(row.Weight, model["weight"])
        for cell, value in zip(row.Estimates.split(" = ")[1:], model["coefficients"], strict=False):
            assert_shows(cell, value)


def test_the_table_of_the_design(case):
    report = said(case)
    table = report.table("The design.").set_index("Item").Value
    assert table["Better response"] == ("higher" if report.sign > 0 else "lower")
    assert table["Planned patients"] == "72 in Stage 1 and 80 in Stage 2"
    if report.design["primary"]["test"] == "agmct":
        assert_shows(table["Stage 1's weight"], 72 / 152)


def test_the_interim_headline_and_conditional_errors(case):
    design, rows = load(case)
    data = read_trial(rows[rows.stage == 1], design)
    result = analyse(data, design)
    record, text = results_record(result), TrialReport(result, data).headline().text
    rule = record["adaptation"]
    assert text.startswith("Continue to Stage 2.")
    groups = [(int(n), float(dose)) for n, dose in re.findall(r"(\d+) at dose (\d+)", text)]
    assert groups == list(zip(rule["n"], rule["doses"], strict=True))
    assert ("conditional power" in text) == ("conditional_power" in rule)
    if "conditional_power" in rule:
        assert_shows(text.split("conditional power is")[1], rule["conditional_power"])
    primary = design.primary
    error = record["agmct_conditional_error"][primary.within][primary.across]
    if primary.test != "agmct":
        error = record[primary.test]["conditional_error"]
    _, sentences = TrialReport(result, data).test()
    assert_shows(sentences.text.split("without an effect is")[1], error)


def test_the_remarks_on_a_stage(case):
    report = said(case)
    endpoint = report.design["endpoint"]
    for number in (1, 2):
        stage = report.record[f"stage{number}"]
        (contrasts,) = [p for p in report.parts if p.startswith(f"Stage {number} contrasts")]
        if (primary := report.design["primary"])["test"] == "agmct":
            assert_shows(contrasts.split("alone has")[1], stage["p"][primary["within"]])
        (groups,) = [p for p in report.parts if p.startswith(f"Stage {number} groups")]
        remark = groups.split(".", 1)[1]
        if key := {"normal": "sd", "count": "dispersion"}.get(endpoint):
            assert_shows(remark, stage[key])
        assert ("Adjusted" in remark) == bool(report.design["columns"]["covariates"])
        assert ("Patients" in remark) == (stage["n"] is not None)
        if endpoint == "estimates":
            errors = report.table(f"Stage {number} groups")["Standard error"]
            assert errors.astype(float).tolist() == pytest.approx(stage["se"], abs=0.005)


def test_the_figures_of_the_stages(case):
    report = said(case)
    result, design = report.report.result, report.report.result.design
    stages = result.stage1, result.stage2
    figure = stages_figure(stages, None, design.sign, scale=design.scale)
    for number, axes in enumerate(figure.axes, 1):
        stage = report.record[f"stage{number}"]
        means, errors = np.array(stage["means"]), np.array(stage["se"])
        np.testing.assert_allclose(axes.lines[0].get_ydata(), stage.get("rates", means))
        ends = np.array(axes.collections[0].get_segments())[..., 1].T
        np.testing.assert_allclose(design.scale.link(ends), [means - errors, means + errors])

    # The straight line of least squares passes through the weighted centre of the means.
    figure = stage1_figure(result.models, result.selection, None, design.sign, scale=design.scale)
    _, line, _ = (line for line in figure.axes[1].lines if len(line.get_xdata()) > 100)
    weights, stage = result.stage1.precision.sum(0), report.record["stage1"]
    dose, mean = (np.average(stage[key], weights=weights) for key in ("doses", "means"))
    drawn = np.interp(dose, line.get_xdata(), design.scale.link(line.get_ydata()))
    assert drawn == pytest.approx(mean)


def test_the_curve(case):
    report = said(case)
    curve = report.record["dose_response"]
    (axes,) = dose_figure(report.report.result).axes
    (line,) = (line for line in axes.lines if len(line.get_xdata()) > 100)
    assert line.get_ydata()[-1] == pytest.approx(report.effect(curve["benefit"][-1]), rel=1e-4)


def test_the_rows_and_the_amct(case):
    report = said(case)
    (rows,) = re.findall(r"Rows: (.*)", "\n".join(report.parts))
    counts = [n for n in report.record["input"]["rows"].values() if n]
    assert list(map(int, re.findall(r"\d+", rows))) == counts
    if (test := report.design["primary"]["test"]) != "agmct":
        cells = report.table("Each model's statistic").Statistic
        for cell, value in zip(cells, report.record[test]["statistics"], strict=True):
            assert_shows(cell, value)
