"""Settling a doubt. Accepting a serious warning changes no number and no fingerprint."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from adaptive_poc.core import validate
from adaptive_poc.core.validate import InputError, quoted
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.results.result import TrialResult

# Reasons by code, as a mapping or as pairs. One alone may be written "CODE REASON".
Accept = Mapping[str, str] | Iterable[Iterable[str]] | str | None


def checked_reasons(accept: Accept) -> dict[str, str]:
    """Each code's reason, on one line. An unknown code or an empty reason is refused."""
    if isinstance(accept, str):
        code, _, reason = accept.strip().partition(" ")
        accept = {code: reason}
    try:
        pairs = [
            (c, r) for c, r in (accept.items() if isinstance(accept, Mapping) else accept or ())
        ]
    except (TypeError, ValueError):
        raise InputError(f"accept must give a reason for each code, not {quoted(accept)}") from None
    reasons: dict[str, str] = {}
    for code, reason in pairs:
        validate.known("warning code", [str(code)], codes.CHECKS)
        if not (isinstance(reason, str) and reason.split()):
            raise InputError(f"give a reason for accepting {code}", "it is shown in the report")
        if code in reasons:
            raise InputError(f"{code} is accepted twice", "give its reasons as one")
        reasons[code] = " ".join(reason.split())
    return reasons


def accepted(result: TrialResult, reasons: Mapping[str, str]) -> TrialResult:
    """The result with a reason on each serious warning of these codes."""
    raised = {finding.code for finding in result.checks if finding.serious}
    settled = tuple(
        replace(finding, accepted=reasons[finding.code])
        if finding.serious and finding.code in reasons
        else finding
        for finding in result.checks
    )
    return replace(result, checks=settled).warned(
        codes.NOT_RAISED(f"No serious warning has the code {code}, so accepting it does nothing.")
        for code in reasons
        if code not in raised
    )


def refuse_doubts(result: TrialResult) -> None:
    """Give no result while a doubt is open, so that it is settled before the result is seen."""
    if doubts := [finding for finding in result.checks if finding.is_open]:
        lines = [f'- {doubt}\n  To accept it: --accept {doubt.code} "REASON"' for doubt in doubts]
        raise InputError(
            "there is no result until each doubt below is mended, or accepted with a reason. In "
            f'Python, that is accept={{"{doubts[0].code}": "REASON"}}.\n' + "\n".join(lines)
        )
