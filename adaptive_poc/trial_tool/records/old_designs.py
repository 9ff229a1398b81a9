"""What a design file that was stored with release 0.4.0 needs, to keep its fingerprint."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from adaptive_poc.core.validate import InputError
from adaptive_poc.trials.design import Design

# What a design of format 1 means where it is silent, by field of the Design.
FORMAT_1: dict[str, Any] = {
    "direction": "increasing",
    "contrast_kind": "optimal",
    "event_test": "wald",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "mac_roman")
_EAST_ASIAN = {"CJK", "HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA", "IDEOGRAPHIC", "FULLWIDTH"}


def as_format_1(design: Design) -> Design:
    """The design as format 1 read its file, if that file has no ``format_version``."""
    defaults = {field.name: field.default for field in fields(Design)} | {"direction": None}
    unchanged = [name for name in design.left_to_default if getattr(design, name) == defaults[name]]
    return replace(design, **{name: FORMAT_1[name] for name in unchanged})


def in_code_page(content: bytes) -> str:
    """The text of a design that is not in Unicode, letter for letter as that release read it."""
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            text = content.decode(page)
            if all(map(_is_plausible, re.findall(r"[^\0-\x7f\s]+", text))):
                return text
    if re.search(rb"[\x80-\xff]", re.sub(rb"#.*", b"", content)):
        raise InputError("the text is in an unknown encoding", "save it as UTF-8")
    return content.decode("ascii", "replace")  # only comments are affected


def _is_plausible(run: str) -> bool:
    """Western text has accented letters one or two at a time; other scripts have whole words."""
    scripts = {unicodedata.name(c, "?").split()[0] for c in run}
    if len(run) < 3:
        return "?" not in scripts
    one_case = run[1:].islower() or run.isupper()
    return scripts <= _EAST_ASIAN or (scripts in ({"CYRILLIC"}, {"GREEK"}) and one_case)
