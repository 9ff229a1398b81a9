import json
from pathlib import Path

import numpy as np
import pytest
from records import assert_contains

from adaptive_poc import InputError, analyse, plan, read_design, read_trial, results_record
from adaptive_poc.files import shipped

STORED = Path(__file__).parents[2] / "formats" / "1"
TEXT = shipped("data", "example_design.toml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("alpha =", "alpah =", "unknown design key 'alpah'; did you mean 'alpha'"),
        ("within =", "witin =", "did you mean 'within'"),
        ("ed50 = 0.2", "ed_50 = 0.2", "did you mean 'ed50'"),
        ('"linear_log"', '"linearlog"', "did you mean 'linear_log'"),
        ("target_power", "targetpower", "did you mean 'target_power'"),
        ("alpha = 0.05", "alpha = 2", "alpha must be a number above 0 and below 0.5, not 2"),
        ("alpha = 0.05", "alpha = nan", "alpha must be"),
        ("n_stage1 = 120", "n_stage1 = -5", "n_stage1 must be a whole number"),
        ("n_stage1 = 120", "", "the design needs n_stage1"),
        ("delta = 0\n", "delta = 0\nsigma = 1\n", "move it above the first table"),
        ("[0, 0.05, 0.2, 0.6, 1]", "[0, 1, 0.5]", "doses must start with 0"),
        ("[0, 0.05, 0.2, 0.6, 1]", str(list(range(26))), "doses must have 2 to 25 entries"),
        ("[plan] ", '[[models]]\nfamily = "linear"\n' * 21 + "[plan] ", "1 to 25 entries"),
        ("ed50 = 0.4", "ed50 = 400", "'Logistic' is flat on the doses"),
        ("offset = 0.2", "", "needs a value for offset"),
        ("alpha = 0.05", "alpha = ", "not a valid TOML"),
        ("alpha = 0.05", "format_version = 3", "needs a newer adaptive-poc"),
    ],
)
def test_a_bad_design_is_refused(tmp_path, old, new, message):
    (tmp_path / "design.toml").write_text(TEXT.replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        read_design(tmp_path / "design.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    text = TEXT.replace("ed50 = 0.2", 'ed50 = 0.2\nname = "Émax\xa0µ"').replace("\n", "\r\n")
    (tmp_path / "design.toml").write_bytes(text.encode(encoding))
    assert read_design(tmp_path / "design.toml").names[0] == "Émax\xa0µ"


@pytest.mark.parametrize(
    ("name", "encoding"), [("Зонтик", "cp1251"), ("Ομπρέλα", "cp1253"), ("第12週の投与", "cp932")]
)
def test_code_pages(tmp_path, name, encoding):
    text = TEXT.replace("ed50 = 0.2", f'ed50 = 0.2\nname = "{name}"')
    (tmp_path / "design.toml").write_bytes(text.encode(encoding))
    assert read_design(tmp_path / "design.toml").names[0] == name


def test_a_design_pasted_from_a_document(tmp_path):
    text = TEXT.replace(" = ", "\xa0=\u202f").replace('"increasing"', '"Increasing"')
    text = text.replace('"bounded"', '"BOUNDED"').replace('"emax"', '"Emax"')
    (tmp_path / "design.toml").write_text(text, encoding="utf-8")
    assert read_design(tmp_path / "design.toml") == read_design(
        shipped("data", "example_design.toml")
    )


def test_two_models_of_one_family_get_their_own_names(tmp_path):
    (tmp_path / "design.toml").write_text(TEXT + '[[models]]\nfamily = "emax"\ned50 = 0.01\n')
    assert read_design(tmp_path / "design.toml").names[::5] == ["Emax 1", "Emax 2"]


def test_a_plan_names_what_it_lacks(design):
    with pytest.raises(InputError, match="needs sigma"):
        plan(design, effect=1)
    with pytest.raises(InputError, match="give --effect"):
        plan(design, sigma=1)


def test_a_plan_refuses_bad_means_and_sizes(design):
    with pytest.raises(InputError, match="the means of 'short' must have 5 to 5 entries"):
        plan(design, sigma=1, truths={"short": [0, 1]})
    with pytest.raises(InputError, match="each of sizes"):
        plan(design, sigma=1, effect=1, sizes=[3])


def test_files_of_format_1_keep_their_meaning():
    """The stored files are never edited: later releases may only add keys."""
    design = read_design(STORED / "design.toml")
    data = read_trial(STORED / "trial.csv", design)
    record = json.loads(json.dumps(results_record(analyse(data, design), data), allow_nan=False))
    assert_contains(record, json.loads((STORED / "results.json").read_text()))
    assert np.isfinite(plan(STORED / "design.toml", workers=1).power.rejection_rate).all()
