"""A routing constraint as the master problem sees it: on arcs, or on edges if direction is moot."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints, starts_of
from scmdsl.program import Routing, Rows
from scmdsl.routing.feasibility import (
    arc_table,
    arcs_of,
    countable_loads,
    fleet_range,
    home_of,
    is_plan,
    stops_of,
    vehicles_needed,
)

Routes = list[list[int]]


def with_arcs(routing: Routing, kept: Bools) -> Routing:
    windows = routing.windows and replace(routing.windows, travel=routing.windows.travel[kept])
    tails, heads, columns = routing.tails[kept], routing.heads[kept], routing.columns[kept]
    return replace(routing, tails=tails, heads=heads, columns=columns, windows=windows)


def on_columns(routing: Routing, kept: Bools, position: Ints) -> Routing:
    """The routing on the columns that are kept, at their new positions."""
    routing = with_arcs(routing, kept[routing.columns])
    return replace(routing, columns=position[routing.columns])


def unavoidable_cost(routing: Routing, costs: Floats) -> float:
    """The mean size of each node's cheapest way out, given `costs` per arc.

    Costs may be scaled down by this and no more: the usual arc may be one that a huge cost forbids,
    and scaling by that would sink the costs that matter below the solvers' tolerances.
    """
    least = np.full(len(routing.nodes), np.inf)
    np.minimum.at(least, routing.tails, np.abs(costs))
    return float(np.where(np.isfinite(least), least, 0.0).mean())


@dataclass(frozen=True)
class Network:
    """The routing's arcs are its links. An undirected link counts the trips either way along it."""

    routing: Routing
    directed: bool = True

    @property
    def size(self) -> int:
        return len(self.routing.nodes)

    @cached_property
    def table(self) -> Ints:
        """The link from each node to each other, or -1."""
        table = arc_table(self.routing)
        return table if self.directed else np.maximum(table, table.T)

    def on_arcs(self) -> tuple[Routing, Ints]:
        """The routing with each edge as two arcs, and the link of each arc."""
        routing, links = self.routing, np.arange(len(self.routing.tails))
        if self.directed:
            return routing, links
        tails = np.concatenate([routing.tails, routing.heads])
        heads = np.concatenate([routing.heads, routing.tails])
        columns = np.tile(routing.columns, 2)
        return replace(routing, tails=tails, heads=heads, columns=columns), np.tile(links, 2)

    def matrix(self, values: Floats) -> Floats:
        """A value per link as a matrix, infinite where there is no link."""
        return np.append(values, np.inf)[self.table]

    def flow_of(self, routes: Routes) -> Floats:
        links = arcs_of(self.routing, self.table, routes)
        return np.bincount(links, minlength=len(self.routing.tails)).astype(np.float64)

    def routes_of(self, flow: Floats) -> Routes:
        """The round trips from home in a whole-numbered flow; they leave out any subtour."""
        routing, home = self.routing, home_of(self.routing)
        used = np.flatnonzero(flow > 0.5)
        used = np.repeat(used, np.rint(flow[used]).astype(np.int64))
        onward: list[list[int]] = [[] for _ in range(self.size)]
        for tail, head in zip(
            routing.tails[used].tolist(), routing.heads[used].tolist(), strict=True
        ):
            onward[tail].append(head)
            if not self.directed:
                onward[head].append(tail)
        routes = []
        while onward[home]:
            route: list[int] = []
            here = home
            while onward[here]:
                previous, here = here, onward[here].pop(0)
                if not self.directed:
                    onward[here].remove(previous)
                if here == home:
                    routes.append(route)
                    break
                route.append(here)
        return routes

    def accepts(self, flow: Floats) -> bool:
        return is_plan(self.routing, self.table, self.routes_of(flow))

    def degree_rows(self) -> Rows:
        """Each stop is entered and left once, and the fleet leaves the depot."""
        routing = self.routing
        lower, upper = np.ones(self.size), np.ones(self.size)
        if routing.depot is not None:
            fewest, most = fleet_range(routing)
            if self.size == 1:
                return Rows.join([])
            needed = vehicles_needed(countable_loads(routing), stops_of(routing))
            lower[routing.depot], upper[routing.depot] = max(fewest, needed), most
        if self.directed:
            rows = np.concatenate([routing.tails, routing.heads + self.size])
            lower, upper = np.tile(lower, 2), np.tile(upper, 2)
        else:
            rows = np.concatenate([routing.tails, routing.heads])
            lower, upper = 2 * lower, 2 * upper
        columns = np.tile(routing.columns, 2)[np.argsort(rows, kind="stable")]
        starts = starts_of(np.bincount(rows, minlength=len(lower)))
        return Rows(starts, columns, np.ones(len(columns)), lower, upper)
