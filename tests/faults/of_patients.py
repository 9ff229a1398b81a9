"""Responses, covariates and their labels."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyreadstat
from tipping import fault

from adaptive_poc.files.cells import Column
from adaptive_poc.trial_tool.checks.labels import labelled_numbers
from faults.clean import in_group, patients, read


@fault(3.0, 30.0, "fine", "rounded")
def a_far_response(size, recorded):
    rows = patients()
    rows["response"] = rows.response.round(0 if recorded == "rounded" else 6)
    rows.loc[5, "response"] = -size
    return read(rows)


@fault(4.0, 40.0)
def a_code_among_responses_of_this_spread(size, _):
    rows = patients()
    rows["response"] *= size
    rows.loc[5, "response"] = 99
    return read(rows)


@fault(1, 19, 999, -50)
def a_value_piled_in_one_group(count, value):
    rows = patients()
    rows.loc[rows.index[in_group(rows, 2)][:count], "response"] = value
    return read(rows)


@fault(2.0, 40.0)
def most_of_a_group_at_one_value(value, _):
    rows = patients()
    rows.loc[rows.index[in_group(rows, 2)][:12], "response"] = value
    return read(rows)


@fault(0, 11, 12, 20)
def missing_responses(count, n):
    rows = patients(n)
    rows.loc[rows.index[in_group(rows, 1, stage=2)][:count], "response"] = np.nan
    return read(rows)


@fault(8, 16)
def missing_covariates(count, _):
    rows = patients().assign(age=lambda rows: 40.0 + rows.index % 9)
    rows.loc[rows.index[in_group(rows, 1)][:count], "age"] = np.nan
    return read(rows, covariates=["age"], missing_covariates="omit")


@fault(4, 20, 0.5, 1, 3)
def a_constant_group_of_this_size(n, step):
    rows = patients(n, stages=1)
    rows["response"] = 0.1 * (rows.response / step).round()
    rows.loc[in_group(rows, 2), "response"] = 0.1 + 0.2
    return read(rows)


@fault(2, 4)
def distinct_responses(count, _):
    rows = patients()
    return read(rows.assign(response=np.arange(len(rows)) % count))


@fault(2, 4, "site", "age")
def a_covariate_of_few_numbers(count, name):
    rows = patients()
    return read(rows.assign(**{name: rows.index % count}), covariates=[name])


@fault(0, 2)
def a_category_called_na(count, _):
    rows = patients().assign(region=lambda rows: np.where(rows.index % 2, "EU", "US"))
    rows.loc[: count - 1, "region"] = "NA"
    return read(rows, covariates=["region"], categorical=["region"])


@fault(-2, 2)
def a_listed_code_in_a_covariate(code, _):
    rows = patients().assign(score=lambda rows: rows.index % 7 - 3)
    return read(rows, covariates=["score"], missing=[code])


def labelled(values, labels):
    values = np.array(values, dtype=float)
    return labelled_numbers(Column(pd.Series(values, name="y"), (), labels), values, "list it")


@fault(1.0, 4.0, "above", "below")
def a_labelled_value_this_far_beyond_a_scale(step, side):
    code = 5 + step if side == "above" else 1 - step
    return labelled([1, 2, 3, 4, 4.5, 5] * 2 + [code] * 6, {code: "Other"})


@fault(1, 8)
def rows_with_a_label_that_is_no_anchor(count, _):
    return labelled([1, 2, 4, 5] * 3 + [3] * count + [np.nan] * 4, {3.0: "Other"})


ANCHORS = [
    {0.0: "None", 6.0: "Worst"},
    {6.0: "Worst"},
    {6.0: "6 or more"},
    {1.0: "Best", 6.0: "Worst"},
    {0.0: "None"},
    {1.0: "Best"},
    {3.0: "Not done"},
    {1.0: "Best", 3.0: "Fair"},
    dict.fromkeys(map(float, range(7)), "A word"),
]


@fault(0, 8, 0, 1)
def the_labels_of_a_scale(which, lowest):
    return labelled([lowest, 6, *[2, 3, 4, 5, 2, 4, 5, 4] * 2, 1][: 19 - lowest], ANCHORS[which])


OUTCOMES = [
    ("Alive", "Dead"),
    ("Progressed", "No relapse"),
    ("No relapse", "Progressed"),
    ("Cured", "Still ill"),
    ("Still ill", "Cured"),
    ("Yes", "No"),
    ("No pain", "No change"),
    ("Present", "Absent"),
    ("Cured", "Cured late"),
]


@fault(0, 8, "increasing", "decreasing")
def the_labels_of_an_event(which, direction):
    rows = patients().assign(response=lambda rows: 1.0 * (rows.response > 0.5))
    labels = {"response": dict(enumerate(OUTCOMES[which]))}
    with TemporaryDirectory() as folder:
        pyreadstat.write_sav(
            rows, path := str(Path(folder, "data.sav")), variable_value_labels=labels
        )
        return read(path, "binary", direction)


@fault(0, 2, "Y", "N")
def outcomes_beside_blanks(count, usual):
    rows = patients().assign(response=lambda rows: np.where(rows.index % 5, usual, ""))
    rows.loc[1:count, "response"] = "N" if usual == "Y" else "Y"
    return read(rows, "binary", event=["Y"], no_event=["N"])


@fault(0, 2, 1, 2)
def responses_in_a_stage_of_blanks(count, stage):
    rows = patients().assign(response=lambda rows: np.where(rows.index % 9, "", "Y"))
    rows.loc[rows.index[rows.stage == stage], "response"] = ["Y"] * count + [""] * (80 - count)
    return read(rows, "binary", no_event=[""])


@fault(1, 3)
def values_in_a_column_like_a_stage(count, _):
    rows = patients(stages=1).drop(columns="stage")
    return read(rows.assign(PART=rows.index % count))


@fault(1, 3, "CNSR", "status")
def values_in_a_flag_of_censoring(count, name):
    rows = patients().assign(os_time=lambda rows: rows.pop("response") + 3)
    return read(rows.assign(**{name: rows.index % count}), response="os_time")


@fault(-1.0, 1.0)
def the_shortest_time_beside_a_status(least, _):
    rows = patients().assign(
        os_time=lambda rows: rows.response - rows.pop("response").min() + least
    )
    return read(rows.assign(status=rows.index % 2), response="os_time")


@fault(1, 16, 1, 2)
def patients_in_each_row(count, stages):
    cells = pd.MultiIndex.from_product([range(1, stages + 1), range(4), (0, 1)])
    rows = cells.to_frame(index=False, name=["stage", "dose", "response"])
    return read(rows.assign(COUNT=count + rows.response), "binary")
