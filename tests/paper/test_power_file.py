"""A reviewer's powers are held against ours. Our R code stands in for the authors."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from in_process import run_notebook

from adaptive_poc import InputError
from adaptive_poc.cli import main
from adaptive_poc.files import shipped
from adaptive_poc.publishing import charts
from adaptive_poc.publishing.output import Output
from analysis import claims
from analysis.check import FAILED, INCONCLUSIVE, PASSED, POINT, compare_powers, power_check
from analysis.claims import READINGS
from analysis.reviewer import read_powers

FORM = "data/results/power_form.csv"
OURS = claims.powers(Output(None).read("readings_rates"))
BLANK = pd.read_csv(shipped(FORM), index_col=POINT)
TELLING = OURS.loc[BLANK.index[:6]]
HEADER = ",".join([*POINT, "power"])
ROW = "step,120,adaptive,known,tippett,0.86"
GAIN = "quadratic_2,240,adaptive,known,fisher,0.74"  # far above the non-adaptive curve


def stand_in(name):
    return read_powers(str(shipped("tests", "reference", f"stand_in_{name}.csv")))


def checked(powers, ours=OURS, trials=10_000):
    return power_check(powers, ours, trials)


def fitting(powers, ours=OURS, trials=10_000):
    missing = compare_powers(powers, ours, trials).misses.groupby("reading").any()
    return list(missing.index[~missing])


@pytest.fixture
def saved(tmp_path):
    def save(*rows, header=HEADER):
        (tmp_path / "powers.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        return str(tmp_path / "powers.csv")

    return save


@pytest.mark.parametrize(
    ("name", "outcome", "words"),
    [
        ("one_point", INCONCLUSIVE, "say nothing of adapting"),
        ("one_misread", INCONCLUSIVE, "Read again: step, 120, adaptive, known, inverse_normal."),
        ("never_refitted", PASSED, "this does not show that the models were refitted."),
        ("as_digitised", PASSED, READINGS[0]),
    ],
)
def test_files_as_reviewers_make_them(name, outcome, words):
    found = checked(read_powers(str(shipped("tests", "paper", "reviewer", f"powers_{name}.csv"))))
    assert found.Outcome == outcome
    assert words in found.Result


@pytest.mark.parametrize(("name", "reading"), [("text", READINGS[0]), ("other", READINGS[3])])
def test_the_reading_that_r_ran_is_the_one_that_fits(name, reading):
    for points in (stand_in(name), stand_in(name)[TELLING.index]):
        assert checked(points).Outcome == PASSED
        assert checked(points).Result.startswith(
            f"Your points ({len(points)}) fit ours under “{reading}”."
        )


@pytest.mark.parametrize("name", ["text", "other"])
@pytest.mark.parametrize("shift", [-0.04, 0.04])
def test_shifted_powers_fail(name, shift):
    found = checked(stand_in(name) + shift)
    assert found.Outcome == FAILED
    assert "try fit=none" in found.Result


@pytest.mark.parametrize(
    ("points", "wrong", "outcome"),
    [(6, 1, INCONCLUSIVE), (6, 2, FAILED), (100, 5, INCONCLUSIVE), (100, 6, FAILED)],
)
def test_a_few_misses_ask_for_another_look_and_more_fail(points, wrong, outcome):
    powers = OURS.loc[BLANK.index[:points], claims.MAIN]
    powers.iloc[:wrong] = 0.1
    assert checked(powers).Outcome == outcome


def test_a_whole_curve_that_is_off_fails_however_many_others_fit():
    powers = OURS.loc[BLANK.index, claims.MAIN].sort_index()
    powers.loc["emax_3", :, "adaptive", "known", "amct"] = 0.1
    assert checked(powers).Outcome == FAILED


def test_the_closest_reading_is_the_one_that_misses_by_least():
    powers = OURS.query("truth == 'quadratic_2' and design == 'adaptive'")[READINGS[2]] - 0.06
    assert f"“{READINGS[2]}”, misses 28 of 28" in checked(powers).Result


def test_one_reading_must_fit_every_point():
    """Each of these two fits some reading, and no reading has both."""
    two = TELLING.index[[0, 2]]
    powers = pd.Series([OURS.iloc[:, 0][two[0]], OURS.iloc[:, 1][two[1]]], two)
    assert all(fitting(powers[[point]]) for point in two)
    assert checked(powers).Outcome == INCONCLUSIVE


@pytest.mark.parametrize(
    "points",
    ["design == 'non-adaptive'", "truth == 'no_effect'", "truth == 'emax_2' and test == 'amct'"],
)
def test_points_that_a_trial_without_adapting_would_give_do_not_pass(points):
    powers = OURS.query(points)[claims.MAIN]
    assert claims.MAIN in fitting(powers)
    assert checked(powers).Outcome == INCONCLUSIVE


@pytest.mark.parametrize(
    ("points", "trials", "allowed"),
    [(1, 10_000, 0.028214), (1, 1000, 0.052715), (6, 10_000, 0.032231)],
)
@pytest.mark.parametrize("side", [-1, 1])
def test_the_tolerance_is_the_documented_formula(points, trials, allowed, side):
    """0.01 + z sqrt(0.25 (1/10000 + 1/n)), with z = 2.5758 for one point and 3.1440 for six."""
    for gap, fits in [(allowed - 1e-5, True), (allowed + 1e-5, False)]:
        powers = pd.Series(0.5 + side * gap / 2, TELLING.index[:points])
        assert bool(fitting(powers, OURS * 0 + 0.5 - side * gap / 2, trials)) == fits


@pytest.mark.full
@pytest.mark.parametrize("points", [TELLING.index, BLANK.index], ids=len)
def test_honest_studies_seldom_miss_even_if_every_point_is_read_badly(points):
    rng, true, failures = np.random.default_rng(1), OURS.loc[points, [claims.MAIN]], 0
    for _ in range(200):
        theirs, ours = (true * 0 + rng.binomial(10_000, true) / 10_000 for _ in range(2))
        read = theirs[claims.MAIN] + rng.choice([-0.01, 0.01], len(points))
        failures += not fitting(read, ours)
    assert failures <= 6  # at the promised 1%, more has a chance of 0.004


def test_the_form_has_every_point_and_its_first_six_tell_the_readings_apart():
    assert BLANK.power.isna().all()
    assert len(set(BLANK.index)) == 8 * 4 * 13
    assert len(TELLING.index.droplevel("n_per_stage").unique()) == 6
    for one, other in combinations(OURS, 2):
        assert (TELLING[one] - TELLING[other]).abs().max() > 0.2
    assert [fitting(TELLING[name].round(2)) for name in OURS] == [[name] for name in OURS]
    assert {checked(TELLING[name].round(2)).Outcome for name in OURS} == {PASSED}


def test_a_run_that_cannot_judge_a_point_does_not_pass():
    powers, smaller = stand_in("text"), OURS.drop(240, level="n_per_stage")
    assert checked(powers, trials=999).Outcome == INCONCLUSIVE
    assert checked(powers, smaller).Outcome == INCONCLUSIVE
    assert checked(powers - 0.1, smaller).Outcome == FAILED


def test_names_and_numbers_are_read_as_people_write_them(saved):
    rows = [
        "0,4; Emax 2 ;61,1;Non-adaptive;Known;Inverse normal;",
        ";step;60;adaptive;known;amct;?",
    ]
    given = read_powers(saved(*rows, header="Power;Truth;N per stage;DESIGN;variance;test;note"))
    assert given.to_dict() == {("emax_2", 60, "non-adaptive", "known", "inverse_normal"): 0.4}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("emax_4,120,adaptive,known,tippett,0.5", "row 3: truth 'emax_4' is none of"),
        ("step,122.5,adaptive,known,fisher,0.5", "row 3: n_per_stage '122.5' is not within 2%"),
        ("step,many,adaptive,known,fisher,0.5", "row 3: n_per_stage 'many' is not within 2%"),
        ("step,120,fixed,known,tippett,0.5", "row 3: design 'fixed' is none of"),
        ("step,120,adaptive,,tippett,0.5", "row 3: variance '' is none of"),
        ("step,120,adaptive,known,Z,0.5", "row 3: test 'Z' is none of"),
        ("step,120,adaptive,unknown,amct,0.5", "row 3: test 'amct' is shown only with a known"),
        ("Step,119.8,adaptive,known,T,0.85", "row 3: power '0.85' is for the same point"),
        ("step,60,adaptive,known,tippett,61", "row 3: power '61' is not a fraction"),
        ("step,60,adaptive,known,tippett,1.02", "row 3: power '1.02' is not a fraction"),
        ("step,60,adaptive,known,tippett,0.6%", "row 3: power '0.6%' is not a finite number"),
        ("step,60,adaptive,known,tippett,-0.6", "row 3: power '-0.6' is not a fraction"),
        ("step,60,adaptive,known,tippett,0", "row 3: power '0' is no power: a decimal comma"),
        ("step,60,adaptive,known,tippett,~0.6", "row 3: power '~0.6' is not a finite number"),
    ],
)
def test_a_bad_row_is_named_before_any_work(tmp_path, capsys, saved, row, message):
    words = ["reproduce", "05", "-p", "power_file", saved(ROW, row), "--out", str(tmp_path / "out")]
    assert main(words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("adaptive-poc: power_file")
    assert message in line


def test_a_file_without_a_power_is_refused(saved):
    with pytest.raises(InputError, match="no row has"):
        read_powers(saved(ROW.removesuffix("0.86")))


def test_the_page_plots_the_points(saved, monkeypatch):
    drawn, draw = [], charts.points_over_curves
    monkeypatch.setattr(
        charts, "points_over_curves", lambda *a, **k: drawn.append(draw(*a, **k)) or drawn[-1]
    )
    run_notebook(5, power_file=saved(ROW, "step,60,adaptive,known,tippett,0.2"))
    ((axes,),) = (figure.axes for figure in drawn)
    curve, points, crosses = (line.get_xydata() for line in axes.lines)
    ours = OURS.iloc[:, 0].xs(("step", "adaptive", "known", "tippett"), level=[0, 2, 3, 4])
    assert curve.tolist() == ours.reset_index().to_numpy().tolist()
    assert points[:2].tolist() == [[60, 0.2], [120, 0.86]]
    assert crosses.tolist() == [[60, 0.2]]


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("rows", "status", "opening"),
    [
        ([GAIN], 0, "Reproduced: the numbers that the paper prints, and the powers in your file."),
        ([GAIN, ROW.replace("0.86", "0.75")], 3, "Inconclusive"),
        ([GAIN.replace("0.74", "0.9"), ROW.replace("0.86", "0.75")], 1, "Not reproduced"),
    ],
)
@pytest.mark.usefixtures("quick_run")
def test_the_outcome_reaches_the_verdict(tmp_path, capsys, saved, rows, status, opening):
    words = ["reproduce", "05", "-p", "power_file", saved(*rows), "--out", str(tmp_path)]
    assert main(words) == status
    assert capsys.readouterr().out.startswith(opening)


@pytest.mark.full
@pytest.mark.usefixtures("quick_run")
def test_a_form_that_was_filled_in_where_it_lay_is_never_lost(tmp_path, capsys):
    words, form = ["reproduce", "05", "--out", str(tmp_path)], tmp_path / FORM
    assert main(words) == 0
    filled = form.read_bytes().replace(b"normal,\n", b"normal,0.9\n", 1)
    form.write_bytes(filled.replace(b"normal,\n", b"normal,0.71\n", 1))
    filled = form.read_bytes()
    assert main([*words, "-p", "power_file", str(form)]) == 0
    assert form.read_bytes() == filled
    assert (tmp_path / "data/results/power_check.csv").exists()

    assert main(words) == 0
    assert "kept as power_form.kept-1.csv" in capsys.readouterr().out
    assert form.with_suffix(".kept-1.csv").read_bytes() == filled
    assert list(tmp_path.rglob("power_check*")) == []  # no part of a verdict without powers


def test_the_committed_results_are_never_updated(saved):
    with pytest.raises(InputError, match="never rewrites"):
        run_notebook(5, power_file=saved(ROW), output_dir=shipped())


def test_the_claims_are_judged_under_the_reading_that_fits(results):
    path = shipped("tests", "reference", "stand_in_other.csv")
    run_notebook(5, power_file=path, output_dir=results.folder)
    assert set(results.read("claims").Reading) == {READINGS[3]}
    run_notebook(5, output_dir=results.folder)
    assert set(results.read("claims").Reading) == {claims.MAIN}
    with pytest.raises(InputError, match="is missing"):
        results.read("power_check")
