"""The interim and final analysis of one trial, under its design."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from adaptive_poc.core.checks import InputError
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.methods.adaptation import (
    AdaptedModels,
    DoseSelection,
    Source,
)
from adaptive_poc.methods.amct import AMCT, AMCTResult, normal_scores
from adaptive_poc.methods.gmct import (
    ACROSS,
    FEW_DF,
    WITHIN,
    Combination,
    GMCTResult,
    combine,
    gmct_test,
    required_score,
)
from adaptive_poc.numerics.scores import p_value
from adaptive_poc.trials.design import TESTS, Design, Primary
from adaptive_poc.trials.interim import Interim


@dataclass(frozen=True, eq=False)
class Stage2Design:
    """Stage 2 groups, with the contrasts that Stage 1 gives them."""

    groups: Groups
    contrasts: Array
    sources: tuple[Source, ...]


@dataclass(frozen=True, eq=False)
class InterimAMCT:
    """An AMCT after Stage 1. The critical value is for the Stage 2 that the rule gives."""

    base_critical_value: float
    conditional_error: float
    planned_critical_value: float | None
    accurate: bool


@dataclass(frozen=True, eq=False)
class TrialResult:
    """Everything that the analysis of a trial finds.

    Stages, fits and contrasts here are for responses multiplied by ``design.sign``, so larger is
    better. What needs Stage 2 is ``None`` or empty in an interim analysis.

    Attributes
    ----------
    gmct1, gmct2 : GMCTResult
        The tests within each stage.
    selection, models
        The dose rule's steps, and the refitted models.
    planned, actual : Stage2Design
        Stage 2 as the rule gives it (``None`` after a futility stop), and as it was run.
    agmct : dict
        The overall tests, by ``(within, across)``.
    interim_amct, amct : dict
        By test name: ``"amct"`` and ``"amct_normal_score"``.
    left_out : dict
        The reason for each test that was not computed.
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
    warnings: tuple[str, ...] = ()

    @property
    def stop(self) -> bool:
        """Whether the rule says to stop for futility."""
        return self.planned is None

    @property
    def reject(self) -> bool | None:
        """The primary test's decision; ``None`` while the trial goes on."""
        if self.stage2 is None:
            return False if self.stop else None
        return bool(self.outcome(self.design.primary).reject)

    def outcome(self, test: Primary) -> Combination | AMCTResult:
        """One test's final result."""
        return (
            self.agmct[test.within, test.across] if test.test == "agmct" else self.amct[test.test]
        )

    def conditional_error(self, within: str, across: str) -> float:
        """The largest Stage 2 p-value with which an AGMCT rejects."""
        design, score = self.design, self.gmct1.scores[within]
        return float(p_value(required_score(score, across, design.alpha, design.fraction)))


def analyse_stages(design: Design, stage1: Stage, stage2: Stage | None = None) -> TrialResult:
    """Analyse one trial from its sufficient statistics: at the interim, or with both stages.

    Stage 2 is analysed as it was run, whatever the rule gave. Its contrasts come from its doses,
    sizes and covariates and from models fitted to Stage 1, never from its responses.

    Examples
    --------
    >>> from adaptive_poc import Model
    >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=30, n_stage2=31)
    >>> result = analyse_stages(design, Stage([0, 1, 2], [10, 10, 10], [0, -0.2, 0.8], ss=27))
    >>> result.planned.groups.doses.tolist(), result.planned.groups.n.tolist()
    ([0.0, 2.0], [16, 15])
    """
    stage1 = _oriented(design, stage1, "Stage 1")
    if stage1.doses[0] != 0 or not np.isin(stage1.doses, design.doses).all():
        raise InputError("Stage 1 needs a placebo group (dose 0), and only doses of the design")
    rule = Interim(design, stage1)
    gmct1 = gmct_test(stage1, rule.contrasts1, design.sigma)

    def stage2_design(groups: Groups) -> Stage2Design:
        contrasts, sources = rule.contrasts(groups)
        return Stage2Design(groups, contrasts, tuple(map(Source, sources)))

    planned = None if rule.stop else stage2_design(rule.groups().studied())

    left_out = {test: reason for test in TESTS if (reason := design.unsupported(test))}
    amcts = {
        name: AMCT(stage, gmct1.contrasts, design.alpha, sigma, ratio=design.ratio)
        for name, stage, sigma in [
            ("amct", stage1, design.sigma),
            ("amct_normal_score", normal_scores(stage1), 1.0),
        ]
        if name not in left_out
    }
    interim = {name: _interim(test, planned) for name, test in amcts.items()}

    actual, gmct2, agmct, amct = None, None, {}, {}
    if stage2 is not None:
        stage2 = _oriented(design, stage2, "Stage 2")
        actual = stage2_design(stage2)
        gmct2 = gmct_test(stage2, actual.contrasts, design.sigma)
        for within in WITHIN:
            scores = gmct1.scores[within], gmct2.scores[within]
            for across in ACROSS:
                agmct[within, across] = combine(*scores, across, design.alpha, design.fraction)
        for name, test in amcts.items():
            data = stage2 if name == "amct" else normal_scores(stage2)
            amct[name] = test.test(data, actual.contrasts)

    result = TrialResult(
        design, stage1, gmct1, rule.selection, rule.models, planned, interim, left_out,
        stage2, actual, gmct2, agmct, amct,
    )  # fmt: skip
    return replace(result, warnings=(*_departures(result), *_doubts(result)))


