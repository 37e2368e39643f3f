"""Programs built by hand."""

import itertools

import numpy as np

from scmdsl.arrays import starts_of
from scmdsl.program import Apply, Block, Expression, Program, Rows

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
