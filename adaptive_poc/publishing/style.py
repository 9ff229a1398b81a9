"""The look of every figure: colour-blind safe, readable in grey, and the same on each run."""

import textwrap
import warnings
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# The values of seaborn's "colorblind" palette.
COLOURS = ["#0173b2", "#d55e00", "#029e73", "#cc78bc", "#de8f05", "#56b4e9", "#ca9161", "#949494"]
GREY = "0.45"
_MARKERS = "os^Dv<>P"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_SETTINGS = {
    **dict.fromkeys(["axes.edgecolor", "axes.labelcolor", "text.color"], "0.15"),
    **dict.fromkeys(["xtick.color", "ytick.color"], "0.15"),
    **dict.fromkeys(["font.size", "axes.labelsize", "axes.titlesize"], 9.6),
    **dict.fromkeys(["xtick.labelsize", "ytick.labelsize", "legend.fontsize"], 8.8),
    **dict.fromkeys(["axes.linewidth", "xtick.major.width", "ytick.major.width"], 1.0),
    **dict.fromkeys(["xtick.major.size", "ytick.major.size"], 4.8),
    "axes.axisbelow": True,
    "lines.linewidth": 1.2,
    "lines.solid_capstyle": "round",
    "font.sans-serif": ["DejaVu Sans"],  # it comes with matplotlib, so it is the same everywhere
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.columnspacing": 1.1,
    "legend.frameon": False,
    "legend.handlelength": 2.3,
    "legend.handletextpad": 0.5,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a dollar sign in a user's label stays a dollar sign
}
P = ParamSpec("P")
T = TypeVar("T")


def journal_style(draw: Callable[P, T]) -> Callable[P, T]:
    """Run a function under the project's settings, whatever the user's are."""

    @wraps(draw)
    def styled(*args: P.args, **kwargs: P.kwargs) -> T:
        with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            return draw(*args, **kwargs)

    return styled


def look(i: int, **changes: Any) -> dict[str, Any]:
    """The colour, marker and dashes of series i."""
    usual = {"color": COLOURS[i % 8], "marker": _MARKERS[i % 8], "linestyle": _DASHES[i % 5]}
    return usual | changes


def label(text: object, width: int = 30) -> str:
    """A name on at most two lines."""
    return textwrap.fill(str(text), width, max_lines=2, placeholder="…")


def panels(
    count: int, columns: int, height: float, width: float = 7.2, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of a journal's page width, with rows of the given height in inches."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure((width, rows * height + 0.7), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for i in range(count, len(axes)):
        axes[i].remove()
        axes[i - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def legend(figure: Figure, entries: Mapping[Any, Any], columns: int = 4) -> None:
    """One legend above all the panels, in fewer columns if it would be too wide."""
    names = [label(name, 40) for name in entries]
    drawn = figure.legend(entries.values(), names, loc="outside upper center", ncols=columns)
    if columns > 1 and drawn.get_window_extent().width > figure.bbox.width:
        drawn.remove()
        legend(figure, entries, columns - 1)
        return
    figure.set_figheight(figure.get_figheight() + 0.2 * ((len(names) - 1) // columns))
