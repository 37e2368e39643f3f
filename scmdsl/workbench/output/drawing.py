"""Matplotlib in the report's style, as SVG whose text the browser sets in its own fonts."""

from __future__ import annotations

import hashlib
import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from scmdsl.present.text import width
from scmdsl.workbench.output.page import Figure, printable

Axes: TypeAlias = Any

COLOURS = (
    *("#2a6fb5", "#e07b24", "#2f9a68", "#c8453b", "#8460b8"),
    *("#1fa0b0", "#a8863a", "#d264a5", "#7c9a2b", "#5b6b7c"),
)
BLUE, ORANGE, GREEN, RED = COLOURS[:4]
INK, GREY, FAINT = "#1d2733", "#7d8a98", "#e6ebf0"

_FONT = "DejaVu Sans"  # Matplotlib measures with it; it is wider than what a browser will use
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "scmdsl",
    "text.parse_math": False,
    "font.family": _FONT,
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": "#566574",
    "axes.edgecolor": "#b9c3ce",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": FAINT,
    "xtick.color": "#b9c3ce",
    "ytick.color": "#b9c3ce",
    "xtick.labelcolor": "#4a5866",
    "ytick.labelcolor": "#4a5866",
    "ytick.major.size": 0,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "lines.markersize": 4,
}


@contextmanager
def canvas(wide: bool = False, height: float = 3.0) -> Iterator[Axes]:
    """Axes to draw on. Call `finished` inside the block. Pyplot's own state is not touched."""
    import matplotlib.figure
    import matplotlib.style

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Glyphs that Matplotlib's font lacks come from the browser's.
        warnings.simplefilter("ignore", UserWarning)
        size = (11.0 if wide else 5.35, height)
        axes = matplotlib.figure.Figure(figsize=size, layout="constrained").add_subplot()
        axes.set_prop_cycle(color=COLOURS)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: tick(value))
        yield axes


def finished(axes: Axes, title: str, caption: str = "") -> Figure:
    out = io.StringIO()
    axes.figure.savefig(out, format="svg", transparent=True, metadata={"Date": None})
    return Figure(title, _inline(out.getvalue()), caption, axes.figure.get_figwidth() > 8)


def _inline(svg: str) -> str:
    """Without what would clash with the page or with other figures on it."""
    svg = re.sub(r"(?s)<(metadata|style)\b.*?</\1>", "", svg[svg.index("<svg") :])
    own = hashlib.sha256(svg.encode(errors="replace")).hexdigest()[:6]

    def tidied(found: re.Match[str]) -> str:
        tag = re.sub(r"\s+", " ", found[0]).replace(f"'{_FONT}'", "inherit")
        tag = re.sub(r'^<g id="[^"]*"', "<g", tag.replace('<g id="halo"', '<g class="halo"'))
        tag = re.sub(r'( id="|href="#|url\(#)', rf"\1f{own}", tag)
        return tag if "transform=" in tag else re.sub(r"(\d\.\d\d)\d+", r"\1", tag)

    return re.sub(r">\s*\n\s*<", "><", re.sub(r"<[^>]+>", tidied, svg))


def tick(value: float) -> str:
    text = f"{value + 0.0:,.10g}" if abs(value) < 1e10 else f"{value:.4g}"
    return re.sub("^-", "−", text)


def percent(share: float, _: object) -> str:
    return f"{round(100 * share, 6):g}%"


def rounded(value: float) -> str:
    """Four digits or so, for a label."""
    if not math.isfinite(value):
        return str(value)
    return tick(round(value) if abs(value) >= 1000 else float(f"{value:.4g}"))


def label(key: object, most: int = 24) -> str:
    """A member on one short line."""
    text = ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)
    text = " ".join(printable(text[:200]).split())
    if width(text) <= most:
        return text
    while width(text) >= most:
        text = text[:-1]
    return f"{text}…"


def along(axes: Axes, keys: Sequence[object]) -> list[float]:
    """Where these keys go on the horizontal axis: numbers at their values, others in order."""
    from matplotlib.ticker import MaxNLocator

    numbers = [float(key) for key in keys if isinstance(key, int | float)]
    if len(numbers) == len(keys) and numbers == sorted(numbers):
        whole = all(number.is_integer() for number in numbers)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=whole, steps=[1, 2, 5, 10]))
        if whole:  # years take no thousands mark
            axes.xaxis.set_major_formatter(lambda value, _: f"{value + 0.0:.10g}")
        return numbers
    longest = max((width(label(key, 14)) for key in (*keys[:50], *keys[-50:])), default=1)
    step = math.ceil(len(keys) * (longest + 3) / (11 * axes.figure.get_figwidth())) or 1
    axes.set_xticks(range(0, len(keys), step), [label(key, 14) for key in keys[::step]])
    return [float(at) for at in range(len(keys))]


def legend(axes: Axes, entries: Sequence[tuple[Any, str]]) -> None:
    """Below the axes, where it hides nothing."""
    widths, room = [width(text) + 7 for _, text in entries], 14 * axes.figure.get_figwidth()
    columns = len(entries) if sum(widths) <= room else max(int(room / max(widths)), 1)
    axes.figure.legend(
        [handle for handle, _ in entries],
        [text for _, text in entries],
        loc="outside lower center",
        ncols=columns,
        handlelength=1.5,
        columnspacing=1.4,
    )
