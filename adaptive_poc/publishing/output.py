"""Where a notebook's tables and figures go."""

import io
from base64 import b64encode
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.figure import Figure

from adaptive_poc.core.validate import InputError
from adaptive_poc.files import shipped
from adaptive_poc.files.keeping import write_results
from adaptive_poc.files.writing import csv_bytes
from adaptive_poc.publishing.display import Shown
from adaptive_poc.publishing.style import journal_style
from adaptive_poc.publishing.terminal import tell

DPI = 200


def fingerprint(figure: Figure) -> str:
    """A weighted sum of every plotted number, which lets nbval see a change in a figure."""
    parts: list[Any] = []
    for axes in figure.axes:
        parts += [line.get_xydata() for line in axes.lines]
        for drawn in axes.collections:
            if isinstance(drawn, QuadMesh):
                parts.append(drawn.get_array())
            elif isinstance(drawn, LineCollection):
                parts += drawn.get_segments()
            else:
                parts += [drawn.get_offsets(), *(path.vertices for path in drawn.get_paths())]
    numbers = np.concatenate([np.ravel(np.ma.filled(part, np.nan)) for part in parts])
    numbers = numbers[np.isfinite(numbers)]
    weights = 1 + np.arange(1, len(numbers) + 1) * np.sqrt(2) % 1
    return f"{len(numbers)} plotted numbers, weighted sum {weights @ numbers:z.4f}"


@journal_style
def render(figure: Figure, kind: str) -> bytes:
    """A figure as a PNG or PDF file, with no stamp of the time or the software."""
    unstamped = {"png": ["Software"], "pdf": ["Creator", "Producer", "CreationDate"]}[kind]
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=DPI, metadata=dict.fromkeys(unstamped))
    return buffer.getvalue()


@dataclass(frozen=True)
class Picture:
    """A figure as a notebook shows it."""

    png: bytes
    width: int
    alt: str
    fingerprint: str

    @property
    def html(self) -> str:
        source = f"data:image/png;base64,{b64encode(self.png).decode()}"
        return f'<img src="{source}" width="{self.width}" alt="{escape(self.alt)}">'

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data = {"image/png": self.png, "text/plain": f"{self.alt} [{self.fingerprint}]"}
        return data, {"image/png": {"width": self.width, "alt": self.alt}}


Section = Iterator[Shown | Picture]  # of a report


def picture(figure: Figure, alt: str) -> Picture:
    """Show a figure, with a description for those who cannot see it."""
    png = render(figure, "png")
    return Picture(png, round(110 * figure.get_figwidth()), alt, fingerprint(figure))


@dataclass(frozen=True)
class Output:
    """A notebook's ``output_dir``. With ``None`` nothing is saved. No file replaces an input."""

    folder: str | None
    inputs: tuple[str, ...] = ()

    def write(self, files: Mapping[str, bytes | None]) -> None:
        """Save files together, as ``write_results`` does."""
        if self.folder is not None:
            results = {Path(name): content for name, content in files.items()}
            for sentence in write_results({Path(self.folder): results}, self.inputs):
                tell(sentence)

    def table(self, name: str, frame: pd.DataFrame) -> None:
        """Save a table under data/results."""
        self.write({f"data/results/{name}.csv": csv_bytes(frame)})

    def read(self, name: str) -> pd.DataFrame:
        """A table that an earlier notebook saved; without a folder, the committed one."""
        root = shipped() if self.folder is None else Path(self.folder)
        path = root / "data" / "results" / f"{name}.csv"
        if not path.is_file():
            raise InputError(
                f"{str(path)!r} is missing: first run the earlier notebooks with this output_dir"
            )
        return pd.read_csv(path)
