"""Tables with a row for each group."""

import numpy as np
import pandas as pd
from tipping import fault

from faults.clean import read


def summaries(stages=2, **columns):
    means = [0.1, 0.25, 0.3, 0.62, 0.15, 0.2, 0.45, 0.5]
    rows = pd.DataFrame({"stage": [1] * 4 + [2] * 4, "dose": [0, 1, 2, 3] * 2, "mean": means})
    return rows.head(4 * stages).assign(**columns)


def with_value(rows, column, value, row=2):
    return rows.assign(**{column: rows[column].astype(float).mask(rows.index == row, value)})


@fault(5.0, 80.0, 0.5, 2.0)
def a_far_mean(mean, sd):
    return read(with_value(summaries(n=25, sd=sd), "mean", mean))


@fault(2.0, 20.0)
def the_standard_error_beside_an_estimate_of_99(se, _):
    return read(with_value(summaries(se=se), "mean", 99), "estimates")


@fault(100.0, 400.0)
def a_far_standard_error(se, _):
    return read(with_value(summaries(se=5.0), "se", se), "estimates")


@fault(1000, 1400)
def a_far_size(n, _):
    return read(with_value(summaries(n=24, sd=1.0), "n", n))


@fault(100, 200)
def the_sizes_beside_999(n, _):
    return read(with_value(summaries(n=n, sd=1.0), "n", 999))


@fault(2, 4, 1, 2)
def groups_among_which_some_are_999(count, coded):
    rows = summaries(n=25, sd=1.0).head(count)
    return read(rows.assign(mean=rows["mean"].mask(rows.index >= count - coded, 999)))


@fault(0, 4, "grown", "the same size", "of estimates")
def rows_that_repeat_stage_1(count, others):
    first = summaries(1, n=20, sd=1.0)
    is_new = first.index >= count
    second = first.assign(stage=2, mean=first["mean"] + 0.1 * is_new)
    second["n"] += 9 * is_new * (others != "the same size")
    rows = pd.concat([first, second])
    if others == "of estimates":
        return read(rows.assign(se=rows.pop("sd") / np.sqrt(rows.pop("n"))), "estimates")
    return read(rows)


@fault(2, 4)
def groups_that_are_copied(count, _):
    first = summaries(1, n=20, sd=1.0).head(count)
    return read(pd.concat([first, first.assign(stage=2)]))


@fault(0.01, 8.0, 2.0, 2.5, 2.25)
def the_standard_error_of_equal_estimates(se, value):
    return read(summaries(1, mean=value, se=[se, 2 * se, se, se]), "estimates")


@fault(0, 4)
def groups_with_two_degrees_of_freedom(count, _):
    return read(summaries(1, se=0.2, df=[2] * count + [1] * (4 - count)), "estimates")


def differences(values, name="Estimate", **others):
    rows = pd.DataFrame({"stage": [1, 2][: len(values)], "dose": 3, name: values, "se": 0.2})
    return read(rows.assign(**others), "estimates", differences=True, mean=name)


@fault(0.0, 0.05)
def the_gap_to_a_column_of_logarithms(gap, _):
    return differences([0.8, 0.6], beta=np.log([0.8, 0.6]) + np.array([0, gap]))


@fault(1, 2)
def rows_with_such_a_logarithm(count, _):
    return differences([0.8, 0.6][:count], beta=np.log([0.8, 0.6][:count]))


@fault(-0.5, 0.5, "HazardRatio", "log_HR")
def the_least_in_a_column_of_ratios(least, name):
    return differences([0.8, least], name)


@fault(0.5, 1.5, "as found", "as named")
def standard_errors_this_far_from_the_deviations(factor, sd):
    rows = summaries(n=[16, 25] * 4, sd=[3.0, 2.5] * 4)
    rows["se"] = factor * rows.sd / np.sqrt(rows.n)
    return read(rows) if sd == "as found" else read(rows.rename(columns={"sd": "s"}), sd="s")


@fault(0.0, 0.03, "cov", "corr")
def the_correlation_between_the_stages(correlation, stem):
    se = np.array([2.0, 3.0] * 4)
    between = np.kron(1 - np.eye(2), np.eye(4))
    matrix = (np.eye(8) - correlation * between) * (np.outer(se, se) if stem == "cov" else 1)
    return read(summaries(se=se, **{f"{stem}{i + 1}": matrix[i] for i in range(8)}), "estimates")


@fault(0, 1)
def a_matrix_beside_summaries(count, _):
    matrix = 0.04 * np.eye(4) + 0.01 * (1 - np.eye(4))
    return read(summaries(1, n=25, se=0.2, **{f"cov{i + 1}": matrix[i] for i in range(4 * count)}))


@fault(4, 12)
def the_size_of_a_group_without_spread(n, _):
    return read(with_value(summaries(n=n, sd=1.0), "sd", 0, row=5))
