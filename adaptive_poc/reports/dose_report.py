"""The parts of a trial's report that lead from the signal to a dose."""

import numpy as np
import pandas as pd

from adaptive_poc.core.summary import fixed
from adaptive_poc.reports import trial_tables as tables
from adaptive_poc.reports.display import Shown, heading, say, small_print, table, together
from adaptive_poc.reports.naming import Naming
from adaptive_poc.reports.output import Section
from adaptive_poc.trials.disagreements import disagreements
from adaptive_poc.trials.result import TrialResult

# The least coverage, in percent, that notebook 07 measures for the 90% limits of the dose with the
# best estimate, by the number of active doses. A test holds the two together.
BEST_DOSE_COVERAGE = {4: 88, 8: 80}
OURS = (
    "The methods for single doses and for the curve are this software's addition to the paper, and "
    "are not peer reviewed."
)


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
        decimals = design.scale.benefit_digits(digits)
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
        verdicts = tables.claims_table(result)["Shown to work"].str.partition(":")[0]
        frame.insert(2, "Shown to work", verdicts.reindex(frame.index, fill_value="not tested"))
    return frame


def _best_dose(result: TrialResult) -> str:
    """What holds for the dose that a reader picks out."""
    few, many = BEST_DOSE_COVERAGE.values()
    bound = ""
    if result.dose_claims:
        bound = " For such a dose, quote its simultaneous bound from the table of the doses' tests."
    return (
        "That is not so for a dose that is picked for looking best, whose limits tend to "
        f"flatter it: in our simulations, 90% limits covered it in as few as {few}% of trials "
        f"with four active doses, and {many}% with eight.{bound}"
    )


def effects(result: TrialResult, naming: Naming | None = None) -> Shown:
    """The table of the doses' effects, and under it what holds for them."""
    design, frame = result.design, _effects_table(result)
    assert result.dose_effects
    caption = "Each dose against placebo."
    if naming:
        frame = naming.table(frame)
        caption = f"Each dose against placebo in {naming.response}; {naming.direction}."
    notes = [
        f"Taken alone, each dose's limits hold with {100 * result.dose_effects.level:g}% "
        f"confidence{design.kind.level_caveat}, whatever was adapted."
    ]
    if len(result.dose_effects.doses) > 1:
        notes.append(_best_dose(result))
    notes += disagreements(result)
    if result.stage2:
        notes.append("Stage 2's own estimate is free of selection.")
    notes.append(design.scale.error_remark + OURS)
    return together(table(frame, caption), small_print(" ".join(notes)))


def cost_of_stopping(result: TrialResult) -> Shown:
    """What a stop for efficacy leaves unknown."""
    design = result.design
    wider = np.sqrt(design.fraction) + np.sqrt((1 - design.fraction) * design.ratio)
    return say(
        f"All that is said of the doses rests on Stage 1. Their limits are about {wider:.1f} times "
        "as wide as a planned Stage 2 at the same doses would have left them, and wider still than "
        "one at fewer doses. A trial that stops early tends to overstate the benefit: the limits "
        "allow for that, and the estimates and the curve do not. A Stage 2 may still be run to "
        "learn about the doses, and cannot undo the result.",
        lead="What stopping costs.",
    )


def details(result: TrialResult, naming: Naming) -> Section:
    """How the claims, the curve and the target dose come about."""
    design = result.design
    if result.dose_claims or result.dose_response:
        yield heading("The doses and the curve")
    if result.dose_claims:
        yield say(
            f"The doses are tested by a closed combination test with {design.kind.set_test}, so "
            "the chance of any false claim about a dose is at most "
            f"{design.alpha:g}{design.kind.level_caveat}. This is a separate question from the "
            "primary test's, and never changes its decision: a trend can be shown while no one "
            "dose is, and the reverse. The bounds are more cautious than the tests, so a dose can "
            "be shown to work while its bound is not a benefit. They allow for the choice of "
            "doses."
        )
        caption = (
            f"The doses' tests in {naming.response}. With {100 * (1 - design.alpha):g}% "
            f"confidence all the one-sided bounds hold together{design.kind.level_caveat}; a dose "
            "that was dropped has none."
        )
        if result.efficacy:
            caption += (
                " Each set of doses has the primary test's Stage 1 boundary, and the p-values are "
                "those of stagewise ordering."
            )
        yield table(naming.table(tables.claims_table(result)), caption)
    if result.dose_response:
        scale = design.scale.fit_remark
        stages = "both stages" if result.stage2 else "Stage 1"
        caption = (
            f"The models, fitted to {stages}{scale}. The curve is their weighted average. It has "
            "no limits, since between the doses studied it rests on the models alone."
        )
        yield table(tables.curve_table(result), caption)
