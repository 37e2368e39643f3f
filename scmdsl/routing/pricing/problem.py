"""The program restated for column generation: a minimum, over arcs and then other columns."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.program import Program
from scmdsl.routing.network import unavoidable_cost, with_arcs
from scmdsl.routing.pricing.network import RELATIVE_SLACK, Network, network_of
from scmdsl.routing.pricing.routes import Routes
from scmdsl.solve.highs import whole_bounds

ROW_TOLERANCE = 1e-6


class Problem:
    """Costs are scaled so that a typical arc in use costs about 100, which tolerances rely on.

    `matrix` has a row per stop, one for the fleet, then the program's own rows. Its columns are the
    arcs, then the `others`. `unit` divides the cost of every plan, or is 0.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.routing = routing = program.routings[0]
        self.arcs = len(routing.columns)
        lower, upper = whole_bounds(program.lower, program.upper, program.integer)
        self.network = network = network_of(routing, _open_arcs(program, lower, upper))
        self.others = np.delete(np.arange(program.size), routing.columns)
        self.other_lower, self.other_upper = lower[self.others], upper[self.others]
        self.other_integer = program.integer[self.others]

        sign = -1.0 if program.maximize else 1.0
        arc_costs = np.where(network.usable, sign * program.cost[routing.columns], 0.0)
        other_costs = sign * program.cost[self.others]
        paid = unavoidable_cost(with_arcs(routing, network.usable), arc_costs[network.usable])
        factor = _cost_factor(network, arc_costs, other_costs, paid)
        self.scale = sign * factor
        self.arc_costs, self.other_costs = factor * arc_costs, factor * other_costs
        self.unit = 0.0
        if not np.any(other_costs[~self.other_integer]):
            self.unit = factor * _common_unit(np.concatenate([arc_costs, other_costs]))

        fewest, self.most_vehicles = _fleet(program)
        rows, ones = program.rows, np.ones(network.size - 1)
        own = csr_array((rows.values, rows.columns, rows.starts), (len(rows), program.size))
        self.side_rows = own[:, np.concatenate([routing.columns, self.others])]
        self.matrix = vstack([_degree_rows(network, program.size), self.side_rows], format="csr")
        self.lower = np.concatenate([ones, [fewest], rows.lower])
        self.upper = np.concatenate([ones, [self.most_vehicles], rows.upper])
        self.contradictory = bool(
            np.any(self.lower > self.upper + 1e-9)
            or np.any(self.lower == np.inf)
            or np.any(self.upper == -np.inf)
            or np.any(lower > upper)
            or np.any(lower[routing.columns] > 1)
            or np.any(upper[routing.columns] < 0)
        )
        self.symmetric = _symmetric(network, self.arc_costs, self.side_rows)

    def objective(self, cost: float) -> float:
        """A scaled cost as the program counts it."""
        return cost / self.scale + self.program.offset

    def cost_of(self, point: Floats) -> float:
        return self.scale * float(self.program.cost @ point)

    def first_bound(self) -> float:
        """Every stop is entered once, and the depot at most once per vehicle."""
        network = self.network
        least = np.full(network.size, np.inf)
        np.minimum.at(least, network.heads[network.usable], self.arc_costs[network.usable])
        if np.any(np.isinf(least)):
            return math.inf
        priced = self.other_costs != 0
        best = np.where(self.other_costs > 0, self.other_lower, self.other_upper)
        returns = min(least[0], least[0] * self.most_vehicles)
        return float(least[1:].sum() + returns + self.other_costs[priced] @ best[priced])

    def point_of(self, routes: Routes, others: Floats) -> Floats | None:
        """The program's point for routes that each fit, or None if it breaks a row."""
        values = np.concatenate([routes.flow(np.ones(len(routes)), self.arcs), others])
        values[self.arcs :] = np.clip(
            np.where(self.other_integer, np.round(others), others),
            self.other_lower,
            self.other_upper,
        )
        activity = self.matrix @ values
        slack = ROW_TOLERANCE * np.maximum(np.abs(activity), 1.0) / 2
        if np.any(activity < self.lower - slack) or np.any(activity > self.upper + slack):
            return None
        point = np.empty(self.program.size)
        point[np.concatenate([self.routing.columns, self.others])] = values
        return point

    def routes_of(self, used: Ints) -> Routes:
        """The routes that these arcs of a plan form."""
        tails, heads = self.network.tails, self.network.heads
        leaving = dict(zip(tails[used].tolist(), used.tolist(), strict=True))
        paths = []
        for arc in used[tails[used] == 0].tolist():
            path = [arc]
            while heads[path[-1]] and len(path) <= len(used):
                path.append(leaving[heads[path[-1]]])
            paths.append(np.array(path))
        return Routes.of(paths)


