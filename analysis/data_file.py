"""A reviewer's copy of the example's data, and how it compares with the data that we regenerate."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from adaptive_poc.core.checks import InputError
from adaptive_poc.core.models import Array
from adaptive_poc.publishing.rounding import rounding_of, unpaired
from adaptive_poc.trials.words import and_list
from analysis import paper
from analysis.reviewer import reading, without_design_advice

LAYOUT = "It needs a row for each patient of both stages, with the columns stage, dose and response"
COARSE = 5e-5  # rounding beyond this can move a printed digit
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
        result = analyse_stages(paper.DESIGN, data.stage1, data.stage2)  # or it cannot be tested
    patients = data.patients.sort_values(["stage", "dose", "response"])
    warnings = [f"{without_design_advice(warning)}." for warning in data.warnings]
    kept, run = data.stage1.doses[result.selection.kept], data.stage2.doses
    if not np.array_equal(kept, run):
        warnings.append(
            f"The paper's rule keeps {_doses(kept)}, but the file's Stage 2 has {_doses(run)}. It "
            "is analysed as it stands."
        )
    checksum = int(data.sha256[:_CHECKSUM_DIGITS], 16)
    return DataFile(patients, checksum, [*compared(data.name, patients), *warnings])


def _doses(doses: Array) -> str:
    return f"the dose{'s' * (len(doses) > 1)} {and_list(f'{dose:g}' for dose in doses)}"


def compared(name: str, patients: pd.DataFrame) -> list[str]:
    """Whether these are the regenerated patients, in any order, and then where they are not."""
    by_stage = patients.groupby("stage").response
    theirs = patients.assign(rounding=by_stage.transform(lambda y: rounding_of(y.to_numpy())))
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
    caution = "That alone can move a printed digit, so a mismatch may be the file's fault."
    return [f"{summary}, but for rounding of up to {rounding:g}. {caution}"]


def _difference(group: pd.DataFrame) -> str:
    """The responses of a group that only one side has. Ours are those with no ``rounding``."""
    theirs, ours = group[group.rounding.notna()], group[group.rounding.isna()]
    left = unpaired(
        theirs.response.to_numpy(), theirs.rounding.to_numpy(), ours.response.to_numpy()
    )
    if len(left[0]) == len(left[1]) > _LISTED:
        gap = np.abs(np.sort(left[0]) - np.sort(left[1])).max()
        return (
            f"{len(left[0])} of the {len(theirs)} responses differ, by up to {gap:.2g} when sorted"
        )
    sides = zip(("only the file has", "only we have"), left, strict=True)
    return ", and ".join(f"{whose} {_listed(values)}" for whose, values in sides if len(values))


def _listed(responses: Array) -> str:
    if len(responses) > _LISTED:
        return f"{len(responses)} responses with the mean {responses.mean():.4f}".replace("-", "−")
    return and_list(f"{response:.7g}" for response in responses).replace("-", "−")
