"""Writing out a default changes no result, and hides no doubt."""

import re
import tomllib
from dataclasses import fields, replace

import numpy as np
import pytest
from stored_trials import CASES, load

from adaptive_poc import Columns, InputError, analyse, read_trial, results_record
from adaptive_poc.files import shipped
from adaptive_poc.files.fingerprint import design_sha256

# A plain string is what a design file gives.
DEFAULTS = {
    field.name: "".join(field.default) if isinstance(field.default, str) else field.default
    for field in fields(Columns)
    if isinstance(field.default, str | tuple | bool)
}


def written_out(design, keys):
    unset = {key: DEFAULTS[key] for key in keys if getattr(design.columns, key) == DEFAULTS[key]}
    return replace(design, columns=replace(design.columns, **unset))


def doubts(rows, design):
    """The serious codes, where a refusal and the warning that stands for it count as one."""
    try:
        found = {finding.code for finding in read_trial(rows, design).checks if finding.serious}
    except InputError:
        return {"default_decides"}
    return {"default_decides"} if "default_decides" in found else found


def with_rivals(rows):
    """The table with one more column that could have the role of another."""
    for name in rows.select_dtypes("number"):
        yield rows.assign(**{name.upper(): rows[name].to_numpy()[::-1] + 1})
    if "mean" in rows:
        capitals = rows.rename(columns={"mean": "Mean"})
        for rival in ("Estimate", "LSMean"):
            yield from (table.assign(**{rival: rows["mean"] + 1}) for table in (rows, capitals))
    if "sd" in rows:
        yield rows.assign(se=rows.sd)


@pytest.mark.parametrize("case", CASES)
def test_no_result_changes(case):
    design, rows = load(case)
    rows, full = rows[rows.stage == 1], written_out(design, DEFAULTS)
    assert design_sha256(full) == design_sha256(design)
    assert results_record(analyse(rows, full)) == results_record(analyse(rows, design))


@pytest.mark.parametrize("case", CASES)
def test_no_doubt_is_hidden(case):
    design, rows = load(case)
    rng, met = np.random.default_rng(1), set()
    for table in with_rivals(rows):
        expected = doubts(table, design)
        met |= expected
        for keys in (DEFAULTS, rng.choice(list(DEFAULTS), len(DEFAULTS) // 2)):
            assert doubts(table, written_out(design, keys)) == expected, (list(table), keys)
    assert met


def test_a_copied_default_keeps_its_numbers_and_a_choice_needs_no_warning():
    design, rows = load("estimates_covariance")
    both = rows.rename(columns={"mean": "Mean"}).assign(Estimate=rows["mean"] + 1)
    for name, in_doubt in (("mean", True), ("Mean", False)):
        data = read_trial(both, replace(design, columns=Columns(mean=name)))
        assert data.stage1.means.tolist() == rows[rows.stage == 1]["mean"].tolist()
        assert [f.code for f in data.checks if f.serious] == ["default_decides"] * in_doubt


def test_the_template_names_no_column():
    text = shipped("docs", "design-file.md").read_text(encoding="utf-8")
    columns = tomllib.loads(re.search(r"(?s)```toml\n(.*?)```", text)[1])["columns"]
    assert Columns(**columns) == Columns()
    assert not [key for key, value in columns.items() if value == key]
