"""The doubts that stop an analysis, and the analysis once they are accepted."""

import re

from adaptive_poc import InputError, analyse


def codes_in(message):
    """The codes that a message says how to accept."""
    return list(dict.fromkeys(re.findall(r'--accept (\w+) "REASON"', str(message))))


def despite_doubts(data, design, interim=None, accept=None, look=None):
    """What a user gets who says that a short Stage 2 is the end, and accepts every doubt."""
    try:
        return analyse(data, design, interim, accept, look)
    except InputError as stop:
        if "--look final if it has ended" in str(stop):
            return despite_doubts(data, design, interim, accept, "final")
        if not codes_in(stop):
            raise
        reasons = dict.fromkeys(codes_in(stop), "Checked") | (accept or {})
    return analyse(data, design, interim, reasons, look)
