"""The paper's results, item by item: its name for each, its layout, and where we compute it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from adaptive_poc.core.models import Array
from adaptive_poc.methods.gmct import WITHIN
from adaptive_poc.trials.words import LABELS
from analysis import paper
from analysis.example import Example

# The notebook in which each part of the paper is recomputed.
NOTEBOOK_OF = {
    **dict.fromkeys(["Section 4.1", "Table 2"], "01_numerical_example"),
    "Section 4.2.1": "02_amct_known_variance",
    "Section 4.2.2": "03_amct_unknown_variance",
    **dict.fromkeys(["Table A1", "Table A2"], "04_simulations"),
}

Doses = Sequence[float] | Array

# The paper's Stage 2 doses, and their numbers in the ids. Another dose has no printed value.
_PRINTED_DOSES2 = {dose: j for j, dose in enumerate(paper.STAGE2_DOSES, 1)}


class Item(NamedTuple):
    """``pattern`` makes the ids of data/paper_values.csv from the ``axes``, rows first.

    It is empty for a step whose result the paper does not print.
    """

    where: str
    heading: str
    pattern: str
    axes: str
    digits: int
    library: Callable[[Example], ArrayLike] | None = None

    def ids(self, axes: Mapping[str, pd.Series]) -> pd.DataFrame:
        """The ids in the item's layout."""
        rows, columns = (axes[name] for name in ["one", "one", *self.axes.split()][-2:])
        cells = [[self.pattern.format(r=row, c=column) for column in columns] for row in rows]
        return pd.DataFrame(cells, rows.index, columns.index)


def _stage2_axis(doses: Doses, printed: Mapping[float, int]) -> pd.Series:
    return pd.Series({f"Dose {dose:g}": printed.get(dose, "other") for dose in doses})


def axes(
    doses2: Doses, sizes: Sequence[int] = (), kept: Doses | None = None
) -> dict[str, pd.Series]:
    """For each kind of row or column, its part of an id by its label.

    ``kept`` are the doses that the rule keeps, if Stage 2's may be others.
    """
    kept = doses2 if kept is None else kept
    # A rule that keeps the printed doses and one more has not given the printed ones.
    as_printed = _PRINTED_DOSES2 if len(kept) <= len(_PRINTED_DOSES2) else {}
    models = {m.name: m.name.lower().replace("-", "_") for m in paper.CANDIDATES}
    gmcts = {LABELS[within]: within for within in WITHIN}
    designs = {(n, LABELS[d]): (d, n) for n in sizes for d in ("adaptive", "non-adaptive")}
    return {
        "one": pd.Series([""]),
        "doses1": pd.Series({f"Dose {d:g}": j for j, d in enumerate(paper.DOSES, 1)}),
        "doses2": _stage2_axis(doses2, _PRINTED_DOSES2),
        "kept": _stage2_axis(kept, as_printed),
        "models": pd.Series(models).rename_axis("Model"),
        "pair": pd.Series(models).rename_axis("Model")[:2],
        "gmcts": pd.Series(gmcts).rename_axis("Within stages"),
        "tests": pd.Series(gmcts | {"AMCT": "amct"}),
        "overall": pd.Series({"Statistic": "statistic", "Overall p-value": "p"}),
        "designs": pd.Series(designs or {(0, ""): ("", 0)}).rename_axis(["N₁ = N₂", "Design"]),
    }


