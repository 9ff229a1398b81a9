"""What a reader should know before trusting a result."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import chdtr, chdtrc, fdtr

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import NORMAL_SQUARES, Stage
from adaptive_poc.methods.adaptation import Source
from adaptive_poc.methods.contrasts import contrast_statistics
from adaptive_poc.methods.gmct import FEW_DF
from adaptive_poc.numerics.scores import p_value, t_score
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.checks.variances import unequal_variances
from adaptive_poc.trial_tool.reading.findings import RARE, Findings
from adaptive_poc.trial_tool.results.result import Stage2Design, TrialResult
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.words import and_list, describe

NEAR_PLAN = (0.6, 1.4)  # a stage's size, as a multiple of the planned one
NEAR_SHARE = (1 / 3, 2)  # a group's size likewise, if the gap is at least _FEW_PATIENTS
_FEW_PATIENTS = 8
NOT_RESIZED = (0.75, 1.2)  # Stage 2's size, as far as dropouts and overrunning explain it
_OVERRUN, _AS_PLANNED = 1.25, (0.7, 1.15)  # the same, with and without Stage 1's patients
SAME_SIGMA = 1.1  # the factor by which a stated sigma may be off before it matters
SAME_SCALE = 1.5  # the same for the ratio of the stages' standard deviations
SAME_LEVEL = 2  # standard deviations between the stages' placebo means
_UNSEEN_TAIL = 1.5  # a power: a sample shows less of a long tail than there is
_AS_ENROLLED = 0.1  # the share by which a group of Stage 2 may miss its size, and by one patient
_NEAR_EDGE = 2  # events; towards none, a logit's standard error grows faster than the logit
_ROUNDING = 1e-9  # of a contrast's coefficients


def concerns(result: TrialResult, enrolled: Mapping[float, int]) -> Findings:
    """Every warning about a trial's sizes, responses and tests. ``enrolled`` are Stage 2's."""
    design, stages = result.design, result.stages
    yield from map(codes.STAGE1_SIZE, _stage1_sizes(result))
    yield from map(codes.WRONG_DIRECTION, _wrong_direction(design, stages))
    yield from _scales(design, stages)
    yield from _running_totals(result)
    yield from _stage2_doses(result)
    yield from map(codes.STAGE2_DEPARTS, _departures(result, enrolled))
    yield from _estimated_sigma(result)
    yield from map(codes.SMALL_GROUPS, _unsteady(design, stages))
    contrasts = [tests.contrasts for tests in (result.gmct1, result.gmct2) if tests]
    yield from map(codes.UNEQUAL_VARIANCES, unequal_variances(stages, contrasts))
    yield from _doubts(result)


def _within(value: float, limits: tuple[float, float]) -> bool:
    return limits[0] <= value <= limits[1]


def _stage1_sizes(result: TrialResult) -> Iterator[str]:
    design, stage1 = result.design, result.stage1
    for dose in sorted(set(design.doses) - set(stage1.doses)):
        yield f"Stage 1 has no responses at the design's dose {dose:g}. Check the rows."
    planned = design.groups(design.n_stage1).n
    if len(stage1.doses) < len(planned):
        return
    if not _within(stage1.n.sum() / planned.sum(), NEAR_PLAN):
        yield (
            f"Stage 1 has {stage1.n.sum()} patients, far from the design's n_stage1 = "
            f"{design.n_stage1}. Check that the data are whole, with one row for each patient, and "
            "that this is the trial's design."
        )
    elif any(
        abs(n - expected) >= _FEW_PATIENTS and not _within(n / expected, NEAR_SHARE)
        for n, expected in zip(stage1.n, planned, strict=True)
    ):
        yield (
            f"Stage 1's groups ({describe(stage1)}) are far from the planned sizes "
            f"({', '.join(map(str, planned))}). Check the doses, and the design's allocation."
        )


def _running_totals(result: TrialResult) -> Findings:
    """A Stage 2 that is too large, and would be of the planned size without Stage 1's groups."""
    first, second = result.stage1, result.stage2
    if second is None or not second.counted:
        return
    earlier = (second.doses[:, None] == first.doses) @ first.n
    planned = result.planned.groups.n.sum() if result.planned else result.design.n_stage2
    total, added = second.n.sum(), second.n - earlier
    if (
        total > _OVERRUN * planned
        and added.min() >= 0
        and _within(added.sum() / planned, _AS_PLANNED)
    ):
        yield codes.STAGE1_IN_STAGE2(
            f"Stage 2 has {total} responses where {planned} were planned, and {added.sum()} "
            "without Stage 1's at the same doses, as if it held running totals. Stage 2 must hold "
            "only new patients."
        )


