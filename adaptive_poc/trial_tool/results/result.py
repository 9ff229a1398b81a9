"""What the analysis of one trial finds."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.core.summary import Summarised
from adaptive_poc.methods.adaptation import (
    AdaptedModels,
    DoseSelection,
    Source,
)
from adaptive_poc.methods.amct import AMCTResult
from adaptive_poc.methods.combination import Combination
from adaptive_poc.methods.dose_claims import DoseClaims
from adaptive_poc.methods.gmct import GMCTResult
from adaptive_poc.numerics.scores import p_value
from adaptive_poc.trial_tool.doses.curve import DoseResponse, joined
from adaptive_poc.trial_tool.doses.effects import DoseEffects
from adaptive_poc.trial_tool.doses.target_dose import DoseIntervals, intervals_from, obstacles
from adaptive_poc.trial_tool.reading.findings import Checked, Finding
from adaptive_poc.trial_tool.results.chosen import AsChosen, Committee
from adaptive_poc.trial_tool.results.sentences import accepted_text, decision, dose_sentences
from adaptive_poc.trial_tool.results.trail import Trail
from adaptive_poc.trials.design import Design, Primary
from adaptive_poc.trials.interim import Interim


@dataclass(frozen=True, eq=False)
class Stage2Design:
    """Stage 2 groups, with the contrasts that Stage 1 gives them.

    Attributes
    ----------
    groups : Groups
        The doses, with their group sizes or the covariance of their means.
    contrasts : array (..., M, k)
        One row of coefficients for each model.
    sources : tuple of Source
        Where each contrast comes from.
    """

    groups: Groups
    contrasts: Array
    sources: tuple[Source, ...]


@dataclass(frozen=True, eq=False)
class InterimAMCT:
    """An AMCT after Stage 1.

    Attributes
    ----------
    base_critical_value : float
        The critical value had nothing been adapted.
    conditional_error : float
        The null probability, given Stage 1, that the base test rejects.
    planned_critical_value : float or None
        The critical value for the Stage 2 that the rule gives; ``None`` after a stop.
    accurate : bool
        False if the stated accuracy may be missed.
    """

    base_critical_value: float
    conditional_error: float
    planned_critical_value: float | None
    accurate: bool


@dataclass(frozen=True)
class Efficacy:
    """How the primary test stands to its thresholds, in a design that can stop for efficacy.

    Attributes
    ----------
    levels : tuple of two floats
        The thresholds of Stage 1's p-value, and of the combination's unadjusted one.
    crossed : bool
        Whether Stage 1 reached its threshold. That is final, even if a Stage 2 is run.
    stage1_p : float
        Stage 1's p-value.
    unadjusted_p : float or None
        The combination's p-value, were there no stop; ``None`` without a Stage 2.
    """

    levels: tuple[float, float]
    crossed: bool
    stage1_p: float
    unadjusted_p: float | None


@dataclass(frozen=True, eq=False, repr=False)
class TrialResult(Checked, Summarised):
    """Everything that the analysis of a trial finds.

    Stages, fits and contrasts here are for responses multiplied by ``design.sign``, so larger is
    better. What needs Stage 2 is ``None`` or empty in an interim analysis. A stop for efficacy
    has its tests, its claims and its curve from Stage 1 alone.

    Attributes
    ----------
    design : Design
        The trial's pre-specified design.
    stage1, stage2 : Stage
        The stages.
    gmct1, gmct2 : GMCTResult
        The tests within each stage.
    selection : DoseSelection
        The steps of the dose rule.
    models : AdaptedModels
        The candidates, refitted to Stage 1.
    planned, actual : Stage2Design
        Stage 2 as the rule gives it (``None`` after a stop), and as it was run.
    interim_amct, amct : dict
        By test name: ``"amct"`` and ``"amct_normal_score"``.
    left_out : dict
        The reason for each test that was not computed.
    agmct : dict
        The overall tests, by ``(within, across)``.
    rule : Interim
        The interim rule, applied to this Stage 1.
    dose_claims : DoseClaims
        Which doses beat placebo.
    dose_response : DoseResponse
        The candidates fitted to both stages, and their average.
    rests_on_harm : bool
        Whether there is a signal but no benefit, while some dose did worse than placebo.
    dose_effects : DoseEffects
        Each dose's estimate and limits, from the stages so far.
    efficacy : Efficacy
        With ``efficacy_stop``, the thresholds and whether Stage 1 crossed its own.
    trail : Trail
        If the interim's results were given, what has changed since.
    checks : tuple of Finding
        The warnings with their codes, and the reason for each that was accepted.
    benefit : bool or None
        With a signal, whether the test with constrained contrasts rejects too. Otherwise ``None``.
    is_final : bool
        Whether the trial has ended: it has a Stage 2, or this is the final look after a stop.
    """

    design: Design
    stage1: Stage
    gmct1: GMCTResult
    selection: DoseSelection
    models: AdaptedModels
    planned: Stage2Design | None
    interim_amct: dict[str, InterimAMCT]
    left_out: dict[str, str]
    stage2: Stage | None
    actual: Stage2Design | None
    gmct2: GMCTResult | None
    agmct: dict[tuple[str, str], Combination]
    amct: dict[str, AMCTResult]
    rule: Interim | None = None
    dose_claims: DoseClaims | None = None
    dose_response: DoseResponse | None = None
    rests_on_harm: bool = False
    dose_effects: DoseEffects | None = None
    efficacy: Efficacy | None = None
    trail: Trail | None = None
    checks: tuple[Finding, ...] = ()
    benefit: bool | None = None
    is_final: bool = False

    @property
    def committee(self) -> Committee | None:
        """If a committee made the interim's choices, its reason and what the rule gave."""
        return self.rule.choices.committee if isinstance(self.rule, AsChosen) else None

    @property
    def in_doubt(self) -> bool:
        """Whether some serious warning has not been accepted."""
        return any(finding.is_open for finding in self.checks)

    @property
    def stages(self) -> list[Stage]:
        """The stages so far."""
        return [stage for stage in (self.stage1, self.stage2) if stage]

    @property
    def stop(self) -> bool:
        """Whether the interim stops the trial."""
        return self.planned is None

    @property
    def crossed(self) -> bool:
        """Whether Stage 1 crossed the efficacy boundary."""
        return bool(self.efficacy and self.efficacy.crossed)

    @property
    def had_crossed(self) -> bool:
        """The same for Stage 1 as it stood when the interim's choices were made."""
        return self.rule.choices.crossed if isinstance(self.rule, AsChosen) else self.crossed

    @property
    def reject(self) -> bool | None:
        """The primary test's decision; ``None`` while the trial goes on."""
        if self.stage2 is None and not self.crossed:
            return False if self.stop else None
        return bool(self.outcome(self.design.primary).reject)

    def outcome(self, test: Primary) -> Combination | AMCTResult:
        """The p-value and the decision of the primary test, or of a supplementary one."""
        return (
            self.agmct[test.within, test.across] if test.test == "agmct" else self.amct[test.test]
        )

    def conditional_error(self, within: str, across: str) -> float:
        """The largest Stage 2 p-value with which an AGMCT rejects."""
        required = self.design.combination(across).required(self.gmct1.scores[within])
        return float(p_value(required))

    @property
    def benefits(self) -> pd.Series:
        """By active dose, the plain estimate of its benefit from the stages so far."""
        both = joined(self.stages)
        benefits = pd.Series(both.means[1:] - both.means[0], both.doses[1:])
        return benefits * np.nan if all(stage.is_blank for stage in self.stages) else benefits

    @property
    def target_dose(self) -> float | None:
        """The smallest dose that reaches the design's relevant effect, if one in the range does."""
        effect = self.design.relevant_benefit
        if self.dose_response is None or effect is None:
            return None
        dose = float(self.dose_response.target_dose(effect))
        return None if np.isnan(dose) else dose

    @cached_property
    def intervals(self) -> DoseIntervals | None:
        """The doses' limits and the target dose's interval, if the trial has a curve."""
        if self.dose_response is None or self.dose_effects is None:
            return None
        return intervals_from(self.dose_effects, self.design.relevant_benefit)

    @property
    def why_no_target(self) -> str | None:
        """Why ``target_dose`` is no estimate to quote, if it is none."""
        curve, intervals = self.dose_response, self.intervals
        if not (curve and intervals and self.design.relevant_benefit):
            return "it has no curve, or no relevant effect"
        if not self.benefit:
            return "no benefit is shown"
        found = obstacles(curve, np.array(self.target_dose or np.nan), intervals)
        return next((reason for reason, applies in found.items() if applies), None)

    def warned(self, findings: Iterable[Finding]) -> "TrialResult":
        """The result with further warnings. The serious ones come first."""
        distinct = {finding.text: finding for finding in (*self.checks, *findings)}
        serious_first = sorted(distinct.values(), key=lambda finding: not finding.serious)
        return replace(self, checks=tuple(serious_first))

    def summary(self) -> str:
        lines = [f"Serious warning: {finding}" for finding in self.checks if finding.is_open]
        lines += [" ".join(decision(self)), *dose_sentences(self)]
        lines += [f"Accepted: {accepted_text(f)}" for f in self.checks if f.accepted]
        lines += [f"Note: {finding}" for finding in self.checks if not finding.serious]
        return "\n".join(lines).replace("−", "-")
