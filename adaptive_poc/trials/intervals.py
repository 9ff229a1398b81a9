"""The intervals of a finished trial's curve and target dose."""

from adaptive_poc.core.checks import InputError
from adaptive_poc.methods.dose_band import DoseIntervals
from adaptive_poc.trials.result import TrialResult


def why_no_intervals(result: TrialResult) -> str | None:
    """The reason, if the trial has no intervals."""
    return "the trial has no dose-response curve" if result.dose_response is None else None


def dose_intervals(result: TrialResult) -> DoseIntervals:
    """A band for a finished trial's curve, and an approximate interval for its target dose.

    They use both stages as they were run. At each dose studied the band holds that dose's limits.
    Between the doses it assumes that the curve is close to one of a bank of common shapes. A
    peak between two doses, or several steps, can be missed.

    Parameters
    ----------
    result : TrialResult
        What ``analyse`` returned.

    Returns
    -------
    DoseIntervals
        The limits along the curve, and those of the target dose.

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
    if result.intervals is None:
        raise InputError(f"there are no intervals: {why_no_intervals(result)}")
    return result.intervals
