"""A sweep as a page: the efficient frontier, or the objective against what varies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from scmdsl.answer import Cell
from scmdsl.present.text import shown
from scmdsl.workbench.output import drawing, page
from scmdsl.workbench.output.page import Code, Figure, Messages, Section
from scmdsl.workbench.sweep import tables
from scmdsl.workbench.sweep.tables import Results

_MOST_LINES = len(drawing.COLOURS)
_MOST_CHARTS = 6
_MOST_LABELLED = 3


def report(results: Results) -> str:
    source = results.document.source
    sections = [*_sections(results), Section("Model", [Code(source.text)])]
    return page.page(page.title_of(source), sections, lead=_lead(results))


def display(results: Results) -> str:
    return page.fragment("Sweep", _sections(results), lead=_lead(results))


def _lead(results: Results) -> str:
    return f"A sweep of {tables.tally(results)}."


def _sections(results: Results) -> list[Section]:
    said, frontier = tables.diagnostics(results), _frontier(results)
    numeric = [
        (name, column)
        for name, column in tables.figures(results)
        if any(isinstance(cell, int | float) for cell in column)
    ]
    moving = [pair for at, pair in enumerate(numeric) if not at or len(set(pair[1]) - {None}) > 1]
    charts = [_against(results, *pair) for pair in moving[: 1 if frontier else _MOST_CHARTS]]
    return [
        Section("At a glance", [*frontier, *charts]),
        Section("Runs", [tables.for_people(results)]),
        Section("Diagnostics", [Messages(said)] * bool(said)),
    ]


def _lines(results: Results, along: str) -> tuple[dict[str, list[int]], str]:
    """The runs that differ only in `along`, by the other values; and a caption if some are cut."""
    lines: dict[str, list[int]] = {}
    for at, run in enumerate(results.runs):
        others = [f"{k} = {_short(v)}" for k, v in run.params.items() if k != along]
        lines.setdefault(", ".join(others), []).append(at)
    caption = f"The first {_MOST_LINES} of {len(lines)} lines." * (len(lines) > _MOST_LINES)
    return dict(list(lines.items())[:_MOST_LINES]), caption


def _short(value: Cell) -> str:
    """Of a path, only its last two parts."""
    return "/".join(Path(value).parts[-2:]) if isinstance(value, str) else shown(value)


def _frontier(results: Results) -> list[Figure]:
    runs = results.runs
    points = {at: run.frontier for at, run in enumerate(runs) if run.frontier}
    if not points:
        return []
    weight = results.weights[0]
    lines, caption = _lines(results, weight)
    with drawing.canvas(height=3.6) as axes:
        entries, marked = [], []
        for name, members in lines.items():
            line = sorted((at for at in members if at in points), key=lambda at: points[at].spread)
            spreads, means = [points[at].spread for at in line], [points[at].mean for at in line]
            entries.append((axes.plot(spreads, means, marker="o")[0], drawing.label(name, 40)))
            weights = [runs[at].params[weight] for at in line]
            marked.append(list(zip(spreads, means, weights, strict=True)))
        axes.margins(x=0.22, y=0.12)
        for each in marked[:_MOST_LABELLED]:
            _annotate(axes, weight, each)
        axes.locator_params(axis="x", nbins=6)
        axes.set_xlabel(drawing.label(next(iter(points.values())).measure, 48))
        axes.set_ylabel(drawing.label(f"mean of {results.objective}", 40))
        if len(entries) > 1:
            drawing.legend(axes, entries)
        return [drawing.finished(axes, "Efficient frontier", caption)]


def _annotate(axes: drawing.Axes, weight: str, points: list[tuple[float, float, Cell]]) -> None:
    """Points too close for a label each share one."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    groups: list[tuple[float, float, list[Cell]]] = []
    for x, y, value in points:
        last_x, last_y, values = groups[-1] if groups else (-math.inf, 0.0, [])
        if x - last_x < 0.3 * (right - left) and abs(y - last_y) < 0.06 * (top - bottom):
            values.append(value)
        else:
            groups.append((x, y, [value]))
    for x, y, values in groups:
        numbers = sorted(value for value in values if isinstance(value, int | float)) or values
        ends = " to ".join(dict.fromkeys(map(shown, (numbers[0], numbers[-1]))))
        axes.annotate(f"{weight} = {ends}", (x, y), (6, 5), textcoords="offset points")


def _against(results: Results, name: str, column: Sequence[Cell]) -> Figure:
    runs = results.runs
    values = {
        varied: list(dict.fromkeys(r.params[varied] for r in runs)) for varied in results.varied
    }
    along = max(values, key=lambda varied: len(values[varied]))
    keys = values[along]
    is_numeric = all(isinstance(key, int | float) for key in keys)
    keys = sorted(keys, key=lambda key: float(key or 0)) if is_numeric else keys
    lines, caption = _lines(results, along)
    with drawing.canvas(height=3.6) as axes:
        ticks = [Path(key).stem if isinstance(key, str) and "." in key else key for key in keys]
        place, entries = dict(zip(keys, drawing.along(axes, ticks), strict=True)), []
        for label, members in lines.items():
            pairs = sorted((place[runs[at].params[along]], _height(column[at])) for at in members)
            (line,) = axes.plot(*zip(*pairs, strict=True), "o-" if is_numeric else "o")
            entries.append((line, drawing.label(label, 40)))
        axes.set_xlabel(drawing.label(along))
        if len(entries) > 1:
            drawing.legend(axes, entries)
        return drawing.finished(axes, f"{name} against {along}", caption)


def _height(cell: Cell) -> float:
    return float(cell) if isinstance(cell, int | float) and math.isfinite(cell) else math.nan
