"""The tables and sentences that describe one trial."""

import numpy as np
import pandas as pd

from adaptive_poc.core.models import FAMILIES, Array
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.files.results import versions
from adaptive_poc.methods.adaptation import AdaptedModels, DoseSelection
from adaptive_poc.methods.amct import AMCTResult
from adaptive_poc.methods.gmct import ACROSS, WITHIN, Combination, GMCTResult
from adaptive_poc.reports.display import LABELS, fixed, p_text
from adaptive_poc.trials.design import Design, Primary
from adaptive_poc.trials.result import TrialResult, describe


def dose_labels(groups: Groups) -> list[str]:
    return [f"Dose {dose:g}" for dose in groups.doses]


def sizes(groups: Groups) -> str:
    return ", ".join(map(str, groups.n))


def by_model(values: Array, names: list[str], columns: list[str]) -> pd.DataFrame:
    """An array with one row per model."""
    return pd.DataFrame(values, pd.Index(names, name="Model"), columns)


def response_digits(stage: Stage) -> int:
    """Enough decimals for the response's scale: three digits of its standard deviation."""
    return max(0, 2 - int(np.floor(np.log10(stage.sd))))


def group_table(stage: Stage, sign: int = 1) -> pd.DataFrame:
    mean = "Mean" if stage.covariance is None else "Adjusted mean"
    doses = pd.Index([f"{dose:g}" for dose in stage.doses], name="Dose")
    return pd.DataFrame({"Patients": stage.n, mean: sign * stage.means}, doses)


def dose_rule_table(stage: Stage, selection: DoseSelection, sign: int = 1) -> pd.DataFrame:
    """Which doses go on, and why."""
    reasons = ["placebo is always kept"]
    for i in range(1, len(stage.doses)):
        j = 0 if selection.below_placebo[i] else selection.compared_with[i]
        lead = stage.means[i] - stage.means[j]
        gap = f"{fixed(abs(lead), response_digits(stage))} {'better' if lead > 0 else 'worse'}"
        other = f"dose {stage.doses[j]:g}, the last one kept" if j else "placebo"
        allowed = "; within the threshold" if lead <= 0 and selection.kept[i] else ""
        reasons.append(f"{gap} than {other}{allowed}")
    return group_table(stage, sign).assign(Kept=selection.kept, Why=reasons)


def _listed(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}".replace("-", "−") for name, value in values.items())


def fit_table(models: AdaptedModels, sign: int = 1) -> pd.DataFrame:
    """Each model's estimates, on the response's own scale."""
    rows = []
    for fit in models.fits:
        slopes = ["dose", "dose²"] if len(fit.coefficients) == 3 else ["emax"]
        slopes = ["slope"] if fit.model.family.startswith("linear") else slopes
        values = dict(zip(["e0", *slopes], sign * np.array(fit.coefficients), strict=True))
        values |= zip(FAMILIES[fit.model.family].parameters, fit.estimates, strict=False)
        rows.append(_listed(values) if fit.converged else "the fit did not converge")
    return by_model(np.array(rows), [model.name for model in models.models], ["Estimates"])


def contrast_table(design: Design, groups: Groups, contrasts: Array) -> pd.DataFrame:
    """Contrasts, signed so that a positive contrast of the means is a benefit."""
    return by_model(design.sign * contrasts, design.names, dose_labels(groups))


def stage_p_values(tests: GMCTResult) -> str:
    return ", ".join(f"{LABELS[within]} {p_text(p.item())}" for within, p in tests.p.items())


def test_name(test: Primary) -> str:
    if test.test != "agmct":
        return LABELS[test.test]
    within, across = (LABELS[key].replace("Inv", "inv") for key in (test.within, test.across))
    return f"AGMCT ({within} within stages, {across} across)"


def _tests(result: TrialResult) -> list[Primary]:
    """Every test that applies, the primary one first."""
    tests = [Primary("agmct", within, across) for within in WITHIN for across in ACROSS]
    tests += [Primary(name) for name in result.interim_amct]
    return sorted(tests, key=lambda test: test_name(test) != test_name(result.design.primary))


