"""Whether routes fit their vehicle and keep their windows, on the real data."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.program import Loads, Routing

# Forgives the rounding in sums such as 0.1 + 0.2, and no more.
_ROUNDING = 1e-9


def with_slack(limit: float) -> float:
    return limit + _ROUNDING * max(abs(limit), 1.0)


def is_over(values: Floats, limits: Floats | float) -> Bools:
    """`values > with_slack(limits)`, for arrays that may hold infinities."""
    return np.asarray(values > limits + _ROUNDING * np.clip(np.abs(limits), 1.0, 1e300))


def load_of(loads: Loads, stops: Ints) -> float:
    return float(loads.needed(stops) if loads.needed else loads.mean[stops].sum())


def fits(loads: Loads | None, stops: Ints) -> bool:
    return loads is None or load_of(loads, stops) <= with_slack(loads.capacity)


def countable_loads(routing: Routing) -> Loads | None:
    """The loads, if any set of stops provably takes ⌈load / capacity⌉ vehicles."""
    loads = routing.loads
    if loads is None or not loads.subadditive or not 0 <= loads.capacity < math.inf:
        return None
    return loads if loads.needed or (loads.mean >= 0).all() else None


def vehicles_needed(loads: Loads | None, stops: Ints) -> int:
    """The fewest vehicles that serve these stops, given `countable_loads`."""
    if loads is None:
        return 1
    return max(1, math.ceil(load_of(loads, stops) / with_slack(loads.capacity)))


def single_loads(routing: Routing) -> Floats:
    """What each stop needs on a vehicle of its own."""
    loads = routing.loads
    assert loads is not None
    if loads.needed is None:
        return loads.mean
    nodes = range(len(routing.nodes))
    return np.array([0.0 if i == routing.depot else loads.needed(np.array([i])) for i in nodes])


def stops_of(routing: Routing) -> Ints:
    nodes = np.arange(len(routing.nodes))
    return nodes if routing.depot is None else np.delete(nodes, routing.depot)


def home_of(routing: Routing) -> int:
    """Where routes begin and end. A tour is one route from its first node."""
    return routing.depot or 0


def fleet_range(routing: Routing) -> tuple[int, int]:
    if routing.depot is None:
        return 1, 1
    stops = len(routing.nodes) - 1
    most = stops if routing.max_vehicles is None else min(routing.max_vehicles, stops)
    return routing.min_vehicles, most


def arc_table(routing: Routing) -> Ints:
    """The arc from each node to each other, or -1."""
    table = np.full((len(routing.nodes),) * 2, -1, dtype=np.int64)
    table[routing.tails, routing.heads] = np.arange(len(routing.tails))
    return table


def arcs_of(routing: Routing, table: Ints, routes: Sequence[Sequence[int]]) -> Ints:
    home = home_of(routing)
    walk = np.array([home, *(node for route in routes for node in (*route, home))])
    return np.asarray(table[walk[:-1], walk[1:]])


def on_time(routing: Routing, table: Ints, path: Sequence[int]) -> bool:
    """Whether the path keeps its windows when service at its first node starts at the earliest."""
    windows = routing.windows
    if windows is None:
        return True
    clock = windows.earliest[path[0]]
    for tail, head in pairwise(path):
        clock += windows.service[tail] + windows.travel[table[tail, head]]
        clock = max(clock, windows.earliest[head])
        if clock > with_slack(windows.latest[head]):
            return False
    return True


def is_plan(routing: Routing, table: Ints, routes: Sequence[Sequence[int]]) -> bool:
    """Whether the routes meet the whole routing constraint, on the arcs in `table`."""
    home = home_of(routing)
    fewest, most = fleet_range(routing)
    visited = sorted([home, *(node for route in routes for node in route)])
    return (
        visited == list(range(len(routing.nodes)))
        and fewest <= len(routes) <= most
        and bool((arcs_of(routing, table, routes) >= 0).all())
        and all(fits(routing.loads, np.array(route)) for route in routes)
        and all(on_time(routing, table, [home, *route, home]) for route in routes)
    )
