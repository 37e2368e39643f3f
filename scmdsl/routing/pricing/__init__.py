"""Routes by column generation, closed to optimality by cuts, enumeration and branching."""

from __future__ import annotations

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.program import Program, Routing
from scmdsl.solve.outcome import Options, Solution

__all__ = ["solve_by_pricing", "why_not_priced"]


def why_not_priced(program: Program) -> str | None:
    """None if column generation can carry the whole program, and otherwise why it cannot."""
    if len(program.routings) != 1:
        return "the model does not have exactly one routing constraint"
    if program.smooth or program.cones or program.separators:
        return "the objective or a constraint is not linear"
    rising = program.cost > 0 if program.maximize else program.cost < 0
    limit = np.where(rising, program.upper, program.lower)
    if np.any((program.cost != 0) & np.isinf(limit)):
        return "a variable in the objective has no bound on the side that improves it"
    return _obstacle_in(program.routings[0])


def _obstacle_in(routing: Routing) -> str | None:
    loads, windows = routing.loads, routing.windows
    if routing.depot is None:
        return "a tour has no depot"
    if not len(routing.tails):
        return "there are no arcs"
    if loads is None and windows is None:
        return "the routes have neither loads nor time windows"
    if loads is not None and loads.needed is not None:
        return "the loads are random"
    if loads is not None and np.any(loads.mean < 0):
        return "a load is negative"
    if windows is not None and np.any(windows.service[routing.tails] + windows.travel < 0):
        return "a travel or service time is negative"
    if windows is not None and not np.isfinite(windows.earliest[routing.depot]):
        return "the depot has no opening time"
    pairs = np.sort(routing.tails * len(routing.nodes) + routing.heads)
    if np.any(pairs[1:] == pairs[:-1]):
        return "two arcs join the same stops in the same direction"
    return None


def solve_by_pricing(program: Program, options: Options, start: Floats | None = None) -> Solution:
    """Solve a program with no `why_not_priced`. `start` is a feasible point, if one is known."""
    from scmdsl.routing.pricing.search import solve

    return solve(program, options, start)
