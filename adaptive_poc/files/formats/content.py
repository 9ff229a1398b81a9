"""The bytes of a user's file, and the encoding of their text."""

from pathlib import Path

from adaptive_poc.core.checks import InputError

CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "mac_roman")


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


def unicode_encoding(content: bytes) -> str | None:
    """The Unicode encoding that the bytes are in, or None if they are in a code page."""
    if content.startswith((b"\xff\xfe\x00\x00", b"\x00\x00\xfe\xff")):
        return "utf-32"
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    even, odd = content[:1000:2].count(0), content[1:1000:2].count(0)
    if max(even, odd) > len(content[:1000]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8-sig"