def _oriented(design: Design, stage: Stage, name: str) -> Stage:
    if stage.means.ndim != 1 or np.any(np.diff(stage.doses) <= 0) or np.any(stage.n < 1):
        raise InputError(f"{name} must be one trial, with increasing doses and no empty group")
    if stage.k < 2:
        raise InputError(f"{name} has responses at only one dose, and a contrast needs two")
    if stage.df < 1:
        raise InputError(f"{name} has no residual degrees of freedom: it needs more patients")
    if np.sqrt(stage.ss / stage.df) <= 1e-13 * np.abs(stage.means).max():
        raise InputError(f"{name} has zero variance: within each group all responses are equal")
    return replace(stage, means=design.sign * stage.means)


def _interim(test: AMCT, planned: Stage2Design | None) -> InterimAMCT:
    critical = float(test.critical_value(planned.groups, planned.contrasts)) if planned else None
    error = test.conditional_error
    return InterimAMCT(test.base_critical_value, float(error.p), critical, bool(error.accurate))


def describe(groups: Groups) -> str:
    """The groups, in words."""
    return ", ".join(f"{n} at dose {d:g}" for d, n in zip(groups.doses, groups.n, strict=True))


def _departures(result: TrialResult) -> Iterator[str]:
    """Where the trial differs from its design."""
    for dose in sorted(set(result.design.doses) - set(result.stage1.doses)):
        yield f"Stage 1 has no responses at the design's dose {dose:g}; it is analysed without it."
    if result.stage2 is None:
        return
    if result.planned is None:
        yield (
            "Stage 2 departs from the rule, which was to stop for futility. The stop is not "
            "binding, so Stage 2 is analysed as it was run."
        )
    elif describe(result.planned.groups) != describe(result.stage2):
        yield (
            f"Stage 2 departs from the rule, which gave {describe(result.planned.groups)}. It is "
            f"analysed as it was run ({describe(result.stage2)}), with models fitted to Stage 1."
        )


def _doubts(result: TrialResult) -> Iterator[str]:
    """What a reader should know before trusting a contrast or a probability."""
    for fit, source in zip(result.models.fits, result.models.sources, strict=False):
        if source == Source.FIT and fit.has_pole(result.stage1.doses[-1]):
            yield (
                f"The fit of model {fit.model.name!r} has a pole inside the dose range, at "
                f"{-fit.estimates[0]:.3g}. The level is unaffected, but the curve is not a "
                'plausible dose response; fit = "bounded" avoids this.'
            )
    if second := result.actual or result.planned:
        doses = second.groups.doses
        for name, c, source in zip(
            result.design.names, second.contrasts, second.sources, strict=True
        ):
            if source == Source.LINEAR:
                yield (
                    f"Model {name!r} is flat or undefined at the Stage 2 doses, so the linear "
                    "contrast takes its place."
                )
            if c[0] > 1e-9 or c @ doses < -1e-9 * doses[-1]:
                harm = "equally worse than the lowest" if c[0] > 1e-9 else "steadily worse"
                yield (
                    f"The Stage 2 contrast of model {name!r} rewards a worse outcome: it counts "
                    f"higher doses that are {harm} as a signal. Check the group means."
                )
    for number, tests in enumerate([result.gmct1, result.gmct2], 1):
        yield from (f"Stage {number}: {doubt}." for doubt in (tests.warnings if tests else []))
    if "amct" in result.interim_amct and not result.design.sigma and result.stage1.df < FEW_DF:
        yield (
            f"The AMCT relies on Stage 1's estimate of sigma, which has fewer than {FEW_DF} "
            "degrees of freedom. Its level can exceed alpha if Stage 2's size was chosen from "
            "Stage 1; that of the normal-score AMCT cannot."
        )
    amcts: list[InterimAMCT | AMCTResult] = [*result.interim_amct.values(), *result.amct.values()]
    if not all(test.accurate for test in amcts):
        yield "The AMCT's conditional error and critical values may miss their stated accuracy."