def _stage2_doses(result: TrialResult) -> Findings:
    design, stage2 = result.design, result.stage2
    if stage2 is None:
        return
    if stage2.doses[0] != 0:
        yield codes.STAGE2_DOSES(
            "Stage 2 has no placebo group, so it compares active doses only with each other. "
            "Check that the data are whole."
        )
    allowed = [*design.doses[1:], *design.reserve_doses]
    added = [d for d in stage2.doses if d and d not in allowed and d not in design.arms.values()]
    if added:
        none_known = not np.isin(stage2.doses, allowed).any()
        is_strange = none_known or max(added) > max(allowed)
        check = codes.STAGE2_DOSES if is_strange else codes.STAGE2_DEPARTS
        yield check(
            f"Stage 2 has doses that the design lacks: {and_list(f'{d:g}' for d in added)}. If one "
            'is a code, say for a comparator, give it as "exclude" in [arms]; if it was added, '
            "it belongs in the design's reserve_doses. An added dose gets limits, but no claim."
        )


def _departures(result: TrialResult, enrolled: Mapping[float, int]) -> Iterator[str]:
    """A Stage 2 that the interim did not ask for. Dropout and an overrun are no departure."""
    stage2, planned = result.stage2, result.planned
    if stage2 is None:
        return
    if planned is None:
        yield (
            "The interim was to stop the trial, yet Stage 2 is whole, so it is analysed as it was "
            "run. If its patients are only an overrun, record the stop with --look interim "
            "--decide stop."
        )
        return
    asked = dict(zip(planned.groups.doses, planned.groups.n, strict=True))
    found = dict(zip(stage2.doses, stage2.n, strict=True)) | dict(enrolled)
    added = (found.keys() - asked.keys()) & set(result.design.reserve_doses)
    if added and found.keys() - added in ({0}, asked.keys()):
        return  # reserve doses may join the rule's or replace them all, at any sizes
    differs = not asked.keys() <= found.keys()
    if stage2.counted and not differs:
        differs = any(abs(found[dose] - n) > 1 + _AS_ENROLLED * n for dose, n in asked.items())
    extra = [n for dose, n in found.items() if dose not in asked]
    if differs or max(extra, default=0) >= NEAR_PLAN[0] * min(asked.values()):
        run = and_list(f"{dose:g}" for dose in sorted(found))
        how = "in its sizes" if found.keys() == asked.keys() else f"with the doses {run}"
        yield (
            f"The interim asked for {describe(planned.groups)}. Stage 2 departs from that {how}, "
            "and is analysed as it was run, with its planned weight."
        )


def _wrong_direction(design: Design, stages: list[Stage]) -> Iterator[str]:
    for number, stage in enumerate(map(design.kind.as_tested, stages), 1):
        line = stage.weigh(stage.centre(stage.doses[None]))
        step = np.r_[-1, stage.weights[1:] / stage.weights[1:].sum()]
        trend, overall = contrast_statistics(np.vstack([line, step]), stage)
        # A curve that rises and falls back has a falling line too, but is above placebo overall.
        if max(trend, overall) < 0 and p_value(t_score(-min(trend, overall), stage.df)) < RARE:
            better, found = ("higher", "falls") if design.sign > 0 else ("lower", "rises")
            yield (
                f'In Stage {number} the response {found} clearly with the dose, but direction = "'
                f'{design.direction}" says that {better} is better. Either the drug does harm, or '
                "direction or the coding of the response is wrong."
            )


