"""Starting plans from PyVRP. It sees scaled integers; every plan is rechecked on the real data."""

from __future__ import annotations

import math
import time
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.program import Routing
from scmdsl.routing.feasibility import (
    arc_table,
    arcs_of,
    countable_loads,
    fleet_range,
    home_of,
    is_plan,
    single_loads,
    stops_of,
    vehicles_needed,
)
from scmdsl.routing.network import Routes
from scmdsl.solve.outcome import Options

if TYPE_CHECKING:
    import pyvrp
    from pyvrp.stop import StoppingCriterion

_FOREVER = 1 << 40
# Rechecking every small improvement of a large plan would take longer than finding it.
_REST_SECONDS = 0.1
# Per stop.
_CALM_ROUNDS = 5
# The shares of a random load's own safety margin that are tried in its place.
_MARGINS = (0.3, 0.45, 0.6, 0.8, 1.0)


def starting_routes(
    routing: Routing,
    arc_costs: Floats,
    seconds: float,
    options: Options,
    allowed: Bools | None = None,
) -> Routes | None:
    """Cheap routes that meet the routing constraint, as node positions without the depot.

    A tour is one route from node 0. The search ends early once it stops improving.
    """
    search = RouteSearch(routing, arc_costs, allowed)
    search.run(seconds, options)
    return search.best


