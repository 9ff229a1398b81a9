"""The figures of a trial's report."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from adaptive_poc.core.models import Array
from adaptive_poc.publishing.method_plots import stage1_figure, stages_figure
from adaptive_poc.publishing.output import Picture, picture
from adaptive_poc.publishing.style import COLOURS, GREY, journal_style, label, legend, look, panels
from adaptive_poc.trial_tool.reading.data import TrialData
from adaptive_poc.trial_tool.reports.naming import Naming
from adaptive_poc.trial_tool.reports.scale_words import worded
from adaptive_poc.trial_tool.reports.trial_tables import effect_name
from adaptive_poc.trial_tool.results.result import TrialResult

OURS = "Our addition to the paper's methods; not peer reviewed"
_DESCRIPTIONS = {
    "doses": "Each dose's effect with its limits, and the fitted curve",
    "stage1": "Stage 1 data, the doses kept, and the fitted models",
    "stages": "The data of both stages",
}
_OPEN_END = 1.3  # an infinite limit is drawn to this multiple of the farthest finite one


@journal_style
def dose_figure(result: TrialResult, dose_label: str = "Dose", title: str = OURS) -> Figure:
    """Each dose's effect with its limits, and behind them the averaged curve."""
    design, claims, curve = result.design, result.dose_claims, result.dose_response
    effects = result.dose_effects
    assert effects
    figure, (ax,) = panels(1, 1, 2.5)

    def shown(benefit: Any) -> Array:
        return design.scale.reported(benefit, design.sign)

    entries: dict[str, Any] = {}
    known = ~np.isnan(effects.estimate)
    doses, benefit = effects.doses[known], effects.estimate[known]
    limits = effects.lower[known].round(6), effects.upper[known].round(6)
    finite = np.isfinite(ends := np.concatenate(limits))
    farthest = _OPEN_END * np.abs(np.r_[ends[finite], benefit]).max(initial=0)

    def drawn(limit: Array) -> Array:
        """An infinite limit runs on past all the others, and has no cap."""
        return shown(np.nan_to_num(limit, posinf=farthest, neginf=-farthest))

    ax.vlines(doses, drawn(limits[0]), drawn(limits[1]), color="black", linewidth=1.5, zorder=4)
    (entries[f"{100 * effects.level:g}% limits of each dose"],) = ax.plot(
        np.tile(doses, 2)[finite], shown(ends[finite]), "_", color="black", markersize=10, mew=1.5
    )
    works = np.isin(doses, claims.doses[claims.reject] if claims else [])
    for name, which, fill in [
        ("Shown to work", works, "black"),
        ("Not shown to work", ~works, "white"),
    ]:
        if which.any():
            marker: dict[str, Any] = {"color": "black", "mfc": fill, "markersize": 7, "zorder": 5}
            (entries[name],) = ax.plot(doses[which], shown(benefit[which]), "o", **marker)
    if curve:
        fine = np.linspace(0, curve.grid[-1], 201)
        (entries["Fitted curve (an estimate)"],) = ax.plot(
            fine, shown(curve.benefit(fine).round(6)), color=COLOURS[0], lw=1.2
        )
    if effect := design.relevant_benefit:
        entries["Relevant effect"] = ax.axhline(float(shown(effect)), **look(1, marker=""))
        if result.target_dose is not None and not result.why_no_target:
            point = round(result.target_dose, 5), shown(effect)
            (entries["Target dose"],) = ax.plot(
                *point, "D", color=COLOURS[1], markersize=6, zorder=6
            )
    ax.axhline(float(shown(0.0)), color=GREY, linewidth=0.7, zorder=0)
    if design.scale.is_ratio:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(base=2, numticks=9))
        ax.yaxis.set_minor_locator(NullLocator())
        ax.yaxis.set_major_formatter("{x:g}")
    ax.set(xlabel=label(dose_label), ylabel=effect_name(design))
    ax.set_title(label(title, 90), fontweight="normal")
    legend(figure, entries)
    return figure


def trial_figures(result: TrialResult, data: TrialData, naming: Naming) -> dict[str, Picture]:
    """By name, the figures against the dose that this trial has."""
    design, effects, figures = result.design, result.dose_effects, {}
    sign, scale = design.sign, design.scale
    patients = data.patients if design.kind.has_plain_means else None
    labels = naming.dose, worded(scale).axis_label(naming.response, sign)
    if effects and not np.isnan(effects.estimate).all() and (result.stage2 or result.crossed):
        title = f"{naming.response}: {naming.direction}"
        figures["doses"] = dose_figure(result, naming.dose, title)
    figures["stage1"] = stage1_figure(
        result.models, result.selection, patients, sign, labels, scale
    )
    if result.stage2:
        stages = result.stage1, result.stage2
        figures["stages"] = stages_figure(stages, patients, sign, labels, scale)
    return {name: picture(naming.figure(f), _DESCRIPTIONS[name]) for name, f in figures.items()}
