"""What a design means where it is silent, in each format, and what only the user can say."""

import json
import os
import stat
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from in_process import run_notebook

from adaptive_poc import (
    Columns,
    Design,
    InputError,
    Model,
    analyse,
    design_sha256,
    read_design,
    read_trial,
    results_record,
    write_report,
)
from adaptive_poc.files import shipped

REQUIRED = 'doses = [0, 1]\nn_stage1 = 60\nn_stage2 = 60\nmodels = [{family = "linear"}]\n'
COUNTS = Design([0, 1], [Model("linear")], 60, 60, endpoint="count")
ROWS = pd.DataFrame({"stage": 1, "dose": np.arange(60) % 2})
ROWS["response"] = np.random.default_rng(1).poisson(2 + ROWS.dose)


@pytest.fixture
def design_of(tmp_path):
    def read(*lines):
        (tmp_path / "design.toml").write_text("\n".join([*lines, REQUIRED]))
        return read_design(tmp_path / "design.toml")

    return read


@pytest.mark.parametrize(
    ("lines", "meaning"),
    [
        ([], (None, "constrained", "conditional")),
        (["format_version = 2"], (None, "constrained", "conditional")),
        (["format_version = 1"], ("increasing", "optimal", "wald")),
        (
            ["format_version = 1", 'direction = "decreasing"', 'contrasts = "constrained"'],
            ("decreasing", "constrained", "wald"),
        ),
    ],
)
def test_what_a_silent_file_means(design_of, lines, meaning):
    design = design_of(*lines)
    assert (design.direction, design.contrast_kind, design.event_test) == meaning


def test_only_a_file_without_a_version_follows_an_old_interims_record(design_of):
    endpoint, up = 'endpoint = "count"', 'direction = "increasing"'
    new = results_record(analyse(ROWS, design_of("format_version = 1", endpoint)))
    old = new | {"format_version": 1}
    assert new["format_version"] == 2
    assert analyse(ROWS, design_of(endpoint), old).trail.unchanged
    for design, record in [
        (design_of("format_version = 2", endpoint, up), old),
        (design_of(endpoint, up), new),
        (COUNTS, old),
    ]:
        with pytest.raises(InputError, match=r"contrasts \(from.*format_version = 1"):
            analyse(ROWS, design, record)
    with pytest.raises(InputError, match=r"direction \(from"):
        analyse(ROWS, replace(design_of(endpoint), direction="decreasing"), old)


def test_the_same_analysis_has_the_same_fingerprint(design_of):
    written = 'direction = "increasing"', 'contrasts = "optimal"'
    old = design_sha256(design_of("format_version = 1"))
    assert design_sha256(design_of(*written)) == old
    assert design_sha256(design_of(written[0])) != old
    for endpoint, key in (("count", "exposure"), ("estimates", "covariance")):
        endpoint = f'endpoint = "{endpoint}"'
        said = design_of(*written, endpoint, 'event_test = "wald"', f"columns.{key} = false")
        assert design_sha256(said) == design_sha256(design_of("format_version = 1", endpoint))


@pytest.mark.parametrize(
    ("name", "values", "is_asked"),
    [
        ("years", np.linspace(0.1, 1, 60), True),
        ("x", np.r_[0, np.arange(59) % 9 + 1], True),
        ("left_on_day", np.r_[30, 45, [np.nan] * 58], True),
        ("offset", np.linspace(-2, 0, 60), True),
        ("years", 1.0, False),
        ("patient", np.arange(60) + 101, False),
        ("smoker", np.arange(60) // 30, False),
        ("z", np.linspace(-2, 2, 60), False),
    ],
)
def test_a_column_that_could_be_the_time_at_risk_must_be_settled(name, values, is_asked):
    rows = ROWS.assign(**{name: values})
    if is_asked:
        with pytest.raises(InputError, match=f"^'{name}' could.*or exposure = false[^\n]*$"):
            read_trial(rows, COUNTS)
    design = replace(COUNTS, columns=Columns(exposure=False)) if is_asked else COUNTS
    assert analyse(rows, design).gmct1.p == analyse(ROWS, COUNTS).gmct1.p


def test_exposure_false_passes_over_a_column_of_that_name():
    rows, design = ROWS.assign(exposure=1 + 9 * ROWS.dose), Columns(exposure=False)
    assert analyse(rows, replace(COUNTS, columns=design)).gmct1.p == analyse(ROWS, COUNTS).gmct1.p


@pytest.mark.parametrize("keys", [{"exposure": True}, {"df": False}, {"covariance": 0}])
def test_no_other_key_may_be_false(keys):
    with pytest.raises(InputError):
        Columns(**keys)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
@pytest.mark.parametrize("by_notebook", [False, True])
def test_an_interims_files_are_the_owners_alone(tmp_path, request, by_notebook):
    request.addfinalizer(lambda mask=os.umask(0o022): os.umask(mask))  # noqa: B008
    data, design = shipped("data", "example_trial.csv"), shipped("data", "example_design.toml")

    def modes(look):
        if by_notebook:
            run_notebook("analyse_trial", look=look, output_dir=str(tmp_path))
        else:
            write_report(data, design, tmp_path, look=look)
        return {p.name: stat.S_IMODE(p.stat().st_mode) for p in tmp_path.glob("re*")}

    assert set(modes("final").values()) == {0o644}
    interim = modes("interim")
    assert interim.pop("recommendation.html") == 0o644
    assert set(interim.values()) == {0o600}
    assert "stage2" not in json.loads((tmp_path / "results.json").read_bytes())
    assert modes("final")["results.kept-1.json"] == 0o600
