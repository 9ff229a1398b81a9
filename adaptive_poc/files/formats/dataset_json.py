"""CDISC's Dataset-JSON."""

import json
import re
from typing import Any

import pandas as pd

from adaptive_poc.core.checks import InputError, quoted
from adaptive_poc.files.formats.content import unicode_encoding
from adaptive_poc.files.formats.sheet import Sheet, check_rows, numbered

_OPENING = 100  # bytes that show whether a file is a JSON object


def is_dataset_json(content: bytes) -> bool:
    """Whether the file starts as a JSON object does."""
    opening = content[:_OPENING]
    text = opening.decode(unicode_encoding(opening) or "ascii", "ignore")
    return bool(re.match(r'\s*\{\s*"', text))


def read_dataset_json(content: bytes) -> Sheet:
    """Version 1.1, as one object or a line for each row, or version 1.0."""
    try:
        text = content.decode(unicode_encoding(content) or "cp1252").strip()
        document, end = json.JSONDecoder().raw_decode(text)
        lines = [json.loads(line) for line in text[end:].split("\n") if line.strip()]
        columns, rows, records = _parts(document, lines)
        names = [column["name"] for column in columns]
        kinds = [column.get("dataType", column.get("type")) for column in columns]
        check_rows(len(rows))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"the file is not valid Dataset-JSON: {quoted(error)}") from None
    if records not in (None, len(rows)):
        raise InputError(f"the Dataset-JSON file announces {records} records, but has {len(rows)}")
    for number, row in enumerate(rows, 1):
        plain = isinstance(row, list) and not any(isinstance(cell, list | dict) for cell in row)
        if not plain or len(row) != len(names):
            raise InputError(
                f"row {number} does not have one value for each of {len(names)} columns"
            )
    strings = frozenset(name for name, kind in zip(names, kinds, strict=True) if kind == "string")
    return Sheet(numbered(pd.DataFrame(rows, columns=names, dtype=object)), text=strings)


def _parts(document: Any, lines: list[Any]) -> tuple[list[Any], list[Any], Any]:
    older = document.get("clinicalData") or document.get("referenceData")
    if not older:
        return document["columns"], document.get("rows", []) + lines, document.get("records")
    if len(older["itemGroupData"]) != 1:
        raise InputError("the Dataset-JSON file holds several data sets; keep one")
    (group,) = older["itemGroupData"].values()
    return group["items"], group["itemData"], group.get("records")
