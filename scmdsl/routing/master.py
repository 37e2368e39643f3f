"""The master problem: the user's program as a minimisation, with degree rows, on fewer columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints, owners_of, starts_of
from scmdsl.program import NO_OWNER, Apply, Block, Cone, Expression, Program, Routing, Rows
from scmdsl.routing.feasibility import arc_table, countable_loads, home_of, is_over
from scmdsl.routing.network import Network, on_columns, with_arcs
from scmdsl.routing.windows import tightened_windows, timely_arcs
from scmdsl.solve.names import row_blocks

_Functions = Sequence[tuple[float, Apply]]


@dataclass(frozen=True)
class Master:
    """`origin[c]` is column c's place in the user's program, whose rows come first."""

    program: Program
    networks: Sequence[Network]
    origin: Ints
    user_rows: int

    def objective(self, point: Floats) -> float:
        """Its value, where the objective is linear."""
        return float(self.program.cost @ point + self.program.offset)

    def accepts(self, point: Floats) -> bool:
        return all(network.accepts(point[network.routing.columns]) for network in self.networks)

    def with_rows(self, rows: Sequence[Rows]) -> Master:
        joined = Rows.join([self.program.rows, *rows])
        return replace(self, program=replace(self.program, rows=joined))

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
        return Master(program, networks, self.origin[kept], self.user_rows)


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
    for routing in program.routings:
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
    sign = -1.0 if program.maximize else 1.0
    upper = program.upper.copy()
    kept = np.ones(program.size, dtype=np.bool_)
    uses = np.bincount(
        np.concatenate([_nonlinear_columns(program), *(each.columns for each in program.routings)]),
        minlength=program.size,
    )
    networks = []
    for whole in program.routings:
        kept[whole.columns[(upper[whole.columns] < 1) & (uses[whole.columns] == 1)]] = False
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
        sign * program.cost,
        program.rows,
        sign * program.offset,
        objective_functions=[(sign * by, term) for by, term in program.objective_functions],
        row_functions=program.row_functions,
        cones=program.cones,
    )
    master = Master(plain, networks, np.arange(program.size), len(program.rows)).on(kept)
    return master.with_rows([network.degree_rows() for network in master.networks])


def original_point(program: Program, master: Master, point: Floats) -> Floats:
    """The master's plan on the user's columns, with a direction chosen for each route."""
    original = np.zeros(program.size)
    original[master.origin] = point
    for routing, network in zip(program.routings, master.networks, strict=True):
        routes = network.routes_of(point[network.routing.columns])
        original[routing.columns] = Network(routing).flow_of(routes)
    return original


def with_named_rows(program: Program, name: str, rows: Rows) -> Program:
    """The user's program with more rows, as a block that nobody owns."""
    if not len(rows):
        return program
    count, owners = len(program.rows), program.owners
    return replace(
        program,
        rows=Rows.join([program.rows, rows]),
        row_blocks=[*row_blocks(program), Block(name, count, count + len(rows), helper=True)],
        owners=None if owners is None else np.append(owners, np.full(len(rows), NO_OWNER)),
    )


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
