"""Finds starting plans for the master, and trusts none before the user's own rows accept it."""

from __future__ import annotations

import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from scmdsl.arrays import Bools, Floats
from scmdsl.routing.feasibility import is_plan
from scmdsl.routing.network import Network, Routes
from scmdsl.routing.root import Prices
from scmdsl.routing.standing import Standing
from scmdsl.routing.starting import RouteSearch, starting_routes
from scmdsl.solve import solve_program
from scmdsl.solve.emit import through_pyomo

# Up to this many nodes a tour is not worth loading Numba for.
_SHORT_TOUR = 24
# From this many nodes on, PyVRP keeps searching on a thread of its own.
_LONG_SEARCH = 70
_QUICK_SECONDS = 5.0


class Plans:
    """Offers what it finds to the standing. Use it in `with`, which ends its threads."""

    def __init__(self, standing: Standing) -> None:
        self._standing = standing
        self._master, self._options = standing.master, standing.options
        self._routes: list[Routes | None] = [None] * len(self._master.networks)
        self._offered = list(self._routes)
        self._threads = ThreadPoolExecutor(len(self._routes), "scmdsl-routes")
        self._running: dict[int, tuple[RouteSearch, Future[None]]] = {}

    def __enter__(self) -> Plans:
        return self

    def __exit__(self, *_: object) -> None:
        for search, _future in self._running.values():
            search.cancelled = True
        self._threads.shutdown()

    def begin(self) -> None:
        """A first plan, by the links' own costs."""
        for index, network in enumerate(self._master.networks):
            costs = self._master.program.cost[network.routing.columns]
            if _is_long_tour(network):
                self._routes[index] = self._tour(network, costs, costs, 5, None)
            elif network.size < _LONG_SEARCH:
                self._routes[index] = self._quick_routes(network, costs)
            else:
                routing, links = network.on_arcs()
                search = RouteSearch(routing, costs[links], self._allowed(network)[links])
                arguments = (np.inf, self._options, 20.0)
                self._running[index] = search, self._threads.submit(search.run, *arguments)
        self.collect(min(1.0, self._options.seconds_left / 10), until_calm=True)

    def improve(self, prices: Prices) -> None:
        """Another try, now that the relaxation tells which links matter and what they cost."""
        own_costs = np.array_equal(prices.costs, self._master.program.cost)
        for index, network in enumerate(self._master.networks):
            columns = network.routing.columns
            costs, known = prices.costs[columns], self._routes[index]
            if _is_long_tour(network):
                # A tour that is cheap in reduced costs has the relaxation's overall shape.
                flow = prices.point[columns]
                guide = prices.reduced[columns] - 0.2 * (np.abs(costs) @ flow) / network.size * flow
                shaped = self._tour(network, guide, guide, 10, None)
                effort = min(network.size // 8, 50)
                self._routes[index] = self._tour(network, costs, guide, effort, shaped or known)
            elif not own_costs:
                self._routes[index] = self._quick_routes(network, costs) or known
        self._offer()

    def collect(self, seconds: float = 0.0, until_calm: bool = False) -> None:
        """Takes what the threads have found, after waiting this long unless they finish first.

        With `until_calm`, the wait also ends once their plans have stopped improving.
        """
        end = time.monotonic() + seconds
        futures = [future for _, future in self._running.values()]
        pause = 0.1 if until_calm else 0.5
        while True:
            done, busy = wait(futures, min(max(end - time.monotonic(), 0.0), pause))
            for future in done:
                future.result()
            for index, (search, _) in self._running.items():
                self._routes[index] = search.best or self._routes[index]
            self._offer()
            if until_calm and all(search.has_calmed for search, _ in self._running.values()):
                return
            if not busy or time.monotonic() >= end or self._standing.settled:
                return

    def _quick_routes(self, network: Network, costs: Floats) -> Routes | None:
        routing, links = network.on_arcs()
        seconds = min(_QUICK_SECONDS, self._options.seconds_left / 2)
        allowed = self._allowed(network)[links]
        return starting_routes(routing, costs[links], seconds, self._options, allowed)

    def _tour(
        self, network: Network, costs: Floats, closeness: Floats, effort: int, known: Routes | None
    ) -> Routes | None:
        from scmdsl.routing.tour_search import short_tour

        barred = np.where(self._allowed(network), 0.0, np.inf)
        if barred.all():
            return None
        order = short_tour(
            network.matrix(costs + barred),
            network.matrix(closeness + barred),
            effort * network.size,
            self._options,
            None if known is None else np.array([0, *known[0]]),
        )
        routes = [order[1:].tolist()]
        return routes if is_plan(network.routing, network.table, routes) else known

    def _allowed(self, network: Network) -> Bools:
        """Links that do not compete with one that the user has fixed at 1."""
        routing = network.routing
        forced = self._master.program.lower[routing.columns] > 0
        allowed = np.ones(len(forced), dtype=np.bool_)
        for ends in (routing.tails, routing.heads):
            allowed &= ~np.isin(ends, ends[forced]) | (ends == routing.depot)
        return allowed | forced

    def _offer(self) -> None:
        if self._routes == self._offered or None in self._routes:
            return
        self._offered = list(self._routes)
        master, program = self._master, self._master.program
        point, is_link = np.zeros(program.size), np.zeros(program.size, dtype=np.bool_)
        for network, routes in zip(master.networks, self._routes, strict=True):
            point[network.routing.columns] = network.flow_of(routes or [])
            is_link[network.routing.columns] = True
        if ((point < program.lower) | (point > program.upper))[is_link].any():
            return
        if not master.accepts(point):
            return
        if not is_link.all() or program.cones or program.smooth:
            self._complete(point, is_link)
            return
        activity, rows = program.rows.activity(point), program.rows
        slack = 1e-9 * np.maximum(np.abs(activity), 1.0)
        if ((activity >= rows.lower - slack) & (activity <= rows.upper + slack)).all():
            self._standing.offer(point, master.objective(point))

    def _complete(self, point: Floats, is_link: Bools) -> None:
        """Solves for the other columns, with the links fixed."""
        master = self._master
        kept = ~master.links() | (point != 0)
        program = master.on(kept).program
        lower = np.where(is_link[kept], point[kept], program.lower)
        upper = np.where(is_link[kept], point[kept], program.upper)
        # A plan found at the last moment is still worth a short solve.
        seconds = min(max(self._options.seconds_left / 4, 0.5), _QUICK_SECONDS)
        options = replace(
            self._options, deadline=time.monotonic() + seconds, progress=None, duals=False
        )
        rest = solve_program(through_pyomo(replace(program, lower=lower, upper=upper)), options)
        if rest.point is not None and rest.objective is not None:
            point[kept] = rest.point
            self._standing.offer(point, rest.objective)


def _is_long_tour(network: Network) -> bool:
    routing = network.routing
    plain = routing.loads is None and routing.windows is None
    one_route = routing.depot is None or (routing.max_vehicles == 1 and routing.depot == 0)
    return plain and one_route and network.size > _SHORT_TOUR
