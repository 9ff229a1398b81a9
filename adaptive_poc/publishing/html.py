"""Notebooks as self-contained HTML pages. Formulas are drawn as SVG, so no script is needed."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from html import escape, unescape
from pathlib import Path
from typing import Any

from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode
from pygments.formatters import HtmlFormatter

from adaptive_poc.publishing.page import document

_TEXT_SIZE = 17  # pixels; page.css has the same for the text around a formula


@cache
def _formula(tex: str, inline: bool) -> str:
    import ziamath  # slow to import, and a trial's report has no formulas

    ziamath.config.precision = 2
    drawn = ziamath.Latex(tex, size=_TEXT_SIZE, inline=inline)
    style = f"vertical-align:{drawn.getyofst() - 1:.1f}px"
    return f'<span role="math" aria-label="{escape(tex)}" style="{style}">{drawn.svg()}</span>'


class _Renderer(IPythonRenderer):
    """Markdown with drawn formulas."""

    def inline_math(self, body: str) -> str:
        return _formula(body.strip(), inline=True)

    def block_math(self, body: str) -> str:
        """Formulas that stand side by side are drawn one by one, so that a narrow page can wrap."""
        drawn = (_formula(part.strip(), inline=False) for part in body.split(r"\qquad"))
        return f'<span class="formula">{" ".join(drawn)}</span>'

    def heading(self, text: str, level: int, **_: Any) -> str:
        """A heading with the anchor that Jupyter gives it."""
        anchor = escape(unescape(re.sub("<[^>]*>", "", text)).replace(" ", "-"))
        return f'<h{level} id="{anchor}">{text}</h{level}>\n'


class _Exporter(HTMLExporter):
    def get_template_names(self) -> list[str]:
        """None of nbconvert's own, which it cannot find after ``pip install --prefix``."""
        return []

    def default_filters(self) -> Iterator[tuple[str, Any]]:
        yield from super().default_filters()
        yield "prose", MarkdownWithMath(_Renderer(escape=False)).render


def _relink(body: str, pages: Mapping[str, str]) -> str:
    """Point links to notebooks at their pages. One to a page that is absent becomes text."""

    def relink(link: re.Match[str]) -> str:
        name, anchor, text = link.groups()
        return f'<a href="{name}.html{anchor}">{text}</a>' if name in pages else text

    return re.sub(r'(?s)<a href="(\w+)\.ipynb([^"]*)">(.*?)</a>', relink, body)


def beside_results(content: bytes) -> bytes:
    """A page or a notebook for the folder that holds the results, and not for notebooks/."""
    return re.sub(rb'(<a href=\\?")\.\./', rb"\1", content)


def page(
    notebook: NotebookNode, title: str, pages: Mapping[str, str], name: str | None = None
) -> bytes:
    """One page. ``pages`` maps the names of those beside it to their labels in the menu.

    With the ``name`` of its notebook it shows the code, and links to that file.
    """
    exporter = _Exporter(
        raw_template=Path(__file__).with_name("page.html.j2").read_text(encoding="utf-8"),
        exclude_input=not name,
    )
    body = _relink(exporter.from_notebook_node(notebook)[0], pages)
    if name:
        body = f'<a class="source" href="{name}.ipynb">Notebook</a>\n{body}'
    css = HtmlFormatter().get_style_defs(".highlight") if name else ""
    return beside_results(document(body, title, pages, css))
