"""The look that all figures share, and a figure as bytes that are the same on every run."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib import font_manager, style
from matplotlib.figure import Figure

# Okabe and Ito's colours without the yellow, which is faint on white, and two dark ones of Tol's.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#882255")
INK = "#222222"
GREY = "#777777"

# For scripts that matplotlib's own font lacks, where they are installed.
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI")
# What journals ask of a bitmap.
_DOTS_PER_INCH = 300
# Sharp on a screen, at a width that fits a notebook's cell.
_SCREEN_DOTS_PER_INCH = 120
_UNDATED: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "svg": dict.fromkeys(("Creator", "Date", "Format", "Type")),
    "pdf": {"CreationDate": None},
}
_STYLE = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.xmargin": 0.02,
    "axes.formatter.limits": (-4, 7),
    "figure.labelsize": 9,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "svg.fonttype": "none",  # the viewer's fonts then draw the text, in any script
    "svg.hashsalt": "robustem",  # or the ids in an SVG are random
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}


def colour(cluster: int) -> str:
    return COLOURS[(cluster - 1) % len(COLOURS)]


class _ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has started its backend."""
        return encode(self, "png", _SCREEN_DOTS_PER_INCH)


def new_figure(draw: Callable[[Figure], None], width: float) -> Figure:
    """`draw` fills a figure that is `width` inches wide, and sets its height."""
    with _own_style():
        figure = _ShownFigure((width, width), layout="constrained")
        draw(figure)
    return figure


def encode(figure: Figure, format: str, dots_per_inch: int = _DOTS_PER_INCH) -> bytes:
    stream = io.BytesIO()
    with _own_style():
        figure.savefig(stream, format=format, dpi=dots_per_inch, metadata=_UNDATED[format])
    return _compact(stream.getvalue()) if format == "svg" else stream.getvalue()


def render(draw: Callable[[Figure], None], format: str, width: float) -> bytes:
    return encode(new_figure(draw, width), format)


@contextmanager
def _own_style() -> Iterator[None]:
    """Set the user's own matplotlib settings aside, and put them back."""
    installed = font_manager.get_font_names()
    families = ["sans-serif", *(name for name in _FALLBACK_FONTS if name in installed)]
    with style.context(["default", _STYLE | {"font.family": families}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        yield


def _compact(svg: bytes) -> bytes:
    """Cut the coordinates of paths to a tenth of a point, which no eye sees and which halves the file."""

    def shorten(path: re.Match[bytes]) -> bytes:
        return re.sub(rb"(\.\d)\d+", rb"\1", path[0]).replace(b" \nL ", b"L")

    return re.sub(rb'<path d="[^"]*"', shorten, svg)
