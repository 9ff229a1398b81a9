"""A self-contained HTML page, with no script and no outside file."""

from collections.abc import Mapping
from html import escape
from pathlib import Path

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
{menu}
<main>
{body}
</main>
</body>
</html>
"""


def document(body: str, title: str, pages: Mapping[str, str] | None = None, css: str = "") -> bytes:
    """The page around some HTML. ``pages`` maps the names of those beside it to their labels."""
    links = (f'<a href="{name}.html">{escape(label)}</a>' for name, label in (pages or {}).items())
    menu = f"<nav>{' '.join(links)}</nav>" if pages else ""
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8") + css
    return _PAGE.format(title=escape(title), style=style, menu=menu, body=body).encode()
