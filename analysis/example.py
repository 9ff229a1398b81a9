"""The numerical example as the library computes it: the notebooks' second opinion."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from adaptive_poc.methods.adaptation import Source
from adaptive_poc.methods.amct import AMCT
from adaptive_poc.methods.gmct import WITHIN
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.interim import Interim
from adaptive_poc.trials.words import LABELS
from analysis import paper

GMCTS = [LABELS[within] for within in WITHIN]
OVERALL = ["Statistic", "Overall p-value"]
ISOTONIC = "Isotonic regression"


def dose_labels(doses: Iterable[float]) -> list[str]:
    return [f"Dose {dose:g}" for dose in doses]


def places(count: int) -> list[str]:
    """Labels for the doses that go on. A list of another length is not the printed one."""
    return [f"{place} of {count}" for place in range(1, count + 1)]


def labelled(values: ArrayLike, *labels: Sequence[str]) -> pd.DataFrame:
    """A number, a row with its labels, or a matrix with those of its rows and columns."""
    rows, columns = [[""], [""], *labels][-2:]
    return pd.DataFrame(np.reshape(values, (len(rows), len(columns))), rows, columns)


class Example:
    """Section 4, by the rule and the tests that the simulations use, on a Stage 2 as it stands."""

    def __init__(self, design: Design, patients: pd.DataFrame, sigma: float) -> None:
        self.one, self.two = paper.stages(patients)
        self.rule = Interim(design, self.one)
        self.c1 = self.rule.contrasts1
        self.c2, self.sources = self.rule.contrasts(self.two)
        self.tests1 = self.rule.tests1.result
        self.tests2 = self.rule.tests(self.two, self.c2).result
        self.known = AMCT(self.one, self.c1, design.alpha, sigma, ratio=design.ratio)
        self.unknown = AMCT(self.one, self.c1[:2], design.alpha, plug_in=sigma, ratio=design.ratio)
        self.z = self.known.test(self.two, self.c2)
        self.t = self.unknown.test(self.two, self.c2[:2])

    def table_2(self, across: str) -> pd.DataFrame:
        """For each test within the stages, the statistic and the p-value across them."""
        combine = self.rule.design.combination(across).combine
        tests = [combine(self.tests1.scores[w], self.tests2.scores[w]) for w in WITHIN]
        return labelled([[test.statistic, test.p] for test in tests], GMCTS, OVERALL)

    @cached_property
    def items(self) -> dict[str, pd.DataFrame]:
        """Each step's result, under the names and labels of data/paper_values.csv."""
        one, two, z, t = self.one, self.two, self.z, self.t
        doses1, doses2 = dose_labels(one.doses), dose_labels(two.doses)
        models, pair = self.rule.design.names, self.rule.design.names[:2]
        adapted = np.where(self.sources == Source.ISOTONIC, ISOTONIC, models).tolist()
        kept = one.doses[self.rule.selection.kept]
        z_law = self.known.conditional_law(two, self.c2)
        t_law = self.unknown.conditional_law(two, self.c2[:2])
        return {
            "Stage 1 true means": labelled(paper.true_means("emax_2"), doses1),
            "Stage 1 means": labelled(one.means, doses1),
            "s₁": labelled(one.sd),
            "Stage 1 contrasts": labelled(self.c1, models, doses1),
            "Stage 1 statistics T": labelled(self.tests1.statistics, models),
            "Their correlations R": labelled(self.tests1.correlation, models, models),
            "Stage 1 p-values": labelled(list(self.tests1.p.values()), GMCTS),
            "Stage 2 doses": labelled(kept, places(len(kept))),
            "Stage 2 contrasts": labelled(self.c2, adapted, doses2),
            "Stage 2 true means": labelled(paper.true_means("emax_2", two.doses), doses2),
            "Stage 2 means": labelled(two.means, doses2),
            "s₂": labelled(two.sd),
            "Stage 2 statistics T": labelled(self.tests2.statistics, adapted),
            "Stage 2 p-values": labelled(list(self.tests2.p.values()), GMCTS),
            "Fisher across stages": self.table_2("fisher"),
            "Inverse normal across stages": self.table_2("inverse_normal"),
            "R*": labelled(self.tests1.correlation, models, models),
            "u*": labelled(z.base_critical_value),
            "Conditional mean of Z*": labelled(self.known.base_law.mean, models),
            "A, known variance": labelled(z.conditional_error),
            "Conditional mean of Z": labelled(z_law.mean, models),
            "Conditional covariance of Z": labelled(z_law.covariance, models, models),
            "ũ": labelled(z.critical_value),
            "Z": labelled(z.statistics, models),
            "b": labelled(t_law.mean, pair),
            "q": labelled(t_law.q),
            "c*": labelled(t.base_critical_value),
            "A, unknown variance": labelled(t.conditional_error),
            "Adaptive critical value c̃": labelled(t.critical_value),
            "T": labelled(t.statistics, pair),
        }
