"""Chooses how a program with routing constraints is solved."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from scmdsl.diagnostics import note
from scmdsl.program import Program
from scmdsl.routing.master import build_master, original_point, tightened, usable
from scmdsl.routing.obstacles import obstacles
from scmdsl.routing.plans import Plans
from scmdsl.routing.root import Prices, root_prices
from scmdsl.routing.search import search_by_cuts
from scmdsl.routing.standing import Standing
from scmdsl.solve.outcome import Options, Solution, relative_gap

# Up to this many nodes in all, the integer search alone is quickest.
_TINY = 9
# From this many stops with loads on, proofs are so unlikely that the plan comes first.
_HUGE = 200


def solve_once(
    program: Program, options: Options, pricing: bool
) -> tuple[Solution, Standing | None]:
    """Leaves separators aside. The standing is None if no search was needed."""
    notes = [found for each in program.routings for found in obstacles(usable(each, program))]
    narrow = program if notes else tightened(program)
    if notes or (narrow.lower > narrow.upper + 1e-9).any():
        return Solution("infeasible", "scmdsl", diagnostics=tuple(notes)), None
    standing = Standing(build_master(narrow), options, -1.0 if program.maximize else 1.0)
    with Plans(standing) as plans:
        priced = _search(narrow, standing, plans, pricing and _may_price(narrow, standing))
        if not standing.settled:
            plans.collect()
    if standing.unbounded:
        return _unbounded_if_feasible(program, options), standing
    solution = _on_original(program, standing)
    return (solution if priced is None else best_of(program, priced, solution, options)), standing


def _may_price(program: Program, standing: Standing) -> bool:
    timed = [routing for routing in program.routings if routing.windows is not None]
    solver = standing.options.solver
    if not timed and (solver is not None or all(each.loads is None for each in program.routings)):
        return False
    from scmdsl.routing.pricing import can_price

    reason = can_price(program)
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
    linear = not (master.program.cones or master.program.smooth)
    aimless = not (master.program.cost.any() or master.program.objective_functions)
    if aimless:
        standing.raise_bound(master.program.offset)
    prices = None
    if nodes > _TINY:
        plans.begin()
    if may_price and program.routings[0].windows is not None:
        return None if standing.settled else _priced(program, standing, plans)
    if nodes > _TINY and linear and not standing.settled:
        prices = root_prices(standing)
        if prices is not None and not standing.settled:
            plans.improve(prices)
    if nodes > _HUGE and not standing.settled:
        plans.collect(math.inf)
    if may_price and prices is not None and _pricing_proves_better(standing, prices):
        return _priced(program, standing, plans)
    # A solver that was asked for by name always gets the last word.
    if not standing.settled or options.solver not in (None, standing.solver):
        plans.collect(0.0 if standing.settled else min(2.0, options.seconds_left / 10))
        search_by_cuts(standing, prices)
    return None


def _pricing_proves_better(standing: Standing, prices: Prices) -> bool:
    return False


def _priced(program: Program, standing: Standing, plans: Plans) -> Solution:
    from scmdsl.routing.pricing import solve_by_pricing

    plans.collect(min(2.0, standing.options.seconds_left / 10))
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
