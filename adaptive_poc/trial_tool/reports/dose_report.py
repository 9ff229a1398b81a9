"""The parts of a trial's report that lead from the signal to a dose."""

import numpy as np
import pandas as pd

from adaptive_poc.core.summary import fixed
from adaptive_poc.publishing.display import Shown, heading, say, small_print, table, together
from adaptive_poc.publishing.output import Section
from adaptive_poc.trial_tool.reports import trial_tables as tables
from adaptive_poc.trial_tool.reports.endpoint_words import level_caveat
from adaptive_poc.trial_tool.reports.naming import Naming
from adaptive_poc.trial_tool.reports.scale_words import worded
from adaptive_poc.trial_tool.results.disagreements import disagreements
from adaptive_poc.trial_tool.results.result import TrialResult

_NO_TEST = "They are not the design's test, so they prove no benefit."


def _effects_table(result: TrialResult) -> pd.DataFrame:
    """Each active dose's limits and verdict, and then what each stage alone found."""
    design, effects, stage2 = result.design, result.dose_effects, result.stage2
    assert effects
    digits = tables.response_digits(result.stage1)

    def text(benefit: float) -> str:
        return tables.effect_text(design, benefit, digits)

    def limits(lower: float, upper: float) -> str:
        ends = sorted([lower, upper], key=lambda end: design.scale.reported(end, design.sign))
        return "none" if np.isnan(lower) else " to ".join(map(text, ends))

    def own(benefit: float, error: float) -> str:
        decimals = worded(design.scale).benefit_digits(digits)
        return "none" if np.isnan(benefit) else f"{text(benefit)} ({fixed(error, decimals)})"

    columns = {
        tables.effect_name(design): list(map(text, effects.estimate)),
        f"{100 * effects.level:g}% limits": list(map(limits, effects.lower, effects.upper)),
        "Stage 1 (SE)": list(map(own, effects.stage1, effects.stage1_se)),
    }
    frame = pd.DataFrame(columns, pd.Index([f"{dose:g}" for dose in effects.doses], name="Dose"))
    if stage2:
        second = list(map(own, effects.stage2, effects.stage2_se))
        frame["Stage 2 (SE)"] = np.where(np.isin(effects.doses, stage2.doses), second, "dropped")
    if result.dose_claims:
        verdicts = tables.claims_table(result)["Shown to work"]
        frame.insert(2, "Shown to work", verdicts.reindex(frame.index, fill_value="not tested"))
    return frame


def effects(result: TrialResult, naming: Naming | None = None) -> Shown:
    """The table of the doses' effects, and under it what holds for them."""
    design, frame = result.design, _effects_table(result)
    assert result.dose_effects
    caption = "Each dose against placebo."
    if naming:
        frame = naming.table(frame)
        caption = f"Each dose against placebo in {naming.response}; {naming.direction}."
    is_unclaimed = result.reject is False and not result.dose_claims
    best = ", but not for one that is picked for looking best" * (len(frame) > 1)
    notes = [
        f"The limits hold for each dose taken alone{level_caveat(design)}{best}.",
        *disagreements(result),
        _NO_TEST if is_unclaimed and np.any(result.dose_effects.lower > 0) else "",
        worded(design.scale).error_remark,
    ]
    return together(table(frame, caption), small_print(" ".join(filter(None, notes))))


def cost_of_stopping(result: TrialResult) -> Shown:
    """What a stop for efficacy leaves unknown."""
    design = result.design
    wider = np.sqrt(design.fraction) + np.sqrt((1 - design.fraction) * design.ratio)
    return say(
        f"The doses' limits are about {wider:.1f} times as wide as Stage 2 would have left them, "
        "or more. The estimates of a trial that stops early tend to overstate the benefit.",
        lead="What stopping costs.",
    )


def details(result: TrialResult, naming: Naming) -> Section:
    """How the claims, the curve and the target dose come about."""
    design = result.design
    if result.dose_claims or result.dose_response:
        yield heading("The doses and the curve")
        yield say("These methods are this software's, and are not peer reviewed.")
    if result.dose_claims:
        caption = (
            f"The doses' closed test. The chance of any false claim, or of any bound that is too "
            f"high, is at most {design.alpha:g}{level_caveat(design)}. Quote the bound for the "
            "dose that looks best."
        )
        yield table(naming.table(tables.claims_table(result)), caption)
    if result.dose_response:
        scale = worded(design.scale).fit_remark
        stages = "both stages" if result.stage2 else "Stage 1"
        caption = f"The models, fitted to {stages}{scale}. The curve is their weighted average."
        yield table(tables.curve_table(result), caption)
