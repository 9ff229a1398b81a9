"""The interim adaptation of the models (Section 2.2) and of the doses (Section 2.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from adaptive_poc.core import validate
from adaptive_poc.core.models import MAX_MODELS, Array, Model, shapes
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.core.summary import Summarised, listed
from adaptive_poc.methods.contrasts import constrained_contrasts, optimal_contrasts, rises
from adaptive_poc.numerics.bounded_fit import fit_bounded, fitted_form
from adaptive_poc.numerics.fitting import Fit, fit_linear, isotonic
from adaptive_poc.numerics.unbounded_fit import fit_unbounded

FIT_POLICIES = ("bounded", "paper", "none")
_FLAT = 1e-10  # a model that varies by less than this share of its range at Stage 1 has no contrast


class Source(IntEnum):
    """Where a Stage 2 contrast comes from."""

    FIT = 0
    ISOTONIC = 1
    ORIGINAL = 2
    LINEAR = 3  # the original model is flat or undefined at the Stage 2 doses
    BOUNDED = 4  # the unbounded fit failed, and the model's fallback is the fit within bounds


SOURCES = {
    Source.FIT: "refitted model",
    Source.ISOTONIC: "isotonic regression",
    Source.ORIGINAL: "original model",
    Source.LINEAR: "straight line",
    Source.BOUNDED: "model refitted within bounds",
}


@dataclass(frozen=True, eq=False, repr=False)
class DoseSelection(Summarised):
    """For each dose: whether it goes on, and which comparisons it faced.

    Attributes
    ----------
    kept : array (..., k)
        Whether each dose goes on. Placebo always does.
    below_placebo : array (..., k)
        Whether it fell to Step 2 of the rule, the comparison with placebo.
    compared_with : array (..., k)
        The position of the last dose kept before it, which Step 3 holds it against.
    capped : array (..., k) or None
        Whether it passed both steps, and fell to the limit on the number of doses.
    """

    kept: Array
    below_placebo: Array
    compared_with: Array
    capped: Array | None = None

    def summary(self) -> str:
        if self.kept.ndim > 1:
            return f"Share of trials that keep each dose: {listed(self.kept.mean(0))}"
        places = np.flatnonzero(self.kept[1:]) + 1
        return f"Active doses kept, counted from the lowest: {listed(places) or 'none'}"

    @property
    def stop(self) -> Array:
        """The futility stop: placebo alone is left."""
        return self.kept.sum(-1) == 1


def check_delta(delta: float | str) -> float | str:
    """A threshold for ``select_doses``."""
    if isinstance(delta, str | float) and delta in ("se", np.inf):
        return delta
    if not (validate.is_number(delta) and float(delta) >= 0):
        raise validate.InputError(
            f'delta must be 0 or more, inf or "se", not {validate.quoted(delta)}'
        )
    return float(delta)


def select_doses(
    stage1: Stage, delta: float | str = 0, sigma: float | None = None, max_doses: int | None = None
) -> DoseSelection:
    """Drop each dose whose mean is more than delta below placebo's or the last kept dose's.

    Means that differ only by rounding error are tied.

    Parameters
    ----------
    stage1 : Stage
        Stage 1, with larger responses better.
    delta : float or "se"
        How far a mean may fall short. ``"se"`` is one standard error of the difference in question.
    sigma : float, optional
        The known standard deviation; without it the stage's own estimate is used.
    max_doses : int, optional
        The most active doses to keep. Those with the best means go on, the lower dose in a tie.

    Returns
    -------
    DoseSelection
        The doses that go on, and why.

    References
    ----------
    Ma and McDermott (2022), Biometrical Journal 64, 146-164, Section 2.3.

    Examples
    --------
    >>> stage1 = Stage(doses=[0, 1, 2, 3], n=[9] * 4, means=[0, -1, 2, 1], ss=32)
    >>> select_doses(stage1).kept.tolist()
    [True, False, True, False]
    """
    validate.instance("stage1", stage1, Stage)
    means, tie, delta = stage1.means, stage1.rounding, check_delta(delta)
    validate.optional_positive("sigma", sigma)

    def margin(i: int, j: Array | int) -> Array | float:
        if isinstance(delta, str):
            return (sigma or stage1.sd) * stage1.difference_error(i, j)
        return delta

    kept, below = np.ones_like(means, dtype=bool), np.zeros_like(means, dtype=bool)
    compared_with = np.zeros_like(means, dtype=int)
    last, last_mean = np.zeros(means.shape[:-1], dtype=int), means[..., 0]
    for i in range(1, len(stage1.doses)):
        compared_with[..., i] = last
        below[..., i] = means[..., 0] - means[..., i] > margin(i, 0) + tie
        kept[..., i] = ~below[..., i] & (last_mean - means[..., i] < margin(i, last) - tie)
        last = np.where(kept[..., i], i, last)
        last_mean = np.where(kept[..., i], means[..., i], last_mean)
    if max_doses is None:
        return DoseSelection(kept, below, compared_with)
    capped = kept & (_doses_ahead(stage1, kept) >= validate.whole("max_doses", max_doses, 1))
    capped[..., 0] = False
    return DoseSelection(kept & ~capped, below, compared_with, capped)


def _doses_ahead(stage1: Stage, kept: Array) -> Array:
    """For each dose, how many kept active doses have a better mean, or an equal one lower down."""
    lead = stage1.means[..., None, 1:] - stage1.means[..., None]
    tie, is_lower = stage1.rounding[..., None, None], stage1.doses[1:] < stage1.doses[:, None]
    return (kept[..., None, 1:] & np.where(is_lower, lead >= -tie, lead > tie)).sum(-1)


@dataclass(frozen=True, eq=False, repr=False)
class AdaptedModels(Summarised):
    """The candidate models after Stage 1.

    Attributes
    ----------
    models : sequence of Model
        The candidate models.
    stage1 : Stage
        The data that they were fitted to.
    fits : tuple of Fit
        One for each model; empty without refitting.
    negative_slope : array
        Whether the fitted straight line falls, so that no model is adapted.
    sources : array (..., M)
        The ``Source`` of each model's Stage 2 shape.
    """

    models: tuple[Model, ...]
    stage1: Stage
    fits: tuple[Fit, ...]
    negative_slope: Array
    sources: Array

    def summary(self) -> str:
        if self.sources.ndim > 1:
            return f"{len(self.models)} models adapted in {len(self.sources):,} trials"
        pairs = zip(self.models, self.sources, strict=True)
        return "\n".join(f"{model.name}: {SOURCES[source]}" for model, source in pairs)

    @property
    def isotonic_means(self) -> Array:
        """The isotonic regression of Stage 1's means, which stands in for a fit that fails."""
        return isotonic(self.stage1)

    def contrasts(self, groups2: Groups, constrained: bool = False) -> tuple[Array, Array]:
        """The optimal, or the constrained, contrasts for a Stage 2 design, and the source of each.

        A model that has no such contrast at the Stage 2 doses gives way to the original model,
        and that to the linear one.

        Parameters
        ----------
        groups2 : Groups
            The doses and group sizes of Stage 2.
        constrained : bool
            Allow no negative coefficient on an active dose.

        Returns
        -------
        contrasts, sources : array (..., M, k2), array (..., M)
            Contrasts of unit length, and the ``Source`` of each.

        References
        ----------
        Ma and McDermott (2022), Biometrical Journal 64, 146-164, Section 2.2.
        """
        doses, studied = groups2.doses, np.asfortranarray(groups2.n > 0)[..., None, :]

        def has_contrast(means: Array, least: Array) -> Array:
            varies = _varies(means, studied, least)
            return varies & rises(means, groups2, least) if constrained else varies

        means = shapes(self.models, doses)
        usable = has_contrast(means, _FLAT * np.ptp(shapes(self.models, self.stage1.doses), -1))
        means = np.where(usable[..., None], means, doses)
        sources = np.where(usable, Source.ORIGINAL, Source.LINEAR)
        if self.fits:
            adapted = self._adapted_means(doses)
            least = np.maximum(_FLAT * np.ptp(self.stage1.means, -1), self.stage1.rounding)
            usable = (self.sources != Source.ORIGINAL) & has_contrast(adapted, least[..., None])
            means = np.where(usable[..., None], adapted, means)
            sources = np.where(usable, self.sources, sources)
        best = constrained_contrasts if constrained else optimal_contrasts
        return best(np.where(studied, means, 0), groups2), sources

    def _adapted_means(self, doses: Array) -> Array:
        stage1 = self.stage1
        interpolate = np.array(
            [np.interp(doses, stage1.doses, e) for e in np.eye(len(stage1.doses))]
        )
        monotone = self.isotonic_means
        monotone = (interpolate.T @ (monotone - monotone[..., :1]).T).T
        means = np.empty((*self.sources.shape, len(doses)), order="F")
        for m, fit in enumerate(self.fits):
            means[..., m, :] = np.where(fit.converged[..., None], fit.curve(doses), monotone)
        return means


