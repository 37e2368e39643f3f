"""Time windows without pricing: when each stop can really be served, and cuts on late paths."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.program import Routing, Windows
from scmdsl.routing.cuts import Cut
from scmdsl.routing.feasibility import home_of, is_over, on_time, with_slack
from scmdsl.routing.support import ZERO

_VIOLATION = 0.05


def since_opening(routing: Routing) -> Routing:
    """With time counted from the depot's opening: a share of a timestamp is too much slack."""
    windows = routing.windows
    if windows is None or not np.isfinite(opening := windows.earliest[home_of(routing)]):
        return routing
    latest = windows.latest - opening + 1e-14 * abs(opening)
    windows = replace(windows, earliest=windows.earliest - opening, latest=latest)
    return replace(routing, windows=windows)


def tightened_windows(routing: Routing) -> Windows:
    """Each stop's window, cut to the times that leave a way from the depot and a way back."""
    windows, home = routing.windows, home_of(routing)
    assert windows is not None
    legs = windows.travel + windows.service[routing.tails]
    earliest, latest = windows.earliest, windows.latest
    return replace(
        windows,
        earliest=_soonest(home, routing.tails, routing.heads, legs, earliest, latest),
        latest=-_soonest(home, routing.heads, routing.tails, legs, -latest, -earliest),
    )


def _soonest(
    home: int, tails: Ints, heads: Ints, legs: Floats, opens: Floats, closes: Floats
) -> Floats:
    """Bellman and Ford, since a detour may be quicker than the direct arc."""
    times = np.full(len(opens), np.inf)
    times[home] = opens[home]
    for _ in range(len(opens)):
        arrivals = np.full(len(opens), np.inf)
        np.minimum.at(
            arrivals, heads, np.where(is_over(times, closes), np.inf, times)[tails] + legs
        )
        sooner = np.minimum(times, np.maximum(arrivals, opens))
        if np.array_equal(sooner, times):
            break
        times = sooner
    return times


def timely_arcs(routing: Routing) -> Bools:
    windows = routing.windows
    assert windows is not None
    arrival = (windows.earliest + windows.service)[routing.tails] + windows.travel
    return ~is_over(arrival, windows.latest[routing.heads])


def late_path_cuts(routing: Routing, table: Ints, flow: Floats) -> list[Cut]:
    """Tournament cuts on the shortest paths that miss a window. Exact for integer flows."""
    nodes, home = len(routing.nodes), home_of(routing)
    onward: list[dict[int, float]] = [{} for _ in range(nodes)]
    for arc in np.flatnonzero(flow > ZERO).tolist():
        onward[routing.tails[arc]][int(routing.heads[arc])] = float(flow[arc])
    cuts = []
    for first in range(nodes):
        for path in _late_paths(routing, table, onward, first):
            if len(path) > 2 and not on_time(routing, table, path[1:]):
                continue
            arcs = [
                tail * nodes + path[last]
                for last in range(1, len(path))
                for tail in _tails_into(path[:last], path[last], home)
            ]
            none = np.zeros((0, nodes), dtype=np.bool_)
            cuts.append(Cut(none, np.zeros(0), 2.0 - len(path), np.array(arcs)))
    return cuts


def _tails_into(path: list[int], head: int, home: int) -> list[int]:
    """Every earlier stop may skip ahead to `head`. The depot has many arcs, so it may not."""
    if head == home or len(path) == 1:
        return path[-1:]
    return path[1:] if path[0] == home else path


def _late_paths(
    routing: Routing, table: Ints, onward: list[dict[int, float]], first: int
) -> Iterator[list[int]]:
    """Paths from `first` that end late, and whose tournament lacks less than one unit of flow."""
    windows, home = routing.windows, home_of(routing)
    assert windows is not None
    stack = [([first], float(windows.earliest[first]), 0.0)]
    for _ in range(10 * len(onward)):
        if not stack:
            return
        path, clock, lacking = stack.pop()
        tail = path[-1]
        for head in onward[tail]:
            inflow = sum(onward[node].get(head, 0.0) for node in _tails_into(path, head, home))
            if lacking - inflow > -_VIOLATION or (head != home and head in path):
                continue
            arrival = clock + (windows.service[tail] + windows.travel[table[tail, head]])
            start = max(arrival, windows.earliest[head])
            if start > with_slack(windows.latest[head]):
                yield [*path, head]
            elif head != home:
                stack.append(([*path, head], start, lacking + 1 - inflow))
