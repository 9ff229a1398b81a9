"""A trial from its stages' statistics, with the checks that need no file."""

from collections.abc import Mapping

from adaptive_poc.core import validate
from adaptive_poc.core.stage import Stage
from adaptive_poc.core.validate import InputError
from adaptive_poc.trial_tool.checks.results import concerns
from adaptive_poc.trial_tool.doses.target_dose import DoseIntervals
from adaptive_poc.trial_tool.results.final import dropped_doses, interim_rule, result_under
from adaptive_poc.trial_tool.results.result import TrialResult
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.interim import Interim


def analyse_stages(design: Design, stage1: Stage, stage2: Stage | None = None) -> TrialResult:
    """Analyse one trial from its sufficient statistics: at the interim, or with both stages.

    Stage 2 is analysed as it was run, whatever the rule gave. Its contrasts come from models
    fitted to Stage 1 and from its own doses and covariance matrix, never from its means.

    Parameters
    ----------
    design : Design
        The trial's pre-specified design.
    stage1 : Stage
        Stage 1, in the response's own direction.
    stage2 : Stage, optional
        Stage 2 likewise. Without it this is the interim analysis.

    Returns
    -------
    TrialResult
        The decision, every step towards it, and the warnings.

    References
    ----------
    Ma and McDermott (2022), Biometrical Journal 64, 146-164, Sections 2 and 3.

    Examples
    --------
    >>> from adaptive_poc import Model
    >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=30, n_stage2=31)
    >>> result = analyse_stages(design, Stage([0, 1, 2], [10, 10, 10], [0, -0.2, 0.8], ss=27))
    >>> result.planned.groups.doses.tolist(), result.planned.groups.n.tolist()
    ([0.0, 2.0], [16, 15])
    """
    rule = interim_rule(design, stage1)
    validate.instance("Stage 2", stage2, Stage, optional=True)
    if stage2 and design.dropped_doses == "exclude" and len(dropped := dropped_doses(rule, stage2)):
        raise InputError(
            f"Stage 2 has dose {dropped[0]:g}, which the rule dropped, and dropped_doses is "
            '"exclude"',
            "leave such patients out of the stage, or give the data to analyse",
        )
    return analyse_under(rule, stage2)


def analyse_under(
    rule: Interim, stage2: Stage | None, enrolled: Mapping[float, int] | None = None
) -> TrialResult:
    """``analyse_stages`` with a given interim rule. ``enrolled`` are Stage 2's patients by dose."""
    result = result_under(rule, stage2)
    return result.warned(concerns(result, enrolled or {}))


def dose_intervals(result: TrialResult) -> DoseIntervals:
    """A finished trial's limits at the doses studied, and an interval for its target dose.

    The interval's ends are doses that were studied. It assumes only that the curve never falls.

    Parameters
    ----------
    result : TrialResult
        What ``analyse`` returned.

    Returns
    -------
    DoseIntervals
        The doses' limits and the target dose's interval, each with its level.

    Raises
    ------
    InputError
        If the trial has no curve.

    References
    ----------
    This is our addition to Ma and McDermott (2022), and is not peer reviewed. docs/trial/doses.md
    describes it.

    Examples
    --------
    >>> from adaptive_poc import Design, Model, Stage, analyse_stages, dose_intervals
    >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=60, n_stage2=60)
    >>> stage1 = Stage([0, 1, 2], n=[20, 20, 20], means=[0, 0.6, 0.8], ss=57)
    >>> stage2 = Stage([0, 2], n=[30, 30], means=[0.1, 0.7], ss=58)
    >>> result = analyse_stages(design, stage1, stage2)
    >>> intervals = dose_intervals(result)
    >>> bool(intervals.lower[-1] < result.benefits[2] < intervals.upper[-1])
    True
    """
    validate.instance("result", result, TrialResult)
    if result.intervals is None:
        raise InputError("there are no intervals: the trial has no dose-response curve")
    return result.intervals
