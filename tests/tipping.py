"""Where each check starts to speak, and what it says there.

A *fault* makes a file or a trial from one number, its size. The stored table has, for each size at
which the findings change, the findings just below it and just above. So a change to a limit, or to
a number in a message, shows as a change of that table. After one that is meant, rewrite it with

    python tests/tipping.py

and read the difference.
"""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adaptive_poc import InputError

STORED = Path(__file__).parent / "trial_tool" / "checks" / "tipping_points.json"
STEPS, CLOSE = 8, 0.004  # of the first scan; and the share by which the two sides may differ
OFF_ROUND = 1.000123  # keeps a size off a round limit, where rounding error would decide


class Fault(NamedTuple):
    make: Callable
    low: float
    high: float
    variant: object

    def said(self, size):
        try:
            return [str(finding) for finding in self.make(size, self.variant)]
        except InputError as refusal:
            return [f"Refused: {refusal}"]

    def kind(self, size):
        """The findings without their numbers."""
        return [re.sub(r"-?[\d.,]*\d(e[-+]\d+)?", "#", text) for text in self.said(size)]

    def tipping_points(self):
        whole = isinstance(self.low, int)
        scan = np.linspace(self.low, self.high, STEPS + 1)
        sizes = sorted({round(x) if whole else round(x * OFF_ROUND, 6) for x in scan.tolist()})
        kinds = [self.kind(size) for size in sizes]
        for i in range(len(sizes) - 1):
            if kinds[i] == kinds[i + 1]:
                continue
            below, above = sizes[i : i + 2]
            while above - below > (1 if whole else max(CLOSE * abs(above), 2e-6)):
                middle = (below + above) // 2 if whole else round((below + above) / 2, 6)
                below, above = (middle, above) if self.kind(middle) == kinds[i] else (below, middle)
            yield below, above


FAULTS: dict[str, Fault] = {}


def fault(low, high, *variants):
    """List a fault whose size runs between these, in whole numbers if they are whole."""

    def listed(make):
        for variant in variants or [None]:
            name = make.__name__ + ("" if variant is None else f" {variant}")
            FAULTS[name] = Fault(make, low, high, variant)
        return make

    return listed


def table(faults):
    """By fault, each size with its findings: both sides of every change, or else the two ends."""
    found = {}
    for name, one in faults.items():
        sizes = [size for pair in one.tipping_points() for size in pair] or [one.low, one.high]
        found[name] = [[size, *one.said(size)] for size in dict.fromkeys(sizes)]
    return found


if __name__ == "__main__":
    from faults import FAULTS as every

    blocks = (
        f"{json.dumps(name)}: [\n" + ",\n".join(json.dumps(row, ensure_ascii=False) for row in rows)
        for name, rows in table(every).items()
    )
    STORED.write_text("{\n" + "\n],\n".join(blocks) + "\n]}\n", encoding="utf-8")
