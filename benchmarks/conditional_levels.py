"""A search for the highest level of the conditional test, where it is a normal approximation.

Each setting's stages are drawn patient by patient without an effect. Every dose goes on and no
trial stops, since a stop for futility only lowers the level. The two stages are then alike and
independent, so every pair of drawn stages is a trial. The worst settings of a wide, rough search
are run again with new random numbers, so that their levels are not those of lucky draws.
"""

import sys
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

from adaptive_poc import Groups, Stage, read_design
from adaptive_poc.core.models import Array
from adaptive_poc.core.tally import Tally
from adaptive_poc.endpoints.base import Endpoint
from adaptive_poc.endpoints.closed_forms import count_tally
from adaptive_poc.endpoints.conditional import ConditionalCount
from adaptive_poc.files import shipped
from adaptive_poc.methods.conditional import against_placebo
from adaptive_poc.methods.score_test import scores
from adaptive_poc.methods.stage_tests import StageTests
from adaptive_poc.numerics.glm import regress

DESIGN = read_design(shipped("data", "example_design.toml"))
ALPHAS, BATCH = (0.025, 0.05), 250
# Many sites are slow to fit and make the test cautious, so trials without them get more draws.
ROUGH = [((1,), 120, 6000), ((5, 10, 25), 45, 1500)]  # the sites, the settings, and their stages
WORST, FINE_STAGES = 10, 20_000
RATIOS = [(1, 1), (4, 1), (1, 4), (1, 1, 1), (4, 1, 1), (1, 1, 1, 1, 1), (4, 1, 1, 1, 1)]


class Setting(NamedTuple):
    """A stage. ``dispersion`` is ``None`` for events, and ``leaving`` says who leaves early."""

    patients: int
    ratios: tuple[int, ...]
    sites: int
    covariates: int
    rate: float
    dispersion: float | None
    leaving: str


