"""Tables that are laid out for reading, for which no name in the design would do."""

import re

from adaptive_poc.core.checks import InputError, key
from adaptive_poc.files.formats.headers import Row, listing
from adaptive_poc.files.trial.cells import SPLIT_THEM, label, same_dose
from adaptive_poc.trials.design import Design

_AROUND_A_DOSE = re.compile(r"^[^\W\d_]+[ _.]?(?=\d)| ?\(n ?= ?\d+\)$")  # dose_10; 10 mg (n = 24)
_TWO_IN_ONE = re.compile(
    r"(mean|estimate) ?(\(|\[|±|\+/?-) ?(sd|sem?|9\d ?%).*|(events|n) ?/ ?(n|total)"
)


def refuse_other_layout(header: Row, design: Design) -> None:
    """Say what a table without the wanted columns is, if that is plain, and how to reshape it."""
    names = [str(cell).strip() for cell in header if key(cell)]
    arms = [name for name in names if _names_an_arm(name, design)]
    if len(arms) > 1 and key(design.columns.dose) not in map(key, names):
        raise InputError(
            f"the data have a column for each dose ({listing(arms)}); reshape them to a row for "
            "each patient or group, with the columns dose and response, as pandas.melt, R's "
            "pivot_longer and PROC TRANSPOSE do"
        )
    if pairs := [name for name in names if _TWO_IN_ONE.fullmatch(label(name))]:
        raise InputError(f"under {listing(pairs)} {SPLIT_THEM}")


def _names_an_arm(name: str, design: Design) -> bool:
    bare = _AROUND_A_DOSE.sub("", label(name))
    is_dose = any(same_dose(bare, dose) for dose in design.doses)
    return is_dose or label(name) in map(label, design.arms)
