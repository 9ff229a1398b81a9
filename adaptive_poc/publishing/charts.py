"""General charts of tidy tables. Error bars are 95% Monte Carlo intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from adaptive_poc.publishing.style import GREY, journal_style, label, legend, look, panels

_Z = 1.96
_MARGIN = 0.03  # of power, beyond the lowest and the highest curve


def _groups(frame: pd.DataFrame, by: str | None) -> list[tuple[Any, pd.DataFrame]]:
    return list(frame.groupby(by, sort=False)) if by else [("", frame)]


@journal_style
def rate_curves(
    frame: pd.DataFrame,
    x: str,
    series: str,
    *,
    labels: tuple[str, str],
    panel: str | None = None,
    dashed: str | None = None,
    reference: float | None = None,
    columns: int = 3,
    height: float = 2.5,
    limits: tuple[float, float] | None = (0, 1.03),
) -> Figure:
    """``rate`` against x. Rows with the second value of the column ``dashed`` are drawn dashed."""
    parts, names = _groups(frame, panel), list(frame[series].unique())
    figure, axes = panels(len(parts), columns, height, sharey=True)
    entries = {}
    for ax, (title, part) in zip(axes, parts, strict=True):
        for name, rows in _groups(part, series):
            for kind, line in _groups(rows, dashed):
                style = look(names.index(name))
                if dashed:
                    second = kind != frame[dashed].iloc[0]
                    style |= {"linestyle": "--", "mfc": "white"} if second else {"linestyle": "-"}
                bars = ax.errorbar(line[x], line.rate, _Z * line.mc_se, elinewidth=0.8, **style)
                entries[f"{name}, {kind.lower()}" if dashed else name] = bars.lines[0]
        if reference is not None:
            ax.axhline(reference, color=GREY, linewidth=0.7, zorder=1)
        ticks = part[x].unique()
        if len(ticks) <= 5:
            ax.set_xticks(ticks)
        ax.set(title=label(title), ylim=limits)
        ax.grid(axis="y", color="0.92")
    figure.supxlabel(labels[0], fontsize="medium")
    figure.supylabel(labels[1], fontsize="medium")
    legend(figure, entries, min(len(names), 4))
    return figure


@journal_style
def intervals(
    frame: pd.DataFrame,
    row: str,
    series: str,
    *,
    axis: str,
    panel: str | None = None,
    reference: float = 0,
) -> Figure:
    """``rate`` with its interval, one line of the chart for each value of ``row``."""
    parts, rows, names = _groups(frame, panel), frame[row].unique(), frame[series].unique()
    height = len(rows) * (0.12 + 0.08 * len(names)) + 0.2
    figure, axes = panels(len(parts), 4, height, sharex=True, sharey=True)
    entries = {}
    for ax, (title, part) in zip(axes, parts, strict=True):
        for i, name in enumerate(names):
            points = part[part[series] == name]
            y = pd.Index(rows).get_indexer(points[row]) + 0.7 * ((i + 0.5) / len(names) - 0.5)
            style = look(i, linestyle="none")
            entries[name] = ax.errorbar(points.rate, y, xerr=_Z * points.mc_se, **style).lines[0]
        for shaded in range(0, len(rows), 2):
            ax.axhspan(shaded - 0.5, shaded + 0.5, color="0.95", linewidth=0, zorder=0)
        ax.axvline(reference, color=GREY, linewidth=0.7, zorder=1)
        ax.set_yticks(range(len(rows)), [label(name) for name in rows])
        ax.set(title=label(title), ylim=(len(rows) - 0.5, -0.5))
    figure.supxlabel(axis, fontsize="medium")
    legend(figure, entries, min(len(names), 4))
    return figure


@journal_style
def dose_response(
    curves: Mapping[str, pd.DataFrame],
    doses: tuple[float, ...],
    background: pd.DataFrame | None = None,
    order: Sequence[str] = (),
) -> Figure:
    """A panel for each table of curves, which has doses as its index and a column per curve.

    A curve that is named in ``order`` takes its look from its place there, and so has the same
    look in every figure.
    """
    figure, axes = panels(len(curves), 2, 3.7, sharey=True)
    for ax, (title, frame) in zip(axes, curves.items(), strict=True):
        marked = list(np.flatnonzero(np.isin(frame.index, doses)))
        if background is not None:
            lines = ax.plot(background.index, background, color="black", linewidth=0.6)
            lines[0].set_label("Candidates")
        for i, name in enumerate(frame):
            style = look(order.index(name) if name in order else i)
            ax.plot(frame.index, frame[name], label=name, markevery=marked, **style)
        ax.set(title=title, xlabel="Dose")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, handlelength=3)
    axes[0].set_ylabel("Mean response")
    return figure


@journal_style
def heatmap(frame: pd.DataFrame, scale: str) -> Figure:
    """A table as shaded cells, each with its value."""
    import seaborn as sns  # slow to import, and a trial's report does not need it

    figure, (ax,) = panels(1, 1, 0.3 * len(frame) + 0.2, width=6)
    sns.heatmap(frame, annot=True, fmt=".3f", cmap="Blues", cbar_kws={"label": scale}, ax=ax)
    ax.tick_params(rotation=0, length=0)
    return figure


@journal_style
def power_panels(
    frame: pd.DataFrame, x: str, *, labels: tuple[str, str], band: str | None = None
) -> Figure:
    """``rate`` against x: a panel for each ``truth``, a curve for each ``test`` and ``design``.

    The curves often coincide. So the markers are hollow, and the test named by ``band`` is a
    broad line under the others.
    """
    import seaborn as sns  # slow to import, and a trial's report does not need it

    parts, tests = _groups(frame, "truth"), list(frame.test.unique())
    lowest, highest = frame.rate.min(), frame.rate.max()
    figure, axes = panels(len(parts), 4, 3.0, sharey=True)
    for ax, (title, part) in zip(axes, parts, strict=True):
        for i, test in enumerate(tests):
            style = look(i, fillstyle="none", markersize=5, markeredgewidth=0.8, linewidth=0.9)
            style |= {"markeredgecolor": style["color"]}
            if test == band:
                style |= {"marker": ".", "linewidth": 5, "alpha": 0.45, "zorder": 1}
            for j, (design, curve) in enumerate(_groups(part[part.test == test], "design")):
                style |= {"linestyle": "--" if j else "-", "label": f"{test}, {design.lower()}"}
                sns.lineplot(curve, x=x, y="rate", errorbar=None, legend=False, ax=ax, **style)
        ax.set(title=label(title), xlabel=None, ylabel=None, xticks=part[x].unique())
        ax.set_ylim(max(lowest - _MARGIN, 0), highest + _MARGIN)
        ax.grid(axis="y", color="0.92")
    figure.supxlabel(labels[0], fontsize="medium")
    figure.supylabel(labels[1], fontsize="medium")
    legend(figure, {line.get_label(): line for line in axes[0].lines}, len(tests))
    return figure


@journal_style
def points_over_curves(
    frame: pd.DataFrame,
    x: str,
    *,
    labels: tuple[str, str],
    tests: Sequence[str],
    designs: Sequence[str],
) -> Figure:
    """``rate`` against x as lines, and ``given`` as points, with a cross on each that ``misses``.

    There is a panel for each ``truth``, and a curve for each ``test`` and ``design``. Each takes
    its look from its place in ``tests`` and ``designs``, as in ``power_panels``.
    """
    parts = _groups(frame, "truth")
    figure, axes = panels(len(parts), 4, 2.8, sharey=True)
    entries: dict[str, Any] = {}
    for ax, (title, part) in zip(axes, parts, strict=True):
        for (test, design), curve in part.groupby(["test", "design"], sort=False):
            is_second = designs.index(design) > 0
            style = look(tests.index(test), linestyle="--" if is_second else "-", linewidth=0.9)
            style |= {"markersize": 5, "mfc": "white" if is_second else None}
            name = f"{test}, {design.lower()}"
            (entries[name],) = ax.plot(curve[x], curve.rate, markevery=[], **style)
            style["linestyle"] = "none"
            ax.plot(curve[x], curve.given, **style)
        ax.set(title=label(title), xticks=part[x].unique(), ylim=(0, 1.03))
        ax.grid(axis="y", color="0.92")
    for ax, (_, part) in zip(axes, parts, strict=True):
        if len(missed := part[part.misses]):
            (cross,) = ax.plot(missed[x], missed.given, "x", color="black", markersize=9)
            entries["Beyond the tolerance"] = cross
    figure.supxlabel(labels[0], fontsize="medium")
    figure.supylabel(labels[1], fontsize="medium")
    legend(figure, entries)
    return figure


@journal_style
def spread_of_runs(runs: pd.DataFrame, marks: Mapping[str, pd.Series]) -> Figure:
    """A histogram for each column of runs, with a line at each marked value."""
    figure, axes = panels(runs.shape[1], 2, 1.8)
    entries = {}
    for ax, name in zip(axes, runs, strict=True):
        counts, edges = np.histogram(runs[name], 20)
        ax.fill_between(edges, [*counts, 0], step="post", color="0.8", linewidth=0)
        for i, (mark, values) in enumerate(marks.items()):
            entries[mark] = ax.axvline(values[name], **look(i, marker="", linewidth=1.6))
        ax.set(title=label(name, 45), ylabel="Runs in R", ylim=(0, None))
        ax.locator_params(axis="x", nbins=5)
    legend(figure, entries, 2)
    return figure
