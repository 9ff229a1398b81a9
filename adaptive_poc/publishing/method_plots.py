"""Figures of the paper's methods: the design, the stages, the fits and the conditional error."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Stage
from adaptive_poc.endpoints.scales import MEANS, Scale
from adaptive_poc.methods.adaptation import AdaptedModels, DoseSelection, Source
from adaptive_poc.methods.amct import AMCT
from adaptive_poc.numerics.probabilities import MaxStatistic
from adaptive_poc.publishing.style import COLOURS, GREY, journal_style, label, legend, look, panels

MAX_POINTS = 2000  # with more patients than this, only their means are drawn


def _means(
    ax: Axes, stage: Stage, sign: int, scale: Scale, kept: Array | None = None
) -> dict[str, Any]:
    """Group means with one standard error; those of dropped doses are open."""
    error = stage.standard_errors
    low, mean, high = (scale.inverse(sign * stage.means + side * error) for side in (-1, 0, 1))
    shown = scale.mean
    if stage.tally and stage.tally.edge.any():
        shown = f"Corrected {shown.lower()}"
    kinds = {f"{shown} ± 1 standard error": (np.ones(len(stage.n), dtype=bool), "black")}
    if kept is not None:
        kinds = {
            f"{shown} ± SE, dose kept": (kept, "black"),
            f"{shown} ± SE, dropped": (~kept, "white"),
        }
    return {
        name: ax.errorbar(
            stage.doses[which],
            mean[which],
            [(mean - low)[which], (high - mean)[which]],
            fmt="o",
            color="black",
            mfc=fill,
            markersize=6,
            zorder=5,
        ).lines[0]
        for name, (which, fill) in kinds.items()
        if which.any()
    }


def _patients(ax: Axes, patients: pd.DataFrame | None, stage: int) -> dict[str, Any]:
    rows = None if patients is None else patients[patients.stage == stage]
    if rows is None or len(rows) > MAX_POINTS:
        return {}
    rows = rows.sort_values(["dose", "response"])
    jitter = (np.arange(len(rows)) * 0.618 % 1 - 0.5) * 0.03 * rows.dose.max()
    (points,) = ax.plot(rows.dose + jitter, rows.response, ".", color="0.65", markersize=3)
    return {"Patient": points}


@journal_style
def stage1_figure(
    models: AdaptedModels,
    selection: DoseSelection,
    patients: pd.DataFrame | None,
    sign: int = 1,
    labels: tuple[str, str] = ("Dose", "Response"),
    scale: Scale = MEANS,
) -> Figure:
    """The Stage 1 data with the doses that go on, and beside it the fitted models."""
    stage, top = models.stage1, models.stage1.doses[-1]
    figure, (left, right) = panels(2, 2, 3)
    entries = _patients(left, patients, 1) | _means(left, stage, sign, scale, selection.kept)
    _means(right, stage, sign, scale, selection.kept)
    low, high = right.get_ylim()
    low, high = low - 0.25 * (high - low), high + 0.25 * (high - low)
    doses = np.linspace(0, top, 801)
    for i, fit in enumerate(models.fits):
        style = look(i, marker="")
        if not fit.converged:
            continue
        curve = scale.inverse(sign * fit.curve(doses))
        if fit.has_pole(top):
            pole = -float(fit.estimates[0])
            curve[np.abs(doses - pole).argmin()] = np.nan
            entries[f"Pole of {fit.model.name}"] = right.axvline(pole, color=GREY, linewidth=0.7)
        curve[np.abs(curve - (low + high) / 2) > 3 * (high - low)] = np.nan
        (entries[f"{fit.model.name} fit"],) = right.plot(doses, curve, **style)
    if Source.ISOTONIC in models.sources:
        monotone = scale.inverse(sign * models.isotonic_means)
        (entries["Isotonic regression"],) = right.plot(stage.doses, monotone, color="black", lw=0.8)
    left.set(title="Stage 1 data", xlabel=label(labels[0]), ylabel=label(labels[1], 34))
    title = "Fitted models" if models.fits else "Group means"
    right.set(title=title, xlabel=label(labels[0]), ylim=(low, high))
    legend(figure, entries)
    return figure


@journal_style
def stages_figure(
    stages: tuple[Stage, Stage],
    patients: pd.DataFrame | None,
    sign: int = 1,
    labels: tuple[str, str] = ("Dose", "Response"),
    scale: Scale = MEANS,
) -> Figure:
    """Both stages' data on the same scales."""
    figure, axes = panels(2, 2, 2.6, sharex=True, sharey=True)
    entries: dict[str, Any] = {}
    for number, (ax, stage) in enumerate(zip(axes, stages, strict=True), 1):
        entries |= _patients(ax, patients, number) | _means(ax, stage, sign, scale)
        ax.set(title=f"Stage {number}", xlabel=label(labels[0]))
    axes[0].set_ylabel(label(labels[1], 34))
    legend(figure, entries)
    return figure


