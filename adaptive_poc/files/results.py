"""The layout of results.json."""

import platform
from importlib.metadata import version
from typing import Any

import numpy as np

from adaptive_poc.core.stage import Stage
from adaptive_poc.files.design_file import design_record
from adaptive_poc.files.trial_data import TrialData
from adaptive_poc.methods.adaptation import Source
from adaptive_poc.methods.gmct import ACROSS, WITHIN, GMCTResult
from adaptive_poc.trials.result import Stage2Design, TrialResult

FORMAT_VERSION = 1


def versions() -> dict[str, str]:
    """The software that the numbers came from."""
    packages = ("adaptive-poc", "numpy", "scipy", "pandas")
    return {**{name: version(name) for name in packages}, "python": platform.python_version()}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _sources(second: Stage2Design) -> list[str]:
    return [min(source, Source.ORIGINAL).name.lower() for source in second.sources]


def results_record(result: TrialResult, data: TrialData | None = None) -> dict[str, Any]:
    """The content of results.json.

    Means are on the response's own scale, and contrasts are signed so that a positive contrast of
    them is a benefit.
    """
    design, sign, planned = result.design, result.design.sign, result.planned

    def stage_record(stage: Stage, tests: GMCTResult) -> dict[str, Any]:
        return {
            "doses": stage.doses,
            "n": stage.n,
            "means": sign * stage.means,
            "sd": stage.sd,
            "df": stage.df,
            "contrasts": sign * tests.contrasts,
            "statistics": tests.statistics,
            "p": tests.p,
        }

    record: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "design": design_record(design),
        "versions": versions(),
        "stage1": stage_record(result.stage1, result.gmct1),
        "adaptation": {
            "stop": result.stop,
            "doses": planned.groups.doses if planned else [],
            "n": planned.groups.n if planned else [],
            "sources": _sources(planned) if planned else [],
            "contrasts": sign * planned.contrasts if planned else [],
            "negative_slope": result.models.negative_slope,
        },
        "agmct_conditional_error": {
            within: {across: result.conditional_error(within, across) for across in ACROSS}
            for within in WITHIN
        },
    }
    if result.stage2 and result.gmct2 and result.actual:
        record["stage2"] = stage_record(result.stage2, result.gmct2)
        record["stage2"]["sources"] = _sources(result.actual)
        record["agmct"] = {w: {a: vars(result.agmct[w, a]) for a in ACROSS} for w in WITHIN}
    for name, interim in result.interim_amct.items():
        steps = vars(interim) | (vars(result.amct[name]) if result.amct else {})
        record[name] = {key: value for key, value in steps.items() if value is not None}
    if "amct" in record:
        record["amct"]["sigma"] = design.sigma or result.stage1.sd
    if result.reject is not None:
        record["decision"] = {"test": design.primary.test, "reject": result.reject}
    if data:
        record["input"] = {
            "name": data.name,
            "sha256": data.sha256,
            "covariates": data.covariates,
            "missing": [{"stage": s, "dose": d, "n": n} for (s, d), n in data.missing.items()],
        }
    return _plain({**record, "left_out": result.left_out, "warnings": result.warnings})
