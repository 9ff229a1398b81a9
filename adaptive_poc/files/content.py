"""A user's file: its name, its bytes, and their text."""

from pathlib import Path

from charset_normalizer import from_bytes

from adaptive_poc.core.validate import InputError

# With more code pages to choose from, "10 µg" can pass for Korean. The last one reads any bytes.
ONE_BYTE = ["utf_8", "cp1252", "latin_1"]
ENCODINGS = [*ONE_BYTE, "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_ANY_MESS = 100  # a table is no prose, so none is turned away for looking unlike it


def file_name(path: str | Path) -> str:
    """A file's name as a page can show it: on one line, and in Unicode."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in Path(path).name)


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a user's file, which may be at most ``limit`` megabytes."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{str(path)!r} is not a file")
        if path.stat().st_size > limit * 10**6:
            raise InputError(f"{path.name!r} is larger than the limit of {limit} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {str(path)!r}: {error.strerror}") from None


def decoded(content: bytes, encodings: list[str] = ENCODINGS) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    found = from_bytes(content, cp_isolation=encodings, threshold=_ANY_MESS)
    # Bytes are hardly ever valid UTF-8 by chance, though a short text can look better in cp1252.
    best = min(
        found, key=lambda match: "utf_8" not in match.could_be_from_charset or "\0" in str(match)
    )
    return str(best), best.encoding
