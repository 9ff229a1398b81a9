"""A reviewer's powers are held against ours. Our R code stands in for the authors."""

import shutil
from itertools import combinations

import nbformat
import numpy as np
import pandas as pd
import pytest

from adaptive_poc import InputError
from adaptive_poc.cli import main
from adaptive_poc.files import shipped
from adaptive_poc.files.keeping import CHECKSUMS
from adaptive_poc.publishing import html, runner
from adaptive_poc.reports import charts
from adaptive_poc.reports.output import Output
from analysis import power_file, verdict
from analysis.power_check import Comparison, our_powers, telling_points
from analysis.power_file import COLUMNS, FORM, POINT, PowerFile
from analysis.readings import READINGS
from analysis.review import Review

OURS = our_powers(Output(None).read("readings_rates"))
TELLING = telling_points(OURS, 10_000)
HEADER = ",".join(COLUMNS)
ROW = "step,120,adaptive,known,tippett,0.86"


def stand_in(name):
    return power_file.read(str(shipped("tests", "reference", f"stand_in_{name}.csv")))


def compared(powers, ours=OURS, replications=10_000):
    return Comparison(PowerFile("powers.csv", powers), ours, replications)


@pytest.fixture
def saved(tmp_path):
    def save(*rows, header=HEADER):
        (tmp_path / "powers.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        return str(tmp_path / "powers.csv")

    return save


@pytest.mark.parametrize(("name", "reading"), [("text", READINGS[0]), ("other", READINGS[3])])
def test_the_reading_that_r_ran_is_the_one_that_fits(name, reading):
    powers = stand_in(name).powers
    for points in (powers, powers[TELLING.index]):
        found = compared(points)
        assert (found.fitting, found.closest) == ([reading.name], reading.name)
        assert found.check().outcome == verdict.PASSED
        assert f"The reading “{reading.name}” fits all {len(points)} points" in found.check().result


@pytest.mark.parametrize("name", ["text", "other"])
@pytest.mark.parametrize("shift", [-0.04, 0.04])
def test_shifted_powers_fail(name, shift):
    assert compared(stand_in(name).powers + shift).check().outcome == verdict.FAILED


def test_one_reading_must_fit_every_point():
    """Each of these two fits some reading, and no reading has both."""
    two = TELLING.index[[0, 2]]
    powers = pd.Series([OURS.iloc[:, 0][two[0]], OURS.iloc[:, 1][two[1]]], two)
    assert all(compared(powers[[point]]).fitting for point in two)
    assert compared(powers).check().outcome == verdict.FAILED


@pytest.mark.parametrize(
    ("points", "replications", "allowed"),
    [(1, 10_000, 0.028214), (1, 1000, 0.052715), (6, 10_000, 0.032231)],
)
@pytest.mark.parametrize("side", [-1, 1])
def test_the_tolerance_is_the_documented_formula(points, replications, allowed, side):
    """0.01 + z sqrt(0.25 (1/10000 + 1/n)), with z = 2.5758 for one point and 3.1440 for six."""
    for gap, outcome in [(allowed - 1e-5, verdict.PASSED), (allowed + 1e-5, verdict.FAILED)]:
        ours = OURS * 0 + 0.5 - side * gap / 2
        powers = pd.Series(0.5 + side * gap / 2, TELLING.index[:points])
        assert compared(powers, ours, replications).check().outcome == outcome


@pytest.mark.parametrize("points", [TELLING.index, OURS.drop("no_effect").index], ids=len)
def test_honest_studies_seldom_fail_even_if_every_point_is_misread(points):
    rng, failures = np.random.default_rng(1), 0
    for _ in range(200):
        drawn = rng.binomial(10_000, OURS.T, (2, *OURS.T.shape)) / 10_000
        theirs, ours = (pd.DataFrame(powers.T, OURS.index, OURS.columns) for powers in drawn)
        misread = theirs.iloc[:, 0][points] + rng.choice([-0.01, 0.01], len(points))
        failures += not compared(misread.clip(0, 1), ours).fitting
    assert failures <= 6  # at the promised 1%, more has a chance of 0.004


def test_the_six_points_tell_every_pair_of_readings_apart():
    assert len(TELLING) == len(TELLING.index.droplevel("n_per_stage").unique()) == 6
    for one, other in combinations(OURS, 2):
        assert (TELLING[one] - TELLING[other]).abs().max() > 0.2
    assert [compared(TELLING[name].round(2)).fitting for name in OURS] == [[n] for n in OURS]


def test_points_that_decide_nothing_say_so(saved):
    given = power_file.read(saved("emax_2,60,non-adaptive,known,amct,0.41"))
    assert "does not tell the readings apart" in compared(given.powers).check().result


def test_a_run_that_cannot_judge_a_point_does_not_pass():
    powers, smaller = stand_in("text").powers, OURS.drop(240, level="n_per_stage")
    assert compared(powers, replications=999).check().outcome == verdict.INCONCLUSIVE
    assert compared(powers, smaller).check().outcome == verdict.INCONCLUSIVE
    assert compared(powers - 0.1, smaller).check().outcome == verdict.FAILED


def test_names_and_numbers_are_read_as_people_write_them(saved):
    rows = ["0,4; Emax 2 ;60;Non-adaptive;Known;Inverse normal;", ";step;60;adaptive;known;amct;?"]
    given = power_file.read(
        saved(*rows, header="Power;Truth;N per stage;DESIGN;variance;test;note")
    )
    point = ("emax_2", 60, "non-adaptive", "known", "inverse_normal")
    assert (given.powers.to_dict(), given.blank) == ({point: 0.4}, 1)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("emax_4,120,adaptive,known,tippett,0.5", "row 3: truth 'emax_4' is unknown; choose from"),
        ("step,100,adaptive,known,tippett,0.5", "row 3: n_per_stage '100' is unknown"),
        ("step,120,fixed,known,tippett,0.5", "row 3: design 'fixed' is unknown"),
        ("step,120,adaptive,,tippett,0.5", "row 3: variance '' is unknown"),
        ("step,120,adaptive,known,T,0.5", "row 3: test 'T' is unknown"),
        ("step,120,adaptive,unknown,amct,0.5", "row 3: test 'amct' is shown only with a known"),
        ("Step,120.0,adaptive,known,Tippett,0.86", "row 3 repeats the point of row 2"),
        ("step,60,adaptive,known,tippett,61", "row 3: power '61' is above 1, as a percentage"),
        ("step,60,adaptive,known,tippett,0.6%", "row 3: power '0.6%' is a percentage"),
        ("step,60,adaptive,known,tippett,-0.6", "row 3: power '-0.6' is negative"),
        ("step,60,adaptive,known,tippett,~0.6", "row 3: power '~0.6' is not a finite number"),
    ],
)
def test_a_bad_row_is_named_before_any_work(tmp_path, capsys, saved, row, message):
    words = ["reproduce", "05", "-p", "power_file", saved(ROW, row), "--out", str(tmp_path / "out")]
    assert main(words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"power_file: {message}" in line


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (ROW.removesuffix("0.86"), "no row has"),
        ("no_effect,60,adaptive,known,amct,0.05", "none is"),
    ],
)
def test_a_file_without_a_power_cannot_pass(saved, row, message):
    with pytest.raises(InputError, match=message):
        power_file.read(saved(row))


