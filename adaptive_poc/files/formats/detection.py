"""Which format a file is in, told by its content and never by its name.

A new format is a module in this folder, and a line in ``read_sheet``.
"""

from pathlib import Path

from adaptive_poc.core.checks import InputError
from adaptive_poc.files.formats.compression import unpacked
from adaptive_poc.files.formats.data_sets import read_package_file
from adaptive_poc.files.formats.dataset_json import is_json, read_dataset_json
from adaptive_poc.files.formats.foreign import refuse_archive, refuse_foreign
from adaptive_poc.files.formats.headers import Layouts
from adaptive_poc.files.formats.sheet import Sheet
from adaptive_poc.files.formats.text_files import read_text
from adaptive_poc.files.formats.workbooks import read_workbook

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")


def read_sheet(path: Path, content: bytes, layouts: Layouts) -> Sheet:
    """A file's cells. Where other rows may come before the header, ``layouts`` finds it."""
    content = unpacked(content)
    if not content.strip():
        raise InputError(f"{path.name!r} is empty")
    if content.startswith(_ZIP):
        refuse_archive(path, content)
        return read_workbook(content, layouts)
    if sheet := read_package_file(content):
        return sheet
    refuse_foreign(path, content)
    if is_json(content):
        return read_dataset_json(path, content)
    return read_text(content, layouts)  # last, because text has no mark of its own
