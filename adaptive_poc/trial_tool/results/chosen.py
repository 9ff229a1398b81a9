"""Choices that are not the rule's on today's data: an earlier interim's, or a committee's.

Stage 2's p-value is uniform under no effect whatever its design was based on. So the level holds
for any choice that uses none of Stage 2's responses, and when Stage 1 is corrected afterwards.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, Stage, allocate
from adaptive_poc.core.validate import InputError, quoted
from adaptive_poc.methods.adaptation import AdaptedModels, DoseSelection
from adaptive_poc.trials.interim import Interim
from adaptive_poc.trials.words import and_list

# The active doses or "stop", and the reason: as a pair, a mapping of one entry, or "DOSES REASON".
Decide = Sequence[Any] | Mapping[Any, str] | str


class Committee(NamedTuple):
    """Why a committee decided as it did, and the Stage 2 that the rule gave; none for a stop."""

    reason: str
    by_rule: Groups | None


class Choices(NamedTuple):
    """Stage 1 as the interim saw it, oriented, and the Stage 2 that it chose; none after a stop."""

    stage1: Stage
    stage2: Groups | None
    conditional_power: float | None = None  # as recorded; otherwise it is worked out
    committee: Committee | None = None
    crossed: bool = False  # whether that Stage 1 crossed the efficacy boundary


@dataclass(frozen=True, eq=False, kw_only=True)
class AsChosen(Interim):
    """The tests are those of ``stage1``. The doses, the sizes and the models are ``choices``."""

    choices: Choices

    @cached_property
    def earlier(self) -> Interim:
        """The rule, on the data that the interim saw."""
        return Interim(self.design, self.choices.stage1, _fitted=self._fitted)

    @cached_property
    def selection(self) -> DoseSelection:
        found, stage2 = self.earlier.selection, self.choices.stage2
        if stage2 is None:
            return found
        return replace(found, kept=np.isin(self.choices.stage1.doses, stage2.doses))

    @cached_property
    def stop(self) -> Array:
        return np.array(self.choices.stage2 is None)

    @cached_property
    def futile(self) -> Array:
        return self.stop & ~self.crosses

    @cached_property
    def conditional_power(self) -> Array:
        recorded = self.choices.conditional_power
        return super().conditional_power if recorded is None else np.array(recorded)

    def _refit(self, skip_unused: bool) -> AdaptedModels:
        return self.earlier.models

    def groups(self, total: int | Array | None = None) -> Groups:
        doses, chosen = self.choices.stage1.doses, self.choices.stage2
        assert chosen
        if not np.isin(chosen.doses, doses).all():  # Stage 1 says nothing of a reserve dose
            return chosen
        if total is not None:
            return super().groups(total)
        n = (doses[:, None] == chosen.doses) @ chosen.n
        return self.earlier._sized(n, self.earlier._groups1.information)


def _doses_and_reason(decide: Decide) -> tuple[list[float], str]:
    """The active doses, none for a stop, and the reason on one line."""
    pair: Any = decide.split(maxsplit=1) if isinstance(decide, str) else decide
    try:
        listed, reason = chain(*pair.items()) if isinstance(pair, Mapping) else pair
        words = listed.split(",") if isinstance(listed, str) else list(np.atleast_1d(listed))
        is_stop = [str(word).strip().lower() for word in words] == ["stop"]
        doses = [] if is_stop else sorted({float(word) for word in words} - {0})
        if (doses or is_stop) and reason.split():
            return doses, " ".join(reason.split())
    except (TypeError, ValueError, AttributeError):
        pass
    raise InputError(
        f"decide must give active doses, as in 100,300, or stop, and then a reason: not "
        f"{quoted(decide)}"
    )


def overruled(rule: Interim, decide: Decide) -> AsChosen:
    """The committee's choice of doses. Stage 2 has the size that the rule gives for those doses."""
    design, stage1 = rule.design, rule.stage1
    active, reason = _doses_and_reason(decide)
    committee = Committee(reason, None if rule.stop else rule.groups().studied())
    stop = Choices(stage1, None, committee=committee, crossed=bool(rule.crosses))
    if not active:
        return AsChosen(design, stage1, choices=stop)
    allowed = sorted([*stage1.doses[1:], *design.reserve_doses])
    if unknown := [dose for dose in active if dose not in allowed]:
        raise InputError(
            f"dose {unknown[0]:g} cannot go on",
            "choose from Stage 1's doses and the design's "
            f"reserve_doses, which are {and_list(f'{dose:g}' for dose in allowed)}",
        )
    doses = np.array([0, *active])
    draft = AsChosen(design, stage1, choices=Choices(stage1, Groups(doses, np.ones(len(doses)))))
    total = design.n_stage2 if draft.selection.stop else draft.n_stage2
    # A reserve dose has the ratio of the design's next dose up, or of its top dose.
    ratios = design.ratios(np.minimum(doses, design.doses[-1]))
    groups = Groups(doses, allocate(total, doses >= 0, ratios))
    return AsChosen(design, stage1, choices=stop._replace(stage2=groups))
