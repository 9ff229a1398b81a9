"""Notebooks as self-contained HTML pages. Formulas are drawn as SVG, so no script is needed."""

from collections.abc import Iterator, Mapping
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode
from pygments.formatters import HtmlFormatter

_TEXT_SIZE = 17  # pixels; page.css has the same for the text around a formula


@cache
def _formula(tex: str, inline: bool) -> str:
    import ziamath  # slow to import, and a trial's report has no formulas

    ziamath.config.precision = 2
    drawn = ziamath.Latex(tex, size=_TEXT_SIZE, inline=inline)
    style = f"vertical-align:{drawn.getyofst() - 1:.1f}px"
    return f'<span role="math" aria-label="{escape(tex)}" style="{style}">{drawn.svg()}</span>'


class _Renderer(IPythonRenderer):
    """Markdown with drawn formulas, and with links to notebooks turned into links to pages."""

    def __init__(self, pages: Mapping[str, str]) -> None:
        super().__init__(escape=False, exclude_anchor_links=True)
        self.pages = pages

    def inline_math(self, body: str) -> str:
        return _formula(body.strip(), inline=True)

    def block_math(self, body: str) -> str:
        return f'<span class="formula">{_formula(body.strip(), inline=False)}</span>'

    def link(self, text: str, url: str, title: str | None = None) -> str:
        if not url.endswith(".ipynb"):
            return super().link(text, url, title)
        name = url.removesuffix(".ipynb")
        return super().link(text, f"{name}.html", title) if name in self.pages else text


class _Exporter(HTMLExporter):
    def default_filters(self) -> Iterator[tuple[str, Any]]:
        yield from super().default_filters()
        yield "prose", lambda source, pages: MarkdownWithMath(_Renderer(pages)).render(source)


def page(
    notebook: NotebookNode, title: str, pages: Mapping[str, str] | None = None, code: bool = True
) -> bytes:
    """One page. ``pages`` maps the names of those beside it to their labels in the menu."""
    folder = Path(__file__).parent
    exporter = _Exporter(
        raw_template=(folder / "page.html.j2").read_text(encoding="utf-8"),
        template_name="base",
        exclude_input=not code,
    )
    style = (folder / "page.css").read_text(encoding="utf-8")
    style += HtmlFormatter().get_style_defs(".highlight") if code else ""
    about = {"title": title, "pages": pages or {}, "style": style}
    return exporter.from_notebook_node(notebook, {"about": about})[0].encode()