def settings(sites: tuple[int, ...], total: int) -> list[Setting]:
    """A fixed random sample of the grid, a third of it for events."""
    layouts = list(product((30, 60, 120), RATIOS, sites, (0, 1, 4)))
    events = product((0.05, 0.15, 0.5), [None], ["nobody"])
    counts = product((0.3, 1, 4), (0.2, 1, 4, 10), ("nobody", "anybody", "treated", "placebo"))
    rng, chosen = np.random.default_rng(3), []
    for laws, count in ((list(events), total // 3), (list(counts), 2 * total // 3)):
        grid = [Setting(*layout, *law) for layout in layouts for law in laws]
        grid = [s for s in grid if s.sites + s.covariates > 1 or s.dispersion]
        grid = [s for s in grid if s.sites + s.covariates + len(s.ratios) < s.patients]
        chosen += [grid[i] for i in rng.choice(len(grid), count, replace=False)]
    return chosen


def draw(setting: Setting, rng: np.random.Generator) -> Stage:
    """A batch of stages. Only what the tests read is filled in."""
    n = np.round(setting.patients * np.array(setting.ratios) / sum(setting.ratios)).astype(int)
    group = np.repeat(np.arange(len(n)), n)
    shape = BATCH, len(group)
    site = rng.permuted(np.broadcast_to(np.arange(len(group)) % setting.sites, shape), axis=1)
    measured = rng.standard_normal((*shape, setting.covariates))
    covariates = np.concatenate([np.eye(setting.sites)[site][..., 1:], measured], axis=-1)
    of_sites = rng.normal(0, 0.4 * (setting.sites > 1), (BATCH, setting.sites))
    risk = np.take_along_axis(of_sites, site, 1) + 0.5 * measured[..., :1].sum(-1)
    step = group / group.max()
    leaves = {"nobody": 0, "anybody": 0.3, "treated": 0.8 * step, "placebo": 0.8 * (1 - step)}
    early = rng.random(shape) < leaves[setting.leaving]
    offset = np.log(np.where(early, rng.uniform(0.05, 0.7, shape), 1))

    if (k := setting.dispersion) is None:
        y, dispersion = (
            1.0 * (rng.random(shape) < special.expit(special.logit(setting.rate) + risk)),
            None,
        )
    else:
        y = 1.0 * rng.poisson(setting.rate * np.exp(risk + offset) * rng.gamma(1 / k, k, shape))
        doses = np.broadcast_to(np.eye(len(n))[group], (*shape, len(n)))
        terms = np.concatenate([doses, covariates], axis=-1)
        dispersion = regress(y, terms, offset, np.zeros(BATCH)).likeliest_dispersion()
    blank, members = np.zeros((BATCH, len(n))), np.eye(len(n))[group]
    if covariates.size or offset.any():
        tally = Tally(blank, blank, blank, scores=scores(group, y, covariates, offset, dispersion))
    else:
        tally = count_tally(n, y @ members, np.stack([y**2 @ members, y**3 @ members], -1))
    return Stage(np.r_[0, DESIGN.doses[1 - len(n) :]], n, blank, np.ones(()), tally=tally)


def stage_scores(stage: Stage, sign: int) -> dict[str, Array]:
    """Each stage's score for a signal, for a benefit, and for a claim about some dose."""
    assert stage.tally
    stage = replace(stage, tally=replace(stage.tally, sign=sign))
    contrasts, unit = DESIGN.contrasts(Groups(stage.doses, stage.n)), np.eye(len(stage.doses))
    kind: Endpoint = ConditionalCount()
    own = against_placebo(stage, accurate=False)
    tests = {
        "signal": kind.stage_tests(kind.as_tested(stage), contrasts, None),
        "benefit": StageTests(own, contrasts, None),
        "claim": StageTests(own, unit[1:] - unit[0], None),
    }
    return {name: test.score("tippett") for name, test in tests.items()}


def level(z: Array, alpha: float) -> tuple[float, float]:
    """The inverse normal combination's level over all pairs of stages, and its standard error."""
    needed = -np.sqrt(2) * special.ndtri(alpha) - z
    given_first = 1 - np.searchsorted(np.sort(z), needed) / len(z)
    return given_first.mean(), 2 * given_first.std() / np.sqrt(len(z))


def levels(setting: Setting, stages: int, seed: list[int]) -> pd.DataFrame:
    """A setting's levels as multiples of alpha, by test, direction and alpha."""
    rng, rows = np.random.default_rng(seed), []
    drawn = [draw(setting, rng) for _ in range(stages // BATCH)]
    for sign in (1, -1):
        found = pd.concat(pd.DataFrame(stage_scores(stage, sign)) for stage in drawn)
        for test, alpha in product(found, ALPHAS):
            rate, error = level(found[test].to_numpy(), alpha)
            rows.append((tuple(setting), test, sign, alpha, rate / alpha, error / alpha))
    return pd.DataFrame(rows, columns=["setting", "test", "sign", "alpha", "level", "mc_se"])


def search(chosen: list[Setting], stages: int, seed: int) -> pd.DataFrame:
    """The settings' levels, the highest first."""
    jobs = (delayed(levels)(setting, stages, [seed, i]) for i, setting in enumerate(chosen))
    return pd.concat(Parallel(-1)(jobs)).sort_values("level", ascending=False)


if __name__ == "__main__":
    rough = pd.concat(search(settings(sites, total), n, seed=3) for sites, total, n in ROUGH)
    rough = rough.assign(least=rough.level - rough.mc_se).sort_values("least", ascending=False)
    worst = [Setting(*setting) for setting in rough.setting.drop_duplicates()[:WORST]]
    fine = search(worst, FINE_STAGES, seed=4)
    print(f"The level over alpha, in the {WORST} worst of {rough.setting.nunique()} settings:")
    fine.drop_duplicates("setting").to_csv(sys.stdout, sep="\t", index=False, float_format="%.3f")
