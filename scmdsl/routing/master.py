"""The master problem: the user's program as a minimisation, with degree rows, on fewer columns."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints, owners_of, starts_of
from scmdsl.program import Apply, Cone, Expression, Program, Routing, Rows
from scmdsl.routing.feasibility import arc_table, countable_loads, home_of, is_over
from scmdsl.routing.network import Network, on_columns, unavoidable_cost, with_arcs
from scmdsl.routing.windows import since_opening, tightened_windows, timely_arcs
from scmdsl.solve.functions import objective_at

_Functions = Sequence[tuple[float, Apply]]


@dataclass(frozen=True)
class Master:
    """`origin[c]` is column c's place in the user's program, whose rows come first."""

    program: Program
    networks: Sequence[Network]
    origin: Ints
    user_rows: int
    # The master's objective is the user's times this.
    factor: float

    def objective(self, point: Floats) -> float:
        return objective_at(self.program, point)

    def accepts(self, point: Floats) -> bool:
        return all(network.accepts(point[network.routing.columns]) for network in self.networks)

    def with_rows(self, rows: Sequence[Rows]) -> Master:
        joined = Rows.join([self.program.rows, *rows])
        return replace(self, program=replace(self.program, rows=joined))

    def relaxation(self) -> Master:
        """With real columns, no cones, and no limits on rows that are not linear."""
        program, rows = self.program, self.program.rows
        lower, row_lower, row_upper = program.lower.copy(), rows.lower.copy(), rows.upper.copy()
        limits, curved = [cone.limit for cone in program.cones], list(program.row_functions)
        lower[limits] = np.maximum(lower[limits], 0.0)
        row_lower[curved], row_upper[curved] = -np.inf, np.inf
        rows = replace(rows, lower=row_lower, upper=row_upper)
        real = np.zeros(program.size, dtype=np.bool_)
        linear = Program(lower, program.upper, real, program.cost, rows, program.offset)
        return replace(self, program=linear)

    def links(self) -> Bools:
        """The columns that are links and nothing else, so that they can be left out when 0."""
        links = np.zeros(self.program.size, dtype=np.bool_)
        for network in self.networks:
            links[network.routing.columns] = True
        links[_nonlinear_columns(self.program)] = False
        return links

    def on(self, kept: Bools) -> Master:
        """The problem with every other column at 0."""
        position = np.cumsum(kept) - 1
        networks = [
            Network(on_columns(network.routing, kept, position), network.directed)
            for network in self.networks
        ]
        program = _program_on(self.program, kept, position)
        return replace(self, program=program, networks=networks, origin=self.origin[kept])


def usable(routing: Routing, program: Program) -> Routing:
    """The routing without the arcs that the user has fixed at 0."""
    return with_arcs(routing, program.upper[routing.columns] >= 1 - 1e-9)


def possible_arcs(routing: Routing) -> Bools:
    """The arcs that neither overload a vehicle nor make it late, all by themselves."""
    possible = np.ones(len(routing.tails), dtype=np.bool_)
    if (loads := countable_loads(routing)) is not None and loads.needed is None:
        possible &= ~is_over(loads.mean[routing.tails] + loads.mean[routing.heads], loads.capacity)
    if routing.windows is not None:
        possible &= timely_arcs(routing)
    return possible


def tightened(program: Program) -> Program:
    """The program with its windows narrowed, and each impossible arc fixed at 0."""
    lower, upper = program.lower.copy(), program.upper.copy()
    routings = []
    for routing in map(since_opening, program.routings):
        lower[routing.columns] = np.maximum(np.ceil(lower[routing.columns] - 1e-9), 0.0)
        upper[routing.columns] = np.minimum(np.floor(upper[routing.columns] + 1e-9), 1.0)
        if routing.windows is not None:
            narrowed = tightened_windows(usable(routing, program))
            routing = replace(routing, windows=replace(narrowed, travel=routing.windows.travel))
        upper[routing.columns[~possible_arcs(routing)]] = 0.0
        routings.append(routing)
    return replace(program, lower=lower, upper=upper, routings=routings)


def build_master(program: Program) -> Master:
    """For a `tightened` program without separators. An edge takes over one of its arcs' columns."""
    factor = _objective_factor(program)
    upper = program.upper.copy()
    uses = np.bincount(
        np.concatenate([_nonlinear_columns(program), *(each.columns for each in program.routings)]),
        minlength=program.size,
    )
    kept = (program.lower != 0) | (upper != 0)
    kept[_nonlinear_columns(program)] = True
    networks = []
    for whole in program.routings:
        routing = usable(whole, program)
        if (uses[routing.columns] == 1).all() and _is_symmetric(program, routing):
            kept[routing.columns[routing.tails > routing.heads]] = False
            if routing.depot is not None:
                home = home_of(routing)
                upper[routing.columns[(routing.tails == home) | (routing.heads == home)]] = 2.0
            networks.append(Network(routing, directed=False))
        else:
            networks.append(Network(routing))
    plain = Program(
        program.lower,
        upper,
        program.integer,
        factor * program.cost,
        program.rows,
        factor * program.offset,
        objective_functions=[(factor * by, term) for by, term in program.objective_functions],
        row_functions=program.row_functions,
        cones=program.cones,
    )
    master = Master(plain, networks, np.arange(program.size), len(program.rows), factor).on(kept)
    return master.with_rows([network.degree_rows() for network in master.networks])


