"""The data sets of statistical packages: SAS, SPSS, Stata, and CDISC's Dataset-JSON."""

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from adaptive_poc.core.checks import InputError, quoted
from adaptive_poc.files import unicode_encoding
from adaptive_poc.files.formats.sheet import MAX_ROWS, Sheet, check_rows, numbered

# How each format starts, its name, and its reader in pyreadstat.
_FORMATS = {
    rb"HEADER RECORD\*{7}": ("SAS transport", "read_xport"),
    rb"\0{12}\xc2\xea\x81\x60": ("SAS", "read_sas7bdat"),
    rb"\$FL[23]": ("SPSS", "read_sav"),
    rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01": ("Stata", "read_dta"),
}
# The last one reads any bytes, so that text in a column that is not used never blocks a file.
_ENCODINGS = (None, "WINDOWS-1252", "CP932", "ISO-8859-1")
_CARD = 80  # bytes: a transport file is made of such records


def read_data_set(path: Path, content: bytes) -> Sheet | None:
    """The file's data, or ``None`` if it is in none of these formats."""
    for start, (name, reader) in _FORMATS.items():
        if re.match(start, content):
            return _binary(path, content, name, reader)
    opening = content[:100].decode(unicode_encoding(content[:100]) or "ascii", "ignore")
    return _dataset_json(content) if re.match(r'\s*\{\s*"', opening) else None


def _binary(path: Path, content: bytes, name: str, reader: str) -> Sheet:
    import pyreadstat  # slow to import

    read, transport = getattr(pyreadstat, reader), reader == "read_xport"
    if transport and len(content) % _CARD:
        raise InputError("the SAS transport file is cut short: it is not made of 80-byte records")
    if transport and content.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError("the SAS transport file holds several data sets; keep one")
    for encoding in _ENCODINGS:
        try:
            frame, about = read(path, encoding=encoding, row_limit=2 * MAX_ROWS)
            break
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            problem = str(error)
    else:
        raise InputError(f"the {name} file cannot be read, and may be cut short: {problem}")
    if transport:
        _check_whole(content, sum(about.variable_storage_width.values()))
    text = [column for column, kind in about.readstat_variable_types.items() if kind == "string"]
    return Sheet(numbered(frame), about.variable_value_labels, frozenset(text))


def _check_whole(content: bytes, row_length: int) -> None:
    """After the last row of a transport file there are only blanks, to fill its last record."""
    header = re.search(rb"HEADER RECORD\*{7}OBS", content)
    rows = content[header.start() + _CARD :] if header else b""
    rest = rows[len(rows) - len(rows) % max(row_length, 1) :]
    if rest.strip(b" ") or len(rest) >= _CARD:
        raise InputError(
            "the SAS transport file is cut short: it ends inside a row; export it again"
        )


def _dataset_json(content: bytes) -> Sheet:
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