def _scales(design: Design, stages: list[Stage]) -> Findings:
    """A stated sigma that the data contradict, and stages that contradict each other."""
    if not design.kind.has_sigma:
        return
    if design.sigma:
        yield from map(codes.WRONG_SIGMA, _contradicted_sigma(design.sigma, stages))
    if len(stages) == 2 and stages[1].counted:
        yield from map(codes.STAGES_DIFFER, _unlike_stages(design, *stages))


def _variance_df(stage: Stage, stages: list[Stage]) -> float:
    """A stage's degrees of freedom, fewer where long tails make a variance less certain."""
    heaviest = max(other.square_moments[0] for other in stages) / NORMAL_SQUARES[0]
    return float(min(stage.df, stage.n.sum() - stage.k)) / max(heaviest, 1) ** _UNSEEN_TAIL


def _contradicted_sigma(sigma: float, stages: list[Stage]) -> Iterator[str]:
    ss = sum(float(stage.ss) for stage in stages)
    sd = np.sqrt(ss / sum(int(stage.df) for stage in stages))
    df = sum(_variance_df(stage, stages) for stage in stages)
    statistic = df * (sd / sigma) ** 2
    matters = not _within(sd / sigma, (1 / SAME_SIGMA, SAME_SIGMA))
    if matters and min(chdtr(df, statistic), chdtrc(df, statistic)) < RARE:
        yield (
            f"The design gives sigma = {sigma:g}, but the data's standard deviation is "
            f"{sd:.3g}, so the tests would be too {'liberal' if sd > sigma else 'cautious'}. "
            "Without sigma in the design it is estimated."
        )


def _unlike_stages(design: Design, first: Stage, second: Stage) -> Iterator[str]:
    sd1, sd2 = first.patient_sd, second.patient_sd
    df1, df2 = (_variance_df(stage, [first, second]) for stage in (first, second))
    below = fdtr(df2, df1, (sd2 / sd1) ** 2)
    matters = not _within(sd2 / sd1, (1 / SAME_SCALE, SAME_SCALE))
    if matters and min(below, 1 - below) < RARE:
        yield (
            f"The stages seem to be on different scales: their standard deviations are "
            f"{sd1:.3g} and {sd2:.3g}. Check the units of the response."
        )
    gap = abs(second.means[0] - first.means[0])
    t = gap / np.hypot(first.standard_errors[0], second.standard_errors[0])
    far = second.doses[0] == 0 and gap > SAME_LEVEL * max(sd1, sd2)
    if far and p_value(t_score(t, min(df1, df2))) < RARE:
        yield (
            "The stages seem to be on different scales: their placebo means are "
            f"{design.sign * first.means[0]:.3g} and {design.sign * second.means[0]:.3g}. Check "
            "that both hold the same variable."
        )


def better_test(design: Design) -> str:
    """A further sentence, if the design has Wald's test of events or counts."""
    is_walds = design.scale.is_ratio and not design.is_conditional
    return " The default conditional test does better, if it is chosen beforehand." * is_walds


def _unsteady(design: Design, stages: list[Stage]) -> Iterator[str]:
    if design.is_conditional or not design.kind.reads_events:
        return
    for number, stage in enumerate(stages, 1):
        if (
            stage.tally
            and np.minimum(stage.tally.events, stage.n - stage.tally.events).min() <= _NEAR_EDGE
        ):
            yield (
                f"In Stage {number}, a group has at most {_NEAR_EDGE} events, or patients without "
                "one. There Wald's test loses power, and a stronger result can give a larger "
                f"p-value.{better_test(design)}"
            )


def _approximations(result: TrialResult) -> Iterator[str]:
    """Where a trial is too large for the exact law of its conditional test."""
    rule, stage2 = result.rule, result.stage2
    if rule is None:
        return
    tests = {"Stage 1": rule.tests1.is_approximated}
    if stage2 and result.gmct2:
        tests["Stage 2"] = rule.tests(stage2, result.gmct2.contrasts).is_approximated
    if result.dose_claims:
        claims = rule.closed_test(stage2 or rule.stage1, was_run=stage2 is not None)
        tests["the claims about doses"] = claims.is_approximated
    if approximated := [name for name, is_so in tests.items() if is_so]:
        yield (
            f"The events are too many for the exact mid-p of {and_list(approximated)}. A normal "
            "approximation, corrected for skewness, stands in for it."
        )