def _varies(means: Array, studied: Array, least: Array) -> Array:
    with np.errstate(invalid="ignore"):
        highest, lowest = np.where(studied, means, -np.inf), np.where(studied, means, np.inf)
        spread = highest.max(-1) - lowest.min(-1)
    return np.isfinite(spread) & (spread > least)


def _refit(stage1: Stage, models: Sequence[Model], fit: str, wanted: Array) -> list[Fit]:
    """Each model's fit. The nonlinear ones may be left out in the trials that are not wanted."""
    nonlinear = fit_unbounded if fit == "paper" else fit_bounded
    stage = stage1.take(wanted) if wanted.any() and not wanted.all() else stage1

    def refit(model: Model) -> Fit:
        if not model.nonlinear:
            return fit_linear(model, stage1)
        found = nonlinear(model, stage)
        return found if stage is stage1 else found.among(wanted)

    if fit == "paper":  # it starts from each model's own guess
        return [refit(model) for model in models]
    distinct = {fitted_form(model): model for model in models}
    shared = {form: refit(model) for form, model in distinct.items()}
    return [replace(shared[fitted_form(model)], model=model) for model in models]


def adapt_models(
    stage1: Stage, models: Sequence[Model], fit: str = "paper", skip_unused: bool = False
) -> AdaptedModels:
    """Refit the candidates to Stage 1.

    A fit that fails gives way to its model's ``fallback``. Without one it gives way to isotonic
    regression if no later fit fails, and otherwise keeps its original shape. If the fitted
    straight line falls, no model is adapted.

    Parameters
    ----------
    stage1 : Stage
        Stage 1, with larger responses better.
    models : sequence of Model
        The candidate models.
    fit : {"paper", "bounded", "none"}
        Unbounded Gauss-Newton, which gives the paper's values; the global fit within bounds; or
        no refitting.
    skip_unused : bool
        In a batch, do not make the nonlinear fits of the trials whose line falls.

    Returns
    -------
    AdaptedModels
        The fits, which give the contrasts of any Stage 2.

    References
    ----------
    Ma and McDermott (2022), Biometrical Journal 64, 146-164, Section 2.2.

    Examples
    --------
    >>> from adaptive_poc import Model, Stage, adapt_models
    >>> stage1 = Stage([0, 1, 2], n=[20, 20, 20], means=[0, 0.6, 0.8], ss=57)
    >>> adapt_models(stage1, [Model("emax", {"ed50": 0.5})], fit="bounded")
    Emax: refitted model
    """
    validate.instance("stage1", stage1, Stage)
    models = validate.sequence("models", models, 1, MAX_MODELS, Model)
    validate.choice("fit", fit, FIT_POLICIES)
    slope = fit_linear(Model("linear"), stage1).coefficients[1]
    negative_slope = slope * np.ptp(stage1.doses) < -stage1.rounding
    sources = np.full((*negative_slope.shape, len(models)), Source.ORIGINAL, order="F")
    fits: list[Fit] = []
    if fit != "none":
        fits = _refit(stage1, models, fit, wanted=~negative_slope | (not skip_unused))
        later_failure = np.zeros_like(negative_slope)
        for m in reversed(range(len(models))):
            failed, chosen = ~fits[m].converged, models[m].fallback
            by_default = np.where(later_failure, Source.ORIGINAL, Source.ISOTONIC)
            remedy = Source[chosen.upper()] if chosen else by_default
            sources[..., m] = np.where(failed, remedy, Source.FIT)
            later_failure = later_failure | failed
            if chosen == "bounded" and failed.any():
                fits[m] = fits[m].otherwise(fit_bounded(models[m], stage1))
        sources[negative_slope] = Source.ORIGINAL
    return AdaptedModels(tuple(models), stage1, tuple(fits), negative_slope, sources)
