"""Bars, lines and heat maps for indexed variables and reports."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from scmdsl.answer import Kind
from scmdsl.arrays import Floats, Key
from scmdsl.workbench.output import drawing
from scmdsl.workbench.output.drawing import BLUE, COLOURS, ORANGE, label, rounded
from scmdsl.workbench.output.page import Figure
from scmdsl.workbench.output.pictures.scene import Drawing, Scene
from scmdsl.workbench.output.views import View

_MOST_BARS = 20
_MOST_CELLS = 20_000
_DATE = re.compile(r"\d{4}-\d\d")


def drawings(scene: Scene, kind: Kind) -> Iterator[Drawing]:
    for view in scene.views.values():
        if view.listing.kind != kind or view.listing.is_arcs or view.name in scene.pictured:
            continue
        numbers = view.numbers if len(view.values) > 1 else None
        if numbers is None or not np.nan_to_num(numbers).any():
            continue
        if (draw := _best(scene, view, numbers)) is not None:
            yield draw


def _best(scene: Scene, view: View, numbers: Floats) -> Drawing | None:
    keys = [view.keys(axis) for axis in range(len(view.headings))]
    ordered = [_is_ordered(scene, *pair) for pair in zip(view.headings, keys, strict=True)]
    cells = np.prod([float(len(each)) for each in keys])
    if len(keys) == 2 and cells <= min(4 * len(numbers), _MOST_CELLS):
        grid = _grid(view, keys, numbers)
        for axis in (1, 0):
            if ordered[axis] and len(keys[1 - axis]) <= len(COLOURS) and keys[0] != keys[1]:
                return partial(_lines, view, axis, keys, grid if axis else grid.T)
        return partial(_heat_map, view, keys, grid)
    if view.listing.kind == "var" and np.isin(numbers, (0, 1)).all():
        return None  # a chart of yes and no says nothing that the table does not
    if ordered == [True]:
        return partial(_profile, view, keys[0], numbers)
    return partial(_bars, view, numbers)


def _is_ordered(scene: Scene, heading: str, keys: Sequence[Key]) -> bool:
    """Periods or dates, as against names and the numbers that stand for names."""
    if len(keys) < 4 or heading in ("from", "to") or scene.is_nodes(heading):
        return False
    numbers = [key for key in keys if not isinstance(key, str)]
    if numbers:
        return len(numbers) == len(keys) and numbers == sorted(numbers)
    return all(_DATE.match(str(key)) for key in keys)


def _grid(view: View, keys: list[list[Key]], numbers: Floats) -> Floats:
    rows, columns = ({key: at for at, key in enumerate(each)} for each in keys)
    grid = np.full((len(rows), len(columns)), np.nan)
    grid[[rows[m[0]] for m in view.members], [columns[m[1]] for m in view.members]] = numbers
    return grid


def _title(view: View) -> str:
    return f"{view.name} by {' and '.join(view.headings)}" if all(view.headings) else view.name


def _left_out(numbers: Floats) -> str:
    return "Infinite values are not drawn." if np.isnan(numbers).any() else ""


def _bars(view: View, numbers: Floats) -> Figure:
    kept, caption = np.flatnonzero(~np.isnan(numbers)), _left_out(numbers)
    if len(kept) > _MOST_BARS:
        kept = kept[np.argsort(-np.abs(numbers[kept]), kind="stable")[:_MOST_BARS]]
        kept = kept[numbers[kept] != 0]
        caption = f"The largest {len(kept)} of {len(numbers):,}. {caption}"
    with drawing.canvas(height=0.35 + 0.27 * len(kept)) as axes:
        colours = np.where(numbers[kept] < 0, ORANGE, BLUE).tolist()
        bars = axes.barh(range(len(kept)), numbers[kept], 0.68, color=colours, alpha=0.85)
        axes.bar_label(bars, [rounded(number) for number in numbers[kept]], padding=4, size=8.5)
        axes.set_yticks(range(len(kept)), [label(view.members[at]) for at in kept])
        axes.axvline(0, color=drawing.GREY, lw=0.8)
        axes.set(xticks=[], ylim=(len(kept) - 0.4, -0.6))
        axes.margins(x=0.18)
        axes.grid(False)
        axes.spines[:].set_visible(False)
        return drawing.finished(axes, _title(view), caption)


def _profile(view: View, keys: list[Key], numbers: Floats) -> Figure:
    with drawing.canvas(height=2.4) as axes:
        x = drawing.along(axes, keys)
        if view.listing.kind != "report" and len(x) <= 60:
            axes.bar(x, numbers, 0.75 * np.diff(x).min(), color=BLUE, alpha=0.85)
        else:
            axes.plot(x, numbers, "o-" if len(x) <= 40 else "-", lw=1.8 if len(x) < 200 else 0.8)
        if (numbers == np.rint(numbers)).all():
            axes.locator_params(axis="y", integer=True)
        axes.set_xlabel(view.headings[0])
        return drawing.finished(axes, _title(view), _left_out(numbers))


def _lines(view: View, axis: int, keys: list[list[Key]], grid: Floats) -> Figure:
    with drawing.canvas() as axes:
        x = drawing.along(axes, keys[axis])
        lines = axes.plot(x, grid.T, "o-" if len(x) <= 20 else "-", lw=1.5 if len(x) < 200 else 0.8)
        drawing.legend(axes, list(zip(lines, map(label, keys[1 - axis]), strict=True)))
        axes.set_xlabel(view.headings[axis])
        return drawing.finished(axes, _title(view))


def _heat_map(view: View, keys: list[list[Key]], grid: Floats) -> Figure:
    with drawing.canvas(height=min(1.2 + 0.25 * len(grid), 4.5)) as axes:
        heat(axes, grid, keys[0], keys[1])
        axes.set(ylabel=view.headings[0], xlabel=view.headings[1])
        return drawing.finished(axes, _title(view))


def heat(
    axes: drawing.Axes, grid: Floats, rows: Sequence[object], columns: Sequence[object]
) -> Any:
    """The first row is on top, and both signs get a colour each. Returns the colour bar."""
    top = float(np.nanmax(np.abs(grid))) or 1.0
    signed = np.nanmin(grid) < 0
    scale = {"cmap": "RdBu" if signed else "Blues", "vmin": -top if signed else 0, "vmax": top}
    if np.isnan(grid).any():
        gaps = np.where(np.isnan(grid), 0.22, np.nan)
        axes.imshow(gaps, aspect="auto", interpolation="none", cmap="Greys", vmin=0, vmax=1)
    image = axes.imshow(grid, aspect="auto", interpolation="none", **scale)
    bar = axes.figure.colorbar(image, format=lambda value, _: drawing.tick(value), aspect=25)
    bar.outline.set_visible(False)
    if not np.nan_to_num(grid % 1).any():
        bar.ax.locator_params(axis="y", integer=True)
    longest = max(len(label(key, 14)) for key in (columns[0], columns[-1], *columns[:25]))
    fit = 48 // (longest + 3)
    if fit < len(columns) <= 25 and isinstance(columns[0], str):
        slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(*_some(columns, 25), **slant)
        axes.figure.set_figheight(axes.figure.get_figheight() + 0.5)
    else:
        axes.set_xticks(*_some(columns, fit))
    axes.set_yticks(*_some(rows, int(4 * axes.figure.get_figheight() - 1)))
    axes.grid(False)
    return bar


def _some(keys: Sequence[object], most: int) -> tuple[range, list[str]]:
    """Ticks for at most so many of the keys, a round number apart."""
    steps = (digit * 10**power for power in count() for digit in (1, 2, 5))
    step = next(step for step in steps if len(keys) <= most * step)
    return range(0, len(keys), step), [label(key, 14) for key in keys[::step]]
