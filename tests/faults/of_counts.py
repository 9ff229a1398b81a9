"""Events, counts and times at risk. The checks of counts are called without their regression."""

from dataclasses import replace

import numpy as np
import pandas as pd
from tipping import fault

from adaptive_poc import Columns
from adaptive_poc.files.cells import Column
from adaptive_poc.files.tables import read_table
from adaptive_poc.trial_tool.checks import events, exposure
from adaptive_poc.trial_tool.reading.reading import Reading
from faults.clean import DESIGN, in_group, patients, read


def far_out(counts, times=None):
    rows = pd.DataFrame({"response": np.array(counts, dtype=float)})
    return events.far_out_counts(Column(rows.response), rows, times)


def drawn(n, mean, dispersion):
    return list(
        np.random.default_rng(n).negative_binomial(1 / dispersion, 1 / (1 + dispersion * mean), n)
    )


@fault(1, 3001, (80, 3, 1), (80, 9, 3), (80, 40, 0.01), (9, 5, 2), (40, 0.2, 1))
def one_large_count(count, law):
    return far_out([*drawn(*law), count, np.nan])


@fault(1, 8)
def distinct_large_counts(count, _):
    return far_out(drawn(80, 3, 1) + list(range(2000, 2000 + count)))


@fault(30, 50)
def patients_with_one_large_count(count, _):
    return far_out(drawn(40, 3, 1) + [2000] * count)


@fault(30, 70)
def the_largest_count_beside_99(count, _):
    return far_out([*drawn(80, 3, 1), count, 99])


@fault(10.0, 400.0)
def the_time_of_a_large_count(time, _):
    return far_out([*drawn(80, 3, 1), 2000], np.array([0.0] + [0.5] * 79 + [time]))


def binary(first, second=(), n=20):
    stages = [(1, dose, x) for dose, x in enumerate(first)]
    stages += [(2, dose, x) for dose, x in enumerate(second)]
    return read(pd.DataFrame(stages, columns=["stage", "dose", "events"]).assign(n=n), "binary")


@fault(2, 6)
def every_patient_has_the_event(n, _):
    return binary([n] * 4, n=n)


@fault(3, 19, "none", "each")
def events_on_both_sides_of_a_constant_group(x, word):
    first = np.array([1, x, 0, 19])
    return binary(first if word == "none" else 20 - first)


@fault(3, 19)
def events_above_a_constant_group(x, _):
    return binary([19, 0, x, 1])


@fault(3, 19, 0, 3)
def events_in_a_constant_groups_other_stage(x, dose):
    return binary([2 * (d != dose) for d in range(4)], [x if d == dose else 2 for d in range(4)])


@fault(5, 10)
def the_size_of_a_group_without_events(n, _):
    return binary([90, 0, 90, 90], n=[100, n, 100, 100])


@fault(4, 40, 1, 2, 5)
def patients_with_one_count(n, others):
    rows = patients(n).assign(response=lambda rows: 1 + rows.index % others)
    rows.loc[in_group(rows, 1, stage=2), "response"] = 1
    return events.constant_counts(rows)


@fault(4, 20)
def patients_without_any_count(n, _):
    rows = patients(n).assign(response=lambda rows: 1 + rows.index % 4)
    rows.loc[in_group(rows, 1), "response"] = 0
    return events.constant_counts(rows)


def times_in(rows, named=None):
    """What is said of the column of times, whether or not the design names it."""
    table = read_table(rows, [["dose", "response"]])
    design = replace(DESIGN, endpoint="count", columns=Columns(exposure=named))
    reading = Reading(
        design, len(rows), roles={"dose": "dose", "response": "response", "stage": "stage"}
    )
    name, dose = named or "exposure", rows.dose.to_numpy()
    reading.roles["exposure"] = name
    column, time = table.column(name), rows[name].to_numpy(float)
    return [
        *exposure.logarithms(table, column, time, reading),
        *exposure.other_unit(column, time),
        *exposure.unnamed_exposure(column, time, dose, reading),
    ]


def uniform(low, high, n=160):
    return np.random.default_rng(1).uniform(low, high, n)


@fault(1.0, 13.0, "offset", "log_time")
def times_with_the_name_of_a_logarithm(median, name):
    return times_in(patients().assign(**{name: median + np.linspace(-0.5, 0.5, 160)}), name)


@fault(1, 7, *[(days, base) for days in (1, 7, 30.4375, 365.25) for base in ("e", 10)])
def decimals_of_a_logarithm(decimals, unit):
    logarithm = np.log(uniform(380, 900).round() / unit[0]) / (1 if unit[1] == "e" else np.log(10))
    return times_in(patients().assign(t=logarithm.round(decimals)), "t")


@fault(1, 25, 3, 4, 8)
def distinct_logarithms(count, decimals):
    days = np.resize(uniform(100, 400, count).round(), 160)
    return times_in(patients().assign(t=np.log(days).round(decimals)), "t")


@fault(0.0, 0.00002)
def the_error_of_unrounded_logarithms(error, _):
    return times_in(patients().assign(t=np.log(uniform(100, 400).round()) + error), "t")


@fault(0.0, 0.06)
def noise_between_a_time_and_another_columns_logarithm(noise, _):
    days = uniform(100, 400)
    time = (np.log(days) + noise * np.cos(np.arange(160))).round(2)
    return times_in(patients().assign(t=time, days=days), "t")


@fault(101.0, 160.0)
def the_longest_time_of_that_column(longest, _):
    days = uniform(100, longest)
    return times_in(patients().assign(t=np.log(days).round(2), days=days), "t")


@fault(10.0, 40.0)
def one_long_time(factor, _):
    return times_in(patients().assign(t=[2 * factor] + [2.0] * 159), "t")


def longer_at_the_top(factor, n=20):
    rows = patients(n)
    return rows, np.where(rows.dose == 3, factor, 1) * (20 + rows.groupby("dose").cumcount())


@fault(1.0, 4.0, "exposure")
def times_that_are_longer_at_the_top_dose(factor, name):
    rows, times = longer_at_the_top(factor)
    return times_in(rows.assign(**{name: times}))


@fault(1, 9)
def patients_whose_exposure_follows_the_dose(n, _):
    rows, times = longer_at_the_top(3, n)
    return times_in(rows.assign(exposure=times))
