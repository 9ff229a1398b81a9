"""Whether unequal variances make a normal response's standard errors too small.

That depends on the group sizes too: the pooled variance is mostly that of the large groups, and a
contrast's is mostly that of the small ones. So the rare false alarms that we can afford are spent
on the doses whose variance would do most harm. The check never looks at the groups' means.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.numerics.scores import TINY, p_value, without_skew

FALSE_ALARMS = 0.0025  # of the trials with one variance
HARMLESS = 1.05  # times the pooled standard error; a test at level 0.025 then has 0.031
_LEAST_HARM = 0.005  # every dose gets some of the false alarms, for the sake of its own claim


def _shares(stage: Stage, contrasts: Array) -> Array:
    """Each group's share in each contrast's variance, were their variances equal."""
    shares = contrasts**2 / stage.n
    return shares / shares.sum(-1, keepdims=True)


def _groups(stage: Stage, contrasts: Array) -> pd.DataFrame:
    """By dose, its part in the test of its variance, and the harm of one too high or too low.

    The test permutes the squared residuals, so that a skewed or a rounded response does not pass
    for unequal variances.
    """
    df = stage.n - 1
    share, (second, third) = df / df.sum(), stage.square_moments
    excess = _shares(stage, contrasts) - share
    parts = {
        "df": df,
        "ss": df * stage.group_variances,
        "lead": df * (stage.group_variances / (share @ stage.group_variances) - 1),
        "variance": second * df * (1 - share),
        "third": third * df * (1 - share) * (1 - 2 * share),
        "if_high": np.maximum(excess.max(0), 0) ** 2 + _LEAST_HARM,
        # A placebo group that varies less than all the others is the one low case that is common.
        "if_low": np.minimum(excess.min(0), 0) ** 2 * (stage.doses == 0),
    }
    return pd.DataFrame(parts, stage.doses)


def _clearly_differ(doses: pd.DataFrame) -> bool:
    """One-sided tests of each dose against the rest, by a weighted Bonferroni rule."""
    sd = np.sqrt(doses.variance + TINY ** (1 / 3))
    z = without_skew(doses.lead / sd, doses.third / sd**3)
    harm = np.r_[doses.if_high, doses.if_low]
    return bool((p_value(np.r_[z, -z]) < FALSE_ALARMS * harm / harm.sum()).any())


def _error_ratio(stage: Stage, contrasts: Array, sd: pd.Series) -> float:
    """The largest standard error from the doses' own variances, over that from a pooled one.

    It is that of a contrast, or of a dose against placebo.
    """
    unit = np.eye(len(stage.doses))
    variances = sd.reindex(stage.doses).fillna(sd.mean()).to_numpy() ** 2
    own = _shares(stage, np.vstack([contrasts, unit[1:] - unit[0]])) @ variances
    return float(np.sqrt(own.max() / np.average(variances, weights=stage.n - 1)))


def unequal_variances(stages: list[Stage], contrasts: list[Array]) -> Iterator[str]:
    """A doubt, if the variances clearly differ and that makes a standard error too small."""
    if any(stage.group_variances is None for stage in stages):
        return
    doses = pd.concat(map(_groups, stages, contrasts)).groupby(level=0).sum()
    if not _clearly_differ(doses):
        return
    sd = np.sqrt(doses.ss / doses.df).dropna()
    ratio = max(_error_ratio(*pair, sd) for pair in zip(stages, contrasts, strict=True))
    if ratio > HARMLESS:
        yield (
            f"The standard deviation is {sd.max():.3g} at dose {sd.idxmax():g} and {sd.min():.3g} "
            f"at dose {sd.idxmin():g}, but the tests assume one variance. With these group sizes a "
            f"standard error is {ratio:.2f} times what they take it to be, which raises the Type I "
            "error. To allow unequal variances, give each group's mean, se and df with endpoint = "
            '"estimates".'
        )
