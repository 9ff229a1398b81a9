"""Formats that are recognised but not read, each with the line that converts it."""

import io
import re
import zipfile
from pathlib import Path

from adaptive_poc.core.checks import InputError
from adaptive_poc.files.formats.headers import listing

_PANDAS = 'python -c "import pandas; pandas.{}.to_csv({{target}}, index=False)"'
_R = 'Rscript -e "write.csv({}, {{target}}, row.names = FALSE)"'
_FROM_JSON = _PANDAS.format("read_json({source})")
_FROM_JSON_LINES = _PANDAS.format("read_json({source}, lines=True)")
_FROM_SPREADSHEET = "soffice --headless --convert-to xlsx --outdir converted {source}"

# How each format starts, what it is, and how it is converted.
_FORMATS = {
    rb"PAR1[\x15\0]": ("a Parquet file", _PANDAS.format("read_parquet({source})")),
    rb"ARROW1\0|FEA1\0": ("a Feather file", _PANDAS.format("read_feather({source})")),
    rb"[XB]\n\0|A\r?\n[23]\r?\n": ("an R object (.rds)", _R.format("readRDS({source})")),
    rb"RD[XAB][23]\r?\n": ("an R workspace (.RData)", _R.format("get(load({source})[1])")),
    rb"(?s).{0,60}SPSS PORT FILE": (
        "an SPSS portable file (.por)",
        'python -c "import pyreadstat; pyreadstat.read_por({source}, '
        'apply_value_formats=True)[0].to_csv({target}, index=False)"',
    ),
    rb"\*\*COMPRESSED\*\*": (
        "a SAS CPORT file",
        "proc cimport infile={source} library=work; run;",
    ),
    rb"\xd0\xcf\x11\xe0": ("an old (.xls) or password-protected workbook", _FROM_SPREADSHEET),
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|html|!doctype html)": ("HTML or XML", _FROM_SPREADSHEET),
    rb"7z\xbc\xaf": ("a 7-Zip archive", "7z e {source}"),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard file", "zstd -d {source}"),
    rb"(?s).{257}ustar[\0 ]": ("a tar archive", "tar -xf {source}"),
}
_SPREADSHEET_PARTS = {"content.xml": "an OpenDocument file", "xl/workbook.bin": "an xlsb workbook"}
_PLAIN_NAME = re.compile(r"[\w .()+,-]+")


def _refusal(path: Path, what: str, line: str) -> InputError:
    # The line is for pasting into a shell, so a name that could mean more there is left out.
    name = Path(path.name if _PLAIN_NAME.fullmatch(path.name) else "FILE")
    line = line.format(source=f"'{name}'", target=f"'{name.stem}_converted.csv'")
    return InputError(f"{path.name!r} is {what}, which is not read; convert it with: {line}")


def refuse_foreign(path: Path, content: bytes) -> None:
    """Refuse a file that starts as one of these formats does."""
    for start, (what, line) in _FORMATS.items():
        if re.match(start, content):
            raise _refusal(path, what, line)


def refuse_archive(path: Path, content: bytes) -> None:
    """Refuse a zip file that is not an xlsx workbook."""
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return  # the workbook's reader says what is wrong
    for part, what in _SPREADSHEET_PARTS.items():
        if part in members:
            raise _refusal(path, what, _FROM_SPREADSHEET)
    if "[Content_Types].xml" not in members:
        what = f"a zip archive (of {listing(members) or 'nothing'})"
        raise _refusal(path, what, "python -m zipfile -e {source} unpacked")


def plain_json(path: Path, by_line: bool) -> InputError:
    """The refusal of JSON that is not CDISC's; ``by_line`` if each line is a record."""
    line = _FROM_JSON_LINES if by_line else _FROM_JSON
    return _refusal(path, "plain JSON and not CDISC's Dataset-JSON", line)