def test_the_form_has_every_point_and_the_telling_ones_first():
    form = pd.read_csv(shipped() / FORM, index_col=POINT)
    assert form.power.isna().all()
    assert list(form.index[:6]) == list(TELLING.index)
    assert sorted(form.index) == sorted(OURS.drop("no_effect").index)
    assert not power_file.is_filled_in(shipped() / FORM)


def test_the_page_plots_the_points_and_never_calls_them_the_papers(saved, monkeypatch):
    drawn, draw = [], charts.points_over_curves
    monkeypatch.setattr(
        charts, "points_over_curves", lambda *a, **k: drawn.append(draw(*a, **k)) or drawn[-1]
    )
    path = saved(ROW, "step,60,adaptive,known,tippett,0.2")
    parts = list(Review({"power_file": path, "output_dir": None}).given_powers())
    ((axes,),) = (figure.axes for figure in drawn)
    curve, points, crosses = (line.get_xydata() for line in axes.lines)
    ours = OURS.iloc[:, 0].xs(("step", "adaptive", "known", "tippett"), level=[0, 2, 3, 4])
    assert curve.tolist() == ours.reset_index().to_numpy().tolist()
    assert points[:2].tolist() == [[60, 0.2], [120, 0.86]]
    assert crosses.tolist() == [[60, 0.2]]
    text = " ".join(getattr(part, "text", "") for part in parts)
    assert "points in powers.csv" in text
    assert "paper's" not in text


