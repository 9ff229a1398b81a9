"""The intervals of a finished trial's doses and target dose."""

from adaptive_poc.core import checks
from adaptive_poc.core.checks import InputError
from adaptive_poc.methods.target_dose import DoseIntervals
from adaptive_poc.trials.result import TrialResult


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
    This is our addition to Ma and McDermott (2022), and is not peer reviewed. docs/doses.md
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
    checks.instance("result", result, TrialResult)
    if result.intervals is None:
        raise InputError("there are no intervals: the trial has no dose-response curve")
    return result.intervals
