"""A report's main tables as numbers, for a spreadsheet."""

import numpy as np
import pandas as pd

from adaptive_poc.files.writing import csv_bytes
from adaptive_poc.trial_tool.reading.data import TrialData
from adaptive_poc.trial_tool.reports.naming import Naming
from adaptive_poc.trial_tool.reports.patients import patient_counts
from adaptive_poc.trial_tool.reports.scale_words import worded
from adaptive_poc.trial_tool.reports.trial_tables import every_test, mean_name
from adaptive_poc.trial_tool.results.result import TrialResult
from adaptive_poc.trials.words import arm, test_name


def _groups(result: TrialResult) -> pd.DataFrame:
    design, parts = result.design, []
    for number, stage in enumerate(result.stages, 1):
        columns = {
            "stage": number,
            "dose": stage.doses,
            "patients": stage.n if stage.counted else None,
            "events": stage.tally.events if stage.tally else None,
            "measure": mean_name(stage, design.scale),
            "estimate": design.scale.inverse(design.sign * stage.means),
            "se": stage.standard_errors,
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts)


def _doses(result: TrialResult, naming: Naming) -> pd.DataFrame:
    design, effects, claims = result.design, result.dose_effects, result.dose_claims
    if effects is None:
        return pd.DataFrame()

    def reported(benefit: np.ndarray) -> np.ndarray:
        return design.scale.reported(benefit, design.sign)

    lower, upper = np.sort([reported(effects.lower), reported(effects.upper)], axis=0)
    columns = {
        "dose": effects.doses,
        "measure": f"{worded(design.scale).benefit_name}; {naming.direction}",
        "estimate": reported(effects.estimate),
        "lower": lower,
        "upper": upper,
        "level": effects.level,
    }
    frame = pd.DataFrame(columns)
    if claims:
        tested = {
            "dose": claims.doses,
            "shown_to_work": claims.reject,
            "adjusted_p": np.where(claims.untested, np.nan, claims.p),
            "simultaneous_bound": reported(claims.lower_bound),
        }
        frame = frame.merge(pd.DataFrame(tested), how="left", on="dose")
    return frame.replace([np.inf, -np.inf], np.nan)


def _tests(result: TrialResult) -> pd.DataFrame:
    rows = []
    for i, test in enumerate(every_test(result) if result.stage2 else []):
        outcome = result.outcome(test)
        p = np.nan if outcome.p is None else float(outcome.p)
        rows.append((test_name(test), "supplementary" if i else "primary", p, bool(outcome.reject)))
    return pd.DataFrame(rows, columns=["test", "role", "p", "rejects"])


def csv_files(result: TrialResult, data: TrialData, naming: Naming) -> dict[str, bytes | None]:
    """By name, each table's file; ``None`` for one that this analysis does not have."""
    tables = {
        "patients": patient_counts(data).reset_index(),
        "groups": _groups(result),
        "doses": _doses(result, naming),
        "tests": _tests(result),
    }
    for name, frame in tables.items():
        if "dose" in frame:
            arms = [arm(dose, data.dose_unit) for dose in frame.dose]
            frame.insert(frame.columns.get_loc("dose") + 1, "arm", arms)
        if name != "patients":
            frame.insert(0, "response", naming.response)
    return {
        f"report_{name}.csv": None if frame.empty else csv_bytes(frame, rounded=False)
        for name, frame in tables.items()
    }
