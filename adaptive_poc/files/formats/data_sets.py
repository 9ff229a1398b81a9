"""The data sets of statistical packages: SAS, SPSS and Stata."""

import re
from pathlib import Path

from adaptive_poc.core.checks import InputError
from adaptive_poc.files.formats.sheet import MAX_ROWS, Sheet, numbered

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


def read_package_file(path: Path, content: bytes) -> Sheet | None:
    """The file's data, or ``None`` if it is in none of these formats."""
    for start, (name, reader) in _FORMATS.items():
        if re.match(start, content):
            return _binary(path, content, name, reader)
    return None


def _binary(path: Path, content: bytes, name: str, reader: str) -> Sheet:
    import pyreadstat  # slow to import

    read = getattr(pyreadstat, reader)
    transport = reader == "read_xport"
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
