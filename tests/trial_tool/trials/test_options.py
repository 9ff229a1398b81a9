"""A remedy for each model's failed fit, and doses that Stage 2 may add (Sections 2.2 and 2.3)."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from adaptive_poc import (
    Columns,
    Design,
    InputError,
    Model,
    Scenario,
    Stage,
    adapt_models,
    analyse,
    analyse_stages,
    dose_intervals,
    optimal_contrasts,
    plan,
    read_design,
    read_trial,
    results_record,
    select_doses,
)
from adaptive_poc.core.models import FALLBACKS
from adaptive_poc.publishing.method_plots import stage1_figure
from adaptive_poc.trial_tool.reports.trial_report import TrialReport
from adaptive_poc.trial_tool.reports.trial_tables import design_table
from analysis import paper

EMAX, LOGISTIC = Model("emax", {"ed50": 1}), Model("logistic", {"ed50": 2, "delta": 0.5})
JUMP = Stage([0, 1, 2, 3], [10, 10, 10, 10], [0, 0, -0.3, 1], ss=36)  # neither fit converges


def adapted(*fallbacks):
    models = [replace(m, fallback=f) for m, f in zip([EMAX, LOGISTIC], fallbacks, strict=True)]
    contrasts, sources = adapt_models(JUMP, models, "paper").contrasts(JUMP)
    return contrasts, [int(source) for source in sources]


@pytest.mark.parametrize("index", [0, 1])
@pytest.mark.parametrize("fallback", FALLBACKS)
def test_a_model_takes_its_own_remedy_and_the_other_keeps_the_papers(fallback, index):
    model, chosen = [EMAX, LOGISTIC][index], [None, None]
    chosen[index] = fallback
    means = {
        "isotonic": [-0.1, -0.1, -0.1, 1],
        "original": model.shape(JUMP.doses),
        "bounded": adapt_models(JUMP, [model], "bounded").fits[0].curve(JUMP.doses),
    }
    (contrasts, _), (by_default, sources) = adapted(*chosen), adapted(None, None)
    assert sources == [2, 1]  # the original model, and isotonic regression
    np.testing.assert_allclose(contrasts[index], optimal_contrasts(means[fallback], JUMP)[0])
    np.testing.assert_allclose(contrasts[1 - index], by_default[1 - index])


@pytest.mark.parametrize("fallback", FALLBACKS)
def test_a_batch_uses_a_remedy_only_where_the_fit_fails(fallback):
    models = [replace(m, fallback=fallback) if m.nonlinear else m for m in paper.CANDIDATES]
    design = replace(paper.DESIGN, models=models)
    trials = Scenario("late", [0, 0, 0, 0.1, 0.4], 1.5, 120, 120).trials(design, 40, seed=1)
    usual = trials.under(models=paper.CANDIDATES)
    fitted = usual.interim.contrasts(usual.stage2)[1] == 0
    assert 0 < fitted[:, -1].mean() < 1
    np.testing.assert_allclose(trials.contrasts2[fitted], usual.contrasts2[fitted])

    one = trials.stage1
    for i in np.flatnonzero(~trials.interim.stop)[:8]:
        alone = adapt_models(Stage(one.doses, one.n, one.means[i], one.ss[i]), models)
        groups = replace(one, n=trials.stage2.n[i])
        np.testing.assert_allclose(trials.contrasts2[i], alone.contrasts(groups)[0], atol=1e-5)


def test_the_keys_are_read_recorded_and_reported(tmp_path):
    (tmp_path / "design.toml").write_text(
        "format_version = 1\n"
        "doses = [0, 1, 2, 3]\nn_stage1 = 40\nn_stage2 = 40\nreserve_doses = [6, 4]\n"
        "[adaptation]\nfit = 'paper'\n[[models]]\nfamily = 'emax'\ned50 = 1\nfallback = 'Bounded'"
    )
    design = read_design(tmp_path / "design.toml")
    record = results_record(analyse_stages(design, JUMP))
    assert record["design"]["reserve_doses"] == [4, 6]
    assert record["design"]["models"][0]["fallback"] == "bounded"
    assert record["adaptation"]["contrast_sources"] == ["bounded"]
    assert record["adaptation"]["sources"] == ["fit"]
    assert "never used" not in str(record["warnings"])
    assert "never used" in str(analyse_stages(replace(design, fit="bounded"), JUMP).warnings)


RESERVE = Design([0, 1, 2], [Model("linear"), EMAX], 60, 60, reserve_doses=[4, 0.5])
FIRST = Stage([0, 1, 2], [20, 20, 20], [0, 0.2, 0.3], ss=57)


@pytest.mark.parametrize("doses", [[0, 1, 2, 4], [0, 4], [0, 0.5, 4]])
def test_a_reserve_dose_raises_no_warning_and_has_limits(doses):
    n = 60 // len(doses)
    second = Stage(doses, [n] * len(doses), 0.2 * np.array(doses), ss=60 - len(doses))
    result = analyse_stages(RESERVE, FIRST, second)
    assert result.warnings == ()
    assert analyse_stages(replace(RESERVE, reserve_doses=()), FIRST, second).serious_warnings

    effects = dose_intervals(result)
    limits = stats.t.interval(0.9, second.df, 0.8, np.sqrt(2 / n))
    assert effects.doses[-1] == 4
    assert (effects.lower[-1], effects.upper[-1]) == pytest.approx(limits)
    assert limits[0] < result.dose_response.benefit([4.0]) < limits[1]
    assert 4 not in result.dose_claims.doses


def test_a_dose_beyond_the_reserve_is_still_doubted():
    second = Stage([0, 4, 99], [20, 20, 20], [0, 1, 1], ss=57)
    (warning,) = analyse_stages(RESERVE, FIRST, second).serious_warnings
    assert "the design lacks: 99." in warning


@pytest.mark.sampled(2)
@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
@pytest.mark.parametrize("endpoint", ["normal", "binary", "conditional", "count", "estimates"])
def test_every_endpoint_reports_a_stage_2_of_reserve_doses(endpoint, direction):
    keys = {"endpoint": endpoint, "direction": direction, "allocation": (1, 1, 1)}
    keys |= {"event_test": "wald", "columns": Columns(covariance=False)}
    if endpoint == "conditional":
        keys |= {"endpoint": "binary", "event_test": endpoint}
    design, rng = replace(RESERVE, **keys).resized(150, 150), np.random.default_rng(1)
    rows = pd.DataFrame({"stage": [1, 1, 1, 2, 2], "dose": [0, 1, 2, 0, 4]})
    rate = 0.5 + design.sign * 0.09 * rows.dose
    if endpoint == "count":
        rows = rows.loc[rows.index.repeat(50)].assign(response=rng.poisson(8 * rate.repeat(50)))
    elif endpoint == "estimates":
        rows = rows.assign(mean=rate, se=0.07)
    elif endpoint == "normal":
        rows = rows.assign(n=50, mean=rate, sd=0.5)
    else:
        rows = rows.assign(n=50, events=(50 * rate).round())
    data = read_trial(rows, design)
    result = analyse(data, design, look="final")
    assert (result.reject, result.serious_warnings) == (True, ())
    assert result.dose_effects.lower[-1] > 0
    assert result.dose_response.grid[-1] == 4
    assert "not tested" in "".join(part.html for part in TrialReport(result, data).opening())


def test_a_plan_says_that_it_adds_no_dose():
    found = plan(RESERVE, sigma=1, effect=1, sizes=[60], replications=20, workers=1)
    assert "does not simulate adding a reserve dose (0.5 and 4)" in str(found)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reserve_doses": [2]}, "must differ from doses"),
        ({"reserve_doses": [4, 4]}, "and from each other"),
        ({"reserve_doses": [-1]}, "above 0"),
        ({"reserve_doses": 4}, "must be a list"),
        ({"models": [Model("beta", {"delta1": 1, "delta2": 1, "scale": 3})]}, "at least the high"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        replace(RESERVE, **changes)


def groups(doses2, means1=(0, 0.2, 0.3)):
    """A table of groups: Stage 1 at the doses 0, 1 and 2, and a Stage 2 of 60 patients."""
    k = len(doses2)
    columns = {"stage": [1] * 3 + [2] * k, "dose": [0, 1, 2, *doses2], "sd": 1}
    return pd.DataFrame(columns | {"n": [20] * 3 + [60 // k] * k, "mean": [*means1, *range(k)]})


@pytest.mark.parametrize("stored", [float(np.float32(4.3)), 4.3 + 1e-15])
def test_a_reserve_dose_is_known_despite_rounding_error(stored):
    result = analyse(groups([0, stored]), replace(RESERVE, reserve_doses=[4.3]))
    assert (result.stage2.doses.tolist(), result.warnings) == ([0, 4.3], ())


def test_a_reserve_dose_is_not_taken_for_a_code():
    rows = groups([0, 4]).replace({"dose": {0: 99}})
    assert analyse(rows, replace(RESERVE, arms={"99": 0})).stage2.doses.tolist() == [0, 4]


@pytest.mark.parametrize(
    ("means1", "doses2"),
    [([0, -0.2, 0.3], [0, 1, 2, 4]), ([0, 0.2, 0.3], [0, 2, 4])],
    ids=["a dropped dose is back", "a kept dose is missing"],
)
def test_a_reserve_dose_hides_no_other_departure_from_the_rule(means1, doses2):
    (remark,) = analyse(groups(doses2, means1), RESERVE).warnings
    assert "Stage 2 departs from that" in remark


def test_a_pole_below_a_reserve_dose_is_noticed():
    design = Design(paper.DOSES, [Model("emax", {"ed50": 0.2})], 120, 120, fit="paper")
    design = replace(design, reserve_doses=[4])
    first = Stage(paper.DOSES, [24] * 5, [0.57, 0.5, 0.15, 0.55, 0.56], ss=115)
    interim = analyse_stages(design, first)
    assert 1 < -interim.models.fits[0].estimates[0] < 4
    assert "pole" not in str(interim.warnings)
    final = analyse_stages(design, first, Stage([0, 1, 4], [40] * 3, [0, 0.5, 1], ss=117))
    assert "pole inside the dose range" in str(final.warnings)


@pytest.mark.parametrize(
    ("fallbacks", "drawn"),
    [((None, None), True), (("isotonic", "bounded"), True), ((None, "original"), False)],
)
def test_isotonic_regression_is_drawn_only_if_a_model_uses_it(fallbacks, drawn):
    models = [replace(m, fallback=f) for m, f in zip([EMAX, LOGISTIC], fallbacks, strict=True)]
    figure = stage1_figure(adapt_models(JUMP, models), select_doses(JUMP), None)
    assert ("Isotonic regression" in [text.get_text() for text in figure.legends[0].texts]) == drawn


def test_an_unlisted_dose_below_a_reserve_dose_is_only_remarked_on():
    result = analyse(groups([0, 3, 4]), RESERVE)
    assert "the design lacks: 3." in result.warnings[0]
    assert result.serious_warnings == ()


def test_a_plan_names_a_fallback_that_is_never_used():
    models = [Model("linear", fallback="original"), replace(EMAX, fallback="original")]
    design = replace(RESERVE, models=models, fit="paper")
    found = plan(design, sigma=1, effect=1, sizes=[60], replications=20, workers=1)
    assert "The fallback of 'Linear' is never used" in str(found)


def test_the_table_of_the_design_gives_both_options():
    design = replace(RESERVE, models=[replace(EMAX, fallback="bounded")])
    rows = design_table(design).set_index("Item").Value
    assert rows["Reserve doses"] == "0.5, 4"
    assert rows["Models"] == "Emax (emax, ed50=1, fallback bounded)"


@pytest.mark.parametrize("fallback", FALLBACKS)
def test_no_remedy_is_used_if_the_line_falls(fallback):
    falling, model = replace(JUMP, means=-JUMP.means), replace(EMAX, fallback=fallback)
    assert not adapt_models(falling, [EMAX]).fits[0].converged
    contrasts, _ = adapt_models(falling, [model]).contrasts(JUMP)
    np.testing.assert_allclose(contrasts, optimal_contrasts(EMAX.shape(JUMP.doses), JUMP))
