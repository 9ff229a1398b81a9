"""Files that could be misread without a word. Each gives the clean result, a doubt or a refusal."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from doubts import despite_doubts
from openpyxl import Workbook
from stored_trials import load, opposite

from adaptive_poc import Columns, Design, InputError, Model, analyse, read_design, read_trial

CASES = Path(__file__).parent / "cases"
DESIGN = Design([0, 10, 40], [Model("linear")], 90, 90)
RNG = np.random.default_rng(1)
PATIENTS = pd.DataFrame({"stage": 1, "dose": [0, 10, 40] * 30, "response": RNG.normal(8, 2, 90)})


def case(name):
    return next((CASES / name).glob("data.*")), read_design(CASES / name / "design.toml")


def with_keys(design, **keys):
    return replace(design, columns=replace(design.columns, **keys))


def doubts(source, design):
    return {found.code: found.text for found in read_trial(source, design).checks if found.serious}


def last_p(source, design):
    result = despite_doubts(source, design)
    return float(result.outcome(design.primary).p if result.stage2 else result.gmct1.p["tippett"])


def read(folder, text, design=DESIGN):
    (folder / "data.csv").write_text(text, encoding="utf-8")
    return read_trial(folder / "data.csv", design)


@pytest.mark.parametrize(
    "name",
    [
        *("site_spelt_two_ways", "cut_character_xpt"),
        *("strict_workbook", "workbook_part_renamed", "workbook_empty_fill"),
    ],
)
def test_the_clean_files_result(name):
    data, design = case(name)
    assert doubts(data, design) == {}
    assert last_p(data, design) == pytest.approx(last_p(data.with_name("right.csv"), design))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("thousands_point/data.csv", "row 2: response '1.078' is ambiguous: the point"),
        ("decimal_comma_spills/data.csv", "row 2: '1,07' under 'response' could be one number"),
        ("decimal_comma_spills/trailing_comma.csv", "row 2: '1,07' under 'response'"),
        ("xpt_nul_padding/data.xpt", "ends in zero bytes"),
    ],
)
def test_a_refusal(name, message):
    design = read_design((CASES / name).with_name("design.toml"))
    with pytest.raises(InputError, match=message):
        read_trial(CASES / name, design)
    assert doubts((CASES / name).with_name("right.csv"), design) == {}


@pytest.mark.parametrize(
    ("name", "code", "words", "keys", "p"),
    [
        ("flag_spelt_two_ways", "spelling", "ANL01FL = 'Yes'", None, None),
        ("placebo_minus_dose", "words_disagree", "'Placebo - 10 mg'", None, None),
        ("percentages_named_events", "words_disagree", "percentage of", None, None),
        ("intercept_as_placebo", "words_disagree", "(Intercept)", None, None),
        ("mdv_zero_as_response", "piled_value", "DV '0.0'", {"missing": [0]}, 0.245),
        (
            "standard_errors_named_sd",
            "words_disagree",
            "'Standard Error'",
            {"sd": "sd", "se": "dispersion_value_num"},
            0.183,
        ),
    ],
)
def test_a_doubt(name, code, words, keys, p):
    data, design = case(name)
    assert words in doubts(data, design)[code]
    with pytest.raises(InputError, match=rf"\[{code}\]"):
        analyse(data, design)
    if keys:
        assert doubts(data, with_keys(design, **keys)) == {}
        assert last_p(data, with_keys(design, **keys)) == pytest.approx(p, abs=5e-4)


def test_a_regressions_coefficients_are_mended_as_the_doubt_says():
    data, design = case("intercept_as_placebo")
    mended = replace(
        with_keys(design, differences=True), arms=design.arms | {"(Intercept)": "exclude"}
    )
    assert doubts(data, mended) == {}
    assert last_p(data, mended) == pytest.approx(0.358, abs=5e-4)


def test_a_flag_beside_negative_responses_is_no_censoring():
    assert doubts(*case("cens_of_concentration")) == {}


def test_the_unit_of_the_doses_does_not_matter():
    data, design = case("top_dose_large")
    rows, small = pd.read_csv(data), replace(design, models=[Model("linear")])
    in_tera = replace(small, doses=[dose / 1e12 for dose in design.doses])
    assert last_p(rows, small) == pytest.approx(last_p(rows.assign(dose=rows.dose / 1e12), in_tera))
    assert 0 < last_p(data, design) < 1


# Numbers


def lines(cells, delimiter, dose="10"):
    doses = ["0", dose] * len(cells)
    rows = [("dose", "response"), *zip(doses, cells, strict=False)]
    return "\n".join(delimiter.join(row) for row in rows)


@pytest.mark.parametrize(
    ("cells", "delimiter", "dose"),
    [
        (["1.078", "486", "2.310", "905"], ",", "10"),
        (["1.078", "486", "2.310", "905"], "\t", "10.0"),
        (["1,078", "486", "2,310", "905"], ";", "10,0"),
        (["1.078", "1.486", "2.310", "1.905"], ";", "10"),
    ],
)
def test_a_mark_that_may_be_for_thousands(tmp_path, cells, delimiter, dose):
    with pytest.raises(InputError, match="could mark decimals or thousands"):
        read(tmp_path, lines(cells, delimiter, dose))


@pytest.mark.parametrize(
    ("cells", "delimiter", "dose"),
    [
        (["1.078", "1.486", "2.310", "2"], ",", "10"),
        (["1.078", "0", "2.310", "1.905"], "\t", "10"),
        (["1.078", "1.486", "2.310", "1.905"], ";", "10.0"),
        (["1.078", "486", "2.31", "905"], ";", "10"),
    ],
)
def test_a_point_that_is_for_decimals(tmp_path, cells, delimiter, dose):
    found = read(tmp_path, lines(cells, delimiter, dose)).patients.response
    assert found.tolist() == list(map(float, cells))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("dose,response,", "{},1,07"),
        ("dose,response,site,note", "{},1,07,Bern,"),
        ("dose,response,note", "{},-0,07"),
    ],
)
def test_decimals_that_spill_into_the_next_cell(tmp_path, header, row):
    with pytest.raises(InputError, match="could be one number"):
        read(tmp_path, "\n".join([header, *map(row.format, [0, 10] * 3)]))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("dose,response", "{},{},"),
        ("dose,response,age", "{},{}.5,40,"),
        ("dose,response,age", "{},{},40"),
    ],
)
def test_a_trailing_comma_or_a_whole_number_alone_is_no_spill(tmp_path, header, row):
    text = "\n".join([header, *map(row.format, [0, 10] * 3, range(6))])
    assert read(tmp_path, text).patients.response.astype(int).tolist() == list(range(6))


@pytest.mark.parametrize("column", ["stage", "dose", "response"])
def test_a_cell_beyond_the_limit(tmp_path, column):
    rows = PATIENTS.astype(str)
    rows.loc[3, column] = "1" * 100_000 + "x"
    with pytest.raises(InputError, match=r"row 5: .* longer than the limit of 1,000"):
        read(tmp_path, rows.to_csv(index=False))


def test_a_spreadsheets_error_is_no_missing_response(tmp_path):
    book = Workbook()
    for row in [["dose", "response"], [0, 1.5], [0, "#DIV/0!"], [10, 2.5]]:
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(InputError, match="row 3: response '#DIV/0!'"):
        read_trial(tmp_path / "data.xlsx", DESIGN)


# Spellings

TWO_WAYS = [
    ("Y", "Yes"),
    ("Site 1", "site_01"),
    ("Zürich", "Zurich"),
    ("Week 24", "Wk24"),
    ("M", "Male"),
]
TWO_VALUES = [("<65", ">65"), ("A+", "A-"), ("Day 1", "Day -1"), ("1-11", "11-1"), ("Y", "N")]


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    "name", [f"{kind}_covariates_decreasing" for kind in ("normal", "binary", "count")]
)
@pytest.mark.parametrize("pair", TWO_WAYS + TWO_VALUES)
def test_one_value_in_two_spellings(name, pair):
    design, rows = load(name)
    rows = rows.assign(site=np.where(rows.index % 7 < 5, *pair))
    filtered = replace(opposite(design), rows={"flag": pair[0]})
    assert ("spelling" in doubts(rows, design)) == (pair in TWO_WAYS)
    assert ("spelling" in doubts(rows.assign(flag=rows.site, site="A"), filtered)) == (
        pair in TWO_WAYS
    )


def test_text_in_another_code_page_drops_no_row_unseen(tmp_path):
    rows = PATIENTS.assign(site=["Bern", "Zürich"] * 45, note="")
    (tmp_path / "data.csv").write_bytes(rows.to_csv(index=False).encode() + b"1,0,8,Bern,\xc3")
    design = replace(DESIGN, rows={"site": ["Bern", "Zürich"]})
    assert "save the file as UTF-8" in doubts(tmp_path / "data.csv", design)["spelling"]
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_trial(tmp_path / "data.csv", replace(DESIGN, rows={"site": "Zürich"}))


def test_a_transport_files_text_is_read_column_by_column(tmp_path):
    rows = PATIENTS.assign(site=["Bern", "Zürich"] * 45, town=["Genève", "Bâle"] * 45)
    pyreadstat.write_xport(rows, path := tmp_path / "data.xpt")
    content = path.read_bytes().replace("âle".encode(), "âle ".encode("cp1252"))
    path.write_bytes(content.replace("ève".encode(), "ève ".encode("cp1252")))
    design = replace(DESIGN, rows={"site": "Zürich", "town": "Bâle"})
    assert read_trial(path, design).rows["analysed"] == 45


# A table's own words

GROUPS = pd.DataFrame(
    {"dose": [0, 10, 40], "n": 30, "mean": [1, 2, 2.5], "x": 1.5, "events": [9, 12, 14]}
)
DIFFERENCES = GROUPS[1:].assign(cov1=[2.25, 1], cov2=[1, 2.25])


@pytest.mark.parametrize(
    ("keys", "against", "harmless"),
    [
        (
            {"sd": "x"},
            ["Mean (SE)", "Std. Err.", "STANDARD_ERROR", "95% Confidence Interval"],
            ["Mean (SD)", "SD or SE"],
        ),
        ({"se": "x"}, ["Standard Deviation", "IQR", "Median"], ["LS mean (SE)", "Percent change"]),
        ({}, ["Percentage of participants", "%", "Proportion"], ["n (%)", "ACR 20% response"]),
        (
            {"se": "x", "differences": True},
            ["Placebo - 10 mg", "dose0 - dose10", "PBO vs. Drug", "Placebo / Low"],
            ["10 mg - Placebo", "dose10 - dose0", "Placebo-controlled"],
        ),
    ],
)
def test_words_in_a_cell_or_a_title(tmp_path, keys, against, harmless):
    endpoint = "estimates" if "differences" in keys else "normal" if keys else "binary"
    rows = DIFFERENCES if "differences" in keys else GROUPS
    for direction in ("increasing", "decreasing"):
        design = replace(DESIGN, endpoint=endpoint, direction=direction, columns=Columns(**keys))
        for words in against + harmless:
            titled = read(tmp_path, f"{words}\n{rows.to_csv(index=False)}", design)
            in_title = any(found.code == "words_disagree" for found in titled.checks)
            in_cell = "words_disagree" in doubts(rows.assign(note=words), design)
            assert in_title == in_cell == (words in against), words


@pytest.mark.parametrize(
    ("role", "header"), [("sd", "se"), ("sd", "StdErr"), ("se", "SD"), ("sd", "var")]
)
def test_words_in_the_header(role, header):
    design = replace(DESIGN, columns=Columns(**{role: header}))
    assert repr(header) in doubts(GROUPS.rename(columns={"x": header}), design)["words_disagree"]


def test_sas_gives_the_two_arms_of_a_difference_in_two_columns():
    design = replace(DESIGN, endpoint="estimates", columns=Columns(se="x", differences=True))
    placebo = pd.Series("Placebo", DIFFERENCES.index, name="arm")
    assert "words_disagree" in doubts(pd.concat([placebo, DIFFERENCES], axis=1), design)
    assert doubts(pd.concat([DIFFERENCES, placebo], axis=1), design) == {}


@pytest.mark.parametrize("name", ["DenDF", "Den DF", "Degrees of Freedom", "dof", "df.error"])
def test_degrees_of_freedom_under_another_name(name):
    design = replace(DESIGN, endpoint="estimates", columns=Columns(se="x", covariance=False))
    rows = GROUPS.assign(**{name: 12})
    assert repr(name) in doubts(rows, design)["words_disagree"]
    assert doubts(rows, with_keys(design, df=name)) == {}


# Covariates, times at risk, and other sheets

PRESSURE = pd.Series(RNG.normal(140, 10, 90).round().astype(int))


@pytest.mark.parametrize(
    ("base", "categorical", "codes"),
    [
        (PRESSURE, [], []),
        (PRESSURE // 10, ["base"], []),
        (PRESSURE.astype(str) + " mmHg", [], ["covariate_in_doubt"]),
        (PRESSURE.astype(str).mask(PRESSURE.index < 2, "ND"), ["base"], ["covariate_in_doubt"]),
        (PRESSURE.mask(PRESSURE.index < 3, 0), [], ["outlier"]),
    ],
)
def test_a_measured_covariate(base, categorical, codes):
    design = with_keys(DESIGN, covariates=["base"], categorical=categorical)
    assert list(doubts(PATIENTS.assign(base=base), design)) == codes


def test_a_covariate_whose_every_value_has_a_name(tmp_path):
    labels = {"area": {0: "Asia", 1: "Europe", 2: "Africa"}}
    rows = PATIENTS.assign(area=PATIENTS.index // 30)
    pyreadstat.write_sav(rows, path := tmp_path / "data.sav", variable_value_labels=labels)
    design = with_keys(DESIGN, covariates=["area"])
    assert list(doubts(path, design)) == ["covariate_in_doubt"]
    assert doubts(path, with_keys(design, categorical=["area"])) == {}


@pytest.mark.parametrize(
    "times",
    [
        {"t": PRESSURE.mask(PRESSURE.index == 0, -99)},
        {"log_exposure": np.log(PRESSURE / 140)},
        {"follow_up": PRESSURE.astype(str) + " days"},
    ],
)
def test_times_at_risk_that_are_not_plain_numbers(times):
    with pytest.raises(InputError, match="could give the time at risk"):
        read_trial(PATIENTS.round().assign(**times), replace(DESIGN, endpoint="count"))


def test_a_second_sheet_with_another_name_for_the_response(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "data.xlsx") as book:
        PATIENTS.to_excel(book, sheet_name="First", index=False)
        PATIENTS.rename(columns={"response": "chg"}).to_excel(
            book, sheet_name="Second", index=False
        )
    with pytest.raises(InputError, match="another sheet has nearly the columns of 'First'"):
        read_trial(path, DESIGN)


# A value that piles up


@pytest.mark.parametrize(("count", "raised"), [(3, False), (6, True), (40, True)])
@pytest.mark.parametrize("value", [4, 8, 12])
def test_a_pile_anywhere_in_the_range(value, count, raised):
    rows = PATIENTS.assign(response=PATIENTS.response.mask(PATIENTS.index < count, value))
    assert ("piled_value" in doubts(rows, DESIGN)) == raised


@pytest.mark.sampled(3)
@pytest.mark.parametrize("seed", range(10))
def test_rounding_makes_no_pile(seed):
    rng = np.random.default_rng(seed)
    for response in (rng.normal(0, 3, 90), rng.lognormal(2, 1, 90), rng.exponential(5, 90)):
        for digits in (0, 1, 2):
            assert "piled_value" not in doubts(
                PATIENTS.assign(response=response.round(digits)), DESIGN
            )
