"""A single compressed file, such as Dataset-JSON's .dsjc or a .csv.gz."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any

from adaptive_poc.core.checks import InputError, quoted
from adaptive_poc.files.formats.sheet import MAX_MEGABYTES

_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_ZLIB = rb"x[\x01\x5e\x9c\xda]"
_ALSO_TEXT = b"x^"  # a zlib stream can start so, and so can a header


def unpacked(content: bytes) -> bytes:
    """The content without its compression, if it has any. It stops at the limit of size."""
    limit = MAX_MEGABYTES * 10**6
    try:
        plain = _at_most(content, limit + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if content.startswith(_ALSO_TEXT):
            return content
        raise InputError(
            f"the compressed file is damaged or cut short ({quoted(str(error))}); export it again"
        ) from None
    if len(plain) > limit:
        raise InputError(f"the file unpacks to more than the limit of {MAX_MEGABYTES} MB")
    return plain


def _at_most(content: bytes, size: int) -> bytes:
    for start, opener in _OPENERS.items():
        if re.match(start, content):
            with opener(io.BytesIO(content)) as stream:
                return stream.read(size)
    if not re.match(_ZLIB, content):
        return content
    inflater = zlib.decompressobj()
    plain = inflater.decompress(content, size)
    if len(plain) < size and (not inflater.eof or inflater.unused_data.strip()):
        raise EOFError("the stream does not end where the file does")
    return plain