@pytest.fixture
def quick_run(monkeypatch):
    """In place of notebooks 01 to 04, their committed results."""

    def execute(name, parameters, folder):
        if name.startswith("05"):
            for part in ("data/results", "figures"):
                shutil.copytree(shipped(part), folder / part)
            shutil.copy(shipped(CHECKSUMS), folder)
            path = parameters.get("power_file")
            Review({"power_file": path and folder / path, "output_dir": folder}).save()
        return nbformat.v4.new_notebook()

    monkeypatch.setattr(runner, "execute", execute)
    monkeypatch.setattr(html, "page", lambda *_: b"")


@pytest.mark.parametrize(("power", "outcome", "status"), [(0.86, "Passed", 0), (0.75, "Failed", 1)])
@pytest.mark.usefixtures("quick_run")
def test_the_outcome_reaches_the_verdict(tmp_path, capsys, saved, power, outcome, status):
    path = saved(ROW.replace("0.86", str(power)))
    assert main(["reproduce", "05", "-p", "power_file", path, "--out", str(tmp_path)]) == status
    assert (
        Output(str(tmp_path)).read("verdict").set_index("Check").Outcome[verdict.POWER] == outcome
    )
    assert verdict.NO_POWER not in capsys.readouterr().out
    assert set(Output(str(tmp_path)).read("power_check").given) == {power}


@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.usefixtures("quick_run")
def test_a_form_that_was_filled_in_where_it_lay_is_kept(tmp_path, capsys, is_given):
    words, form = ["reproduce", "05", "--out", str(tmp_path)], tmp_path / FORM
    assert main(words) == 0
    filled = form.read_bytes().replace(b",\n", b",0.9\n", 1)
    form.write_bytes(filled)
    assert main(words + ["-p", "power_file", str(form)] * is_given) == 0
    assert "is filled in, so it is kept" in capsys.readouterr().out
    Review({"power_file": None, "output_dir": tmp_path}).save()
    assert form.read_bytes() == filled


def test_the_committed_results_are_never_updated(saved):
    with pytest.raises(InputError, match="never rewrites"):
        Review({"power_file": saved(ROW), "output_dir": shipped()})


@pytest.mark.parametrize(("name", "holding"), [("text", 6), ("other", 8)])
def test_the_claims_are_judged_under_a_reading_that_fits(name, holding):
    path = shipped("tests", "reference", f"stand_in_{name}.csv")
    review = Review({"power_file": path, "output_dir": None})
    opening = review.opening().text
    assert f"{holding} hold in full" in opening
    assert ("under our main reading" in opening) == (name == "text")
    claims = " ".join(part.text for part in review.each_claim())
    assert ("Under Step adapting loses power" in claims) == (name == "text")


@pytest.mark.parametrize("by_command", [True, False])
@pytest.mark.usefixtures("quick_run")
def test_an_earlier_comparison_is_not_left_beside_a_verdict_without_one(
    tmp_path, saved, by_command
):
    words = ["reproduce", "05", "--out", str(tmp_path)]
    assert main([*words, "-p", "power_file", saved(ROW)]) == 0
    assert (tmp_path / "data/results/power_check.csv").exists()
    if by_command:
        assert main(words) == 0
    else:
        Review({"power_file": None, "output_dir": tmp_path}).save()
    assert list(tmp_path.rglob("power_check*")) == []
