"""The layout of results.json."""

import platform
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from adaptive_poc.core.models import FAMILIES
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.methods.adaptation import Source
from adaptive_poc.methods.combination import ACROSS
from adaptive_poc.methods.gmct import WITHIN, GMCTResult
from adaptive_poc.trial_tool.doses.curve import DoseResponse
from adaptive_poc.trial_tool.doses.target_dose import DoseIntervals
from adaptive_poc.trial_tool.reading.data import TrialData
from adaptive_poc.trial_tool.records.design_file import FORMAT_VERSION, design_record
from adaptive_poc.trial_tool.records.fingerprint import design_sha256
from adaptive_poc.trial_tool.results.result import Stage2Design, TrialResult
from adaptive_poc.trial_tool.results.trail import Trail
from adaptive_poc.trials.design import Design

_AS_RELEASED = {Source.LINEAR: Source.ORIGINAL, Source.BOUNDED: Source.FIT}
_version = cache(version)  # reading a package's metadata is slow


def versions() -> dict[str, str]:
    """The software that the numbers came from."""
    packages = ("adaptive-poc", "numpy", "scipy", "pandas")
    return {**{name: _version(name) for name in packages}, "python": platform.python_version()}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _sources(second: Stage2Design | None) -> dict[str, list[str]]:
    """Where the contrasts come from. The key of the first release keeps its three values."""
    sources = second.sources if second else ()
    return {
        "sources": [_AS_RELEASED.get(source, source).name.lower() for source in sources],
        "contrast_sources": [source.name.lower() for source in sources],
    }


def _stage_record(design: Design, stage: Stage, tests: GMCTResult) -> dict[str, Any]:
    record: dict[str, Any] = {
        "doses": stage.doses,
        "n": stage.n if stage.counted else None,
        "means": design.sign * stage.means,
        "sd": stage.sd,
        "df": stage.df,
        "contrasts": design.sign * tests.contrasts,
        "statistics": tests.statistics,
        "p": tests.p,
        "se": stage.standard_errors,
    }
    if design.scale.is_ratio:
        record["rates"] = design.scale.inverse(design.sign * stage.means)
        record["events"] = stage.tally and stage.tally.events
    return record | ({"dispersion": stage.dispersion} if design.endpoint == "count" else {})


def _choice(stage2: Groups | None) -> dict[str, Any]:
    return {
        "stop": not stage2,
        "doses": stage2.doses if stage2 else [],
        "n": stage2.n if stage2 else [],
    }


def _adaptation_record(result: TrialResult) -> dict[str, Any]:
    design, planned = result.design, result.planned
    record: dict[str, Any] = {
        **_choice(planned.groups if planned else None),
        **_sources(planned),
        "contrasts": design.sign * planned.contrasts if planned else [],
        "negative_slope": result.models.negative_slope,
    }
    if result.rule and not result.selection.stop and (design.futility_power or design.resize_power):
        record["conditional_power"] = result.rule.conditional_power
    return record


def _amct_records(result: TrialResult) -> dict[str, Any]:
    records = {}
    for name, interim in result.interim_amct.items():
        steps = vars(interim) | (vars(result.amct[name]) if result.amct else {})
        records[name] = {key: value for key, value in steps.items() if value is not None}
    if "amct" in records:
        records["amct"]["sigma"] = result.design.sigma or result.stage1.sd
    return records


def _curve_record(
    result: TrialResult, curve: DoseResponse, intervals: DoseIntervals | None
) -> dict[str, Any]:
    effect = result.design.relevant_benefit
    models = [
        {
            "name": fit.model.name,
            "weight": curve.weights[i],
            "coefficients": result.design.sign * np.array(fit.coefficients),
            **dict(zip(FAMILIES[fit.model.family].parameters, fit.estimates, strict=False)),
            "target_dose": effect and curve.alone(i).target_dose(effect),
        }
        for i, fit in enumerate(curve.fits)
    ]
    record: dict[str, Any] = {
        "models": models,
        "doses": curve.grid,
        "benefit": curve.benefit(curve.grid),
        "target_dose": result.target_dose,
    }
    if intervals:
        record["intervals"] = {k: v for k, v in vars(intervals).items() if k != "doses"}
    return record


def _input_record(data: TrialData) -> dict[str, Any]:
    return {
        "name": data.name,
        "sha256": data.sha256,
        "covariates": data.covariates,
        "missing": [{"stage": s, "dose": d, "n": n} for (s, d), n in data.missing.items()],
        "rows": dict(data.rows),
        "stage_file": dict(data.stage_file) or None,
        "reading": asdict(data.reading),
    }


def _trail_record(trail: Trail) -> dict[str, Any]:
    changes = {key: [c._asdict() for c in getattr(trail, key)] for key in ("design", "stage1")}
    decision = {"then": trail.decision.then, "now": trail.decision.now}
    return vars(trail) | changes | {"decision": decision, "unchanged": trail.unchanged}


def trial_record(
    result: TrialResult, data: TrialData | None, intervals: DoseIntervals | None = None
) -> dict[str, Any]:
    """The content of results.json, as plain values. What is not finite becomes ``None``."""
    design = result.design
    record: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "design": design_record(design),
        "design_sha256": design_sha256(design),
        "versions": versions(),
        "stage1": _stage_record(design, result.stage1, result.gmct1),
        "adaptation": _adaptation_record(result),
        "agmct_conditional_error": {
            within: {across: result.conditional_error(within, across) for across in ACROSS}
            for within in WITHIN
        },
    }
    if result.stage1.covariance is not None:  # with which a later analysis refits the models
        record["stage1"]["covariance"] = result.stage1.sd**2 * result.stage1.covariance
    if result.stage2 and result.gmct2 and result.actual:
        record["stage2"] = _stage_record(design, result.stage2, result.gmct2)
        record["stage2"] |= _sources(result.actual)
    for (within, across), outcome in result.agmct.items():
        record.setdefault("agmct", {}).setdefault(within, {})[across] = vars(outcome)
    if result.efficacy:
        record["efficacy"] = vars(result.efficacy)
    record |= _amct_records(result)
    if result.reject is not None:
        record["decision"] = {"test": design.primary.test, "reject": result.reject}
        if result.benefit is not None:
            record["decision"]["benefit"] = result.benefit
        if result.rests_on_harm:
            record["decision"]["rests_on_harm"] = True
    if result.dose_effects:
        record["dose_effects"] = vars(result.dose_effects)
    if result.dose_claims:
        record["dose_claims"] = vars(result.dose_claims)
    if result.dose_response:
        intervals = intervals or result.intervals
        record["dose_response"] = _curve_record(result, result.dose_response, intervals)
    if data:
        record["input"] = _input_record(data.as_analysed(result.stage2))
    if committee := result.committee:
        chosen = record["adaptation"]
        record["committee"] = {
            "doses": chosen["doses"][1:],
            "stop": chosen["stop"],
            "reason": committee.reason,
            "rule": _choice(committee.by_rule),
        }
    if result.trail:
        record["interim"] = _trail_record(result.trail)
    record["left_out"] = result.left_out
    record["warnings"] = result.warnings
    record["serious_warnings"] = result.serious_warnings
    kept = ("code", "serious", "text", "accepted")
    record["checks"] = [{name: getattr(found, name) for name in kept} for found in result.checks]
    return _plain(record)
