"""Rules of docs/trial/warnings.md and of the design, on both sides of their limits."""

from dataclasses import replace

import pandas as pd
import pyreadstat
import pytest

from adaptive_poc import Design, InputError, Model, Stage, analyse_stages, read_trial

DOSES = (0, 1, 2, 3)
DESIGN = Design(DOSES, [Model("linear")], n_stage1=80, n_stage2=80)


def stage(n, means):
    return Stage(DOSES, n=[n] * 4, means=means, ss=4 * (n - 1))


@pytest.mark.parametrize(("added", "raised"), [(13, False), (15, True), (22, True), (24, False)])
def test_running_totals_of_a_stage_2_of_about_the_planned_size(added, raised):
    first, second = stage(20, [0, 0.2, 0.4, 0.6]), stage(20 + added, [0, 0.1, 0.3, 0.5])
    found = {finding.code for finding in analyse_stages(DESIGN, first, second).checks}
    assert ("stage1_in_stage2" in found) == raised


@pytest.mark.parametrize("stages", [[1], [1, 2]])
@pytest.mark.parametrize(("count", "raised"), [(5, False), (7, True), (13, True), (15, False)])
def test_frequencies_that_add_up_to_about_the_planned_size(stages, count, raised):
    cells = pd.MultiIndex.from_product([stages, DOSES, [0, 1]], names=["stage", "dose", "response"])
    rows = cells.to_frame(index=False).assign(COUNT=count)
    found = {f.code for f in read_trial(rows, replace(DESIGN, endpoint="binary")).checks}
    assert ("unnamed_frequency" in found) == raised


@pytest.mark.parametrize(
    ("direction", "ratio", "side"), [("increasing", 0.5, "above"), ("decreasing", 2, "below")]
)
def test_a_relevant_ratio_lies_on_the_side_of_the_benefit(direction, ratio, side):
    design = replace(DESIGN, endpoint="binary", direction=direction)
    with pytest.raises(InputError, match=f"must be {side} 1"):
        replace(design, relevant_ratio=ratio)
    assert replace(design, relevant_ratio=1 / ratio).relevant_ratio == 1 / ratio


@pytest.mark.parametrize(
    ("labels", "raised"),
    [({0: "Progressed", 1: "No relapse"}, True), ({0: "No relapse", 1: "Progressed"}, False)],
)
def test_only_the_events_label_is_a_denial(tmp_path, labels, raised):
    rows = pd.DataFrame({"stage": 1, "dose": DOSES * 20, "response": [0, 1, 1, 0, 0] * 16})
    path = str(tmp_path / "data.sav")
    pyreadstat.write_sav(rows, path, variable_value_labels={"response": labels})
    found = {f.code for f in read_trial(path, replace(DESIGN, endpoint="binary")).checks}
    assert ("event_reversed" in found) == raised
