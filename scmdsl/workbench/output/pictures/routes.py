"""Routes on a map, and as a timetable or a list of stops."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from scmdsl.answer import Trip
from scmdsl.arrays import Key
from scmdsl.present.text import width
from scmdsl.semantics.builtins.routing import RouteRule
from scmdsl.workbench.output import drawing
from scmdsl.workbench.output.drawing import COLOURS, INK, label
from scmdsl.workbench.output.page import Figure
from scmdsl.workbench.output.pictures import places
from scmdsl.workbench.output.pictures.scene import Drawing, Scene

_MOST_LINES = 30
_MOST_DOTS = 1500


def _routings(scene: Scene) -> Iterator[tuple[str, RouteRule, list[Trip]]]:
    for constraint in scene.model.constraints:
        for at, rule in enumerate(constraint.routes):
            name = constraint.domain.label(constraint.name, at)
            if trips := scene.answer.routes.get(name):
                yield name, rule, trips


def maps(scene: Scene) -> Iterator[Drawing]:
    for name, rule, trips in _routings(scene):
        where = places.locate(scene, rule.nodes.axes[0], rule.nodes.columns[0])
        if where is None:
            yield partial(_strips, name, trips)
        else:
            yield partial(_map, name, rule, trips, places.joined(where))


def timetables(scene: Scene) -> Iterator[Drawing]:
    for name, rule, trips in _routings(scene):
        if rule.windows is not None and all(trip.arrivals and trip.starts for trip in trips):
            yield partial(_timetable, name, trips)


def _map(name: str, rule: RouteRule, trips: Sequence[Trip], where: places.Places) -> Figure:
    keys = [member[0] for member in rule.nodes.members()]
    row_of = {key: row for row, key in enumerate(keys)}
    dots = {"marker": "o", "ms": 4 if len(keys) < 150 else 2} if len(keys) <= _MOST_DOTS else {}
    entries = []
    with drawing.canvas(wide=True, height=6.2) as axes:
        for number, trip in enumerate(trips):
            path = where.points[[row_of[stop] for stop in trip.stops]]
            colour = COLOURS[number % len(COLOURS)]
            (line,) = axes.plot(*path.T, color=colour, lw=1.5 if len(keys) < 300 else 0.9, **dots)
            entries.append((line, f"route {number + 1}"))
            if len(trips) <= _MOST_LINES and len(path) > 1:
                arrow = {"arrowstyle": "-|>", "color": colour, "lw": 0, "mutation_scale": 21}
                ends = path[0] + np.outer([0.6, 0.5], path[1] - path[0])
                axes.annotate("", *ends, arrowprops=arrow | {"shrinkA": 0, "shrinkB": 0})
        entries = entries * (1 < len(trips) <= len(COLOURS))
        if rule.depot is not None:
            (mark,) = axes.plot(*where.points[rule.depot], "s", color=INK, ms=8, zorder=5)
            entries.append((mark, f"depot {label(keys[rule.depot])}"))
        if entries:
            drawing.legend(axes, entries)
        places.ground(axes, where)
        places.name_points(axes, where.points, keys)
        count = "One round trip" if len(trips) == 1 else f"{len(trips):,} routes"
        caption = f"{count} through {len(keys):,} nodes, drawn as straight lines."
        return drawing.finished(axes, f"Routes of {name}", caption)


def _strips(name: str, trips: Sequence[Trip]) -> Figure:
    longest = max(width(label(stop, 16)) for trip in trips for stop in trip.stops)
    across = min(120 // (longest + 3), max(len(trip.stops) for trip in trips))
    lines: list[tuple[int, int, Sequence[Key]]] = [
        (number, first, trip.stops[first : first + across])
        for number, trip in enumerate(trips)
        for first in range(0, len(trip.stops), across)
    ]
    caption = "The stops in driving order. The nodes have no coordinates, so this is not a map."
    caption += " Only the first are drawn." * (len(lines) > _MOST_LINES)
    lines = lines[:_MOST_LINES]
    with drawing.canvas(wide=True, height=0.3 + 0.5 * len(lines)) as axes:
        for row, (number, first, stops) in enumerate(lines):
            colour = COLOURS[number % len(COLOURS)]
            goes_on = first + across < len(trips[number].stops)
            axes.plot([-0.4 * bool(first), len(stops) - 1 + 0.4 * goes_on], [row, row], c=colour)
            axes.plot(range(len(stops)), [row] * len(stops), "o", color=colour, ms=7)
            for at, stop in enumerate(stops):
                axes.text(at, row - 0.2, label(stop, 16), ha="center", size=8)
        names = ["" if first else f"route {number + 1}" for number, first, _ in lines]
        axes.set(xticks=[], xlim=(-0.6, across - 0.4), ylim=(len(lines) - 0.6, -0.6))
        axes.set_yticks(range(len(lines)), names)
        axes.grid(False)
        axes.spines[:].set_visible(False)
        return drawing.finished(axes, f"Routes of {name}", caption)


def _timetable(name: str, trips: Sequence[Trip]) -> Figure:
    kept = trips[:_MOST_LINES]
    end = max(max(trip.arrivals or [0]) for trip in kept)
    with drawing.canvas(wide=True, height=1.0 + 0.36 * len(kept)) as axes:
        for row, trip in enumerate(kept):
            arrivals, starts = trip.arrivals or [], trip.starts or []
            colour, free = COLOURS[row % len(COLOURS)], -np.inf
            waits = [(a, s) for a, s in zip(arrivals, starts, strict=True) if s > a]
            axes.plot([starts[0], arrivals[-1]], [row, row], color=colour, lw=1.5)
            if waits:
                axes.hlines([row] * len(waits), *np.array(waits).T, color="#cfd7df", lw=5, zorder=3)
            axes.plot(starts[1:-1], [row] * (len(starts) - 2), "o", color=colour, ms=6, zorder=4)
            for stop, start in zip(trip.stops[1:-1], starts[1:-1], strict=True):
                room = end * (width(label(stop, 12)) + 1) / 280
                if start - room > free:
                    axes.text(start, row - 0.22, label(stop, 12), ha="center", size=7.5)
                    free = start + room
        axes.set_yticks(range(len(kept)), [f"route {row + 1}" for row in range(len(kept))])
        axes.set(xlabel="time", ylim=(len(kept) - 0.4, -0.8))
        axes.grid(False)
        axes.grid(True, axis="x")
        axes.spines["left"].set_visible(False)
        caption = "A dot is the start of a service, and a grey bar a wait for the window to open."
        caption += f" The first {len(kept)} of {len(trips)} routes." * (len(kept) < len(trips))
        return drawing.finished(axes, f"Timetable of {name}", caption)
