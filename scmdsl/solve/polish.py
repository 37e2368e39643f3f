"""Newton's method on the constraints that bind, to give a curved optimum its last digits.

An objective that is right to 1e-8 leaves the decisions right to only 1e-4. The result is a
candidate: the caller keeps it only if it is a plan, and no worse.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.program import Cone, Program
from scmdsl.solve.derivatives import Jet, differentiate
from scmdsl.solve.functions import value_of
from scmdsl.solve.outcome import Options
from scmdsl.solve.points import cleaned, entry_rows, largest, row_levels, sums

MOST_STEPS = 30
MOST_DENSE = 400
MOST_ENTRIES = 500_000
# How near to its limit a constraint must be to count as binding, tried in turn.
NEARNESS = (1e-6, 1e-8, 1e-4)


def polished(program: Program, point: Floats, options: Options) -> Iterator[Floats]:
    """Candidates near the point, with the same integers."""
    if program.integer.all() or len(program.rows.values) > MOST_ENTRIES:
        return
    for nearness in NEARNESS:
        try:
            with np.errstate(all="ignore"):
                found = _Face(program, cleaned(program, point), nearness).optimum(options)
        except (ArithmeticError, ValueError, RuntimeError):
            # A kink, a point outside a function's domain, or a singular system.
            continue
        if found is not None:
            yield found


@dataclass
class _Entries:
    """A sparse matrix, gathered piece by piece."""

    parts: list[tuple[Ints, Ints, Floats]] = field(default_factory=list)

    def add(self, rows: object, columns: object, values: object) -> None:
        i, j, v = np.broadcast_arrays(np.asarray(rows), np.asarray(columns), np.asarray(values))
        self.parts.append((i.astype(np.int64), j.astype(np.int64), v.astype(np.float64)))

    def add_hessian(self, jet: Jet, weight: float) -> None:
        pairs = np.array(list(jet.hessian), dtype=np.int64).reshape(-1, 2)
        self.add(pairs[:, 0], pairs[:, 1], weight * np.array(list(jet.hessian.values())))

    def joined(self) -> tuple[Ints, Ints, Floats]:
        self.add([], [], [])
        rows, columns, values = zip(*self.parts, strict=True)
        return np.concatenate(rows), np.concatenate(columns), np.concatenate(values)


def _norm(cone: Cone, point: Floats) -> float:
    squares = float(np.sum(point[cone.entries] ** 2))
    return squares if cone.squared else float(np.sqrt(squares))


class _Face:
    """The moving columns and the binding constraints: the rows, then the cones."""

    def __init__(self, program: Program, point: Floats, nearness: float) -> None:
        self.program = program
        self.point = point
        typical = float(np.abs(point[~program.integer]).mean())
        reach = nearness * np.maximum(np.abs(point), min(max(typical, 1e-3), 10.0))
        self.moving: Bools = ~program.integer
        for bound in (program.lower, program.upper):
            near = self.moving & (np.abs(point - bound) <= reach)
            point[near] = bound[near]
            self.moving &= ~near
        count = len(program.cones)
        self.lower = np.concatenate([program.rows.lower, np.full(count, -np.inf)])
        self.upper = np.concatenate([program.rows.upper, np.zeros(count)])
        self.target = np.full(len(self.lower), np.nan)
        level, size = self.levels(point)
        for bound in (self.lower, self.upper):
            near = np.abs(level - bound) <= nearness * size
            self.target[near] = bound[near]
        self.target = np.where(level > self.upper, self.upper, self.target)
        self.target = np.where(level < self.lower, self.lower, self.target)
        self.multipliers = np.zeros(len(self.lower))
        self._hold_tips(nearness)

    def _hold_tips(self, nearness: float) -> None:
        """A cone has no derivative at its tip, so one that is there stays there."""
        for k, cone in enumerate(self.program.cones, len(self.program.rows)):
            if not cone.squared and self.point[cone.limit] <= nearness * 1e-1:
                columns = np.append(cone.entries, cone.limit)
                self.point[columns[self.moving[columns]]] = 0.0
                self.moving[columns] = False
                self.target[k] = np.nan

    def levels(self, point: Floats) -> tuple[Floats, Floats]:
        program = self.program
        level, size = row_levels(program.rows, point)
        for row, functions in program.row_functions.items():
            value = value_of(functions, point)
            level[row] += value
            size[row] = max(size[row], abs(value))
        needed = np.array([_norm(cone, point) for cone in program.cones])
        limits = point[[cone.limit for cone in program.cones]]
        return np.append(level, needed - limits), np.append(size, np.maximum(needed, 1.0))

    def optimum(self, options: Options) -> Floats | None:
        for count in range(MOST_STEPS):
            if options.seconds_left <= 0:
                return None
            if not self.moving.any():
                break
            # The first step only estimates the multipliers, which the curvature depends on.
            step = self._step(estimating=count == 0)
            if not np.isfinite(step).all():
                return None
            small = (np.abs(step) <= 1e-11 * np.maximum(np.abs(self.point), 1e-2)).all()
            if count and self._advance(step) and small:
                break
        return self.point

    def _advance(self, step: Floats) -> bool:
        """Moves until something else binds. Returns whether it went the whole way."""
        program, point = self.program, self.point
        walls = np.where(step > 0, program.upper, program.lower)
        room = np.where(step != 0, (walls - point) / step, np.inf)
        share = min(1.0, float(room.min()))
        before, after = self.levels(point)[0], self.levels(point + share * step)[0]
        limits = np.where(after > before, self.upper, self.lower)
        loose = np.isnan(self.target) & (after != before)
        slack = np.where(loose, share * (limits - before) / (after - before), np.inf)
        share = max(min(share, float(np.nanmin(slack, initial=np.inf))), 0.0)
        hit, binding = room <= share, slack <= share
        self.point = np.where(hit, walls, point + share * step)
        self.moving &= ~hit
        self.target[binding] = limits[binding]
        return share == 1.0

    def _derivatives(self) -> tuple[Floats, _Entries, _Entries]:
        """The objective's gradient, the constraints' Jacobian and the Lagrangian's Hessian."""
        program, point, rows = self.program, self.point, self.program.rows
        sign = -1.0 if program.maximize else 1.0
        jacobian, hessian = _Entries(), _Entries()
        jet = differentiate(program.objective_functions, point, self.moving)
        gradient = sign * program.cost
        gradient[list(jet.gradient)] += sign * np.array(list(jet.gradient.values()))
        hessian.add_hessian(jet, sign)
        jacobian.add(entry_rows(rows), rows.columns, rows.values)
        for row, functions in program.row_functions.items():
            if not np.isnan(self.target[row]):
                jet = differentiate(functions, point, self.moving)
                jacobian.add(row, list(jet.gradient), list(jet.gradient.values()))
                hessian.add_hessian(jet, self.multipliers[row])
        for k, cone in enumerate(program.cones, len(rows)):
            norm = _norm(cone, point)
            jacobian.add(k, [cone.limit], -1.0)
            if cone.squared or norm > 0:
                # Along the cone, the norm bends like (‖y‖² − t²) / 2t, which is diagonal.
                bend = 2.0 if cone.squared else 1 / norm
                jacobian.add(k, cone.entries, bend * point[cone.entries])
                hessian.add(cone.entries, cone.entries, bend * self.multipliers[k])
                if not cone.squared:
                    hessian.add([cone.limit], cone.limit, -bend * self.multipliers[k])
        return gradient, jacobian, hessian

    def _step(self, estimating: bool) -> Floats:
        gradient, jacobian, hessian = self._derivatives()
        size, count = len(self.point), len(self.target)
        row, column, slope = jacobian.joined()
        used = self.moving[column] & ~np.isnan(self.target)[row] & (slope != 0)
        row, column, slope = row[used], column[used], slope[used]
        # Columns are measured by their values, and each equation by its largest term.
        sizes = np.abs(self.point)
        unit = np.maximum(sizes, 1e-2 * (np.median(sizes[self.moving]) or 1.0))
        weight = largest(row, slope * unit[column], count)
        i, j, bend = hessian.joined()
        both = self.moving[i] & self.moving[j]
        i, j, bend = i[both], j[both], (bend * unit[i] * unit[j])[both]
        scale = max(np.abs(gradient * unit)[self.moving].max(), np.abs(bend).max(initial=0)) or 1.0
        unknowns = np.flatnonzero(np.append(self.moving, weight > 0))
        system = _Entries()
        scaled = slope * unit[column] / weight[row]
        system.add(size + row, column, scaled)
        system.add(column, size + row, scaled)
        if not estimating:
            system.add(i, j, bend / scale)
        # The diagonal copes with flat directions and redundant rows; it slows no fixed point.
        diagonal = np.where(unknowns < size, 1.0 if estimating else 1e-10, -1e-12)
        system.add(unknowns, unknowns, diagonal)
        pull = gradient + sums(column, slope * self.multipliers[row], size)
        miss = (self.target - self.levels(self.point)[0]) / weight
        right = np.append(-pull * unit / scale, np.zeros(count) if estimating else miss)
        answer = np.zeros(size + count)
        answer[unknowns] = _solve(system, unknowns, right[unknowns])
        self.multipliers += np.where(weight > 0, answer[size:] * scale / weight, 0.0)
        return answer[:size] * unit


def _solve(system: _Entries, unknowns: Ints, right: Floats) -> Floats:
    rows, columns, values = system.joined()
    rows, columns = np.searchsorted(unknowns, rows), np.searchsorted(unknowns, columns)
    size = len(unknowns)
    if size <= MOST_DENSE:
        matrix = sums(rows * size + columns, values, size * size).reshape(size, size)
        return np.linalg.solve(matrix, right).astype(np.float64)
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    factors = splu(csc_array((values, (rows, columns)), shape=(size, size)))
    return np.asarray(factors.solve(right))
