"""The look that all figures share. Text is drawn as it is written: a `$` in a name starts no formula."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#2563eb", "#ea7c12", "#15935a", "#d92d43", "#8b5cf6", "#6b7280"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, "#0e9db5", "#db5a9b", "#a16207", "#84b616", "#1e3a8a", "#eab308")
"""The nodes' colours, which are the dashboard's too."""

_STYLE: Any = {
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "axes.prop_cycle": f"cycler(color={[BLUE, ORANGE, GREEN, RED, PURPLE, '#0e9db5', '#a16207', GREY]})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "grid.color": "#e5e7eb",
    "legend.frameon": False,
    "font.size": 9.5,
    "svg.hashsalt": "coalloc",
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Make and fill figures inside this."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class _StyledFigure(Figure):
    """It keeps its look wherever it is saved, and a notebook shows it without pyplot."""

    def draw(self, renderer: Any) -> None:
        with styled():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Figure, list[Any]]:
    figure = _StyledFigure(figsize=size, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def grid(count: int, columns: int, margin: float, line_height: float, **options: Any) -> tuple[Figure, list[Any]]:
    """A figure as wide as a page, with `count` panels in as many lines as they take. Heights are in inches."""
    lines = -(-count // columns)
    figure, axes = panels(lines, columns, (10, margin + line_height * lines), **options)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def log_scale(axes: Any) -> None:
    axes.set_yscale("log", nonpositive="mask")
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:.0e}".replace("e-0", "e-").replace("e+0", "e"))
    axes.yaxis.set_minor_formatter(lambda value, _: "")


def render(figure: Figure, format: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=format, dpi=130, metadata={"Date": None} if format == "svg" else None)
    return buffer.getvalue()
