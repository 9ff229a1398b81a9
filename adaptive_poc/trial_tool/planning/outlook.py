"""The chance that a trial at its interim will end with a signal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from adaptive_poc.core import validate
from adaptive_poc.core.models import Array
from adaptive_poc.simulation.batch import Trials
from adaptive_poc.simulation.procedures import primary_procedures
from adaptive_poc.trial_tool.planning.assumptions import MULTIPLES
from adaptive_poc.trial_tool.results.result import TrialResult
from adaptive_poc.trials.columns import blank_outcome
from adaptive_poc.trials.design import Design

UNDRAWABLE = "the counts are too large to simulate"
_FAR_DRAW = 5  # standard errors: as far from an estimate as a simulated truth will lie
_MOST_SIZES = 1000
_MOST_TRIALS = 10**6  # they are simulated as one batch


def as_run(result: TrialResult) -> Design:
    """The design at the doses that Stage 1 has."""
    design, doses = result.design, tuple(result.stage1.doses)
    ratios = design.ratios(doses)
    return replace(design, doses=doses, allocation=None if ratios is None else tuple(ratios))


def lost_in_stage2(design: Design) -> float:
    """The expected dropout. Blanks that count as an outcome are in the observed rates already."""
    return design.expected_dropout if blank_outcome(design.columns) is None else 0.0


def why_no_outlook(result: TrialResult) -> str | None:
    """The reason, if Stage 2 cannot be simulated."""
    design, stage1 = result.design, result.stage1
    if result.planned is None:
        return "the interim stops this trial"
    if not np.isin(result.planned.groups.doses, stage1.doses).all():
        return "Stage 1 says nothing of a reserve dose"
    highest = design.scale.inverse(design.sign * stage1.means + _FAR_DRAW * stage1.standard_errors)
    can_draw = design.kind.can_draw(highest, stage1.dispersion, stage1.exposure)
    return None if can_draw else UNDRAWABLE


def _stage2_sizes(design: Design, by_rule: int, sizes: Sequence[int]) -> list[int]:
    """The sizes that were asked for; by default the rule's, and multiples of the planned one."""
    least = design.smallest_stage
    if asked := [validate.whole("each of sizes", size, least) for size in sizes]:
        return asked
    multiples = [max(least, round(design.n_stage2 * multiple)) for multiple in MULTIPLES]
    return sorted({by_rule, *multiples})


def _power(
    result: TrialResult, truth: Array, sizes: Sequence[int], count: int, seed: int
) -> list[tuple[int, float, float]]:
    """For each size of Stage 2: that size, the power under the true means, and its error."""
    stage1, design = result.stage1, as_run(result)
    if reason := why_no_outlook(result):
        raise validate.InputError(f"there is no conditional power: {reason}")
    assert result.planned
    assert result.rule
    totals = _stage2_sizes(design, int(result.planned.groups.n.sum()), sizes)
    trials = Trials(
        design,
        truth,
        sigma=design.sigma or stage1.patient_sd,
        count=count,
        seed=(seed,),
        observed=stage1,
        dropout=lost_in_stage2(design),
        dispersion=stage1.dispersion,
        exposure=stage1.exposure,
        rule=replace(result.rule, design=design, accurate=False),
    )
    test, _ = primary_procedures(design)
    powers = {total: test(trials.with_stage2(total)).mean() for total in totals}
    return [(total, p, np.sqrt(p * (1 - p) / count)) for total, p in powers.items()]


def _checked(result: TrialResult, sizes: Sequence[int], count: int, seed: int) -> tuple[int, int]:
    validate.instance("result", result, TrialResult)
    validate.sequence("sizes", sizes, 0, _MOST_SIZES)
    return validate.whole("replications", count, 10, _MOST_TRIALS), validate.whole(
        "seed", seed, 0, 2**64
    )


def conditional_power(
    result: TrialResult, sizes: Sequence[int] = (), replications: int = 10_000, seed: int = 1
) -> pd.DataFrame:
    """The primary test's chance of rejecting given Stage 1, against the size of Stage 2.

    The true means are taken to be Stage 1's, or to be half as far from placebo's. The first is
    optimistic, because the doses were kept for looking good. The stages keep their planned weights.

    Parameters
    ----------
    result : TrialResult
        What ``analyse`` returned.
    sizes : sequence of int, optional
        Totals of Stage 2; by default the rule's, and half to twice the planned one.
    replications : int
        The number of simulated trials behind each value.
    seed : int
        The seed of the random numbers.

    Returns
    -------
    DataFrame
        ``conditional_power`` and its error ``mc_se``, for each ``effect`` and ``n_stage2``.

    Raises
    ------
    InputError
        If the rule stops the trial.

    References
    ----------
    This is our addition to Ma and McDermott (2022), and is not peer reviewed.

    Examples
    --------
    >>> from adaptive_poc import Design, Model, Stage, analyse_stages, conditional_power
    >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=60, n_stage2=60)
    >>> stage1 = Stage([0, 1, 2], n=[20, 20, 20], means=[0, 0.6, 0.8], ss=57)
    >>> result = analyse_stages(design, stage1)
    >>> conditional_power(result, sizes=[60]).conditional_power.round(2).tolist()
    [1.0, 0.92]
    """
    count, seed = _checked(result, sizes, replications, seed)
    means = result.stage1.means
    truths = {"As in Stage 1": means, "Half of that": (means + means[0]) / 2}
    rows = [
        (label, *row)
        for label, truth in truths.items()
        for row in _power(result, truth, sizes, count, seed)
    ]
    return pd.DataFrame(rows, columns=["effect", "n_stage2", "conditional_power", "mc_se"])


def predictive_power(
    result: TrialResult, sizes: Sequence[int] = (), replications: int = 10_000, seed: int = 1
) -> pd.DataFrame:
    """The conditional power, averaged over what Stage 1 leaves uncertain about the true means.

    They are drawn from a normal law about its estimates, which is their posterior under a flat
    prior. The standard deviation, or the dispersion, stays at its estimate.

    Parameters
    ----------
    result, sizes, replications, seed
        As ``conditional_power`` takes them.

    Returns
    -------
    DataFrame
        ``predictive_power`` and its error ``mc_se``, for each ``n_stage2``.

    Raises
    ------
    InputError
        If the rule stops the trial.

    References
    ----------
    This is our addition to Ma and McDermott (2022), and is not peer reviewed.

    Examples
    --------
    >>> from adaptive_poc import Design, Model, Stage, analyse_stages, predictive_power
    >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=60, n_stage2=60)
    >>> stage1 = Stage([0, 1, 2], n=[20, 20, 20], means=[0, 0.6, 0.8], ss=57)
    >>> result = analyse_stages(design, stage1)
    >>> predictive_power(result, sizes=[60]).predictive_power.round(2).tolist()
    [0.97]
    """
    count, seed = _checked(result, sizes, replications, seed)
    stage1 = result.stage1
    noise = np.random.default_rng([seed, 0]).standard_normal((count, len(stage1.doses)))
    spread = (result.design.sigma or stage1.sd) * np.linalg.cholesky(stage1.mean_covariance)
    rows = _power(result, stage1.means + noise @ spread.T, sizes, count, seed)
    return pd.DataFrame(rows, columns=["n_stage2", "predictive_power", "mc_se"])
