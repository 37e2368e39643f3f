"""Random small routing programs, and their optima by enumeration in whole numbers."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from scmdsl.arrays import starts_of
from scmdsl.program import Loads, Program, Routing, Rows, Windows

FEATURES = ("sparse", "asymmetric", "negative", "maximize", "fleet", "fixed", "side", "other")
EXTRA_RANGE = 4


@dataclass
class Instance:
    """Loads and times are in tenths here, and in decimals in the program.

    Each side row is `(per arc, per unit of the extra column, lower, upper)`.
    """

    depot: int
    tails: np.ndarray
    heads: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    loads: np.ndarray | None
    capacity: int
    travel: np.ndarray | None
    service: np.ndarray
    earliest: np.ndarray
    latest: np.ndarray
    fleet: tuple
    sides: list
    extra_cost: float | None
    maximize: bool

    def program(self):
        arcs, extra = len(self.tails), int(self.extra_cost is not None)
        times = self.travel, self.service, self.earliest, self.latest
        routing = Routing(
            *("deliver", list(range(len(self.service))), self.tails, self.heads),
            *(extra + np.arange(arcs), self.depot, *self.fleet),
            loads=None if self.loads is None else Loads(self.loads / 10, self.capacity / 10),
            windows=None if self.travel is None else Windows(*(part / 10 for part in times)),
        )
        matrix = np.array([[side[1]] * extra + list(side[0]) for side in self.sides], dtype=float)
        matrix = matrix.reshape(len(self.sides), extra + arcs)
        rows, columns = np.nonzero(matrix)
        limits = [np.array([side[k] for side in self.sides], dtype=float) for k in (2, 3)]
        starts = starts_of(np.count_nonzero(matrix, axis=1))
        return Program(
            lower=np.concatenate([[0.0] * extra, self.lower]),
            upper=np.concatenate([[EXTRA_RANGE] * extra, self.upper]),
            integer=np.ones(extra + arcs, dtype=bool),
            cost=np.concatenate([[self.extra_cost] * extra, self.cost]),
            rows=Rows(starts, columns.copy(), matrix[rows, columns], *limits),
            offset=7.0,
            maximize=self.maximize,
            routings=[routing],
        )

    def routes(self):
        """Every route that fits, as its stops in a bit mask and its arcs."""
        leaving = defaultdict(list)
        for arc in np.flatnonzero(self.upper).tolist():
            leaving[int(self.tails[arc])].append((arc, int(self.heads[arc])))
        pending = [(self.depot, 0, (), 0, self.earliest[self.depot])]
        while pending:
            here, visited, path, load, time = pending.pop()
            for arc, head in leaving[here]:
                carried = load if self.loads is None else load + self.loads[head]
                start = time
                if self.travel is not None:
                    start = max(time + self.service[here] + self.travel[arc], self.earliest[head])
                    if start > self.latest[head]:
                        continue
                if head == self.depot:
                    yield visited, (*path, arc)
                elif not visited >> head & 1 and carried <= self.capacity:
                    pending.append((head, visited | 1 << head, (*path, arc), carried, start))

    def optimum(self):
        """The best objective over every way of sharing the stops among routes, or None."""
        sign = -1 if self.maximize else 1
        counted = np.array([self.lower, *(side[0] for side in self.sides)], dtype=int).T.tolist()
        costs = (sign * self.cost).tolist()
        single = defaultdict(dict)
        for stops, path in self.routes():
            totals = (1, *map(sum, zip(*(counted[arc] for arc in path), strict=True)))
            cost = sum(costs[arc] for arc in path)
            single[stops][totals] = min(cost, single[stops].get(totals, math.inf))
        known = {0: {(0,) * (2 + len(self.sides)): 0.0}}

        def plans(stops):
            if stops not in known:
                best = known[stops] = {}
                for part in single:
                    if part & stops == part and part & stops & -stops:
                        pairs = itertools.product(single[part].items(), plans(stops ^ part).items())
                        for (first, cost), (rest, more) in pairs:
                            totals = tuple(map(int.__add__, first, rest))
                            best[totals] = min(cost + more, best.get(totals, math.inf))
            return known[stops]

        everyone = (1 << len(self.service)) - 1 ^ 1 << self.depot
        values = [
            cost + sign * extra * (self.extra_cost or 0)
            for (vehicles, forced, *sums), cost in plans(everyone).items()
            for extra in range(1 if self.extra_cost is None else EXTRA_RANGE + 1)
            if self._allows(vehicles, forced, sums, extra)
        ]
        return 7.0 + sign * min(values) if values else None

    def accepts(self, point):
        """Whether the point is a plan, by matching its arcs with the routes that fit."""
        extra, used = (0, point) if self.extra_cost is None else (point[0], point[1:])
        chosen = set(np.flatnonzero(used).tolist())
        driven = [path for _, path in self.routes() if chosen.issuperset(path)]
        entered = sorted(self.heads[arc] for path in driven for arc in path[:-1])
        sums = [side[0] @ used for side in self.sides]
        return (
            set(used) <= {0, 1}
            and sum(map(len, driven)) == len(chosen)
            and entered == [node for node in range(len(self.service)) if node != self.depot]
            and self._allows(len(driven), self.lower @ used, sums, extra)
        )

    def _allows(self, vehicles, forced, sums, extra):
        fewest, most = self.fleet
        return (
            fewest <= vehicles <= (math.inf if most is None else most)
            and forced == self.lower.sum()
            and all(
                lower <= total + weight * extra <= upper
                for total, (_, weight, lower, upper) in zip(sums, self.sides, strict=True)
            )
        )


def random_instance(seed, resources, features=(), stops=None):
    """`resources` holds "loads", "windows" or both; `features` is drawn from FEATURES."""
    random = np.random.default_rng(seed)
    size = 1 + (stops or int(random.choice([1, 2, 4, 5, 5, 6, 6, 6, 7, 7, 8])))
    depot = int(random.integers(size))

    def table(low, high):
        values = random.integers(low, high, (size, size))
        return values if "asymmetric" in features else np.triu(values) + np.triu(values, 1).T

    present = ~np.eye(size, dtype=bool)
    if "sparse" in features and size > 2:
        present &= (table(0, 4) > 0) | (np.arange(size)[:, None] == depot)
    tails, heads = (ends.copy() for ends in np.nonzero(present))
    cost = table(-400 if "negative" in features else 0, 1000)[present] * 1.0
    cost += 500 * ((tails == depot) | (heads == depot))
    cost *= random.choice([1.0, 0.1, math.pi, 1e-7, 1e6]) * (-1 if "maximize" in features else 1)

    # Small instances may be too loose to bind at all; large ones would take long to enumerate.
    loose = size <= 6 and random.random() < 0.3
    loads = random.choice([0, 1, 2, 3, 3, 4, 7] if size < 9 else [2, 3, 4], size)
    loads[depot] = 0
    earliest = random.choice([0, 0, 2, 4, 7], size) + 1.0
    latest = earliest + random.choice([6, 9, 12, math.inf], size)
    earliest[depot], latest[depot] = 1, math.inf if loose else 20
    travel = table(0, 5)[present] * (random.random() < 0.85 or size > 6)
    service = random.integers(0, 3, size) * (not loose) + (size > 7)

    lower, upper = np.zeros(len(tails)), np.ones(len(tails))
    if "fixed" in features:
        upper[random.integers(len(tails), size=2)] = 0
        forced = random.integers(len(tails), size=random.integers(1, 3))
        lower[forced] = upper[forced] = 1
    some = int(random.integers(size // 4 + 1, size // 2 + 2))
    fleets = [(some, some), (0, some), (some, None)]
    sides = []
    for _ in range(int("side" in features) + int("other" in features)):
        weights = (table(-1, 3) * (table(0, 3) == 0))[present]
        level = int(random.integers(0, size // 2 + 1))
        limits = [(level, level), (level, math.inf), (-math.inf, level // 2), (level, level + 1)]
        weight = int(random.choice([-2, -1, 2])) if "other" in features else 0
        sides.append((weights, weight, *limits[random.integers(4)]))
    return Instance(
        *(depot, tails, heads, cost, lower, upper),
        loads=loads if "loads" in resources else None,
        capacity=int(random.integers(7, 13)) * (3 if loose else 1),
        travel=travel if "windows" in resources else None,
        service=service,
        earliest=earliest,
        latest=latest,
        fleet=fleets[random.integers(3)] if "fleet" in features else (0, None),
        sides=sides,
        extra_cost=float(cost[0] * random.choice([-1, 1])) if "other" in features else None,
        maximize="maximize" in features,
    )
