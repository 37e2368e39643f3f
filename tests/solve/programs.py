"""Programs built by hand."""

import itertools
from dataclasses import replace

import numpy as np

from scmdsl.arrays import starts_of
from scmdsl.program import Apply, Block, Cone, Expression, Program, Rows

INF = np.inf


def rows_of(matrix, lower, upper):
    matrix = np.array(matrix, dtype=float)
    count = len(matrix)
    row, column = np.nonzero(matrix)
    return Rows(
        starts_of(np.bincount(row, minlength=count)),
        column,
        matrix[row, column],
        np.full(count, lower, dtype=float),
        np.full(count, upper, dtype=float),
    )


def program_of(cost, matrix=(), low=-INF, high=INF, lower=0, upper=INF, integer=False, **rest):
    size = len(cost)
    return Program(
        np.full(size, lower, dtype=float),
        np.full(size, upper, dtype=float),
        np.full(size, integer, dtype=bool),
        np.array(cost, dtype=float),
        rows_of(np.reshape(matrix, (len(matrix), size)), low, high),
        **rest,
    )


def block(name, start, members, **rest):
    members = [member if isinstance(member, tuple) else (member,) for member in members]
    return Block(name, start, start + len(members), members.copy, **rest)


def x(column, value=1.0, constant=0.0):
    return Expression(constant, [column], [value])


def call(operator, *arguments):
    return Apply(operator, tuple(map(_expression, arguments)))


def _expression(argument):
    if isinstance(argument, Apply):
        return Expression(functions=[(1.0, argument)])
    return argument if isinstance(argument, Expression) else Expression(float(argument))


def warehouses():
    """Open a (10) or b (30); ship at 3 or 1 a unit; 15 are needed. Opening b alone costs 45."""
    return program_of(
        [10, 30, 3, 1],
        [[0, 0, 1, 1], [-20, 0, 1, 0], [0, -20, 0, 1]],
        low=[15, -INF, -INF],
        high=[INF, 0, 0],
        upper=[1, 1, INF, INF],
        integer=[True, True, False, False],
        objective_name="cost",
        column_blocks=[block("open", 0, "ab"), block("ship", 2, [("a", 1), ("b", 1)])],
        row_blocks=[block("serve", 0, [()]), block("limit", 1, "ab")],
        owners=np.arange(3),
        describe_owner=lambda owner: (["serve", "limit[a]", "limit[b]"][owner], None),
    )


def random_integer_program(seed):
    random = np.random.default_rng(seed)
    size, count = random.integers(1, 5), random.integers(1, 5)
    high = random.integers(-4, 9, count).astype(float)
    return program_of(
        random.integers(-5, 6, size),
        random.integers(-3, 4, (count, size)),
        low=np.where(random.random(count) < 0.3, high - random.integers(0, 4, count), -INF),
        high=high,
        lower=-1,
        upper=2,
        integer=True,
        maximize=bool(random.integers(2)),
        offset=float(random.integers(-9, 9)),
    )


def plans(program, rows=slice(None)):
    """Every whole point within the bounds that meets these rows."""
    ranges = [range(int(a), int(b) + 1) for a, b in zip(program.lower, program.upper, strict=True)]
    for point in map(np.array, itertools.product(*ranges)):
        activity = program.rows.activity(point)
        if ((program.rows.lower <= activity) & (activity <= program.rows.upper))[rows].all():
            yield point


def brute_force(program):
    values = [program.cost @ point + program.offset for point in plans(program)]
    return (max if program.maximize else min)(values, default=None)


def whole_choices(program):
    """The program once for each choice of its integers, with them fixed."""
    whole = np.flatnonzero(program.integer)
    ranges = [range(int(program.lower[k]), int(program.upper[k]) + 1) for k in whole]
    for choice in itertools.product(*ranges):
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[whole] = upper[whole] = choice
        yield replace(program, lower=lower, upper=upper, integer=np.zeros(program.size, dtype=bool))


def transport(seed, sources, sinks, spare=1.3, **rest):
    random = np.random.default_rng(seed)
    need = random.integers(10, 100, sinks).astype(float)
    supply = random.uniform(0.5, 1.5, sources)
    supply = np.ceil(supply * spare * need.sum() / supply.sum())
    size = sources * sinks
    index = np.arange(size).reshape(sources, sinks)
    rows = Rows(
        starts_of(np.repeat([sinks, sources], [sources, sinks])),
        np.append(index, index.T),
        np.ones(2 * size),
        np.append(np.full(sources, -INF), need),
        np.append(supply, np.full(sinks, INF)),
    )
    return replace(program_of(random.uniform(1, 9, size), **rest), rows=rows)


def market_split(count=5, size=40):
    """Has plans at once, but takes hours to prove."""
    matrix = np.random.default_rng(0).integers(0, 100, (count, size))
    half = matrix.sum(axis=1) // 2
    return program_of(
        [0] * size + [1] * (2 * count),
        np.hstack([matrix, np.eye(count), -np.eye(count)]),
        low=half,
        high=half,
        upper=[1] * size + [INF] * (2 * count),
        integer=[True] * size + [False] * (2 * count),
    )


def with_cone(program, factor, weight=0.0, limit=INF, squared=False, offsets=0.0):
    """Adds y = factor·x + offsets and ‖y‖ <= t <= limit, with t costing `weight`."""
    count, size = len(factor), program.size
    matrix = np.zeros((count, size + count + 1))
    matrix[:, : np.shape(factor)[1]] = factor
    matrix[:, size:-1] = -np.eye(count)
    return replace(
        program,
        lower=np.concatenate([program.lower, np.full(count, -INF), [0]]),
        upper=np.concatenate([program.upper, np.full(count, INF), [limit]]),
        integer=np.pad(program.integer, (0, count + 1)),
        cost=np.concatenate([program.cost, np.zeros(count), [weight]]),
        rows=Rows.join([program.rows, rows_of(matrix, -offsets, -offsets)]),
        owners=None,
        cones=[*program.cones, Cone(size + count, size + np.arange(count), squared)],
    )


def facilities(seed, sites=3, stores=3, big=None):
    """Columns: open by site, then flows by site and store. `big` replaces every capacity."""
    random = np.random.default_rng(seed)
    need = random.uniform(5, 50, stores)
    capacity = np.full(sites, big) if big else random.uniform(0.5, 1.1, sites) * need.sum()
    serve = np.hstack([np.zeros((stores, sites)), np.tile(np.eye(stores), sites)])
    limit = np.hstack([-np.diag(capacity), np.repeat(np.eye(sites), stores, axis=1)])
    return program_of(
        np.append(random.uniform(20, 150, sites), random.uniform(1, 9, sites * stores)),
        np.vstack([serve, limit]),
        low=np.append(need, [-INF] * sites),
        high=[INF] * stores + [0] * sites,
        upper=[1] * sites + [INF] * (sites * stores),
        integer=np.arange(sites * (stores + 1)) < sites,
    )
