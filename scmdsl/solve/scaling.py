"""A change of units for programs whose numbers a solver would drop, or take for infinite.

Every factor is a power of two, so the scaled program is exactly the same program.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.connected import components
from scmdsl.program import Program, Rows, Separation, Separator
from scmdsl.solve.functions import columns_in
from scmdsl.solve.outcome import Options, Solution
from scmdsl.solve.points import entry_rows, largest, sums

SMALL, LARGE = 1e-6, 1e9
# Beside its row and its column, a coefficient this small is rounding error, not a choice of units.
NOISE = 1e-13


@dataclass(frozen=True)
class Scaling:
    """Scaled column j counts units of `columns[j]`; rows and the objective are multiplied."""

    columns: Floats
    rows: Floats
    objective: float

    def apply(self, program: Program) -> Program:
        goal = self.objective
        return replace(
            program,
            lower=program.lower / self.columns,
            upper=program.upper / self.columns,
            cost=program.cost * self.columns * goal,
            offset=program.offset * goal,
            rows=_scaled_rows(program.rows, self.columns, self.rows),
            objective_functions=[(weight * goal, f) for weight, f in program.objective_functions],
            separators=[_ScaledSeparator(inner, self.columns) for inner in program.separators],
        )

    def options(self, options: Options) -> Options:
        progress = options.progress
        if progress is None:
            return options
        return replace(options, progress=lambda a, b: progress(self.value(a), self.value(b)))

    def value(self, scaled: float | None) -> float | None:
        return None if scaled is None else scaled / self.objective

    def undo(self, solution: Solution) -> Solution:
        point, duals, cuts = solution.point, solution.duals, solution.cuts
        return replace(
            solution,
            point=None if point is None else point * self.columns,
            objective=self.value(solution.objective),
            bound=self.value(solution.bound),
            duals=None if duals is None else duals * self.rows / self.objective,
            cuts=None if cuts is None else _scaled_rows(cuts, 1 / self.columns, np.ones(len(cuts))),
        )


@dataclass(frozen=True)
class _ScaledSeparator:
    inner: Separator
    columns: Floats

    def separate(self, point: Floats) -> Separation:
        found = self.inner.separate(point * self.columns)
        cuts = _scaled_rows(found.cuts, self.columns, np.ones(len(found.cuts)))
        cuts = _scaled_rows(cuts, np.ones(len(point)), _to_unit_size(cuts))
        return Separation(cuts, None if found.lifted is None else found.lifted / self.columns)


def _to_unit_size(rows: Rows) -> Floats:
    sizes = largest(entry_rows(rows), rows.values, len(rows))
    return np.exp2(-np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))


def _scaled_rows(rows: Rows, columns: Floats, factors: Floats) -> Rows:
    values = rows.values * columns[rows.columns] * factors[entry_rows(rows)]
    return Rows(rows.starts, rows.columns, values, rows.lower * factors, rows.upper * factors)


def scaling_for(program: Program) -> Scaling | None:
    """None if the numbers are fine as they are."""
    columns, rows = np.ones(program.size), np.ones(len(program.rows))
    needed = _out_of_range(program)
    if needed:
        columns, rows = _balance(program)
    weights = np.abs([weight for weight, _ in program.objective_functions])
    goal = _objective_factor(_sizes(program.cost * columns, weights), linear=not len(weights))
    return Scaling(columns, rows, goal) if needed or goal != 1 else None


def _objective_factor(costs: Floats, linear: bool) -> float:
    """Small costs are raised. Large ones are lowered only if no cost becomes small by it."""
    if not len(costs):
        return 1.0
    most, factor = float(costs.max()), 1.0
    least = float(costs[costs > NOISE * most].min())
    if most > LARGE:
        factor = min(100 / float(costs.min()), 1.0)
    elif (least < 1e-4 and linear) or most < SMALL:
        factor = min(1 / least, 1e6 / most if most < 1e6 else 1.0)
    return float(np.exp2(np.round(np.log2(factor))))


def _sizes(*arrays: Floats) -> Floats:
    sizes = np.abs(np.concatenate(arrays))
    return sizes[(sizes > 0) & (sizes < np.inf)]


def _out_of_range(program: Program) -> bool:
    rows = program.rows
    limits = _sizes(program.lower, program.upper, rows.lower, rows.upper)
    if len(limits) and not 1e-2 < limits.max() < 10 * LARGE:
        return True
    sizes = np.abs(rows.values)
    if not len(sizes) or (sizes.min() >= SMALL and sizes.max() <= LARGE):
        return False
    sizes = sizes[_telling(program)]
    return bool(((sizes < SMALL) | (sizes > LARGE)).any())


def _telling(program: Program) -> Bools:
    """The coefficients that say something of the units: neither noise nor a big M."""
    rows, row = program.rows, entry_rows(program.rows)
    real = ~program.integer[rows.columns]
    mixed = sums(row, real, len(rows)) > 0
    sizes = np.abs(rows.values) * (real | ~mixed[row])
    in_row = largest(row, sizes, len(rows))[row]
    in_column = largest(rows.columns, sizes, program.size)[rows.columns]
    return np.asarray(sizes > NOISE * np.minimum(in_row, in_column))


def _groups(program: Program) -> tuple[Ints, Bools]:
    """Columns that must share a unit, and the groups whose unit must stay 1."""
    limits = [np.full(len(cone.entries), cone.limit) for cone in program.cones]
    entries, none = [cone.entries for cone in program.cones], np.zeros(0, dtype=np.int64)
    group = components(
        program.size, np.concatenate([none, *limits]), np.concatenate([none, *entries])
    )
    held = set(np.flatnonzero(program.integer).tolist())
    uses = np.bincount(
        np.concatenate([none, *entries, [c.limit for c in program.cones]]).astype(int)
    )
    held.update(cone.limit for cone in program.cones if cone.squared and uses[cone.limit] > 1)
    for functions in (program.objective_functions, *program.row_functions.values()):
        held |= columns_in(functions)
    pinned = np.zeros(program.size, dtype=bool)
    pinned[group[list(held)]] = True
    return group, pinned


def _balance(program: Program) -> tuple[Floats, Floats]:
    """Least squares on the logarithms (Curtis and Reid), aiming at bounds of about 32."""
    rows, size = program.rows, program.size
    count, telling = len(rows), _telling(program)
    group, pinned = _groups(program)
    power = np.ones(size)
    power[[cone.limit for cone in program.cones if cone.squared]] = 2
    # Row `count` and column `size` are anchors with factor 1, which carry the bounds.
    row, column = [entry_rows(rows)[telling]], [rows.columns[telling]]
    logs, weights = [np.log2(np.abs(rows.values[telling]))], [np.ones(len(row[0]))]
    for bounds, of_rows in zip(
        (rows.lower, rows.upper, program.lower, program.upper), (1, 1, 0, 0), strict=True
    ):
        where = np.flatnonzero(np.isfinite(bounds) & (np.abs(bounds) > 1e-30))
        row.append(where if of_rows else np.full(len(where), count))
        column.append(np.full(len(where), size) if of_rows else where)
        logs.append((np.log2(np.abs(bounds[where])) - 5) * (1 if of_rows else -1))
        weights.append(np.full(len(where), 1.0 if of_rows else 0.1))
    i, j = np.concatenate(row), np.concatenate(column)
    times, j = np.append(power, 1.0)[j], np.append(group, size)[j]
    log, weight = np.concatenate(logs), np.concatenate(weights)
    row_totals, column_totals = sums(i, weight, count + 1), sums(j, weight * times**2, size + 1)
    row_totals[[count, *program.row_functions]] = np.inf
    column_totals[np.append(pinned, True)] = np.inf
    down, across = np.zeros(count + 1), np.zeros(size + 1)
    for _ in range(200):
        down = -sums(i, weight * (log + times * across[j]), count + 1) / np.maximum(row_totals, 0.1)
        before = across
        across = -sums(j, weight * times * (log + down[i]), size + 1) / np.maximum(
            column_totals, 0.1
        )
        if np.abs(across - before).max() < 0.02:
            break
    return np.exp2(power * np.round(across[group])), np.exp2(np.round(down[:count]))
