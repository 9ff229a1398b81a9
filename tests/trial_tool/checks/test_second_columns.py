"""A second column that could have a role is a doubt, unless the design names another than usual."""

from dataclasses import replace

import pytest
from stored_trials import CASES, load

from adaptive_poc import Columns, read_trial


def doubted(rows, design):
    return "default_decides" in [finding.code for finding in read_trial(rows, design).checks]


@pytest.mark.parametrize("case", CASES)
def test_a_column_in_capitals_with_other_values(case):
    design, rows = load(case)
    design = replace(
        design, columns=replace(design.columns, exposure=design.columns.exposure or False)
    )
    assert not doubted(rows.assign(DOSE=rows.dose + 1), design)
    for name in {"response", "mean", "sd", "events"} & set(rows):
        assert doubted(rows.assign(**{name.upper(): rows[name] + 1}), design), name
        assert not doubted(rows.assign(**{name.upper(): rows[name]}), design), name


def test_only_another_name_than_the_default_settles_it():
    design, rows = load("estimates_covariance")
    both = rows.rename(columns={"mean": "Mean"}).assign(Estimate=rows["mean"] + 1)
    assert doubted(both, replace(design, columns=Columns(mean="mean")))
    assert not doubted(both, replace(design, columns=Columns(mean="Mean")))
