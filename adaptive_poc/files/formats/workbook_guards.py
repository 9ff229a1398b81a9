"""What a reader of a workbook's values would miss: hidden rows, and formulas without a value."""

import io
import posixpath
import re
from collections import defaultdict
from functools import reduce
from xml.etree import ElementTree
from zipfile import ZipFile

_MANY_ZEROS = 5  # formulas in a column; if so many are all 0, they were never calculated
_NEEDS_A_LOOK = re.compile(rb"""<(\w+:)?f[ >/]|hidden=["'][1t]""")


def _linked(archive: ZipFile, part: str, attribute: str, pattern: str) -> str:
    """The part of the archive to which another has a link with such an attribute."""
    folder, name = posixpath.split(part)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    target = next(link for link in links if re.fullmatch(pattern, link.attrib[attribute]))
    return posixpath.normpath(posixpath.join(folder, target.attrib["Target"])).lstrip("/")


def hidden_and_uncalculated(archive: ZipFile, title: str) -> tuple[set[int], list[tuple[int, int]]]:
    """A sheet's hidden rows, and the row and the column, from 0, of each such formula."""
    part = _linked(archive, "", "Type", ".*/officeDocument")
    book = ElementTree.fromstring(archive.read(part))
    sheet = next(sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == title)
    link = next(value for name, value in sheet.items() if name.endswith("}id"))
    xml = archive.read(_linked(archive, part, "Id", re.escape(link)))
    if not _NEEDS_A_LOOK.search(xml):  # which spares most sheets a second parse
        return set(), []

    hidden, number = set(), 0
    results: dict[int, dict[int, str | None]] = defaultdict(dict)  # by column and row
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if not row.tag.endswith("}row"):
            continue
        number = int(row.get("r", number + 1))
        if row.get("hidden") in ("1", "true"):
            hidden.add(number)
        for position, cell in enumerate(row, 1):
            if cell.find("{*}f") is not None:
                letters = cell.get("r", "").rstrip("0123456789")
                column = reduce(lambda n, c: 26 * n + ord(c) - ord("@"), letters, 0) or position
                value = cell.findtext("{*}v")  # empty text can be a true result
                results[column - 1][number] = value if cell.get("t") == "str" else value or None
        row.clear()

    # A program that writes formulas without calculating them stores nothing, or one stand-in.
    awaits = book.find("{*}calcPr[@fullCalcOnLoad]") is not None
    uncalculated = []
    for column, values in results.items():
        stored = set(values.values())
        zeros = stored == {"0"} and (awaits or len(values) >= _MANY_ZEROS)
        stand_in = zeros or (awaits and stored == {""})
        uncalculated += [(n, column) for n, value in values.items() if stand_in or value is None]
    return hidden, uncalculated
