"""A sweep as a page: the efficient frontier, or the objective against what varies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from scmdsl.answer import Cell
from scmdsl.present.text import shown
from scmdsl.workbench.output import drawing, page
from scmdsl.workbench.output.page import Code, Figure, Messages, Section
from scmdsl.workbench.sweep import tables
from scmdsl.workbench.sweep.tables import Results

_MOST_LINES = len(drawing.COLOURS)
_MOST_CHARTS = 6
_MOST_LABELS = 12


def report(results: Results) -> str:
    source = results.document.source
    sections = [*_sections(results), Section("Model", [Code(source.text)])]
    return page.page(Path(source.name).stem.strip("<>"), sections, lead=_lead(results))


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
        Section("Runs", [replace(tables.overview(results), name="")]),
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
        entries = []
        for name, members in lines.items():
            line = sorted((at for at in members if at in points), key=lambda at: points[at].spread)
            spreads, means = [points[at].spread for at in line], [points[at].mean for at in line]
            entries.append((axes.plot(spreads, means, marker="o")[0], drawing.label(name, 40)))
            labels: dict[tuple[str, str], list[int]] = {}
            for at in line if len(entries) == 1 else ():
                place = f"{points[at].spread:.5g}", f"{points[at].mean:.5g}"
                labels.setdefault(place, []).append(at)
            for same in list(labels.values())[:: math.ceil(len(labels) / _MOST_LABELS) or 1]:
                ends = dict.fromkeys(
                    shown(runs[at].params[weight]) for at in (min(same), max(same))
                )
                text, point = f"{weight} = {' to '.join(ends)}", points[same[0]]
                axes.annotate(text, (point.spread, point.mean), (6, 5), textcoords="offset points")
        axes.margins(x=0.18, y=0.12)
        axes.locator_params(axis="x", nbins=6)
        axes.set_xlabel(drawing.label(next(iter(points.values())).measure, 48))
        axes.set_ylabel(drawing.label(f"mean of {results.objective}", 40))
        if len(entries) > 1:
            drawing.legend(axes, entries)
        return [drawing.finished(axes, "Efficient frontier", caption)]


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
