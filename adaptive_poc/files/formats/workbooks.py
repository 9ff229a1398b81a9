"""Excel workbooks: the one sheet with the wanted columns, as it shows them."""

import io
from typing import Any
from zipfile import ZipFile

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

from adaptive_poc.core.validate import InputError, key, quoted
from adaptive_poc.files.formats.headers import (
    Layouts,
    first_layout,
    has_header,
    listing,
    missing_column,
    place,
    split_at_header,
)
from adaptive_poc.files.formats.sheet import (
    HEADER_WITHIN,
    MAX_UNPACKED,
    SAVE_AGAIN,
    UNCALCULATED,
    Sheet,
)
from adaptive_poc.files.formats.workbook_guards import hidden_and_uncalculated


def read_workbook(content: bytes, layouts: Layouts) -> Sheet:
    try:
        archive = ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED * 10**6:
            raise InputError(f"the workbook unpacks to more than the limit of {MAX_UNPACKED} MB")
        sheet = _data_sheet(CalamineWorkbook.from_filelike(io.BytesIO(content)), layouts)
        hidden, uncalculated = hidden_and_uncalculated(archive, sheet.name)
    except InputError:
        raise
    except Exception as error:  # damage can surface as almost any error of zipfile or the parsers
        cause = f"the file is not a readable xlsx workbook, or has a password: {quoted(str(error))}"
        raise InputError(cause, SAVE_AGAIN) from None
    lines = _values(sheet)
    for row, column in uncalculated:
        lines += ([""] * len(lines[0]) for _ in range(row - len(lines)))
        lines[row - 1][column : column + 1] = [UNCALCULATED]
    rows = split_at_header(lines, layouts)
    cells = _with_merged_cells(rows.frame(), sheet.merged_cell_ranges or [], layouts)
    return Sheet(cells, hidden=frozenset(hidden), titles=rows.titles)


def _values(sheet: Any, most: int | None = None) -> list[list[Any]]:
    """The rows from the sheet's first. An error such as #DIV/0! is text, and no empty cell."""

    def shown(cell: Any) -> Any:
        if isinstance(cell, float):
            return int(cell) if cell.is_integer() else cell
        return cell.value if isinstance(cell, CellError) else cell

    rows = sheet.to_python(skip_empty_area=False, nrows=most, preserve_errors=True)
    return [list(map(shown, row)) for row in rows]


def _data_sheet(book: Any, layouts: Layouts) -> Any:
    found, tried = [], []
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name, load_merged_cells=True)
        if not has_header(head := _values(sheet, HEADER_WITHIN), layouts):
            tried += head
        else:
            found.append(sheet)
            if about.visible != SheetVisibleEnum.Visible:
                cause = f"the hidden sheet {about.name!r} holds trial data"
                raise InputError(cause, "unhide it or delete it")
    if not found:
        raise missing_column(tried, layouts)
    if len(found) > 1:
        titles = quoted([sheet.name for sheet in found])
        raise InputError(
            f"the sheets {titles} all hold trial data", "keep one, or stack them in one sheet"
        )
    headers = (row for row in _values(found[0], HEADER_WITHIN) if first_layout(row, layouts))
    names = set(map(key, next(headers))) - {""}
    for other in (set(map(key, row)) - {""} for row in tried):
        if len(other) == len(names) > 2 and len(other - names) == 1:
            cause = f"another sheet has nearly the columns of {found[0].name!r}"
            raise InputError(
                cause, f"stack them in one, or delete that with {listing(other - names)}"
            )
    return found[0]


def _with_merged_cells(cells: pd.DataFrame, merges: list[Any], layouts: Layouts) -> pd.DataFrame:
    """A cell that is merged down a column is stored only in its top row.

    A layout's first column groups the rows, and the others hold their own values. A row that
    shares one of those with the row above is no new record, and is left as it is.
    """
    if not merges:
        return cells
    header = list(cells)
    own = {place(header, name) for name in (first_layout(header, layouts) or [])[1:]}
    values = cells.to_numpy(copy=True)
    continued = np.zeros(len(cells), dtype=bool)
    for (top, column), (bottom, right) in merges:  # counted from 0
        if column == right < len(header) and top + 1 in cells.index:
            first, end = cells.index.searchsorted([top + 1, bottom + 2])
            values[first:end, column] = values[first, column]
            continued[first + 1 : end] |= column in own
    values[continued] = cells.to_numpy()[continued]
    return pd.DataFrame(values, cells.index, cells.columns, dtype=object)
