"""The tables and sentences that describe one trial."""

from typing import Any

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array, Model
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.endpoints.scales import MEANS, Scale
from adaptive_poc.methods.adaptation import DoseSelection
from adaptive_poc.methods.combination import ACROSS
from adaptive_poc.methods.gmct import WITHIN
from adaptive_poc.publishing.model_tables import by_model, estimates_table
from adaptive_poc.trial_tool.records.fingerprint import design_sha256
from adaptive_poc.trial_tool.records.record import versions
from adaptive_poc.trial_tool.reports.scale_words import worded
from adaptive_poc.trial_tool.results.result import TrialResult
from adaptive_poc.trials.design import Design, Primary
from adaptive_poc.trials.words import LABELS, p_text, test_name


def dose_labels(groups: Groups) -> list[str]:
    return [f"Dose {dose:g}" for dose in groups.doses]


def sizes(groups: Groups) -> str:
    return ", ".join(map(str, groups.n))


def response_digits(stage: Stage) -> int:
    """Enough decimals for the response's scale: three digits of its standard deviation."""
    return max(0, 2 - int(np.floor(np.log10(stage.patient_sd))))


def mean_name(stage: Stage, scale: Scale, correction: str = "corrected") -> str:
    """What a stage's estimates are."""
    adjusted = stage.covariance is not None and not scale.from_model
    name = f"Adjusted {scale.mean.lower()}" if adjusted else scale.mean
    return f"{name}, {correction}" if stage.tally and stage.tally.edge.any() else name


def group_table(
    stage: Stage, sign: int = 1, scale: Scale = MEANS, correction: str = "corrected"
) -> pd.DataFrame:
    """Each group's size and mean, or its event rate. A rate with a ``correction`` is named so."""
    columns = {"Patients": stage.n} if stage.counted else {}
    if stage.tally:
        columns["Events"] = stage.tally.events.astype(int)
        if stage.tally.edge.any() and stage.tally.patients is not None:
            columns["Observed rate"] = stage.tally.events / stage.tally.patients
    columns[mean_name(stage, scale, correction)] = scale.inverse(sign * stage.means)
    if scale.from_model:
        columns["Standard error"] = stage.weights**-0.5
    return pd.DataFrame(columns, pd.Index([f"{dose:g}" for dose in stage.doses], name="Dose"))


def dose_rule_table(
    stage: Stage, selection: DoseSelection, sign: int = 1, scale: Scale = MEANS
) -> pd.DataFrame:
    """Which doses go on, and why."""
    reasons, stage = ["placebo is always kept"], stage.evened
    for i in range(1, len(stage.doses)):
        j = 0 if selection.below_placebo[i] else selection.compared_with[i]
        lead = stage.means[i] - stage.means[j]
        other = f"dose {stage.doses[j]:g}, the last one kept" if j else "placebo"
        if abs(lead) <= stage.rounding:
            reason = f"tied with {other}"
        else:
            comparison = f"{'better' if lead > 0 else 'worse'} than {other}"
            reason = worded(scale).comparison_text(comparison, lead, sign, response_digits(stage))
        if selection.capped is not None and selection.capped[i]:
            reason += "; but max_doses leaves room only for better ones"
        elif lead <= stage.rounding and selection.kept[i]:
            reason += "; within the threshold"
        reasons.append(reason)
    groups = group_table(stage, sign, scale, "as the rule compares it")
    return groups.assign(Kept=selection.kept, Why=reasons)


def effect_text(design: Design, benefit: float, digits: int) -> str:
    """A benefit, or the ratio that it amounts to."""
    return (
        "none"
        if np.isnan(benefit)
        else worded(design.scale).benefit_text(benefit, design.sign, digits)
    )


def effect_name(design: Design) -> str:
    return worded(design.scale).benefit_name


def claims_table(result: TrialResult) -> pd.DataFrame:
    """Each active dose's bound, p-value and verdict."""
    design, claims = result.design, result.dose_claims
    assert claims
    digits = response_digits(result.stage1)
    bound = worded(design.scale).bound_name(design.sign)
    p_values = np.where(claims.untested, claims.untested_text, list(map(p_text, claims.p)))
    unshown = np.where(claims.untested & bool(result.stage2), "no: not in Stage 2", "no")
    columns = {
        bound: [effect_text(design, value, digits) for value in claims.lower_bound],
        "Adjusted p-value": p_values,
        "Shown to work": np.where(claims.reject, "yes", unshown),
    }
    return pd.DataFrame(columns, pd.Index([f"{dose:g}" for dose in claims.doses], name="Dose"))


def curve_table(result: TrialResult) -> pd.DataFrame:
    """Each model's fit to both stages, with its weight and its own target dose."""
    curve, effect = result.dose_response, result.design.relevant_benefit
    assert curve
    frame = estimates_table(curve.fits, result.design.sign).assign(Weight=curve.weights)
    if effect:
        targets = [curve.alone(i).target_dose(effect) for i in range(len(frame))]
        frame["Target dose"] = ["not reached" if np.isnan(d) else f"{d:.3g}" for d in targets]
    return frame


