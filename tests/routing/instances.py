"""Seeded routing programs, and their optima by enumeration. Shares no code with the product."""

import math
from dataclasses import dataclass, replace
from itertools import combinations, pairwise, permutations

import numpy as np

from scmdsl.program import Cone, Loads, Program, Routing, Rows, Windows

FLEETS = ("tour", "free", "fixed", "limited")
LOADS = ("none", "plain", "normal", "odd")
GRAPHS = ("symmetric", "asymmetric", "sparse", "sparse symmetric")
GOALS = ("length", "real", "maximize", "negative", "none", "deviation", "variance", "total")
SIDES = ("none", "symmetric row", "row", "fixed arcs")


def rows_from(matrix, lower, upper):
    matrix = np.atleast_2d(matrix).astype(float)
    rows, columns = np.nonzero(matrix)
    starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
    bounds = (np.broadcast_to(side, len(matrix)).astype(float) for side in (lower, upper))
    return Rows(starts, columns, matrix[rows, columns], *bounds)


def program_on(costs, present=None, **routing):
    """Arcs wherever `present`, which by default is everywhere off the diagonal."""
    costs = np.asarray(costs, dtype=float)
    off_diagonal = ~np.eye(len(costs), dtype=bool)
    tails, heads = np.nonzero(off_diagonal if present is None else present & off_diagonal)
    count = len(tails)
    names = [f"n{node}" for node in range(len(costs))]
    constraint = Routing("trip", names, tails, heads, np.arange(count), **routing)
    return Program(
        np.zeros(count),
        np.ones(count),
        np.ones(count, dtype=bool),
        costs[tails, heads],
        Rows.join([]),
        routings=[constraint],
    )


def with_routing(program, **changes):
    return replace(program, routings=[replace(program.routings[0], **changes)])


def with_columns(program, lower, upper, cost):
    return replace(
        program,
        lower=np.append(program.lower, lower),
        upper=np.append(program.upper, upper),
        integer=np.append(program.integer, np.zeros(len(cost), dtype=bool)),
        cost=np.append(program.cost, cost),
    )


def with_rows(program, matrix, lower, upper):
    return replace(program, rows=Rows.join([program.rows, rows_from(matrix, lower, upper)]))


def distances(random, nodes):
    places = random.uniform(0, 30, (nodes, 2))
    return np.rint(np.linalg.norm(places[:, None] - places, axis=2))


def random_loads(random, nodes, depot, kind):
    mean = random.integers(0, 7, nodes).astype(float)
    mean[depot] = 0
    if kind == "plain":
        return Loads(mean, float(random.integers(7, 15)))
    if kind == "normal":
        variance = (0.3 * mean) ** 2

        def quantile(stops):
            return mean[stops].sum() + 1.3 * math.sqrt(variance[stops].sum())

        return Loads(mean, 12.0, quantile, True)
    # One shock moves some loads up and others down, so another stop can lighten a route.
    shock = random.choice([-4.0, 4.0], nodes)
    return Loads(mean, 11.0, lambda stops: mean[stops].sum() + abs(shock[stops].sum()), False)


def random_windows(random, routing):
    nodes = len(routing.nodes)
    earliest = random.integers(0, 40, nodes).astype(float)
    latest = np.where(random.random(nodes) < 0.2, np.inf, earliest + random.integers(8, 35, nodes))
    earliest[routing.depot], latest[routing.depot] = 2, 75
    # Travel times ignore the triangle inequality.
    travel = random.integers(0, 200, len(routing.tails)) / 10
    return Windows(travel, random.integers(0, 4, nodes).astype(float), earliest, latest)


@dataclass
class Case:
    """`value` gives a plan's objective from its 0-1 arcs, or None if a side rule forbids it."""

    program: Program
    value: object

    def optimum(self):
        values = [self.value(arcs) for arcs in plans(self.program.routings[0])]
        best = max if self.program.maximize else min
        return best((value for value in values if value is not None), default=None)