def _evidence(outcome: Combination | AMCTResult) -> str:
    if isinstance(outcome, Combination):
        p = p_text(float(outcome.p))
        return f"p {p}" if p.startswith("<") else f"p = {p}"
    largest, critical = fixed(outcome.statistics.max()), fixed(float(outcome.critical_value))
    return f"largest statistic {largest} against the critical value {critical}"


def decision(result: TrialResult) -> tuple[str, str]:
    """The outcome in plain words, and what it rests on."""
    design = result.design
    if result.stage2 is not None:
        verb = "rejects" if result.reject else "does not reject"
        return (
            f"The trial {'shows' if result.reject else 'does not show'} a dose-response signal.",
            f"The pre-specified primary test, the {test_name(design.primary)}, {verb} the "
            f"hypothesis of no dose response at the one-sided level {design.alpha:g}: "
            f"{_evidence(result.outcome(design.primary))}.",
        )
    if result.planned is None:
        return (
            "Stop the trial for futility.",
            "The pre-specified rule keeps no active dose, so no dose-response signal is shown.",
        )
    patients = describe(result.planned.groups)
    return "Continue to Stage 2.", f"The pre-specified rule gives these patients: {patients}."


def _test_table(result: TrialResult, columns: dict[str, list]) -> pd.DataFrame:
    names = pd.Index([test_name(test) for test in _tests(result)], name="Test")
    return pd.DataFrame(
        {"Role": ["primary"] + ["supplementary"] * (len(names) - 1)} | columns, names
    )


def final_tests(result: TrialResult) -> pd.DataFrame:
    outcomes = [result.outcome(test) for test in _tests(result)]
    evidence = [_evidence(outcome) for outcome in outcomes]
    return _test_table(result, {"Result": evidence, "Rejects": [bool(o.reject) for o in outcomes]})


def conditional_errors(result: TrialResult) -> pd.DataFrame:
    errors = [
        result.conditional_error(test.within, test.across)
        if test.test == "agmct"
        else result.interim_amct[test.test].conditional_error
        for test in _tests(result)
    ]
    return _test_table(result, {"Conditional error": [p_text(error) for error in errors]})


def amct_table(result: TrialResult) -> pd.DataFrame:
    """The AMCTs' critical values: for Stage 2 as it was run, or else as the rule gives it."""
    rows = {
        LABELS[name]: (
            interim.base_critical_value,
            p_text(interim.conditional_error),
            float(result.amct[name].critical_value)
            if result.amct
            else interim.planned_critical_value,
        )
        for name, interim in result.interim_amct.items()
    }
    columns = ["Base critical value", "Conditional error", "Adaptive critical value"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="Test"), columns)


def design_table(design: Design) -> pd.DataFrame:
    """The design, in full."""
    delta = "one standard error" if design.delta == "se" else f"{design.delta:g}"
    rows = {
        "Doses": f"{', '.join(f'{d:g}' for d in design.doses)} {design.dose_unit or ''}".strip(),
        "Planned patients": f"{design.n_stage1} in Stage 1 and {design.n_stage2} in Stage 2",
        "Level": f"{design.alpha:g}, one-sided",
        "Better response": "higher" if design.sign > 0 else "lower",
        "Standard deviation": f"known, {design.sigma:g}" if design.sigma else "estimated",
        "Primary test": test_name(design.primary),
        "Inverse normal weights": f"{np.sqrt(design.fraction):.3f} for Stage 1 and "
        f"{np.sqrt(1 - design.fraction):.3f} for Stage 2, from the planned sizes",
        "Base test of the AMCT": "Stage 2 repeats Stage 1's doses and contrasts, with groups "
        f"{design.ratio:.3g} times as large and that weight",
        "Model refitting": design.fit,
        "Threshold for dropping a dose": delta,
        "Covariates": ", ".join(design.columns.covariates) or "none",
    }
    for i, model in enumerate(design.models, 1):
        guess = ", ".join(f"{key} = {value:g}" for key, value in model.parameters.items())
        rows[f"Model {i}"] = f"{model.name} ({', '.join(filter(None, [model.family, guess]))})"
    return pd.DataFrame(rows.items(), columns=["Item", "Value"])


def software() -> str:
    return ", ".join(f"{name} {version}" for name, version in versions().items())