_S41, _T2, _S421, _S422, _A1, _A2 = NOTEBOOK_OF
_GMCTS, _COMBINING = "From five statistics to one p-value", "Combining the stages (Table 2)"
_BASE, _ERROR = "Step 1. The base test", "Step 2. The conditional error"
_ADAPTED, _CRITICAL = "Step 3. The adapted statistics", "Step 4. The adaptive critical value"
_LEVEL = "Type I error (Tables A1 and A2)"
# fmt: off
ITEMS = {
    "Stage 1 true means": Item(_S41, "Stage 1", "stage1.true_mean.{c}", "doses1", 3, lambda e: paper.true_means("emax_2")),
    "Stage 1 means": Item(_S41, "Stage 1", "stage1.mean.{c}", "doses1", 3, lambda e: e.one.means),
    "s₁": Item(_S41, "Stage 1", "stage1.sd", "", 3, lambda e: e.one.sd),
    "Stage 1 contrasts": Item(_S41, "One contrast for each model", "stage1.contrast.{r}.{c}", "models doses1", 3, lambda e: e.tests1.contrasts),
    "Stage 1 statistics T": Item(_S41, "", "", "models", 3, lambda e: e.tests1.statistics),
    "Their correlations R": Item(_S41, "", "", "models models", 3, lambda e: e.tests1.correlation),
    "Stage 1 p-values": Item(_S41, _GMCTS, "stage1.p.{c}", "gmcts", 4, lambda e: list(e.tests1.p.values())),
    "Stage 2 doses": Item(_S41, "The interim analysis", "stage2.dose.{c}", "kept", 2, lambda e: e.kept),
    "Stage 2 contrasts": Item(_S41, "The Stage 2 contrasts", "stage2.contrast.{r}.{c}", "models doses2", 4, lambda e: e.c2),
    "Stage 2 true means": Item(_S41, "Stage 2", "stage2.true_mean.{c}", "doses2", 3, lambda e: paper.true_means("emax_2", e.two.doses)),
    "Stage 2 means": Item(_S41, "Stage 2", "stage2.mean.{c}", "doses2", 3, lambda e: e.two.means),
    "s₂": Item(_S41, "Stage 2", "stage2.sd", "", 3, lambda e: e.two.sd),
    "Stage 2 statistics T": Item(_S41, "", "", "models", 3, lambda e: e.tests2.statistics),
    "Stage 2 p-values": Item(_S41, "Stage 2", "stage2.p.{c}", "gmcts", 4, lambda e: list(e.tests2.p.values())),
    "Fisher across stages": Item(_T2, _COMBINING, "across_fisher.{c}.{r}", "gmcts overall", 5, lambda e: e.table_2("fisher")),
    "Inverse normal across stages": Item(_T2, _COMBINING, "across_inverse_normal.{c}.{r}", "gmcts overall", 5, lambda e: e.table_2("inverse_normal")),
    "R*": Item(_S421, _BASE, "known.base_correlation.{r}.{c}", "models models", 4, lambda e: e.tests1.correlation),
    "u*": Item(_S421, _BASE, "known.base_critical_value", "", 4, lambda e: e.known.base_critical_value),
    "Conditional mean of Z*": Item(_S421, _ERROR, "known.base_mean.{c}", "models", 3, lambda e: e.known.base_law.mean),
    "A, known variance": Item(_S421, _ERROR, "known.conditional_error", "", 4, lambda e: e.z.conditional_error),
    "Conditional mean of Z": Item(_S421, _ADAPTED, "known.adapted_mean.{c}", "models", 3, lambda e: e.z_law.mean),
    "Conditional covariance of Z": Item(_S421, _ADAPTED, "known.adapted_covariance.{r}.{c}", "models models", 4, lambda e: e.z_law.covariance),
    "ũ": Item(_S421, _CRITICAL, "known.critical_value", "", 4, lambda e: e.z.critical_value),
    "Z": Item(_S421, "The decision", "known.statistic.{c}", "models", 3, lambda e: e.z.statistics),
    "b": Item(_S422, "", "", "pair", 3, lambda e: e.t_law.mean),
    "q": Item(_S422, "", "", "", 4, lambda e: e.t_law.q),
    "c*": Item(_S422, _BASE, "unknown.base_critical_value", "", 4, lambda e: e.unknown.base_critical_value),
    "A, unknown variance": Item(_S422, _ERROR, "unknown.conditional_error", "", 4, lambda e: e.t.conditional_error),
    "Adaptive critical value c̃": Item(_S422, _CRITICAL, "unknown.critical_value", "", 4, lambda e: e.t.critical_value),
    "T": Item(_S422, "The decision", "unknown.statistic.{c}", "pair", 3, lambda e: e.t.statistics),
    "Type I error, known variance": Item(_A1, _LEVEL, "type1.known.{r[0]}.{c}.{r[1]}", "designs tests", 4),
    "Type I error, unknown variance": Item(_A2, _LEVEL, "type1.unknown.{r[0]}.{c}.{r[1]}", "designs gmcts", 4),
}
# fmt: on


def printed_items(printed: pd.Index) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each item that the paper prints, with its ids in the paper's layout."""
    sizes = sorted({int(key.split(".")[-1]) for key in printed if key.startswith("type1.")})
    layout = axes(paper.STAGE2_DOSES, sizes)
    for name, item in ITEMS.items():
        if item.pattern:
            yield name, item.ids(layout)


def paper_names(printed: pd.Index) -> dict[str, str]:
    """What the paper calls the value with each id."""
    names = {}
    for name, ids in printed_items(printed):
        for (i, j), key in np.ndenumerate(ids.to_numpy()):
            labels = [str(label) for label in (ids.index[i], ids.columns[j]) if label]
            names[key] = ", ".join([name, *labels, ITEMS[name].where])
    return names


def values_of(example: Example) -> pd.Series:
    """By id, the library's value of everything in the example that the paper may print."""
    layout = axes(example.two.doses, kept=example.kept)
    values: dict[str, float] = {}
    for item in ITEMS.values():
        if item.pattern and item.library:
            ids = item.ids(layout).to_numpy().ravel()
            values.update(zip(ids, np.ravel(item.library(example)), strict=True))
    return pd.Series(values)
