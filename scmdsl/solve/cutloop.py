"""Programs with separators: solve, cut, and solve again.

The relaxation is converged first. Then each integer solution is fixed and converged by linear
programs, which is cheap, and leaves the cuts with which the integer program values it exactly.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.program import Program, Rows
from scmdsl.solve.functions import objective_at
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options, Solution, Solve, relative_gap
from scmdsl.solve.points import (
    TOLERANCE,
    boxed,
    cleaned,
    magnitude,
    relaxed,
    row_levels,
    row_violations,
    violation,
    with_integers_fixed,
    with_rows,
    without_objective,
)
from scmdsl.solve.record import Record, with_grace

# Cuts missed by less than this change nothing that a solver can see.
NEGLIGIBLE = 1e-9
# Cuts missed by more than this outline the function, and are worth their place in every search.
COARSE = 1e-3
MOST_STALLS = 3
RADII = (1e1, 1e3, 1e5, 1e7)


def solve_with_cuts(
    program: Program, options: Options, plain: Solve, inner: Solve | None = None
) -> Solution:
    """`inner` solves the integer programs, which keep their routings; `plain` the rest."""
    loop = _Loop(program, options, plain, inner or plain)
    solution = loop.solve()
    if solution.status == "unbounded" and program.integer.any():
        # The master lacks cuts, so its whole plans may all be false.
        quiet = replace(options, progress=None)
        found = _Loop(without_objective(program), quiet, plain, inner or plain).solve()
        if found.point is None:
            return replace(found, bound=None)
    return replace(solution, cuts=loop.pool)


class _Loop:
    def __init__(self, program: Program, options: Options, plain: Solve, inner: Solve) -> None:
        self.separators = program.separators
        self.program = replace(program, separators=())
        self.record = Record(self.program, options)
        self.plain, self.inner = plain, inner
        self.pool = Rows.join([])
        self.valued = np.zeros(0, dtype=bool)
        self.solver = options.solver or "highs"
        linear = not (program.cones or program.smooth) and options.solver in (None, "highs")
        self.warm = HighsModel(relaxed(program)) if linear else None
        if self.warm is not None:
            self.warm.tighten()

    def solve(self) -> Solution:
        program, record = self.program, self.record
        whole = bool(program.integer.any())
        found = self.converge(relaxed(program), is_plan=not whole, is_bound=True)
        if found.status == "infeasible" or (found.status == "unbounded" and not whole):
            return found
        if whole:
            found = self.solve_integers()
            if found.status == "unbounded" or (
                found.status == "infeasible" and record.point is None
            ):
                return found
        solution = record.solution(self.solver)
        if whole or found.duals is None or not record.proven:
            return solution
        return replace(solution, duals=found.duals[: len(program.rows)])

    def solve_real(self, part: Program, options: Options) -> Solution:
        """`part` is the program with real columns only, and bounds of its own."""
        if self.warm is None:
            return self.plain(with_rows(replace(part, routings=()), self.pool), options)
        self.warm.set_bounds(np.arange(part.size), part.lower, part.upper)
        return self.warm.run(options)

    def separate(self, point: Floats) -> tuple[float, Floats | None]:
        """Adds the cuts. Returns the worst miss, and the point lifted onto every separator."""
        lifted: Floats | None = point
        found = []
        for separator in self.separators:
            separation = separator.separate(point)
            found.append(separation.cuts)
            if separation.lifted is not None and lifted is not None:
                lifted = np.where(separation.lifted != point, separation.lifted, lifted)
            elif row_violations(separation.cuts, point).max(initial=0.0) > TOLERANCE:
                lifted = None
        cuts = Rows.join(found)
        misses = row_violations(cuts, point)
        kept = np.flatnonzero(misses * row_levels(cuts, point)[1] > NEGLIGIBLE)
        cuts = cuts.take(kept)
        self.pool = Rows.join([self.pool, cuts])
        self.valued = np.append(self.valued, misses[kept] > COARSE)
        if self.warm is not None:
            self.warm.add_rows(cuts)
        return float(misses[kept].max(initial=0.0)), lifted

    def lift(self, lifted: Floats | None) -> Floats | None:
        """One separator's helpers may feed another's, so lifting is repeated until it settles."""
        for _ in range(len(self.separators) - 1):
            before = lifted
            for separator in self.separators:
                if lifted is not None:
                    moved = separator.separate(lifted).lifted
                    lifted = lifted if moved is None else moved
            if lifted is None or before is None or np.allclose(lifted, before, 1e-12, 1e-12):
                break
        return lifted

    def converge(self, part: Program, is_plan: bool, is_bound: bool = False) -> Solution:
        """Cuts until the part's optimum meets the separators. Returns the last solution."""
        record, least, stalls = self.record, math.inf, 0
        # SCIP holds smooth terms only to its tolerance, and would chase a finer gap for ever.
        gap = record.options.gap / 2 if part.smooth else min(record.options.gap, 1e-8)
        options = replace(record.for_restriction(), gap=gap)
        previous = None
        while True:
            found = self.solve_real(part, options)
            self.solver = found.solver
            if found.status == "unbounded":
                found = self.enclose(part, options)
            if is_bound:
                record.offer_bound(found.bound)
            if found.point is None:
                return found
            point = cleaned(part, found.point)
            miss, lifted = self.separate(point)
            close = self.take_plan(point, miss, lifted, is_plan)
            record.report()
            # Near the solver's own precision, a miss that no longer shrinks is noise.
            stalls = stalls + 1 if 0.7 * least < miss < TOLERANCE else 0
            stuck = previous is not None and np.allclose(point, previous, 1e-14, 1e-14)
            least, previous = min(least, miss), point
            beaten = is_plan and not is_bound and self.is_beaten(found)
            done = miss == 0 or stalls >= MOST_STALLS or stuck or close or beaten
            if done or (part.smooth and record.proven) or options.seconds_left <= 0:
                self.valued |= row_violations(self.pool, point) > -TOLERANCE
                return found

    def take_plan(self, point: Floats, miss: float, lifted: Floats | None, is_plan: bool) -> bool:
        """Returns whether the lifted point is so near in value that more cuts are no use."""
        program, record = self.program, self.record
        lifted = self.lift(lifted)
        planned = lifted is not None and violation(program, lifted) <= TOLERANCE / 100
        if is_plan and planned:
            record.offer_plan(lifted, 1e-14)
        elif is_plan and miss <= TOLERANCE / 10:
            # Later points are nearer the truth, though they look worse.
            record.offer_plan(point, TOLERANCE)
        if lifted is None or not planned:
            return not is_plan and miss < 1e-6
        gap = relative_gap(objective_at(program, lifted), objective_at(program, point))
        return gap <= (1e-13 if is_plan else 1e-5)

    def is_beaten(self, found: Solution) -> bool:
        record = self.record
        return found.bound is not None and record.sign * found.bound > record.best + 1e-5 * max(
            abs(record.best), 1.0
        )

    def enclose(self, part: Program, options: Options) -> Solution:
        """Looks for the cuts that bound an unbounded part, at its optima in growing boxes."""
        for radius in RADII:
            box, previous = boxed(part, radius * magnitude(self.program)), None
            while options.seconds_left > 0:
                point = self.solve_real(box, options).point
                if point is None or (previous is not None and (point == previous).all()):
                    break
                previous = point
                if self.separate(point)[0] <= TOLERANCE:
                    break
                found = self.solve_real(part, options)
                if found.status != "unbounded":
                    return found
        return self.solve_real(part, options)

    def solve_integers(self) -> Solution:
        program, record = self.program, self.record
        seen: set[bytes] = set()
        found, repeats = Solution("stopped", self.solver), 0
        while not record.proven and record.options.seconds_left > 0 and repeats < MOST_STALLS:
            master = with_rows(program, self.pool.take(np.flatnonzero(self.valued | (repeats > 0))))
            gap = record.options.gap / 2
            gap = gap if repeats or not seen else max(gap, min(record.gap / 10, 1e-3))
            options = record.for_relaxation(gap)
            # Time is held back for the plan, which the master alone does not give.
            spare = min(0.1 * options.seconds_left, 5.0)
            options = replace(options, deadline=options.deadline - spare)
            found = self.inner(master, options)
            record.note(found.diagnostics)
            record.out_of_time = options.seconds_left <= 0
            solver = found.solver
            record.offer_bound(found.bound)
            if found.point is None:
                return found
            point = cleaned(program, found.point)
            key = point[program.integer].tobytes()
            repeats += key in seen and gap <= record.options.gap / 2
            self.settle(point)
            if key in seen and not repeats:
                repeats = 1
            seen.add(key)
            self.solver = solver
            if record.out_of_time:
                break
        return found

    def settle(self, point: Floats) -> None:
        """Finds the best plan with the point's integers."""
        record, count = self.record, len(self.pool)
        self.take_plan(point, *self.separate(point), is_plan=True)
        self.valued[count:] = True
        options = record.options
        if record.point is None:
            record.options = replace(with_grace(options), progress=options.progress)
        self.converge(with_integers_fixed(self.program, point), is_plan=True)
        record.options = options
