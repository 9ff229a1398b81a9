"""What a statistician pastes from a report, and the functions that write one."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from adaptive_poc import Columns, Design, InputError, Model, read_design, write_plan, write_report
from adaptive_poc.cli import main

CASE = Path(__file__).parents[1] / "trials" / "cases" / "still_recruiting"
DESIGN = replace(read_design(CASE / "design.toml"), dropped_doses="exclude")
SMALL = Design([0, 1], [Model("linear")], 80, 80, endpoint="binary", direction="decreasing")


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    result = write_report(CASE / "final.csv", DESIGN, out)
    return out, result, BeautifulSoup((out / "report.html").read_bytes(), "html.parser")


def table_after(page, caption):
    found = page.find("p", class_="caption", string=lambda text: text.startswith(caption))
    return [[cell.text for cell in row] for row in found.find_next("table").select("tr")]


def test_every_patient_is_in_one_table(written):
    out, _, page = written
    rows = pd.read_csv(CASE / "final.csv")
    head, first, *_, total = table_after(page, "The patients")
    assert head[:4] == ["Stage", "Dose (mg)", "Enrolled", "Without a response"]
    assert head[4:] == ["Left out: dose dropped", "Analysed"]
    assert first == ["1", "Placebo", "50", "9", "0", "41"]
    counts = len(rows), rows.CHG.isna().sum(), 15, rows.CHG.notna().sum() - 15
    assert total[2:] == list(map(str, counts))
    assert pd.read_csv(out / "report_patients.csv").enrolled.sum() == len(rows)
    assert "9 in Stage 1 at dose 0" not in page.text


def test_those_left_out_are_described(written):
    _, *groups = table_after(written[2], "Stage 2's groups on dropped doses")
    assert [row[:2] for row in groups] == [["10", "8"], ["20", "7"]]


def test_the_doses_table_comes_first_and_names_what_it_shows(written):
    page = written[2]
    assert page.select_one("table, img").name == "table"
    assert page.select_one(".caption").text == (
        "Each dose against placebo in CHG (SBP24, Week 12); a positive benefit is a lower value "
        "than placebo's."
    )
    assert table_after(page, "Stage 1 contrasts")[0][:3] == ["Model", "Placebo", "2.5 mg"]
    assert page.text.count("not peer reviewed") == 1


def test_the_saved_tables_hold_the_results(written):
    out, result, _ = written
    doses, tests, groups = (
        pd.read_csv(out / f"report_{n}.csv") for n in ("doses", "tests", "groups")
    )
    np.testing.assert_allclose(doses.lower, result.dose_effects.lower)
    assert doses.adjusted_p.isna().tolist() == [False, False, True, True]
    assert (tests.role[0], round(tests.p[0], 4), len(tests)) == ("primary", 0.1208, 9)
    np.testing.assert_allclose(groups.estimate[groups.stage == 2], -result.stage2.means)
    for name in ("doses", "stage1", "stages"):
        assert (out / f"report_{name}.png").read_bytes().startswith(b"\x89PNG")


def test_a_ratio_is_saved_in_order_and_a_users_text_stays_text(tmp_path):
    rows = pd.DataFrame({"stage": [1, 1, 2, 2], "dose": [0, 1] * 2, "n": 40, "=1+1": [20, 8] * 2})
    write_report(rows, replace(SMALL, columns=Columns(events="=1+1")), tmp_path)
    (row,) = pd.read_csv(tmp_path / "report_doses.csv").itertuples()
    assert row.response == "'=1+1"
    assert row.lower < row.estimate == pytest.approx(0.25)
    assert row.upper < 1
    assert row.measure.endswith("a ratio below 1 is a benefit")


def test_no_file_of_an_earlier_look_passes_for_this_ones(tmp_path):
    rows = pd.DataFrame({"stage": [1, 1, 2, 2], "dose": [0, 1] * 2, "n": 40, "events": [20, 8] * 2})
    write_report(rows, SMALL, tmp_path)
    (tmp_path / "report_groups.csv").write_text("mine")
    write_report(rows, SMALL, tmp_path, look="interim")
    assert not [*tmp_path.glob("report_tests*"), *tmp_path.glob("report_stages*")]
    assert (tmp_path / "report_groups.kept-1.csv").read_text() == "mine"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.full
def test_the_functions_write_what_the_commands_do(tmp_path):
    data, design = CASE / "interim_with_overrun.csv", tmp_path / "design.toml"
    write_report(str(data), str(CASE / "design.toml"), str(tmp_path / "a"), look="interim")
    words = ["analyse", data, "--design", CASE / "design.toml", "--look", "interim"]
    assert main(list(map(str, [*words, "--out", tmp_path / "b"]))) == 0
    assert contents(tmp_path / "a") == contents(tmp_path / "b")

    design.write_text(
        'direction = "increasing"\n'
        'doses = [0, 1]\nn_stage1 = 40\nn_stage2 = 40\nmodels = [{family = "linear"}]'
    )
    write_plan(design, tmp_path / "c", sigma=1, effect=1, replications=50, workers=1)
    words = ["plan", f"--design={design}", "--sigma=1", "--effect=1", "--replications=50"]
    assert main([*words, "--workers=1", f"--out={tmp_path / 'd'}"]) == 0
    assert contents(tmp_path / "c") == contents(tmp_path / "d")


def test_a_refusal_writes_nothing(tmp_path):
    with pytest.raises(InputError, match="no final analysis"):
        write_report(CASE / "stage1.csv", DESIGN, tmp_path / "out", look="final")
    assert not list(tmp_path.iterdir())
