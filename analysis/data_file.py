"""A reviewer's copy of the example's data, and how it compares with the data that we regenerate."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from adaptive_poc.core.checks import InputError
from adaptive_poc.core.models import Array
from adaptive_poc.trials.words import and_list
from analysis import paper
from analysis.reviewer import reading, without_design_advice

LAYOUT = "It needs a row for each patient of both stages, with the columns stage, dose and response"
FINEST = 1e-6  # a closer agreement than this is not asked for, since single precision has none
COARSE = 5e-5  # rounding beyond this can move a printed digit
_USUAL = 0.75  # the quantile of the digits that is the file's; a final zero is often left off
_LISTED = 4  # responses in a sentence
_CHECKSUM_DIGITS = 8  # hexadecimal ones, few enough to be saved as a number


class DataFile(NamedTuple):
    """The patients in a file. The first of the ``remarks`` says whether they are ours."""

    patients: pd.DataFrame
    checksum: int
    remarks: list[str]


def read(path: str) -> DataFile:
    """Read a file with the trial tool's reader, which is loaded only now."""
    from adaptive_poc import analyse_stages, read_trial

    with reading("data_file", LAYOUT):
        data = read_trial(path, paper.DESIGN)
        if data.patients is None:
            raise InputError("the rows are groups, and not patients")
        if data.stage2 is None:
            raise InputError("the data have no Stage 2 responses")
        if absent := [f"{dose:g}" for dose in paper.DOSES if dose not in data.stage1.doses]:
            raise InputError(f"Stage 1 has no response at dose {and_list(absent)}")
        analyse_stages(paper.DESIGN, data.stage1, data.stage2)  # refuses what cannot be tested
    patients = data.patients.sort_values(["stage", "dose", "response"])
    warnings = [f"{without_design_advice(warning)}." for warning in data.warnings]
    checksum = int(data.sha256[:_CHECKSUM_DIGITS], 16)
    return DataFile(patients, checksum, [*compared(data.name, patients), *warnings])


def compared(name: str, patients: pd.DataFrame) -> list[str]:
    """Whether these are the regenerated patients, in any order, and then where they are not."""
    theirs = patients.assign(rounding=_rounding(patients.response.to_numpy()))
    both = pd.concat([theirs, paper.example_data(paper.DESIGN, paper.SEEDS)])
    groups = both.groupby(["stage", "dose"])
    differences = [
        f"In Stage {stage:g} at dose {dose:g}, {difference}."
        for (stage, dose), group in groups
        if (difference := _difference(group))
    ]
    if differences:
        where = f"{len(differences)} of {groups.ngroups} groups"
        return [f"The file {name} differs from our regenerated data in {where}.", *differences]
    summary = f"The file {name} equals our regenerated data"
    if (rounding := theirs.rounding.max()) <= COARSE:
        return [f"{summary}, in all {len(theirs)} responses."]
    caution = f"The file's rounding, of up to {rounding:g}, can by itself move a printed digit."
    return [f"{summary}, but for rounding.", caution]


def _rounding(responses: Array) -> Array:
    """How far rounding may have moved each one, whether to decimals or to significant digits."""
    written = [Decimal(repr(response)).normalize() for response in responses.tolist()]
    leading = np.array([number.adjusted() for number in written])  # powers of ten
    digits = np.array([len(number.as_tuple().digits) for number in written])
    usual_digits = np.quantile(digits, _USUAL, method="higher")
    usual_decimals = max(np.quantile(digits - leading - 1, _USUAL, method="higher"), 0)
    last_place = np.maximum(-usual_decimals, leading + 1 - usual_digits)
    return np.maximum(0.5 * 10.0**last_place, FINEST)


def _difference(group: pd.DataFrame) -> str | None:
    """What is left of a group, once each response of the file is paired with an equal of ours."""
    theirs = group[group.rounding.notna()]
    ours = group.response[group.rounding.isna()].to_numpy()
    if theirs.empty or not len(ours):
        return f"the file has {len(theirs)} responses and we have {len(ours)}"
    gaps = np.abs(theirs.response.to_numpy()[:, None] - ours)
    is_equal = gaps <= theirs.rounding.to_numpy()[:, None]
    partner = maximum_bipartite_matching(csr_array(is_equal), perm_type="column")
    unpaired = {
        "only the file has": theirs.response[partner < 0].to_numpy(),
        "only we have": np.delete(ours, partner[partner >= 0]),
    }
    clauses = [f"{whose} {_listed(left)}" for whose, left in unpaired.items() if len(left)]
    return ", and ".join(clauses) or None


def _listed(responses: Array) -> str:
    if len(responses) > _LISTED:
        return f"{len(responses)} responses with the mean {responses.mean():.4f}".replace("-", "−")
    return and_list(f"{response:.7g}" for response in responses).replace("-", "−")