def _objective_factor(program: Program) -> float:
    """Turns it into a minimisation, and by a power of two into numbers that suit tolerances."""
    sizes = np.abs(program.cost[program.cost != 0])
    typical = float(np.median(sizes)) if len(sizes) else 1.0
    routings = [usable(routing, program) for routing in program.routings]
    paid = max(unavoidable_cost(each, program.cost[each.columns]) for each in routings)
    typical = min(typical, max(paid, 1.0))
    scale = 1.0 if 0.01 <= typical <= 1e7 else 2.0 ** (7 - round(math.log2(typical)))
    return -scale if program.maximize else scale


def original_point(program: Program, master: Master, point: Floats) -> Floats:
    """The master's plan on the user's columns, with a direction chosen for each route."""
    original = np.zeros(program.size)
    original[master.origin] = point
    for routing, network in zip(program.routings, master.networks, strict=True):
        routes = network.routes_of(point[network.routing.columns])
        original[routing.columns] = Network(routing).flow_of(routes)
    return original


def _is_symmetric(program: Program, routing: Routing) -> bool:
    """Whether nothing tells an arc from its reverse."""
    if routing.windows is not None or len(routing.nodes) < 3:
        return False
    reverse = arc_table(routing)[routing.heads, routing.tails]
    if (reverse < 0).any() or program.lower[routing.columns].any():
        return False
    twin = np.arange(program.size)
    twin[routing.columns] = routing.columns[reverse]
    rows = program.rows
    nonzero = rows.values != 0
    offsets = owners_of(np.diff(rows.starts))[nonzero] * program.size
    columns, values = rows.columns[nonzero], rows.values[nonzero]
    entries, mirrored = offsets + columns, offsets + twin[columns]
    order, mirrored_order = np.argsort(entries), np.argsort(mirrored)
    return (
        np.allclose(program.cost, program.cost[twin], rtol=1e-13, atol=0)
        and np.array_equal(entries[order], mirrored[mirrored_order])
        and np.allclose(values[order], values[mirrored_order], rtol=1e-13, atol=0)
    )


def _nonlinear_columns(program: Program) -> Ints:
    def within(functions: _Functions) -> Iterator[int]:
        for _, function in functions:
            for argument in function.arguments:
                yield from argument.columns
                yield from within(argument.functions)

    columns = [column for cone in program.cones for column in (cone.limit, *cone.entries.tolist())]
    for functions in (program.objective_functions, *program.row_functions.values()):
        columns.extend(within(functions))
    return np.array(columns, dtype=np.int64)


def rows_on(rows: Rows, kept: Bools, position: Ints) -> Rows:
    entries = kept[rows.columns]
    starts = starts_of(entries.astype(np.int64))[rows.starts]
    columns, values = position[rows.columns[entries]], rows.values[entries]
    return Rows(starts, columns, values, rows.lower, rows.upper)


def _program_on(program: Program, kept: Bools, position: Ints) -> Program:
    def moved(functions: _Functions) -> _Functions:
        return [
            (weight, Apply(function.operator, tuple(map(argument, function.arguments))))
            for weight, function in functions
        ]

    def argument(old: Expression) -> Expression:
        columns = [int(position[column]) for column in old.columns]
        return Expression(old.constant, columns, old.values, moved(old.functions))

    return Program(
        program.lower[kept],
        program.upper[kept],
        program.integer[kept],
        program.cost[kept],
        rows_on(program.rows, kept, position),
        program.offset,
        objective_functions=moved(program.objective_functions),
        row_functions={row: moved(terms) for row, terms in program.row_functions.items()},
        cones=[
            Cone(int(position[cone.limit]), position[cone.entries], cone.squared)
            for cone in program.cones
        ],
    )
