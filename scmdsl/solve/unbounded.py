"""The columns that run away in an unbounded program, and their directions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.program import Program
from scmdsl.solve.functions import columns_in, objective_at
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options, Solution
from scmdsl.solve.outer import approximate_outside, polish_record
from scmdsl.solve.points import (
    boxed,
    magnitude,
    relaxed,
    rows_from,
    violation,
    with_columns,
    with_rows,
    without_objective,
)
from scmdsl.solve.record import Record, within
from scmdsl.solve.scaling import scaling_for
from scmdsl.solve.scip import ScipModel

RADII = (1e3, 1e6, 1e9)
PROBE_SECONDS = 3.0


def find_runaway(program: Program, options: Options) -> Floats | None:
    """A direction in which plans get better without limit; None if none is found, or no plan."""
    options = replace(options, progress=None, duals=False)
    ray = find_ray(program, options)
    if ray is not None:
        return ray if _has_plan(program, options) else None
    return _probe(program, options) if program.smooth or program.cones else None


def _has_plan(program: Program, options: Options) -> bool:
    program = without_objective(program)
    if not (program.smooth or program.cones):
        return HighsModel(program).run(options).point is not None
    return _roughly_best(program, options).point is not None


def _roughly_best(program: Program, options: Options) -> Solution:
    if not program.smooth:
        record = Record(program, options)
        if approximate_outside(record, 5) == "infeasible" or record.point is not None:
            return record.solution("")
    return ScipModel(program).run(options)


def find_ray(program: Program, options: Options) -> Floats | None:
    """The shortest improving direction that no constraint stops. Nonlinear terms stand still."""
    scaling = scaling_for(program)
    search = _shortest(_recession(scaling.apply(program) if scaling else program))
    if search.cones:
        record = Record(search, replace(options, gap=1e-4))
        approximate_outside(record)
        polish_record(record)
        # A cone that only just stops a direction lets a very long one slip by.
        cost = np.abs(program.cost)
        limit = 1e3 * cost.max() / cost[cost > 0].min() if cost.any() else 0.0
        point = record.point if record.best < limit else None
    else:
        point = HighsModel(search).run(options).point
    if point is None:
        return None
    ray = point[: program.size]
    ray = np.where(np.abs(ray) > 1e-6 * np.abs(ray).max(), ray, 0.0)
    return ray * scaling.columns if scaling else ray


def _recession(program: Program) -> Program:
    """The program whose plans are the directions."""
    rows = program.rows
    lower, upper = _at_infinity(program.lower), _at_infinity(program.upper)
    still = columns_in(program.objective_functions)
    for functions in program.row_functions.values():
        still |= columns_in(functions)
    for cone in program.cones:
        lower[cone.limit] = 0.0
        still.update(cone.entries.tolist() if cone.squared else ())
    lower[list(still)] = upper[list(still)] = 0.0
    rows = replace(rows, lower=_at_infinity(rows.lower), upper=_at_infinity(rows.upper))
    cones = [cone for cone in program.cones if not cone.squared]
    cost = program.cost * (-1 if program.maximize else 1)
    return relaxed(Program(lower, upper, program.integer, cost, rows, cones=cones))


def _at_infinity(bounds: Floats) -> Floats:
    return np.where(np.isinf(bounds), bounds, 0.0)


def _shortest(directions: Program) -> Program:
    """Gain a unit with the least total movement, so that bystanders stay where they are."""
    free = np.flatnonzero((directions.lower < 0) & (directions.upper > 0))
    used, count = np.flatnonzero(directions.cost), len(free)
    gain = directions.cost[used] / np.abs(directions.cost).max(initial=1e-300)
    sizes, both = directions.size + np.arange(count), np.arange(2 * count)
    rows = rows_from(
        np.concatenate([both, both, np.full(len(used), 2 * count)]),
        np.concatenate([sizes, sizes, free, free, used]),
        np.concatenate([np.ones(3 * count), -np.ones(count), -gain]),
        np.append(np.zeros(2 * count), 1.0),
        np.full(2 * count + 1, np.inf),
    )
    lengths = 1.0 * (directions.upper > 0) - (directions.lower < 0)
    return with_rows(with_columns(replace(directions, cost=lengths), np.ones(count)), rows)


def _probe(program: Program, options: Options) -> Floats | None:
    """Solves in growing boxes. A bounded program's gains die away; even a logarithm's don't."""
    sign = -1.0 if program.maximize else 1.0
    points: list[Floats] = []
    for radius in RADII:
        box = boxed(program, radius * min(magnitude(program), 1e6))
        found = _roughly_best(box, replace(within(options, PROBE_SECONDS), gap=1e-3))
        if found.status == "unbounded" or sign * (found.objective or 0.0) < -1e19:
            return _largest_moves(program, points[-1] if points else None, found.point)
        if found.point is None:
            return None
        points.append(found.point)
    near, middle, far = (sign * objective_at(program, point) for point in points)
    if middle - far >= 0.9 * (near - middle) > 1e-3 * abs(near):
        return _largest_moves(program, points[1], points[2])
    return None


def _largest_moves(program: Program, before: Floats | None, after: Floats | None) -> Floats:
    if after is None:
        return np.zeros(program.size)
    before = np.clip(0.0, program.lower, program.upper) if before is None else before
    moves = np.where(np.abs(after) > 3 * np.abs(before) + 1, after - before, 0.0)
    value = objective_at(program, after)
    for column in np.flatnonzero(moves)[:200].tolist():
        held = after.copy()
        held[column] = before[column]
        if objective_at(program, held) == value and violation(program, held) <= 1e-6:
            moves[column], after = 0.0, held
    return moves
