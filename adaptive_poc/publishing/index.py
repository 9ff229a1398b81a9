"""The page at which a reader starts: an opening, the notebooks' pages, and their outputs."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from adaptive_poc.files import shipped
from adaptive_poc.publishing.provenance import made_with
from adaptive_poc.reports.display import Shown, heading, link, links, say, table, together

Notebooks = Mapping[str, tuple[str, str]]  # by its name, each one's label and what it covers

_PACKAGES = ("numpy", "scipy", "pandas", "matplotlib", "seaborn", "papermill", "nbconvert")
_WHOSE = {"paper": "The paper's tables and figures, recomputed.", "ours": "Our own additions."}


def anchor(title: str) -> str:
    """The end of a link to a heading, as Jupyter writes it."""
    return "#" + quote(title.replace(" ", "-"))


def listed_outputs(names: Iterable[str]) -> pd.DataFrame:
    """These notebooks' tables and figures: whose each is, its section, and its files."""
    listed = pd.read_csv(shipped("data", "outputs.csv"), dtype=str, keep_default_na=False)
    full_names = listed.notebook.map({name[:2]: name for name in names})
    return listed.assign(notebook=full_names, files=listed.files.str.split()).dropna()


def _output_table(listed: pd.DataFrame, caption: str) -> Shown:
    rows = {}
    for row in listed.itertuples():
        section = f"{row.notebook}.html{anchor(row.section)}"
        rows[row.output] = {
            "Made in": links({f"{row.notebook[:2]}: {row.section}": section}),
            "Files": links({Path(file).name: file for file in row.files}),
        }
    return table(pd.DataFrame(rows).T.rename_axis("Output"), caption)


def index(opening: Shown, pages: Notebooks, ran: Sequence[str]) -> str:
    """The page's body. Of the ``pages``, those that did not just run are an earlier run's."""
    parts = [opening, heading("The pages")]
    for name, (label, about) in pages.items():
        earlier = "" if name in ran else " (from an earlier run)"
        parts.append(link(f"{label}: {about}{earlier}", f"{name}.html", name[:2]))
    parts += [heading("This run's outputs"), say("Each figure has a PDF file beside its PNG.")]
    for whose, listed in listed_outputs(ran).groupby("whose", sort=False):
        parts.append(_output_table(listed, _WHOSE[whose]))
    return together(*parts, heading("Versions"), say(made_with(_PACKAGES))).html
