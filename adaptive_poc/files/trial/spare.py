"""The columns of a table of groups that no role has taken."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from adaptive_poc.core.columns import Columns


class Spare(NamedTuple):
    """What a table of groups holds beyond the columns that have a role.

    ``numbers`` are those other columns, with NaN for what is not a number. ``headers`` names all
    the columns in the file's order, and ``taken`` those with a role, by role. ``places`` are the
    rows' numbers in the file.
    """

    numbers: pd.DataFrame
    places: pd.Series
    headers: list[str]
    taken: Mapping[str, str]
    names: Columns
