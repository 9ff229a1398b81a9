"""Whether unequal variances make a normal response's tests wrong.

What matters is not how far the groups' variances differ, but how far the pooled one misstates a
contrast's standard error. That depends on the group sizes too.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from adaptive_poc.checks.responses import bartlett_p
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.numerics.scores import p_value, score_of
from adaptive_poc.trials.result import TrialResult

UNLIKELY = 0.05  # the p-value of Bartlett's test below which the variances are taken to differ
# A standard error matters beyond these multiples of the pooled one. At the second, a test at
# level 0.025 has 0.031.
HARMLESS = (0.85, 1.05)


def _by_dose(stages: list[Stage]) -> pd.DataFrame:
    """Each dose's standard deviation over the stages, with its degrees of freedom."""
    groups = pd.concat(
        pd.DataFrame({"df": s.n - 1, "ss": (s.n - 1) * s.group_variances}, s.doses) for s in stages
    )
    doses = groups.groupby(level=0).sum().query("ss > 0")
    return doses.assign(sd=np.sqrt(doses.ss / doses.df))


def _error_ratios(stage: Stage, contrasts: Array, sd: pd.Series) -> Array:
    """Each contrast's standard error from the doses' own variances, over that from a pooled one."""
    variances = sd.reindex(stage.doses).fillna(sd.mean()).to_numpy() ** 2
    pooled = np.average(variances, weights=stage.n - 1)
    shares = contrasts**2 / stage.n
    return np.sqrt(shares @ variances / shares.sum(-1) / pooled)


def _with_placebo(stage: Stage) -> Array:
    """The contrasts of each active dose with placebo, on which its limits and its claim rest."""
    unit = np.eye(len(stage.doses))
    return unit[1:] - unit[0] if stage.doses[0] == 0 else unit[:0]


def unequal_variances(result: TrialResult) -> Iterator[str]:
    """A remark, if the variances clearly differ and that moves a contrast's standard error."""
    tested = [(result.stage1, result.gmct1), (result.stage2, result.gmct2)]
    stages = {stage: tests.contrasts for stage, tests in tested if stage and tests}
    if any(stage.group_variances is None for stage in stages):
        return
    doses = _by_dose(list(stages))
    if len(doses) < 2 or bartlett_p(doses.df, doses.sd) >= UNLIKELY:
        return
    ratios = np.concatenate([_error_ratios(*pair, doses.sd) for pair in stages.items()])
    of_doses = np.concatenate([_error_ratios(s, _with_placebo(s), doses.sd) for s in stages])
    which = "a contrast's standard error"
    if ratios.max() > HARMLESS[1]:
        ratio, effect = ratios.max(), "p-values can be too small and limits too narrow"
    elif of_doses.max(initial=0) > HARMLESS[1]:
        which = "the standard error of a dose against placebo"
        ratio, effect = of_doses.max(), "its p-value can be too small and its limits too narrow"
    elif ratios.min() < HARMLESS[0]:
        ratio, effect = ratios.min(), "p-values can be too large, which costs power"
    else:
        return
    alpha = result.design.alpha
    yield (
        f"The doses' standard deviations run from {doses.sd.min():.3g} to {doses.sd.max():.3g}, "
        f"and the tests assume one variance. With these group sizes {which} is "
        f"{ratio:.2f} times the pooled one, so that its test at level {alpha:g} has about "
        f"{p_value(score_of(alpha) / ratio):.2g}: {effect}. To allow unequal variances, give each "
        'group\'s mean, se and df with endpoint = "estimates".'
    )
