"""Writing to a terminal or a pipe, which may lack a character or be closed."""

import codecs
import io
import os
import sys
from typing import TextIO

_PLAIN = {"−": "-", "±": "+/-", "σ": "sigma", "δ": "delta", "μ": "u", "≥": ">=", "≤": "<="}


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    """What to print for a character that the output's code page lacks."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    return _PLAIN.get(character, ascii(character)[1:-1]), error.start + 1


def allow_any_character() -> None:
    """Let the standard streams spell out what their code page lacks."""
    codecs.register_error("spelled_out", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spelled_out")


def tell(text: str, stream: TextIO | None = None, end: str = "\n") -> None:
    """Print at once. If the reader has gone, as after ``| head``, the work goes on without one."""
    stream = stream or sys.stdout
    try:
        print(text, file=stream, end=end, flush=True)
    except OSError:
        # What is left in the buffer would fail again when Python ends.
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, stream.fileno())
        os.close(nowhere)
