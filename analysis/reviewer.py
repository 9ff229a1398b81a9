"""What a reviewer's two files share: the trial tool's reader, whose advice is for a trial."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from adaptive_poc.core.checks import InputError

_ABOUT_A_DESIGN_FILE = re.compile(
    r"(; |(?<=\.) )[^;.]*(\[(columns|arms|rows)\]|stage_cutoff|endpoint =)[^;.]*\.?"
)


def without_design_advice(message: str) -> str:
    """A reader's message, less the clauses that say what to write in a design file."""
    return _ABOUT_A_DESIGN_FILE.sub("", message).rstrip(".")


@contextmanager
def reading(parameter: str, layout: str) -> Iterator[None]:
    """Let a refusal name the file that it is about, and say what that should hold."""
    try:
        yield
    except InputError as error:
        cause = without_design_advice(str(error))
        stop = "" if cause.endswith("?") else "."
        raise InputError(f"{parameter}: {cause}{stop} {layout}") from None