class RouteSearch:
    """Another thread may read `best` and set `cancelled` while it runs."""

    def __init__(self, routing: Routing, costs: Floats, allowed: Bools | None = None) -> None:
        self.best: Routes | None = None
        self.cancelled = False
        self._idle = 0
        self._routing = routing
        self._costs = costs
        self._best_cost = math.inf
        self._margins = _MARGINS if routing.loads and routing.loads.needed else (0.0,)
        self._allowed = np.ones(len(costs), dtype=np.bool_) if allowed is None else allowed
        self._table = arc_table(routing)
        self._table[routing.tails[~self._allowed], routing.heads[~self._allowed]] = -1
        self._stops = np.delete(np.arange(len(routing.nodes)), home_of(routing))

    @property
    def has_calmed(self) -> bool:
        """Whether it has a plan that it has not improved for a while. It still may."""
        return self.best is not None and self._idle > _CALM_ROUNDS * len(self._stops)

    def run(self, seconds: float, options: Options, patience: float = 1.0) -> None:
        """`patience` scales how long it goes on without improvement."""
        routing = self._routing
        fewest, most = fleet_range(routing)
        if not len(self._stops) or not self._allowed.any() or most < max(fewest, 1):
            return
        end = time.monotonic() + min(seconds, options.seconds_left)
        stall = patience * (50 + len(self._stops) ** 2 / 2)
        # PyVRP only knows a largest fleet, so a fleet with vehicles to spare is paid to use them.
        spare = fewest > vehicles_needed(countable_loads(routing), stops_of(routing))
        for tried, margin in enumerate(self._margins):
            share = (end - time.monotonic()) / (len(self._margins) - tried)
            until = time.monotonic() + share
            for fill in (True,) if spare and fewest == most else (False, True):
                if self.cancelled or options.seconds_left <= 0:
                    return
                data = self._problem(margin, fewest if fill else most, fill)
                used = self._search(data, self._stopper(until, stall, options), options.seed)
                if used >= fewest:
                    break

    def _stopper(self, end: float, stall: float, options: Options) -> StoppingCriterion:
        least, idle = math.inf, 0

        def stop(best_cost: int) -> bool:
            nonlocal least, idle
            least, idle = (best_cost, 0) if best_cost < least else (least, idle + 1)
            self._idle = idle
            late = time.monotonic() >= end or options.seconds_left <= 0
            return late or self.cancelled or idle > (stall if self.best else 3 * stall)

        return stop

    def _search(self, data: pyvrp.ProblemData, stop: StoppingCriterion, seed: int) -> int:
        """Runs PyVRP's iterated local search, and tells how many routes its best plan has."""
        import pyvrp
        from pyvrp.exceptions import PenaltyBoundWarning
        from pyvrp.search import OPERATORS, LocalSearch, compute_neighbours

        offer, rest = self._offer, 0.0 if self._margins != (0.0,) else _REST_SECONDS

        class Listener(pyvrp.IteratedLocalSearchCallbacks):
            waiting: pyvrp.Solution | None = None
            due = 0.0

            def on_best(self, best: pyvrp.Solution) -> None:
                self.waiting = best

            def on_iteration(self, *_: object) -> None:
                if self.waiting is not None and time.monotonic() >= self.due:
                    offer(self.waiting)
                    self.waiting, self.due = None, time.monotonic() + rest

        random = pyvrp.RandomNumberGenerator(seed=seed % 2**31)
        local = LocalSearch(data, random, compute_neighbours(data))
        for operator in OPERATORS:
            if operator.supports(data):
                local.add_operator(operator(data))
        # Large instances do best when they stay feasible; small ones when they roam early.
        pause, penalty = (500, 500.0) if len(self._stops) > 150 else (50, 10.0)
        limits = pyvrp.PenaltyParams(solutions_between_updates=pause, min_penalty=1e-4)
        penalties = pyvrp.PenaltyManager(
            ([penalty] * data.num_load_dimensions, penalty, penalty), limits
        )
        first = pyvrp.Solution.make_random(data, random)
        first = local(first, penalties.max_cost_evaluator(), exhaustive=True)
        offer(first)
        history = min(300, max(20, len(self._stops) ** 2 // 25))
        settings = pyvrp.IteratedLocalSearchParams(history_length=history, callbacks=Listener())
        # Not `catch_warnings`, which is unsafe beside other threads.
        warnings.filterwarnings("ignore", category=PenaltyBoundWarning)
        search = pyvrp.IteratedLocalSearch(data, penalties, local, first, settings)
        best = search.run(stop, collect_stats=False).best
        offer(best)
        return best.num_routes()

    def _offer(self, solution: pyvrp.Solution) -> None:
        if not solution.is_feasible():
            return
        routes = [
            self._stops[[visit.idx for visit in route if visit.is_client()]].tolist()
            for route in solution.routes()
        ]
        cost = self._costs[arcs_of(self._routing, self._table, routes)].sum()
        if cost < self._best_cost and is_plan(self._routing, self._table, routes):
            self.best, self._best_cost = routes, cost

    def _problem(self, margin: float, vehicles: int, fill: bool) -> pyvrp.ProblemData:
        import pyvrp

        routing, home = self._routing, home_of(self._routing)
        nodes = len(routing.nodes)
        clients: list[dict[str, Any]] = [{} for _ in range(nodes)]
        vehicle: dict[str, Any] = {}
        if routing.loads is not None and math.isfinite(routing.loads.capacity):
            mean = routing.loads.mean
            loads = np.maximum(mean + margin * (single_loads(routing) - mean), 0.0)
            scale = _scale(loads)
            vehicle["capacity"] = [int(_down(np.array([routing.loads.capacity]), scale)[0])]
            for client, load in zip(clients, _up(loads, scale).tolist(), strict=True):
                client["delivery"] = [load]
        distances: Any = self._distances(fill)
        durations: Any = np.zeros((nodes, nodes), dtype=np.int64)
        if (windows := routing.windows) is not None:
            legs = windows.travel + windows.service[routing.tails]
            scale = _scale(legs)
            durations[routing.tails, routing.heads] = _up(legs, scale)
            opening = windows.earliest[home]
            if not math.isfinite(opening):
                opening = windows.earliest[np.isfinite(windows.earliest)].min(initial=0.0)
            late = _down(windows.latest - opening, scale)
            early = np.minimum(_up(windows.earliest - opening, scale), late)
            for client, opens, closes in zip(clients, early.tolist(), late.tolist(), strict=True):
                client.update(tw_early=opens, tw_late=closes)
            vehicle["tw_late"] = int(late[home])
        return pyvrp.ProblemData(
            [pyvrp.Location(0, 0) for _ in range(nodes)],
            [pyvrp.Client(stop, **clients[stop]) for stop in self._stops.tolist()],
            [pyvrp.Depot(home)],
            [pyvrp.VehicleType(vehicles, **vehicle)],
            [distances],
            [durations],
        )

    def _distances(self, fill: bool) -> Ints:
        routing, home = self._routing, home_of(self._routing)
        tails, heads = routing.tails[self._allowed], routing.heads[self._allowed]
        costs = self._costs[self._allowed]
        # Every plan enters and leaves each stop once, so this shift favours none.
        ends = (tails != home).astype(np.float64) + (heads != home)
        costs = costs - min((costs / ends).min(), 0.0) * ends
        scaled = np.minimum(_up(costs, _scale(costs)), 10**9)
        dearest = int(scaled.max()) + 1
        if fill:
            scaled = scaled + 2 * dearest * (ends == 2)
        distances = np.full((len(routing.nodes),) * 2, 30 * dearest, dtype=np.int64)
        distances[tails, heads] = scaled
        np.fill_diagonal(distances, 0)
        return distances


def _scale(values: Floats) -> float:
    """The power of ten that gives a typical value five digits, so that decimals stay exact."""
    positive = values[(values > 0) & np.isfinite(values)]
    return 10.0 ** (4 - math.floor(math.log10(np.median(positive)))) if len(positive) else 1e4


def _up(values: Floats, scale: float) -> Ints:
    return np.ceil(np.clip(values * scale - 1e-6, 0, _FOREVER)).astype(np.int64)


def _down(values: Floats, scale: float) -> Ints:
    return np.floor(np.clip(values * scale + 1e-6, 0, _FOREVER)).astype(np.int64)
