"""Patients who are in the data twice."""

import numpy as np
import pandas as pd
from tipping import fault

from faults.clean import patients, read


def identifiers(kind, count):
    rng = np.random.default_rng(1)
    scattered = rng.choice(900_000, count, replace=False) + 100_000
    return {
        "serial": [f"{i + 101}" for i in range(count)],
        "codes": [f"S{number}" for number in scattered],
        "scattered": [f"{number}" for number in scattered],
        "words": ["".join(rng.choice(list("abcdefgh"), 8)) for _ in range(count)],
        "dates": [str(np.datetime64("2020-01-01") + i) for i in range(count)],
        "decimals": [f"{i / 10 + 0.05:.2f}" for i in range(count)],
    }[kind]


def again(rows, count, stage=1):
    """The first rows once more, with other responses."""
    repeats = rows.head(count)
    return pd.concat(
        [rows, repeats.assign(response=repeats.response + 0.37, stage=stage)], ignore_index=True
    )


@fault(0, 16, "serial", "codes", "scattered", "words", "dates", "decimals")
def repeats_of_an_unnamed_id(count, kind):
    return read(again(patients().assign(x=identifiers(kind, 160)), count))


@fault(0, 16, "serial", "scattered")
def patients_carried_into_stage_2(count, kind):
    return read(again(patients().assign(x=identifiers(kind, 160)), count, stage=2))


@fault(30, 50)
def numbers_that_both_stages_have(count, _):
    rows = patients()
    first, second = rows[rows.stage == 1], rows[rows.stage == 2]
    second = second.assign(dose=first.dose.to_numpy(), x=[*range(count), *range(200, 280 - count)])
    return read(pd.concat([first.assign(x=range(80)), second]))


@fault(2, 10)
def values_of_a_stage_that_is_copied_with_its_numbers(count, _):
    first = patients(4, stages=1).assign(x=range(16), response=lambda rows: rows.x // 2 % count)
    return read(pd.concat([first, first.assign(stage=2)]))


@fault(0, 40)
def empty_cells_in_an_id(count, _):
    rows = patients().assign(x=identifiers("serial", 160))
    rows.loc[160 - count :, "x"] = "."
    return read(again(rows, 3))


@fault(1, 6, "every arm", "one arm")
def values_of_an_id_in_an_arm(count, where):
    rows = patients(stages=1)
    values = np.where((rows.dose == 0) | (where == "every arm"), count, 8)
    place = rows.groupby("dose").cumcount() % values
    return read(
        rows.assign(
            x=[f"{'abcd'[d]}{'stuvwxyz'[i]}" for d, i in zip(rows.dose, place, strict=True)]
        )
    )


@fault(0, 80)
def gaps_in_a_numbering(count, _):
    return read(again(patients().assign(x=np.cumsum([2] * count + [1] * (160 - count))), 1))


@fault(10, 30)
def repeats_among_codes_that_one_arm_nearly_fills(count, _):
    rows = pd.concat([patients(90, doses=[0]), patients(2, doses=[1, 2, 3])]).iloc[:, :3]
    return read(again(rows.assign(x=identifiers("codes", len(rows))), count))


@fault(0, 40, 0, 5, 30)
def ties_of_a_measurement_that_follows_the_dose(count, words):
    rows = patients()
    x = (20 * rows.dose + np.random.default_rng(1).uniform(0, 32, 160)).round(4).astype(str)
    rows["x"] = [*x[: 160 - words], *identifiers("words", words)]
    return read(again(rows, count))


@fault(0, 8, "site", "study", "ward")
def repeats_of_numbers_within(count, place):
    rows = patients().assign(**{place: lambda rows: rows.index % 8})
    return read(again(rows.assign(x=rows.groupby(place).cumcount() + 1), count))


@fault(20, 60)
def sites_that_number_their_own_patients(count, _):
    rows = patients().assign(site=lambda rows: rows.index % count)
    return read(again(rows.assign(x=rows.groupby("site").cumcount() + 1), 12))


@fault(0, 2, "no other column", "visit", "stage")
def repeats_of_a_named_id(count, apart):
    rows = patients().assign(patient=lambda rows: rows.index, visit=1)
    rows = again(rows, count)
    rows.loc[160:, apart] = 2
    return read(rows.dropna(axis=1))


@fault(3, 7)
def values_of_a_named_id(count, _):
    rows = patients()
    return read(
        rows.assign(
            id=np.minimum(rows.dose + 4 * (rows.index % 2) * (rows.dose < count - 4), count - 1)
        )
    )


@fault(0, 40, 2, 1, 0.5, 0.1, 0.001)
def rows_pasted_in_their_order(count, step):
    rows = patients(30)
    rows["response"] = (rows.response / step).round()
    return read(pd.concat([rows, rows.head(count)]))


@fault(0, 160, 0.1, 0.02, 0.005, 0.00001)
def rows_pasted_in_another_order(count, step):
    rows = patients().assign(response=np.random.default_rng(2).normal(size=160))
    rows["response"] = (rows.response / step).round()
    return read(pd.concat([rows, rows.head(count).sample(frac=1, random_state=1)]))


@fault(2, 10)
def values_that_are_pasted_four_times(count, _):
    rows = patients()
    return read(pd.concat([rows, *[rows[rows.dose == 1].head(count)] * 3]).sort_values("response"))


@fault(10, 24)
def responses_that_all_come_in_pairs(count, _):
    rows = pd.DataFrame(
        {"stage": 1, "dose": np.arange(count) % 4, "response": np.arange(count) // 4}
    )
    return read(pd.concat([rows, rows]).sort_values(["dose", "response"]))


@fault(0, 7)
def falls_in_a_sorted_run_that_comes_twice(count, _):
    run = np.arange(8.0)
    run[: count + 1] = run[count::-1]
    rows = patients(3, seed=2).assign(response=lambda rows: rows.response + 20)
    twice = pd.DataFrame({"stage": 1, "dose": 1, "response": 20 + run / 7})
    return read(pd.concat([twice, rows, twice]))
