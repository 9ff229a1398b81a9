"""A workbook's cells that are merged down a column, of which only the top one is stored."""

import re

import numpy as np
import pandas as pd

from adaptive_poc.files.formats.headers import Layouts, first_layout, place

_DOWN_A_COLUMN = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"')


def with_merged_cells(cells: pd.DataFrame, xml: bytes, layouts: Layouts) -> pd.DataFrame:
    """The rows with what they show, such as one heading for several of them.

    A layout's first column groups the rows, and the others hold their own values. A row that
    shares one of those with the row above is no new record, and is left as it is.
    """
    from openpyxl.utils.cell import column_index_from_string  # slow to import

    merges = [
        (column_index_from_string(letters.decode()) - 1, int(top), int(bottom))
        for letters, top, bottom in _DOWN_A_COLUMN.findall(xml)
    ]
    if not merges:
        return cells
    header = list(cells)
    own = {place(header, name) for name in (first_layout(header, layouts) or [])[1:]}
    values = cells.to_numpy(copy=True)
    continued = np.zeros(len(cells), dtype=bool)
    for column, top, bottom in merges:
        if column < len(header) and top in cells.index:
            first, end = cells.index.searchsorted([top, bottom + 1])
            values[first:end, column] = values[first, column]
            continued[first + 1 : end] |= column in own
    values[continued] = cells.to_numpy()[continued]
    return pd.DataFrame(values, cells.index, cells.columns, dtype=object)
