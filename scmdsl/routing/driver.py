"""Chooses how a program with routing constraints is solved."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from scmdsl.diagnostics import note
from scmdsl.program import Program
from scmdsl.routing.feasibility import countable_loads, stops_of, vehicles_needed
from scmdsl.routing.master import build_master, original_point, tightened, usable
from scmdsl.routing.obstacles import obstacles
from scmdsl.routing.plans import Plans
from scmdsl.routing.root import root_prices
from scmdsl.routing.search import search_by_cuts
from scmdsl.routing.standing import Standing
from scmdsl.routing.variances import compact
from scmdsl.solve.emit import import_pyomo
from scmdsl.solve.outcome import Options, Solution, relative_gap

# Up to this many nodes in all, the integer search alone is quickest.
_TINY = 9
# From this many stops with loads on, proofs are so unlikely that the plan comes first.
_HUGE = 200
# With loads alone, pricing takes over from cuts beyond all three of these.
_FEW_STOPS, _SHORT_ROUTE, _NARROW_GAP = 35, 16, 0.015


def solve_once(
    program: Program, options: Options, pricing: bool
) -> tuple[Solution, Standing | None]:
    """For a program without separators. The standing is None if it is plainly infeasible."""
    notes = [found for each in program.routings for found in obstacles(usable(each, program))]
    narrow = program if notes else tightened(program)
    if notes or (narrow.lower > narrow.upper + 1e-9).any():
        return Solution("infeasible", "scmdsl", diagnostics=tuple(notes)), None
    small = compact(narrow, roots=options.solver in (None, "scip"))
    standing = Standing(build_master(small.program), options)
    import_pyomo()  # it is quickest before the threads start
    with Plans(standing) as plans:
        may_price = pricing and _may_price(small.program, standing)
        priced = _search(small.program, standing, plans, may_price)
        if not standing.settled:
            plans.collect()
    if standing.unbounded:
        return _unbounded_if_feasible(program, options), standing
    solution = _on_original(small.program, standing)
    if priced is not None:
        solution = best_of(program, priced, solution, options)
    if solution.point is not None:
        solution = replace(solution, point=small.restored(solution.point))
    return solution, standing


def _may_price(program: Program, standing: Standing) -> bool:
    timed = [routing for routing in program.routings if routing.windows is not None]
    solver = standing.options.solver
    if not timed and (solver is not None or all(each.loads is None for each in program.routings)):
        return False
    from scmdsl.routing.pricing import why_not_priced

    reason = why_not_priced(program)
    if reason is None and solver not in (None, "highs", "scip"):
        reason = f"it does not run on `{solver}`"
    if reason is not None:
        standing.notes += [
            note(
                "windows-by-cuts",
                f"the time windows of `{routing.name}` are enforced by cuts, which is exact but "
                f"slower than column generation: {reason}",
                routing.span,
                "with many stops, set `--time-limit` to get the best plan found and its gap",
            )
            for routing in timed
        ]
    return reason is None


def _search(program: Program, standing: Standing, plans: Plans, may_price: bool) -> Solution | None:
    """Improves the standing, and returns the answer from pricing if that was used."""
    master, options = standing.master, standing.options
    nodes = sum(network.size for network in master.networks)
    aimless = not (master.program.cost.any() or master.program.objective_functions)
    if aimless:
        standing.raise_bound(master.program.offset)
    prices = None
    if nodes > _TINY:
        plans.begin()
    if may_price and program.routings[0].windows is not None:
        return None if standing.settled else _priced(program, standing, plans)
    may_price = may_price and _FEW_STOPS < nodes <= _HUGE and _routes_are_short(program)
    if nodes > _TINY and not (master.program.objective_functions or standing.settled):
        prices = root_prices(standing, 0.2 if may_price else 0.01)
        if prices is not None and not standing.settled:
            plans.improve(prices)
    loaded = any(routing.loads or routing.windows for routing in program.routings)
    if nodes > _HUGE and loaded and not standing.settled and _is_wide(standing):
        plans.collect(math.inf)
    if may_price and not standing.settled and _is_wide(standing):
        return _priced(program, standing, plans)
    # A solver that was asked for by name always gets the last word.
    if not standing.settled or options.solver not in (None, standing.solver):
        plans.collect(0.0 if standing.settled else min(2.0, options.seconds_left / 10))
        search_by_cuts(standing, prices)
    return None


def _routes_are_short(program: Program) -> bool:
    """Pricing gives the better bound, but takes too long over routes of many stops."""
    routing = program.routings[0]
    stops = stops_of(routing)
    vehicles = max(routing.min_vehicles, vehicles_needed(countable_loads(routing), stops))
    return len(stops) <= _SHORT_ROUTE * vehicles


def _is_wide(standing: Standing) -> bool:
    return standing.point is None or relative_gap(standing.value, standing.bound) > _NARROW_GAP


def _priced(program: Program, standing: Standing, plans: Plans) -> Solution:
    from scmdsl.routing.pricing import solve_by_pricing

    plans.collect(min(2.0, standing.options.seconds_left / 10), until_calm=True)
    start = _on_original(program, standing).point
    return solve_by_pricing(program, standing.beside(), start)


def _on_original(program: Program, standing: Standing) -> Solution:
    solution = standing.solution()
    if solution.point is None:
        return solution
    return replace(solution, point=original_point(program, standing.master, solution.point))


def best_of(program: Program, main: Solution, other: Solution, options: Options) -> Solution:
    """An unfinished answer, with the other's plan or bound where that is better."""
    if main.status not in ("feasible", "stopped"):
        return main
    sign = -1.0 if program.maximize else 1.0
    planned = [
        (sign * each.objective, each) for each in (main, other) if each.objective is not None
    ]
    bounds = [sign * each.bound for each in (main, other) if each.bound is not None]
    if not planned:
        return replace(main, bound=sign * max(bounds) if bounds else None)
    value, best = min(planned, key=lambda entry: entry[0])
    bound = min(max(bounds, default=-np.inf), value)
    return replace(
        main,
        status="optimal" if relative_gap(value, bound) <= options.gap else "feasible",
        point=best.point,
        objective=best.objective,
        bound=sign * bound if bounds else None,
    )


def _unbounded_if_feasible(program: Program, options: Options) -> Solution:
    """Arcs are bounded, so a master that runs away does so from every plan, if there is one."""
    aimless = replace(program, cost=np.zeros(program.size), objective_functions=())
    found = solve_once(aimless, replace(options, progress=None), pricing=True)[0]
    status = found.status if found.point is None else "unbounded"
    return Solution(status, found.solver)
