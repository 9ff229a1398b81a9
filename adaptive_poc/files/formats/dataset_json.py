"""CDISC's Dataset-JSON."""

import json
import re
from typing import Any

import pandas as pd

from adaptive_poc.core.validate import InputError
from adaptive_poc.files.content import decoded
from adaptive_poc.files.formats.calendars import calendars
from adaptive_poc.files.formats.headers import Layouts
from adaptive_poc.files.formats.sheet import Sheet, check_rows, numbered

_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?\s*")


def read_dataset_json(content: bytes, layouts: Layouts) -> Sheet:
    """Version 1.1, as one object or a line for each row, or version 1.0."""
    try:
        text = decoded(content)[0].strip()
        document, end = json.JSONDecoder().raw_decode(text)
        check_rows(text.count("\n[", end))
        lines = [json.loads(line) for line in text[end:].split("\n") if line.strip()]
        columns, rows, records = _parts(document, lines)
        names = [str(column["name"] or "") for column in columns]
        described = dict(zip(names, columns, strict=True))
        kinds = {name: c.get("dataType", c.get("type")) for name, c in described.items()}
        check_rows(len(rows))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        cause = "the file is not valid CDISC Dataset-JSON, and no other JSON is read"
        raise InputError(cause, "export it again, or as CSV") from None
    if records not in (None, len(rows), str(len(rows))):
        raise InputError(f"the Dataset-JSON file announces {records} records, but has {len(rows)}")
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(columns):
            raise InputError(
                f"row {number} does not have one value for each of {len(columns)} columns"
            )
    frame = pd.DataFrame(rows, columns=names, dtype=object)
    for position, name in enumerate(names):
        if kinds[name] == "decimal":
            frame.isetitem(position, _without_separators(frame.iloc[:, position]))
    return Sheet(
        numbered(frame),
        text=frozenset(name for name, kind in kinds.items() if kind == "string"),
        calendars=calendars("SAS", {name: c.get("displayFormat") for name, c in described.items()}),
    )


def _parts(document: Any, lines: list[Any]) -> tuple[list[Any], list[Any], Any]:
    older = document.get("clinicalData") or document.get("referenceData")
    if not older:
        return document["columns"], document.get("rows", []) + lines, document.get("records")
    if len(older["itemGroupData"]) != 1:
        raise InputError("the Dataset-JSON file holds several data sets", "keep one")
    (group,) = older["itemGroupData"].values()
    return group["items"], group["itemData"], group.get("records")


def _without_separators(decimals: pd.Series) -> pd.Series:
    """In a decimal a comma separates thousands, unless the column shows that it cannot."""
    with_comma = decimals.map(lambda cell: isinstance(cell, str) and "," in cell).astype(bool)
    if not all(map(_THOUSANDS.fullmatch, decimals[with_comma])):
        return decimals
    return decimals.mask(with_comma, decimals[with_comma].map(lambda cell: cell.replace(",", "")))
