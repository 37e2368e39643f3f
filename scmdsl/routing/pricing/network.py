"""The routing constraint as pricing sees it: depot 0, and two resources that only grow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.program import Routing

# Decimal data that fits exactly must still fit after rounding.
RELATIVE_SLACK = 1e-9


@dataclass(frozen=True)
class Resource:
    """Arc k adds `step[k]`. At a node the level rises to `low`, and may not pass `high`."""

    step: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Network:
    """Arcs keep the routing's numbers. `nodes[i]` is node i's position in the routing.

    `step`, `low` and `high` have a column per resource; labels are ordered by the first.
    `arc_at[i, j]` is the arc from i to j, or -1. `reverse` maps each arc to its opposite, if every
    route can also be driven backwards.
    """

    nodes: Ints
    tails: Ints
    heads: Ints
    arc_at: Ints
    usable: Bools
    step: Floats
    low: Floats
    high: Floats
    reverse: Ints | None

    @property
    def size(self) -> int:
        return len(self.nodes)


def network_of(routing: Routing, allowed: Bools) -> Network:
    """The network over the `allowed` arcs, less those that no route has the time or room for."""
    assert routing.depot is not None
    size = len(routing.nodes)
    nodes = np.concatenate([[routing.depot], np.delete(np.arange(size), routing.depot)])
    place = np.argsort(nodes)
    tails, heads = place[routing.tails], place[routing.heads]
    arc_at = np.full((size, size), -1, dtype=np.int64)
    arc_at[tails, heads] = np.arange(len(tails))

    time = _time(routing, nodes, tails, allowed)
    first, second = _ordered(time, _load(routing, nodes, tails, heads), tails, heads, size)
    step = np.column_stack([first.step, second.step])
    low = np.column_stack([first.low, second.low])
    high = np.column_stack([first.high, second.high])
    reached = np.maximum(low[tails] + step, low[heads])
    usable = allowed & np.all(np.isfinite(reached) & (reached <= high[heads]), axis=1)

    reverse = arc_at[heads, tails]
    reversible = time is None and np.all(reverse >= 0) and np.array_equal(usable, usable[reverse])
    return Network(
        nodes, tails, heads, arc_at, usable, step, low, high, reverse if reversible else None
    )


def _time(routing: Routing, nodes: Ints, tails: Ints, allowed: Bools) -> Resource | None:
    """Time since the depot opened, or None if nobody can ever be late."""
    windows = routing.windows
    if windows is None:
        return None
    opening = windows.earliest[nodes[0]]
    step = windows.service[routing.tails] + windows.travel
    low = np.maximum(windows.earliest[nodes] - opening, 0.0)
    high = windows.latest[nodes] - opening
    high = high + RELATIVE_SLACK * np.abs(high) + 1e-14 * abs(opening)
    longest = np.zeros(len(nodes))
    np.maximum.at(longest, tails, np.where(allowed & np.isfinite(step), step, 0.0))
    horizon = (low.max() + longest.sum()) * (1 + RELATIVE_SLACK)
    if np.all(high >= horizon) and np.all(np.isfinite(step)):
        return None
    return Resource(step, low, np.minimum(high, min(horizon, high[0])))


def _load(routing: Routing, nodes: Ints, tails: Ints, heads: Ints) -> Resource | None:
    loads = routing.loads
    if loads is None or loads.mean.sum() <= loads.capacity:
        return None
    return _centred(loads.mean[nodes], loads.capacity * (1 + RELATIVE_SLACK), tails, heads)


def _centred(amounts: Floats, capacity: float, tails: Ints, heads: Ints) -> Resource:
    """A sum with a limit, shifted so that it reads the same in either direction of travel."""
    room = (capacity - amounts) / 2
    return Resource((amounts[tails] + amounts[heads]) / 2, -room, room)


def _ordered(
    time: Resource | None, load: Resource | None, tails: Ints, heads: Ints, size: int
) -> tuple[Resource, Resource]:
    """The resource that restricts routes more, then the other."""
    if time is not None and load is not None:
        narrow = np.mean(time.high - time.low < 0.5 * time.high[0])
        by_time = narrow >= 0.25 or _pace(time, tails) >= _pace(load, tails)
        return (time, load) if by_time else (load, time)
    stops = np.minimum(np.arange(size), 1.0)
    free = Resource(np.zeros(len(tails)), np.zeros(size), np.zeros(size))
    return time or load or _centred(stops, size - 1.0, tails, heads), free


def _pace(resource: Resource, tails: Ints) -> float:
    """Roughly the share of the resource that one stop takes."""
    least = np.full(len(resource.low), np.inf)
    np.minimum.at(least, tails, resource.step)
    span = max(resource.high[0] - resource.low[0], 1e-300)
    return float(np.minimum(least, span).mean() / span)
