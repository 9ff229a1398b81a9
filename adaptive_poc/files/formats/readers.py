"""The reader of each format, by the ending of a file's name."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from adaptive_poc.core.validate import InputError
from adaptive_poc.files.formats import data_sets
from adaptive_poc.files.formats.dataset_json import read_dataset_json
from adaptive_poc.files.formats.headers import Layouts
from adaptive_poc.files.formats.sheet import MAX_MEGABYTES, Sheet
from adaptive_poc.files.formats.text_files import read_text
from adaptive_poc.files.formats.workbooks import read_workbook

# Any other file is delimited text.
_READERS: dict[str, Callable[[bytes, Layouts], Sheet]] = {
    **dict.fromkeys([".xlsx", ".xlsm"], read_workbook),
    **dict.fromkeys([".xpt", ".xport", ".v8xpt"], data_sets.read_transport),
    ".sas7bdat": data_sets.read_sas,
    **dict.fromkeys([".sav", ".zsav"], data_sets.read_spss),
    ".dta": data_sets.read_stata,
    **dict.fromkeys([".json", ".ndjson", ".dsjc"], read_dataset_json),
}
_OPENERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_ZLIB_OR_GZIP = 32 + zlib.MAX_WBITS  # Dataset-JSON's .dsjc comes in both


def read_sheet(path: Path, content: bytes, layouts: Layouts) -> Sheet:
    """A file's cells. Where other rows may come before the header, ``layouts`` finds it."""
    ending = path.suffix.lower()
    if ending in (*_OPENERS, ".dsjc"):
        content = _unpacked(content, ending)
    if ending in _OPENERS:
        ending = Path(path.stem).suffix.lower()
    if not content.strip():
        raise InputError(f"{path.name!r} is empty")
    return _READERS.get(ending, read_text)(content, layouts)


def _unpacked(content: bytes, ending: str) -> bytes:
    limit = MAX_MEGABYTES * 10**6
    try:
        if ending in _OPENERS:
            plain = _OPENERS[ending](io.BytesIO(content)).read(limit + 1)
        else:
            inflater = zlib.decompressobj(_ZLIB_OR_GZIP)
            plain = inflater.decompress(content, limit + 1)
            if len(plain) <= limit and (not inflater.eof or inflater.unused_data.strip()):
                raise EOFError
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        cause = f"the file is cut short, damaged, or not compressed as {ending} says"
        raise InputError(cause, "export it again") from None
    if len(plain) > limit:
        raise InputError(f"the file unpacks to more than the limit of {MAX_MEGABYTES} MB")
    return plain
