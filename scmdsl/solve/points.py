"""How well a point meets a program, and programs derived from another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints, owners_of, starts_of
from scmdsl.program import Program, Rows
from scmdsl.solve.functions import objective_at, value_of

# A plan may miss a row or a cone by this share of its size.
TOLERANCE = 1e-7


def entry_rows(rows: Rows) -> Ints:
    return owners_of(np.diff(rows.starts))


def sums(groups: Ints, values: Floats | Bools, count: int) -> Floats:
    return np.bincount(groups, values, count).astype(np.float64)


def largest(groups: Ints, values: Floats, count: int) -> Floats:
    """The greatest absolute value in each group, 0 for an empty one."""
    found = np.zeros(count)
    np.maximum.at(found, groups, np.abs(values))
    return found


def rows_from(row: Ints, columns: Ints, values: Floats, lower: Floats, upper: Floats) -> Rows:
    """Rows from entries in any order. Entries in one place are added up."""
    width = int(columns.max(initial=0)) + 1
    places, where = np.unique(row * width + columns, return_inverse=True)
    totals = sums(where, values, len(places))
    places, totals = places[totals != 0], totals[totals != 0]
    starts = starts_of(np.bincount(places // width, minlength=len(lower)))
    return Rows(starts, places % width, totals, lower, upper)


def row_levels(rows: Rows, point: Floats) -> tuple[Floats, Floats]:
    """Each row's value, and the size against which a miss is measured."""
    terms, row = rows.values * point[rows.columns], entry_rows(rows)
    return sums(row, terms, len(rows)), np.maximum(largest(row, terms, len(rows)), 1.0)


def row_violations(rows: Rows, point: Floats) -> Floats:
    level, size = row_levels(rows, point)
    return np.maximum(rows.lower - level, level - rows.upper) / size


def violation(program: Program, point: Floats) -> float:
    """The worst relative miss of a bound, row or cone; infinite where a term is undefined."""
    rows = program.rows
    level, size = row_levels(rows, point)
    for row, functions in program.row_functions.items():
        value = value_of(functions, point)
        level[row] += value
        size[row] = max(size[row], abs(value))
    outside = np.maximum(program.lower - point, point - program.upper)
    with np.errstate(invalid="ignore"):
        misses = [
            (np.maximum(rows.lower - level, level - rows.upper) / size).max(initial=0.0),
            (outside / np.maximum(np.abs(point), 1)).max(initial=0.0),
            0.0 * objective_at(program, point),
        ]
    for cone in program.cones:
        squares = float(np.sum(point[cone.entries] ** 2))
        needed = squares if cone.squared else squares**0.5
        misses.append((needed - point[cone.limit]) / max(needed, 1.0))
    return float(np.nan_to_num(np.max(misses), nan=np.inf, posinf=np.inf))


def cleaned(program: Program, point: Floats) -> Floats:
    """The point within its bounds, with whole integers and no negative zero."""
    inside = np.clip(point, program.lower, program.upper)
    return np.where(program.integer, np.round(inside), inside) + 0.0


def relaxed(program: Program) -> Program:
    return replace(program, integer=np.zeros(program.size, dtype=bool))


def with_integers_fixed(program: Program, point: Floats) -> Program:
    whole = np.round(point)
    lower = np.where(program.integer, whole, program.lower)
    return replace(
        relaxed(program), lower=lower, upper=np.where(program.integer, whole, program.upper)
    )


def without_objective(program: Program) -> Program:
    cost = np.zeros(program.size)
    return replace(program, cost=cost, offset=0.0, maximize=False, objective_functions=())


def with_rows(program: Program, rows: Rows) -> Program:
    """The program with more rows, which belong to no owner."""
    owners = program.owners
    if owners is not None:
        owners = np.pad(owners, (0, len(rows)), constant_values=-1)
    return replace(program, rows=Rows.join([program.rows, rows]), owners=owners)


def only_rows(program: Program, kept: Ints) -> Program:
    functions = program.row_functions
    places = enumerate(kept.tolist()) if functions else ()
    return replace(
        program,
        rows=program.rows.take(kept),
        row_functions={k: functions[row] for k, row in places if row in functions},
        row_blocks=(),
        owners=None if program.owners is None else program.owners[kept],
    )


def with_columns(program: Program, cost: Floats) -> Program:
    """The program with more real columns, none of which may be negative."""
    count = len(cost)
    return replace(
        program,
        lower=np.pad(program.lower, (0, count)),
        upper=np.pad(program.upper, (0, count), constant_values=np.inf),
        integer=np.pad(program.integer, (0, count)),
        cost=np.concatenate([program.cost, cost]),
    )


def boxed(program: Program, radius: float) -> Program:
    """The program with each missing bound put `radius` beyond the other, or beyond 0."""
    lower, upper = program.lower, program.upper
    return replace(
        program,
        lower=np.where(np.isinf(lower), np.minimum(upper, 0) - radius, lower),
        upper=np.where(np.isinf(upper), np.maximum(lower, 0) + radius, upper),
    )


def magnitude(program: Program) -> float:
    """The largest finite bound of a row or a column, and at least 1."""
    rows = program.rows
    bounds = np.abs(np.concatenate([program.lower, program.upper, rows.lower, rows.upper]))
    return float(bounds[np.isfinite(bounds)].max(initial=1.0))