def contrast_table(design: Design, groups: Groups, contrasts: Array) -> pd.DataFrame:
    """Contrasts, signed so that a positive contrast of the means is a benefit."""
    return by_model(design.sign * contrasts, design.names, dose_labels(groups))


def every_test(result: TrialResult) -> list[Primary]:
    """Every test that applies, the primary one first."""
    tests = [Primary("agmct", within, across) for within in WITHIN for across in ACROSS]
    tests += [Primary(name) for name in result.interim_amct]
    return sorted(tests, key=lambda test: test_name(test) != test_name(result.design.primary))


def efficacy_text(design: Design) -> str:
    """The thresholds of a design that can stop for efficacy."""
    stop, rule = design.primary.efficacy_stop, design.combination(design.primary.across)
    source = f" ({LABELS[stop]} spending)" if isinstance(stop, str) else ""
    return (
        f"Stage 1's p-value is at most {rule.stage1_level:.6g}{source}; otherwise the "
        f"combination's unadjusted p-value must be at most {rule.final_level:.6g}"
    )


def _options(design: Design) -> dict[str, Any]:
    """The rows of the design's table that only some designs have."""
    names, limits = design.columns, design.n_stage2_limits
    kept = [f"{name} = {' or '.join(map(repr, values))}" for name, values in design.rows.items()]
    return {
        "Endpoint": design.endpoint,
        "Test of events": design.scale.is_ratio and design.event_test,
        "Efficacy stop": design.stage1_level and efficacy_text(design),
        "Reserve doses": ", ".join(f"{dose:g}" for dose in design.reserve_doses),
        "Contrasts": design.contrast_kind,
        "Allocation": " : ".join(f"{ratio:g}" for ratio in design.allocation or ()),
        "Most active doses in Stage 2": design.max_doses and str(design.max_doses),
        "Futility stop": design.futility_power
        and f"conditional power below {design.futility_power:g}",
        "Size of Stage 2": limits
        and f"{limits[0]} to {limits[1]}, for conditional power {design.resize_power:g}",
        "Expected dropout": design.expected_dropout and f"{design.expected_dropout:g}",
        "Patients on dropped doses": design.drops_doses and f"{design.dropped_doses}d",
        "Relevant effect": design.relevant_effect and f"{design.relevant_effect:g}",
        "Relevant ratio": design.relevant_ratio and f"{design.relevant_ratio:g}",
        "Rows kept": "; ".join(kept),
        "Arms": "; ".join(f"{arm}: {dose}" for arm, dose in design.arms.items()),
        "Codes for a missing response": ", ".join(map(str, names.missing)),
        "Patients in a row": names.frequency,
        "Missing covariates": names.missing_covariates == "omit" and "those patients are left out",
        "Estimates": names.differences and "differences from placebo",
        "Stage 1": names.stage_cutoff is not None and f"{names.stage} up to {names.stage_cutoff}",
    }


def _model_text(model: Model) -> str:
    parts = [f"{key}={value:g}" for key, value in model.parameters.items()]
    parts += [f"fallback {model.fallback}"] if model.fallback else []
    return f"{model.name} ({', '.join([model.family, *parts])})"


def design_table(design: Design) -> pd.DataFrame:
    """The design, in full."""
    delta = "one standard error" if design.delta == "se" else f"{design.delta:g}"
    repeat = "the same group sizes"
    if design.ratio != 1:
        repeat = f"its group sizes and its weight multiplied by {design.ratio:.3g}"
    rows = {
        "Doses": f"{', '.join(f'{d:g}' for d in design.doses)} {design.dose_unit or ''}".strip(),
        "Planned patients": f"{design.n_stage1} in Stage 1 and {design.n_stage2} in Stage 2",
        "Most patients": design.n_stage2_limits and f"{design.max_patients}, without overrun",
        "Level": f"{design.alpha:g}, one-sided",
        "Better response": "higher" if design.sign > 0 else "lower",
        "Standard deviation": f"known, {design.sigma:g}" if design.sigma else "estimated",
        "Primary test": test_name(design.primary),
        "Stage 1's weight": f"{design.fraction:.3g}",
        "Base test of the AMCT": f"Stage 2 repeats Stage 1's doses and contrasts, with {repeat}",
        "Model refitting": design.fit,
        "Threshold for dropping a dose": delta,
        "Covariates": ", ".join(design.columns.covariates),
    }
    if not design.kind.has_plain_means:
        del rows["Standard deviation"]
    del rows["Base test of the AMCT" if design.primary.test == "agmct" else "Stage 1's weight"]
    rows = {name: value for name, value in (rows | _options(design)).items() if value}
    rows["Models"] = "; ".join(map(_model_text, design.models))
    rows["Fingerprint (SHA-256)"] = design_sha256(design)
    return pd.DataFrame(rows.items(), columns=["Item", "Value"])


def software() -> str:
    return ", ".join(f"{name} {version}" for name, version in versions().items())
