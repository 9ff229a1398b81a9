"""The page at which a reader starts: notebooks/index.md, with what a run found and made."""

from collections.abc import Container, Iterable, Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

import pandas as pd
from nbformat import NotebookNode, v4

from adaptive_poc.files import shipped
from adaptive_poc.publishing.display import Shown, heading, links, say, table, together
from adaptive_poc.publishing.provenance import made_with

_PACKAGES = ("numpy", "scipy", "pandas", "matplotlib", "seaborn", "papermill", "nbconvert")
_WHOSE = {"paper": "The paper's tables and figures, recomputed.", "ours": "Our own additions."}
_FINDINGS = "<!-- what this run found -->"  # their place in index.md


def tagged(notebook: NotebookNode, *tags: str) -> list[NotebookNode]:
    """The cells that have one of these tags."""
    return [cell for cell in notebook.cells if set(tags) & set(cell.metadata.get("tags", []))]


def listed_outputs(names: Iterable[str]) -> pd.DataFrame:
    """These notebooks' tables and figures: whose each is, its section, and its files."""
    listed = pd.read_csv(shipped("data", "outputs.csv"), dtype=str, keep_default_na=False)
    full_names = listed.notebook.map({name[:2]: name for name in names})
    return listed.assign(notebook=full_names, files=listed.files.str.split()).dropna()


def _output_table(listed: pd.DataFrame, made: Container[Path], caption: str) -> Shown:
    rows = {}
    for row in listed.itertuples():
        section = f"{row.notebook}.html#{quote(row.section.replace(' ', '-'))}"
        rows[row.output] = {
            "Made in": links({f"{row.notebook[:2]}: {row.section}": section}),
            "Files": links({Path(file).name: file for file in row.files if Path(file) in made}),
        }
    return table(pd.DataFrame(rows).T.rename_axis("Output"), caption)


def _cell(*parts: Shown) -> NotebookNode:
    output = v4.new_output("display_data", {"text/html": together(*parts).html})
    return v4.new_code_cell(outputs=[output])


def index(
    findings: Sequence[NotebookNode],
    settings: Mapping[str, Sequence[str]],
    ran: Sequence[str],
    earlier: Sequence[str],
    made: Container[Path],
) -> NotebookNode:
    """The page, as a notebook. ``settings`` has the notebooks that took each parameter."""
    prose = shipped("notebooks", "index.md").read_text(encoding="utf-8")
    title, about = map(v4.new_markdown_cell, prose.split(_FINDINGS))
    given = [
        say(f"It went only to: {', '.join(name[:2] for name in names)}.", f"Given {setting}.")
        for setting, names in settings.items()
    ]
    parts = [say(f"The page {name[:2]} is from an earlier run.") for name in earlier]
    parts.append(heading("This run's outputs"))
    for whose, listed in listed_outputs(ran).groupby("whose", sort=False):
        if whose in _WHOSE:
            parts.append(_output_table(listed, made, _WHOSE[whose]))
    parts += [heading("Versions"), say(made_with(_PACKAGES))]
    return v4.new_notebook(cells=[title, _cell(*given), *findings, about, _cell(*parts)])