def _open_arcs(program: Program, lower: Floats, upper: Floats) -> Bools:
    """An arc is forced by closing its rivals, since each stop is entered and left once."""
    routing = program.routings[0]
    forced = lower[routing.columns] > 0
    allowed = upper[routing.columns] >= 1
    for ends in (routing.tails, routing.heads):
        claims = np.bincount(ends[forced], minlength=len(routing.nodes))
        allowed &= (ends == routing.depot) | (claims[ends] == forced)
    return allowed


def _fleet(program: Program) -> tuple[int, int]:
    routing = program.routings[0]
    stops = len(routing.nodes) - 1
    fewest = max(routing.min_vehicles, 1)
    if routing.loads is not None and routing.loads.capacity > 0:
        share = routing.loads.mean.sum() / routing.loads.capacity
        fewest = max(fewest, math.ceil(min(share, stops + 1) * (1 - 2 * RELATIVE_SLACK)))
    return fewest, stops if routing.max_vehicles is None else min(routing.max_vehicles, stops)


def _degree_rows(network: Network, width: int) -> Any:
    """Half of each arc counts at either end, which keeps symmetric reduced costs symmetric."""
    rows = (np.concatenate([network.tails, network.heads]) - 1) % network.size
    columns = np.tile(np.arange(len(network.tails)), 2)
    return csr_array((np.full(len(rows), 0.5), (rows, columns)), (network.size, width))


def _cost_factor(network: Network, arc_costs: Floats, other_costs: Floats, paid: float) -> float:
    """A power of two, so that scaling rounds nothing. `paid` is the unavoidable cost per node."""
    priced = network.usable & (arc_costs != 0)
    least = np.full(network.size, np.inf)
    np.minimum.at(least, network.tails[priced], np.abs(arc_costs[priced]))
    sizes = least[np.isfinite(least)] if priced.any() else np.abs(other_costs[other_costs != 0])
    if not len(sizes):
        return 1.0
    # The second term keeps a few tiny costs from blowing the usual ones up.
    usual = np.quantile(np.abs(arc_costs[priced]), 0.25) / 100 if priced.any() else 0.0
    size = min(max(np.median(sizes), usual), 64 * max(paid / 4, 1.0))
    return float(2.0 ** round(math.log2(64 / size)))


def _common_unit(costs: Floats) -> float:
    """The largest decimal of at most four places that divides every cost, or 0."""
    for places in range(5):
        scaled = np.abs(costs) * 10**places
        whole = np.round(scaled)
        if np.all(np.abs(scaled - whole) <= 1e-13 * whole) and whole.max() < 1e12:
            return float(np.gcd.reduce(whole.astype(np.int64))) / 10.0**places
    return 0.0


def _symmetric(network: Network, arc_costs: Floats, side_rows: Any) -> bool:
    """Whether nothing tells a route from the same one driven backwards."""
    reverse = network.reverse
    if reverse is None or not np.array_equal(arc_costs, arc_costs[reverse]):
        return False
    return bool((side_rows[:, : len(reverse)] != side_rows[:, reverse]).nnz == 0)