def random_case(seed, nodes, fleet, load, timed, graph, goal, side):
    random = np.random.default_rng(seed)
    costs = distances(random, nodes)
    if graph in ("asymmetric", "sparse"):
        costs += random.integers(0, 12, costs.shape)
    present = random.random(costs.shape) < (0.8 if "sparse" in graph else 2)
    if graph == "sparse symmetric":
        present = np.triu(present) | np.triu(present).T
    costs = {"real": np.sqrt(costs), "negative": costs - 18, "none": 0 * costs}.get(goal, costs)
    program = replace(program_on(costs, present), maximize=goal == "maximize", offset=1.5)
    if fleet != "tour":
        depot, vehicles = int(random.integers(nodes)), int(random.integers(2, 4))
        program = with_routing(
            program,
            depot=depot,
            min_vehicles=vehicles if fleet == "fixed" else 0,
            max_vehicles=None if fleet == "free" else vehicles,
            loads=None if load == "none" else random_loads(random, nodes, depot, load),
        )
        if timed:
            program = with_routing(program, windows=random_windows(random, program.routings[0]))
    program, allows = _with_side(random, program, side)
    program, objective = _with_goal(random, program, goal)
    return Case(program, lambda arcs: objective(arcs) if allows(arcs) else None)


def _pairwise_values(random, routing, symmetric):
    matrix = random.integers(0, 4, (len(routing.nodes),) * 2)
    return (np.maximum(matrix, matrix.T) if symmetric else matrix)[routing.tails, routing.heads]


def _with_side(random, program, side):
    routing = program.routings[0]
    if side == "none" or program.size < 3:
        return program, lambda arcs: True
    if side == "fixed arcs":
        forced, closed = random.choice(program.size, 2, replace=False)
        program.lower[forced], program.upper[closed] = 1, 0
        return program, lambda arcs: arcs[forced] == 1 and arcs[closed] == 0
    weights = _pairwise_values(random, routing, side == "symmetric row")
    most = math.floor(weights.mean() * len(routing.nodes))
    return with_rows(program, weights, -np.inf, most), lambda arcs: weights @ arcs <= most


def _with_goal(random, program, goal):
    costs, count = program.cost, program.size
    if goal == "total":
        program = with_columns(replace(program, cost=0 * costs), [-np.inf], [np.inf], [1])
        program = with_rows(program, [*costs, -1], 0, 0)
    if goal not in ("deviation", "variance"):
        return program, lambda arcs: costs @ arcs + 1.5
    symmetric = random.random() < 0.5
    shocks = np.array([_pairwise_values(random, program.routings[0], symmetric) for _ in range(2)])
    power, weight = (2, 0.2) if goal == "variance" else (1, 3.0)
    program = with_columns(program, [-np.inf, -np.inf, 0], [np.inf] * 3, [0, 0, weight])
    program = with_rows(program, np.hstack([shocks, -np.eye(2)]), 0, 0)
    program = replace(program, cones=[Cone(count + 2, count + np.arange(2), power == 2)])
    return program, lambda arcs: costs @ arcs + 1.5 + weight * math.hypot(*shocks @ arcs) ** power


def plans(routing):
    """The 0-1 arcs of every plan."""
    home = routing.depot or 0
    pairs = zip(routing.tails.tolist(), routing.heads.tolist(), strict=True)
    arc = {pair: index for index, pair in enumerate(pairs)}
    fewest = 1 if routing.depot is None else routing.min_vehicles
    most = 1 if routing.depot is None else routing.max_vehicles
    orders = {}

    def routes_through(stops):
        if stops not in orders:
            walks = ([home, *order, home] for order in permutations(stops))
            fits = _fits(routing.loads, stops)
            orders[stops] = fits and [_drive(routing, arc, walk) for walk in walks]
        return [route for route in orders[stops] or [] if route]

    def extend(left, used, vehicles):
        if not left:
            if vehicles >= fewest:
                yield np.bincount(used, minlength=len(arc))
            return
        if most is not None and vehicles == most:
            return
        for count in [len(left) - 1] if vehicles + 1 == most else range(len(left)):
            for others in combinations(left[1:], count):
                rest = [stop for stop in left[1:] if stop not in others]
                for route in routes_through((left[0], *others)):
                    yield from extend(rest, used + route, vehicles + 1)

    return extend([node for node in range(len(routing.nodes)) if node != home], [], 0)


def _fits(loads, stops):
    if loads is None:
        return True
    stops = np.array(stops)
    return (loads.needed(stops) if loads.needed else loads.mean[stops].sum()) <= loads.capacity


def _drive(routing, arc, walk):
    if any(pair not in arc for pair in pairwise(walk)):
        return None
    if windows := routing.windows:
        clock = windows.earliest[walk[0]]
        for tail, head in pairwise(walk):
            clock += windows.service[tail] + windows.travel[arc[tail, head]]
            clock = max(clock, windows.earliest[head])
            if clock > windows.latest[head] + 1e-9:
                return None
    return [arc[pair] for pair in pairwise(walk)]
