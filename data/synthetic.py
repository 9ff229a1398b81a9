"""Make the synthetic example trials. Run it from the project's folder to write them again."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from adaptive_poc import Groups, analyse, read_design

FOLDER = Path(__file__).parent
rng = np.random.default_rng(1)


def adam(stage: int, groups: Groups) -> pd.DataFrame:
    """Two visits a patient, an active comparator, and some patients without a final value."""
    arms = [f"Drug {dose:g} mg" if dose else "Placebo" for dose in groups.doses]
    dose = np.r_[np.repeat(groups.doses, groups.n), np.full(6, 40.0)]
    count = len(dose)
    start = np.datetime64("2024-01-08" if stage == 1 else "2024-07-15")
    patients = pd.DataFrame(
        {
            "USUBJID": [f"SYN-{stage}{i:03}" for i in rng.permutation(count) + 1],
            "SITEID": rng.choice([101, 102, 103], count),
            "RANDDT": start + rng.integers(0, 160, count),
            "TRT01P": [*np.repeat(arms, groups.n), *["Comparator"] * 6],
            "PARAMCD": "SCORE",
            "BASE": rng.normal(24, 4, count).round(),
        }
    )
    visits = []
    for visit, share in {"Week 12": 0.6, "Week 24": 1.0}.items():
        mean = -2 - 5 * share * dose / (15 + dose) - 0.4 * (patients.BASE - 24)
        change = rng.normal(mean, 4).round()
        change[rng.random(count) < 0.05 * share] = np.nan
        visits.append(patients.assign(AVISIT=visit, AVAL=patients.BASE + change, CHG=change))
    return pd.concat(visits).assign(ANL01FL="Y").sort_values(["USUBJID", "AVISIT"])


def binary(stage: int, groups: Groups) -> pd.DataFrame:
    events = rng.binomial(groups.n, expit(-1.4 + 1.3 * groups.doses / (15 + groups.doses)))
    return pd.DataFrame({"stage": stage, "dose": groups.doses, "n": groups.n, "events": events})


def estimates(stage: int, groups: Groups) -> pd.DataFrame:
    """What a model with a covariate would export: correlated means."""
    covariance = (np.diag(0.05 / groups.n) + 0.0001).round(6)
    truth = 0.02 + 0.16 * groups.doses / (15 + groups.doses)
    mean = truth + np.linalg.cholesky(covariance) @ rng.standard_normal(len(truth))
    rows = {"stage": stage, "dose": groups.doses, "n": groups.n, "mean": mean.round(4)}
    rows |= {"se": np.sqrt(np.diag(covariance)).round(5), "df": groups.df - 1}
    return pd.DataFrame(rows | {f"cov{i}": column for i, column in enumerate(covariance, 1)})


def guide(stage: int, groups: Groups) -> pd.DataFrame:
    """A change in pain, which a tenth of the patients do not report."""
    dose = np.repeat(groups.doses, groups.n)
    change = rng.normal(-1 - 1.2 * dose / (20 + dose), 2).round(1)
    change[rng.random(len(dose)) < 0.1] = np.nan
    patient = [f"P{stage}{i:03}" for i in rng.permutation(len(dose)) + 1]
    rows = {"patient": patient, "stage": stage, "dose": dose, "pain_change": change}
    return pd.DataFrame(rows).sort_values("patient")


def visits(stage: int, groups: Groups, prefix: str) -> pd.DataFrame:
    """The guide's patients, each with a row for the baseline and one for Week 12."""
    last = guide(stage, groups).assign(visit="Week 12")
    last["patient"] = prefix + last.patient.str[1:]
    both = pd.concat([last.assign(visit="Baseline", pain_change=np.nan), last])
    return both.sort_values(["patient", "visit"])[
        ["patient", "stage", "dose", "visit", "pain_change"]
    ]


def save(name: str, rows: pd.DataFrame) -> None:
    rows.to_csv(FOLDER / f"example_{name}.csv", index=False, float_format="%g", lineterminator="\n")


def write(name: str, draw: Callable[[int, Groups], pd.DataFrame]) -> None:
    """Stage 1 as planned, and Stage 2 as the design's rule then gives it."""
    design = read_design(FOLDER / f"example_{name}.toml")
    first = draw(1, design.groups(design.n_stage1))
    planned = analyse(first, design).planned
    assert planned
    save(name, pd.concat([first, draw(2, planned.groups)]))
    if draw is guide:
        save(f"{name}_interim", first)


def write_recruiting(late: int = 6, overrun: int = 40, early: int = 8) -> None:
    """A trial whose interim lacks some of Stage 1's last visits, and has some of Stage 2's."""
    design = read_design(FOLDER / "example_recruiting.toml")
    first = visits(1, design.groups(design.n_stage1), "A")
    ahead = visits(2, design.groups(overrun), "B")
    waiting = [*first.patient.unique()[-late:], *ahead.patient.unique()[early:]]
    so_far = pd.concat([first, ahead])
    interim = so_far[~so_far.patient.isin(waiting) | (so_far.visit == "Baseline")]
    accept = {"in_follow_up": "The interim does not wait for them"}
    planned = analyse(interim, design, accept=accept, look="interim").planned
    assert planned
    doses = planned.groups.doses
    more = planned.groups.n - design.groups(overrun).n[np.isin(design.doses, doses)]
    save("recruiting_interim", interim)
    save("recruiting", pd.concat([so_far, visits(2, Groups(doses, more), "C")]))


if __name__ == "__main__":
    for each in (adam, binary, estimates, guide):
        write(each.__name__, each)
    write_recruiting()
