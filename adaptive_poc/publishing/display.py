"""Sentences and tables for notebooks.

Each has an HTML form for readers and a complete plain-text form for nbval. All text is escaped,
so a name from a user's file is never markup or mathematics.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from adaptive_poc.core.summary import fixed


@dataclass(frozen=True, repr=False)
class Shown:
    """Something to display."""

    html: str
    text: str

    def _repr_html_(self) -> str:
        return f'<div class="tex2jax_ignore mathjax_ignore">{self.html}</div>'

    def __repr__(self) -> str:
        return self.text


def with_error(value: float, error: float, digits: int = 3, sign: str = "") -> str:
    """An estimate and its Monte Carlo standard error."""
    return f"{fixed(value, digits, sign)} ± {fixed(error, digits)}"


def estimate(row: pd.Series, digits: int = 3, sign: str = "") -> str:
    """A row's ``rate`` and ``mc_se``."""
    return with_error(row.rate, row.mc_se, digits, sign)


def highest(frame: pd.DataFrame, digits: int = 3, sign: str = "") -> str:
    """The largest of a table's rates, with its error."""
    return estimate(frame.iloc[frame.rate.argmax()], digits, sign)


def lowest(frame: pd.DataFrame, digits: int = 3, sign: str = "") -> str:
    """The smallest of a table's rates, with its error."""
    return estimate(frame.iloc[frame.rate.argmin()], digits, sign)


def estimates(frame: pd.DataFrame, digits: int = 3, sign: str = "") -> pd.Series:
    """The ``rate`` and ``mc_se`` columns as one column of text."""
    return frame.apply(estimate, axis=1, args=(digits, sign))


def spread(cells: pd.Series, across: str) -> pd.DataFrame:
    """One index level turned into columns, with everything left in its order."""
    rows, columns = cells.index.droplevel(across).unique(), cells.index.unique(across)
    return cells.unstack(across).reindex(index=rows, columns=columns)


def heading(text: str, level: int = 2, anchor: str = "") -> Shown:
    """A heading that depends on the data."""
    name = f' id="{escape(anchor)}"' if anchor else ""
    return Shown(f"<h{level}{name}>{escape(text)}</h{level}>", text)


def say(text: str = "", lead: str = "") -> Shown:
    """A paragraph, with an optional opening in bold."""
    opening = f"<strong>{escape(lead)}</strong> " if lead else ""
    return Shown(f"<p>{opening}{escape(text)}</p>", f"{lead} {text}".strip())


def small_print(text: str) -> Shown:
    """A paragraph of detail, which a reader may pass over."""
    return Shown(f'<p class="detail" style="font-size:85%">{escape(text)}</p>', text)


def verbatim(text: str) -> Shown:
    """A line to copy."""
    return Shown(f'<pre style="white-space:pre-wrap">{escape(text)}</pre>', text)


def links(targets: Mapping[str, str], between: str = "<br>") -> Shown:
    """Links by their texts, one under another unless something else is to go between them."""
    anchors = (f'<a href="{escape(to)}">{escape(text)}</a>' for text, to in targets.items())
    return Shown(between.join(anchors), ", ".join(targets))


def caption(text: str, *files: str) -> Shown:
    """A caption, with links to the project's files that hold what it describes."""
    targets = {file.rpartition("/")[2]: f"../{file}" for file in files}
    html = " ".join([f"<em>{escape(text)}</em>", links(targets, " · ").html]).strip()
    return Shown(f'<p class="caption">{html}</p>', text)


def together(*parts: "Shown | None") -> Shown:
    """Several things to display as one. ``None`` stands for nothing."""
    present = [part for part in parts if part]
    return Shown("\n".join(p.html for p in present), "\n".join(p.text for p in present))


def bullets(items: list[str] | tuple[str, ...]) -> Shown:
    """A list of sentences."""
    html = "".join(f"<li>{escape(item)}</li>" for item in items)
    return Shown(f"<ul>{html}</ul>", "\n".join(f"- {item}" for item in items))


def alert(title: str, items: Sequence[str]) -> Shown:
    """Sentences that a reader must not miss. The style is inline, so that Jupyter shows it too."""
    style = (
        "border:2px solid #b3261e;background:#fdf1f0;color:#1b1b1b;padding:0.5em 1em;margin:1em 0"
    )
    listed = bullets(tuple(items))
    html = f'<div role="alert" style="{style}"><strong>{escape(title)}</strong>{listed.html}</div>'
    return Shown(html, f"{title.upper()}\n{listed.text}")


def _cell(value: Any, digits: int) -> Shown:
    if isinstance(value, Shown):
        return value
    text = _cell_text(value, digits)
    return Shown(escape(text), text)


def _cell_text(value: Any, digits: int) -> str:
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    return fixed(value, digits) if pd.api.types.is_float(value) else str(value)


def _is_numeric(cell: Shown) -> bool:
    return cell.text[:1] in "0123456789+−<" and not cell.html.startswith("<")


def table(frame: pd.DataFrame, title: str, digits: int = 3, file: str = "") -> Shown:
    """A captioned table. A named index becomes its leading columns.

    ``file`` names the table in data/results that holds its numbers.
    """
    labels = frame.index.nlevels if any(frame.index.names) else 0
    frame = frame.reset_index(drop=not labels, allow_duplicates=True)
    columns, sides = [], []
    for i, (name, values) in enumerate(frame.items()):
        cells = [_cell(value, digits) for value in values.astype(object)]
        numeric = i >= labels and all(_is_numeric(cell) for cell in cells)
        columns.append([_cell(str(name), digits), *cells])
        sides.append("right" if numeric else "left")
    head, *body = zip(*columns, strict=True)

    def row(cells: tuple[Shown, ...], tag: str) -> str:
        pairs = zip(cells, sides, strict=True)
        inner = "".join(f'<{tag} style="text-align:{s}">{c.html}</{tag}>' for c, s in pairs)
        return f"<tr>{inner}</tr>\n"

    above = caption(title, f"data/results/{file}.csv") if file else caption(title)
    html = (
        f"{above.html}\n<table><thead>{row(head, 'th')}"
        f"</thead><tbody>{''.join(row(cells, 'td') for cells in body)}</tbody></table>"
    )
    lines = (" | ".join(cell.text for cell in cells) for cells in [head, *body])
    return Shown(html, "\n".join([title, *lines]))
