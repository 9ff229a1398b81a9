"""What labels, codes and columns are taken to mean, and the checks of every endpoint's patients."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from adaptive_poc import Columns, Design, InputError, Model, read_trial

DOSES, SIZE = (0, 10, 40, 100), 30
ENDPOINTS = ("normal", "binary", "count")


def design_of(endpoint, **names):
    models, names = [Model("linear")], {"exposure": False} | names
    return Design(DOSES, models, 120, 120, endpoint=endpoint, columns=Columns(**names))


def patients(endpoint):
    rng = np.random.default_rng(1)
    dose = rng.permutation(np.repeat(DOSES, SIZE))
    draws = {
        "normal": rng.normal(size=len(dose)).round(2),
        "binary": rng.binomial(1, 0.6 + dose / 500),
        "count": rng.poisson(2, len(dose)),
    }
    return pd.DataFrame({"stage": 1, "dose": dose, "response": draws[endpoint]})


def coded(yes, no):
    rows = patients("binary")
    return rows.assign(response=[yes if event else no for event in rows.response])


def events(source, **names):
    return read_trial(source, design_of("binary", **names)).patients.response.tolist()


def serious(rows, endpoint, **names):
    return " ".join(read_trial(rows, design_of(endpoint, **names)).serious_warnings)


def labelled(folder, rows, labels):
    pyreadstat.write_sav(rows, folder / "data.sav", variable_value_labels={"response": labels})
    return folder / "data.sav"


EVENTS = patients("binary").response.tolist()


@pytest.mark.parametrize(
    "pair",
    [
        ("1E+00", "0E+00"),
        ("1,0", "0,0"),
        ("YES", " no"),
        ("T", "F"),
        ("Responder", "Non responder"),
        ("Success", "Failure"),
        ("Relapse", "No relapse"),
        ("Checked", "Unchecked"),
        ("Present", "Absent"),
        ("1 = Yes", "2 = No"),
    ],
)
def test_a_pair_with_one_meaning_is_read_unaided(pair):
    assert events(coded(*pair)) == EVENTS


@pytest.mark.parametrize("pair", [(1, 2), ("CR", "PD"), ("Dead", "Alive"), ("Y", ""), ("", "N")])
def test_any_other_pair_needs_the_design(pair):
    with pytest.raises(InputError, match="event"):
        events(coded(*pair))
    assert events(coded(*pair), event=[pair[0]], no_event=[pair[1]]) == EVENTS


def test_success_is_not_guessed_to_be_a_bad_event():
    design = replace(design_of("binary"), direction="decreasing")
    with pytest.raises(InputError, match="no_event"):
        read_trial(coded("Failure", "Success"), design)


def test_blanks_are_non_responders_only_if_the_design_says_so():
    rows = coded("CR", "PD")
    rows.loc[:4, "response"] = [None, "", " ", "NA", "."]
    assert events(rows, event=["CR"], no_event=["PD"]) == EVENTS[5:]
    assert events(rows, event=["CR"], no_event=["PD", ""]) == [0] * 5 + EVENTS[5:]


def test_a_value_in_neither_list_is_refused():
    rows = coded("CR", "PD")
    rows.loc[3, "response"] = "Yes"
    with pytest.raises(InputError, match=r"row 4.*neither event nor no_event"):
        events(rows, event=["CR"], no_event=["PD"])


def test_a_value_cannot_have_two_meanings():
    with pytest.raises(InputError, match="both no_event and missing"):
        Columns(no_event=["NE"], missing=["NE"])


def test_a_blank_stage_is_not_silently_one_of_non_responders():
    rows = pd.concat([coded("Y", "N"), coded("", "").assign(stage=2)])
    assert "Every response of Stage 2 is blank" in serious(rows, "binary", no_event=[""])


def test_the_design_may_name_labels(tmp_path):
    path = labelled(tmp_path, coded(0, 1), {0: "Cured", 1: "Ill"})
    assert events(path, event=["cured"], no_event=["ill"]) == EVENTS


def test_a_label_that_denies_the_event_gets_a_serious_warning(tmp_path):
    path = labelled(tmp_path, coded(1, 0), {0: "Relapse", 1: "No relapse"})
    assert "labels suggest the reverse" in serious(path, "binary")


def test_a_labelled_number_apart_from_the_rest_gets_a_serious_warning(tmp_path):
    rows = patients("normal")
    rows.loc[:3, "response"] = 7
    assert "looks like a code" in serious(labelled(tmp_path, rows, {7: "Moved away"}), "normal")


@pytest.mark.parametrize("endpoint", ["normal", "count"])
@pytest.mark.parametrize("code", [99, 888, 500])
def test_a_far_out_code_gets_a_serious_warning(endpoint, code):
    rows = patients(endpoint)
    assert serious(rows, endpoint) == ""
    rows.loc[:2, "response"] = code
    assert str(code) in serious(rows, endpoint)


def test_a_code_in_a_covariate_gets_a_serious_warning():
    rows = patients("binary").assign(age=np.r_[999, 20 + np.arange(119) % 50])
    assert "looks like a code" in serious(rows, "binary", covariates=["age"])


@pytest.mark.parametrize(
    ("endpoint", "value"), [("normal", 0), ("binary", 0), ("count", 0), ("count", 2)]
)
def test_a_group_that_does_not_vary_gets_a_serious_warning(endpoint, value):
    rows = patients(endpoint)
    rows.loc[rows.dose == 40, "response"] = value
    assert "Check that their data are real" in serious(rows, endpoint)


@pytest.mark.parametrize("endpoint", ENDPOINTS)
@pytest.mark.parametrize("name", ["Probandennummer", "x"])
def test_an_id_is_found_by_its_content(endpoint, name):
    rows = patients(endpoint)
    rows[name] = [f"{number:x}" for number in np.random.default_rng(2).integers(1e9, size=120)]
    assert serious(rows, endpoint) == ""
    again = rows[::8].assign(response=rows.response[1::8].to_numpy())
    assert f"{name!r} looks like a patient's id" in serious(pd.concat([rows, again]), endpoint)


def test_patients_who_are_in_both_stages_are_found():
    rows = patients("binary").assign(k=range(120))
    both = pd.concat([rows, rows.assign(stage=2)])
    assert "Stage 2 must hold only new patients" in serious(both, "binary")


def test_numbers_that_start_again_in_each_site_are_no_repeats():
    rows = patients("binary").assign(site=np.arange(120) // 6, number=np.arange(120) % 6)
    assert serious(rows.assign(arm=rows.dose.map("Drug {}".format)), "binary") == ""


DAYS = np.random.default_rng(3).integers(30, 366, 120)


@pytest.mark.parametrize(
    "columns",
    [
        {"t": np.log(DAYS)},
        {"t": np.log10(DAYS)},
        {"t": np.log(DAYS / 7).round(5)},
        {"t": np.log(DAYS).round(2), "days": DAYS},
    ],
)
def test_a_logarithm_is_found_whatever_the_exposure_is_called(columns):
    assert "like a logarithm" in serious(patients("count").assign(**columns), "count", exposure="t")


@pytest.mark.parametrize("time", [DAYS, DAYS / 365.25, (DAYS / 30.4375).round(1)])
def test_a_true_exposure_is_not_taken_for_a_logarithm(time):
    assert serious(patients("count").assign(t=time, days=DAYS), "count", exposure="t") == ""


@pytest.mark.parametrize("stage", [-1, "-2", "1-2", 12])
def test_a_stage_is_never_read_as_another(stage):
    with pytest.raises(InputError, match="is not stage 1 or 2"):
        read_trial(patients("normal").assign(stage=stage), design_of("normal"))


def test_an_arm_that_nearly_matches_gets_a_serious_warning():
    rows = patients("normal").assign(dose=lambda rows: rows.dose.map("{} mg".format))
    data = read_trial(rows, replace(design_of("normal"), arms={"40": "exclude"}))
    assert "'40' of [arms] matches no row" in data.serious_warnings[0]


@pytest.mark.parametrize(
    "changes",
    [
        {"arms": {"Other": "exclude"}},
        {"rows": {"stage": [1, "Other"]}},
        {"columns": Columns(missing=["Other"])},
        {"columns": Columns(event=[1, "Other"])},
    ],
)
def test_an_entry_that_matches_nothing_is_reported(changes):
    (remark,) = read_trial(patients("binary"), replace(design_of("binary"), **changes)).warnings
    assert "no row has" in remark
    assert "'Other'" in remark


def test_a_design_takes_a_range_of_doses():
    assert replace(design_of("normal"), doses=range(0, 30, 10)).doses == (0, 10, 20)


@pytest.mark.parametrize("endpoint", ENDPOINTS)
def test_two_responses_that_differ_in_case_need_the_design(endpoint):
    rows = patients(endpoint)
    rows["Response"] = rows.response[::-1].tolist()
    assert (
        "Both 'response' and 'Response'"
        in read_trial(rows, design_of(endpoint)).serious_warnings[-1]
    )
    for name in ("response", "Response"):
        data = read_trial(rows, design_of(endpoint, response=name))
        assert data.patients.response.tolist() == rows[name].tolist()
    with pytest.raises(InputError, match="'RESPONSE', 'Response'; spell"):
        read_trial(rows.rename(columns={"response": "RESPONSE"}), design_of(endpoint))


def test_namesakes_that_agree_are_read():
    rows = patients("binary")
    assert (
        events(rows.assign(Response=rows.response, Dose=rows.dose.map("Arm {}".format))) == EVENTS
    )
    data = read_trial(rows.assign(Dose=rows.dose.mask(rows.index == 0, 25)), design_of("binary"))
    assert "Both 'dose' and 'Dose'" in data.serious_warnings[-1]


@pytest.mark.parametrize(
    ("labels", "direction", "doubted"),
    [
        (("Cured", "Failed"), "increasing", True),
        (("Cured", "Failed"), "decreasing", False),
        (("Progression", "Response"), "increasing", False),
        (("Progression", "Response"), "decreasing", True),
        (("Improvement under 50%", "At least 50% improvement"), "increasing", False),
    ],
)
def test_a_benefit_on_the_worse_code_is_serious(tmp_path, labels, direction, doubted):
    path = labelled(tmp_path, patients("binary"), dict(enumerate(labels)))
    data = read_trial(path, replace(design_of("binary"), direction=direction))
    assert ("suggest the reverse" in " ".join(data.serious_warnings)) == doubted


def test_where_blanks_are_an_outcome_a_label_for_no_value_needs_the_design(tmp_path):
    rows = patients("binary")
    rows.loc[:4, "response"] = 9
    path = labelled(tmp_path, rows, {0: "No", 1: "Yes", 9: "Not assessed"})
    with pytest.raises(InputError, match="9 = Not assessed"):
        events(path, no_event=["No", ""])
    assert events(path, no_event=["No", "", 9]) == [0] * 5 + EVENTS[5:]


@pytest.mark.parametrize(
    ("labels", "doubted"),
    [
        ({7: "Withdrew consent"}, True),
        ({7: "7 or more"}, False),
        ({0: "None", 7: "Every day"}, False),
    ],
)
def test_a_lone_label_among_numbers_is_serious_whatever_it_says(tmp_path, labels, doubted):
    rows = patients("count")
    rows["response"] = rows.response.clip(upper=6).mask(rows.index < 4, 7)
    assert ("looks like a code" in serious(labelled(tmp_path, rows, labels), "count")) == doubted


@pytest.mark.parametrize(
    ("code", "doses", "count"),
    [(-99, [10], 20), (-99, [10], 15), (50, [10], 20), (-99, DOSES, 18)],
)
def test_a_code_that_fills_most_of_a_group_is_the_one_named(code, doses, count):
    rows = patients("normal")
    late = rows.groupby("dose").cumcount() >= SIZE - count
    rows.loc[late & rows.dose.isin(doses), "response"] = code
    text = serious(rows, "normal")
    assert f"response {code}.0 is over 10" in text
    assert f"(and {count * len(doses) - 1} more rows)" in text


def test_ages_that_tie_within_a_site_are_no_ids():
    rows = patients("normal")
    ages = np.random.default_rng(2).permutation(np.arange(18, 78))
    rows = rows.assign(site=rows.index // 6, age=np.tile(ages, 2))
    twin = pd.concat([rows, rows.head(1).assign(response=0.123)])
    assert serious(twin, "normal") == ""
    assert "'number' looks like" in serious(twin.assign(number=twin.index % 6 + 1), "normal")


@pytest.mark.parametrize(
    ("form", "doubted"), [("S{:04d}", True), ("01-701-{}", True), ("{}.5 mg", False)]
)
def test_a_few_repeats_of_codes_that_were_not_counted_off_are_serious(form, doubted):
    rows = patients("binary")
    rows["key"] = [form.format(number**2) for number in rows.index]
    assert ("'key' looks like" in serious(pd.concat([rows, rows.head(2)]), "binary")) == doubted


def test_an_exposure_to_the_drug_is_not_taken_for_time_in_silence():
    rows = patients("count")
    rows["Exposure"] = (1 + rows.dose) * (1 + rows.index / 200)
    assert "exposure to the drug" in serious(rows, "count", exposure=None)
    assert "exposure to the drug" not in serious(rows, "count", exposure="Exposure")


def test_the_design_names_a_single_precision_code_as_it_was_typed(tmp_path):
    rows = patients("normal")
    rows.loc[:4, "response"] = 9.9
    rows.astype({"response": "float32"}).to_stata(tmp_path / "data.dta", write_index=False)
    data = read_trial(tmp_path / "data.dta", design_of("normal", missing=[9.9]))
    assert data.rows["missing"] == 5


def test_merged_cells_hold_for_all_their_rows_but_make_no_new_patient(tmp_path):
    rows = patients("normal").sort_values("dose").assign(note="x")
    path = tmp_path / "data.xlsx"
    rows.set_index(["stage", "dose", "note"]).to_excel(path)
    data = read_trial(path, design_of("normal"))
    assert data.patients.to_numpy().tolist() == rows.iloc[:, :3].to_numpy().tolist()

    two_notes = pd.concat([rows.head(1).assign(note="y"), rows])
    two_notes.set_index(["stage", "dose", "response", "note"]).to_excel(path)
    assert read_trial(path, design_of("normal")).rows["analysed"] == len(rows)