def _estimated_sigma(result: TrialResult) -> Findings:
    design = result.design
    if design.primary.test != "amct" or design.sigma:
        return
    second = result.actual or result.planned
    multiple = second.groups.n.sum() / design.n_stage2 if second else 1
    risk = (
        "The AMCT relies on Stage 1's estimate of sigma. Its level can exceed alpha when Stage 2's "
        "size is chosen from Stage 1, however large Stage 1 is; that of an AGMCT or of the "
        "normal-score AMCT cannot."
    )
    if not _within(multiple, NOT_RESIZED):
        check = codes.ESTIMATED_SIGMA if _within(multiple, NEAR_PLAN) else codes.AMCT_RESIZED
        yield check(f"Stage 2 is resized to {multiple:.2g} times the plan. {risk}")
    elif result.stage1.df < FEW_DF:
        yield codes.ESTIMATED_SIGMA(f"Stage 1 has fewer than {FEW_DF} degrees of freedom. {risk}")


def _odd_contrasts(names: list[str], second: Stage2Design) -> Iterator[str]:
    """One remark for each way in which Stage 2 contrasts are odd, with the models concerned."""
    doses, contrasts = second.groups.doses, second.contrasts
    favours_placebo = contrasts[:, 0] > _ROUNDING
    falls = contrasts @ doses < -_ROUNDING * doses[-1]

    def models(which: Array) -> str:
        chosen = [repr(name) for name, odd in zip(names, which, strict=True) if odd]
        return f"model{'s' * (len(chosen) > 1)} {and_list(chosen)}"

    if (is_linear := np.array(second.sources) == Source.LINEAR).any():
        yield (
            f"For {models(is_linear)}, the shape is flat, undefined or without benefit at the "
            "Stage 2 doses, so the linear contrast takes its place."
        )
    if (rewards := favours_placebo | falls).any():
        ways = {
            "equally worse than the lowest": favours_placebo,
            "steadily worse": falls & ~favours_placebo,
        }
        harm = ", or ".join(way for way, which in ways.items() if which.any())
        yield (
            f"For {models(rewards)}, the Stage 2 contrast rewards a worse outcome: it counts "
            f"higher doses that are {harm} as a signal. Check the group means."
        )


def idle_fallbacks(design: Design) -> Iterator[str]:
    """A remark, if a model has a remedy for a fit that cannot fail."""
    can_fail = design.fit == "paper"
    if idle := [m.name for m in design.models if m.fallback and not (can_fail and m.nonlinear)]:
        yield (
            f"The fallback of {and_list(map(repr, idle))} is never used: only a nonlinear model's "
            'fit can fail, and only with fit = "paper".'
        )


def _doubts(result: TrialResult) -> Findings:
    """Routine remarks on the contrasts and the probabilities."""
    yield from map(codes.UNUSED_FALLBACK, idle_fallbacks(result.design))
    top_dose = max(stage.doses[-1] for stage in result.stages)
    for fit, source in zip(result.models.fits, result.models.sources, strict=False):
        if source == Source.FIT and fit.has_pole(top_dose):
            yield codes.POLE(
                f"The fit of model {fit.model.name!r} has a pole inside the dose range, at "
                f"{-fit.estimates[0]:.3g}. The level is unaffected, but the curve is not a "
                'plausible dose response; fit = "bounded" avoids this.'
            )
    if second := result.actual or result.planned:
        yield from map(codes.ODD_CONTRAST, _odd_contrasts(result.design.names, second))
    primary = result.design.primary
    for number, tests in enumerate([result.gmct1, result.gmct2], 1):
        for doubt in tests.doubts(primary.within) if tests and primary.test == "agmct" else []:
            yield codes.APPROXIMATE_P(f"Stage {number}: {doubt}.")
    yield from map(codes.APPROXIMATE_P, _approximations(result))
    amcts = result.interim_amct.get(primary.test), result.amct.get(primary.test)
    if not all(test.accurate for test in amcts if test):
        yield codes.APPROXIMATE_P(
            "The AMCT's conditional error and critical values may miss their stated accuracy."
        )