@journal_style
def conditional_error_figure(test: AMCT, laws: Mapping[str, MaxStatistic]) -> Figure:
    """Conditional densities of the maximum with area A shaded, and A against Stage 1's signal."""
    figure, (left, right) = panels(2, 2, 2.9)
    error, entries = test.conditional_error, {}
    for i, (name, law) in enumerate(laws.items()):
        # Rounding keeps the last bits, which differ between processors, out of the PDF file.
        critical, style = round(float(law.critical_value(error.score)), 6), look(i, marker="")
        x = critical + np.arange(-100, 101) / 40
        density = law.density(x).round(4)
        (entries[name],) = left.plot(x, density, **style)
        left.fill_between(x[100:], density[100:], color=COLOURS[i], alpha=0.25, linewidth=0)
        left.vlines(critical, 0, density[100], color=COLOURS[i], linestyle=style["linestyle"])
        left.annotate(f"{critical:.3f}", (critical, 0.02), ha="right" if i == 0 else "left")
    left.set(title=f"Each shaded area is A = {error.p:.3f}", ylim=(0, None))
    left.set(xlabel="Largest combined statistic", ylabel="Null density given Stage 1")

    factors = np.linspace(0, 1.6, 33)
    right.plot(factors, test.scaled(factors).conditional_error.p.round(4), color="black")
    (entries["This trial"],) = right.plot(1, error.p.round(4), "o", color="black", markersize=6)
    right.set(title="A grows with the evidence in Stage 1", ylim=(0, 1))
    right.set(xlabel="Multiple of the observed differences", ylabel="Conditional error A")
    legend(figure, entries, 3)
    return figure


@journal_style
def design_figure(doses: Sequence[float], kept: Sequence[float], sizes: tuple[int, int]) -> Figure:
    """A sketch of a two-stage trial: an arm for each dose, and what happens between the stages."""
    figure, (ax,) = panels(1, 1, 1.9)
    top = len(doses) - 1
    centred: dict[str, Any] = {"ha": "center", "va": "center"}
    for y, dose in enumerate(doses):
        ax.text(-0.1, y, f"Dose {dose:g}" if dose else "Placebo", ha="right", va="center")
        ax.plot([0, 3], [y, y], color=COLOURS[0], linewidth=7, solid_capstyle="butt")
        if dose in kept:
            ax.plot([5.2, 8.2], [y, y], color=COLOURS[2], linewidth=7, solid_capstyle="butt")
        else:
            ax.text(6.7, y, "dropped", color=GREY, style="italic", **centred)
    titles = {
        1.5: f"Stage 1\n{sizes[0]} patients give p₁",
        4.1: "Interim\nanalysis",
        6.7: f"Stage 2\n{sizes[1]} new patients give p₂",
        9.3: "Final\nanalysis",
    }
    for x, title in titles.items():
        ax.text(x, top + 1.1, title, weight="bold", **centred)
    box = {"boxstyle": "round,pad=0.7", "facecolor": "0.94", "edgecolor": GREY}
    ax.text(4.1, top / 2, "Drop doses\n\nRefit models\n\nOr stop", bbox=box, **centred)
    ax.text(9.3, top / 2, "Combine\np₁ and p₂\ninto one test", bbox=box, **centred)
    ax.set(xlim=(-1.3, 10.3), ylim=(-0.5, top + 1.7))
    ax.axis("off")
    return figure
