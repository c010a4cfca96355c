"""Pieces of HTML. Each takes plain text and escapes it, so the page never has to remember to."""

import base64
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import NewType

from matplotlib.figure import Figure

from robustem_cli.results.drawing.canvas import render
from robustem_cli.storage.publishing.ownership import REPORT_MARK

Html = NewType("Html", str)

# In inches. At the page's full width, a figure's text is then as large as a table's.
_FIGURE_WIDTH = 9
# A longer table would push the rest of the page out of sight.
_UNFOLDED_ROWS = 20
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0; line-height: 1.2 }
h2 { margin: 2.5rem 0 .5rem; border-bottom: 1px solid #ddd; break-after: avoid }
p, li { max-width: 48rem }
img { display: block; width: 100%; margin: 1rem 0 }
table { display: block; overflow-x: auto; border-collapse: collapse; font-size: .9rem; margin: 1rem 0;
  font-variant-numeric: tabular-nums }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #e4e4e4; overflow-wrap: normal }
th { border-color: #777 }
th:first-child, td:first-child { text-align: left; padding-left: 0; white-space: pre-wrap }
summary { cursor: pointer; color: #0072b2 }
header { background: #eef5fa; border-left: 4px solid #0072b2; padding: .1rem 1rem; margin: 1rem 0 }
header strong { font-size: 1.25rem }
blockquote { background: #f4f4f4; margin: 1rem 0; padding: .1rem 1rem; user-select: all }
pre { background: #f4f4f4; padding: .8rem; white-space: pre-wrap; user-select: all }
aside { background: #fdf3dc; border-left: 4px solid #e69f00; padding: .1rem 1rem; margin: 1rem 0 }
"""


def text(tag: str, content: str) -> Html:
    return Html(f"<{tag}>{escape(content)}</{tag}>")


def group(tag: str, parts: Iterable[Html]) -> Html:
    return Html(f"<{tag}>{''.join(parts)}</{tag}>\n")


def bullets(items: Iterable[object]) -> Html:
    return group("ul", (text("li", str(item)) for item in items))


def table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    head = group("tr", (text("th", title) for title in titles))
    return group("table", [head, *(group("tr", (text("td", cell) for cell in row)) for row in rows)])


def folded_if_long(title: str, n_rows: int, content: Html) -> Html:
    return content if n_rows <= _UNFOLDED_ROWS else folded(title, content)


def folded(title: str, content: Html) -> Html:
    return group("details", [text("summary", title), content])


def figure(draw: Callable[[Figure], None], description: str) -> Html:
    """As an image, since inline SVGs would share their ids and styles with each other and the page."""
    data = base64.b64encode(render(draw, "svg", _FIGURE_WIDTH)).decode()
    return Html(f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">\n')


def document(title: str, parts: Iterable[Html]) -> bytes:
    page = (
        f'<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n{REPORT_MARK}\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{text('title', title)}\n<style>{_STYLE}</style>\n</head>\n{group('body', parts)}</html>\n"
    )
    # A file name that is not UTF-8 arrives with surrogates in it.
    return page.encode(errors="backslashreplace")
