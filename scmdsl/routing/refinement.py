"""Routing beside separators: choose routes, settle the rest for them, and keep the rows found."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

from scmdsl.arrays import Floats
from scmdsl.program import Program, Rows, Separation, Separator
from scmdsl.routing.driver import best_of, solve_once
from scmdsl.routing.master import with_named_rows
from scmdsl.routing.standing import Standing
from scmdsl.solve import solve_program
from scmdsl.solve.emit import through_pyomo
from scmdsl.solve.outcome import Options, Solution

# Routes found at the last moment are worth this much more, to make them a plan.
_GRACE_SECONDS = 1.0


def solve_routing(program: Program, options: Options) -> Solution:
    """Solves a program with `routings`. The point is on the program's own columns."""
    return solve_refining(program, options, pricing=True)[0]


def solve_refining(
    program: Program, options: Options, pricing: bool
) -> tuple[Solution, Program, Standing | None]:
    """Also gives the program with rows in place of separators, and the last search's standing."""
    refined = replace(program, separators=())
    if not program.separators:
        solution, standing = solve_once(refined, options, pricing)
        return solution, refined, standing
    quiet = replace(options, progress=None, duals=False)
    found: list[Rows] = []
    recorders = [_Recorder(separator, found) for separator in program.separators]
    best, seen = Solution("stopped", ""), set()
    while True:
        relaxed, standing = solve_once(refined, quiet, pricing)
        if relaxed.status in ("infeasible", "unbounded") and best.point is None:
            return relaxed, refined, standing
        bounded = replace(relaxed, status="stopped", point=None, objective=None)
        if relaxed.point is None:
            return best_of(program, bounded, best, options), refined, standing
        fixed = replace(_with_arcs_fixed(refined, relaxed.point), separators=recorders)
        grace = max(options.deadline, time.monotonic() + _GRACE_SECONDS)
        settled = solve_program(through_pyomo(fixed), replace(quiet, deadline=grace))
        best = best_of(program, bounded, best, options)
        best = best_of(program, best, replace(settled, bound=None), options)
        if options.progress is not None:
            options.progress(best.objective, best.bound)
        # Routes that come up again were already described to the separators' own tolerance.
        routes = b"".join(relaxed.point[each.columns].tobytes() for each in program.routings)
        if routes in seen and relaxed.status == "optimal" and best.point is not None:
            best = replace(best, status="optimal")
        if best.status == "optimal" or relaxed.status != "optimal" or routes in seen:
            return best, refined, standing
        seen.add(routes)
        refined = with_named_rows(replace(program, separators=()), "tangent", Rows.join(found))


@dataclass(frozen=True)
class _Recorder:
    separator: Separator
    found: list[Rows]

    def separate(self, point: Floats) -> Separation:
        separation = self.separator.separate(point)
        self.found.append(separation.cuts)
        return separation


def _with_arcs_fixed(program: Program, point: Floats) -> Program:
    lower, upper, integer = program.lower.copy(), program.upper.copy(), program.integer.copy()
    for routing in program.routings:
        lower[routing.columns] = upper[routing.columns] = point[routing.columns]
        integer[routing.columns] = False
    return replace(program, lower=lower, upper=upper, integer=integer, routings=())
