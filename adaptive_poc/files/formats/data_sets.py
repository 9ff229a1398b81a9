"""The data sets of statistical packages: SAS, SPSS and Stata."""

import io
import re
from typing import Any

from adaptive_poc.core.checks import InputError
from adaptive_poc.files.formats.calendars import calendars
from adaptive_poc.files.formats.sheet import MAX_ROWS, MAX_UNPACKED, Sheet, check_rows, numbered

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
_CELL = 8  # bytes that an unpacked cell takes at the least


def read_package_file(content: bytes) -> Sheet | None:
    """The file's data, or ``None`` if it is in none of these formats."""
    for start, (name, reader) in _FORMATS.items():
        if re.match(start, content):
            return _binary(content, name, reader)
    return None


def _binary(content: bytes, name: str, reader: str) -> Sheet:
    transport = reader == "read_xport"
    if transport and len(content) % _CARD:
        raise InputError("the SAS transport file is cut short: it is not made of 80-byte records")
    if transport and content.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError("the SAS transport file holds several data sets; keep one")
    _, about = _read(content, name, reader, metadataonly=True)
    check_rows(about.number_rows or 0)
    # A compressed file may not say how many rows it has, so the reading itself is cut off.
    most_rows = MAX_UNPACKED * 10**6 // (_CELL * max(about.number_columns, 1))
    too_large = InputError(f"the {name} file unpacks to more than the limit of {MAX_UNPACKED} MB")
    if (about.number_rows or 0) > most_rows:
        raise too_large
    frame, about = _read(content, name, reader, row_limit=min(most_rows + 1, 2 * MAX_ROWS))
    if len(frame) > most_rows:
        raise too_large
    if transport:
        _check_whole(content, sum(about.variable_storage_width.values()))
    text = [column for column, kind in about.readstat_variable_types.items() if kind == "string"]
    return Sheet(
        numbered(frame),
        about.variable_value_labels,
        frozenset(text),
        calendars=calendars(name.split()[0], about.original_variable_types),
    )


def _read(content: bytes, name: str, reader: str, **options: Any) -> tuple[Any, Any]:
    """The data and their description. Dates stay numbers, so an impossible one harms no other."""
    import pyreadstat  # slow to import

    read = getattr(pyreadstat, reader)
    options["disable_datetime_conversion"] = True
    for encoding in _ENCODINGS:
        try:
            return read(io.BytesIO(content), encoding=encoding, **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            problem = str(error)
    raise InputError(f"the {name} file cannot be read, and may be cut short: {problem}")


def _check_whole(content: bytes, row_length: int) -> None:
    """After the last row of a transport file there are only blanks, to fill its last record."""
    header = re.search(rb"HEADER RECORD\*{7}OBS", content)
    rows = content[header.start() + _CARD :] if header else b""
    rest = rows[len(rows) - len(rows) % max(row_length, 1) :]
    if rest.strip(b" ") or len(rest) >= _CARD:
        raise InputError(
            "the SAS transport file is cut short: it ends inside a row; export it again"
        )
