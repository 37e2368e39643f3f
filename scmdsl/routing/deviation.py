"""A mean plus a multiple of a standard deviation, minimised through mean-variance problems.

The root of the variance is concave, so the best plan is also best for `mean + μ·variance` at some
μ. Each μ tried gives a plan and a line that no plan lies below; the lines bound the objective.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from scmdsl.program import Program
from scmdsl.routing.driver import best_of
from scmdsl.routing.variances import only_costed
from scmdsl.solve.cone_form import cone_form
from scmdsl.solve.outcome import Options, Solution, Solve


@dataclass(frozen=True)
class _Line:
    """Every plan has `mean + slope·variance >= least`. The rest is the plan found."""

    slope: float
    least: float
    mean: float
    variance: float
    proven: bool


def deviation_cone(program: Program) -> int | None:
    """The program's one deviation, if it depends on arcs alone and is only in the objective."""
    roots = [index for index, cone in enumerate(program.cones) if not cone.squared]
    if len(roots) != 1 or program.smooth:
        return None
    form = cone_form(program)
    columns = form.factor.take(np.flatnonzero(form.cone_of == roots[0])).columns
    arcs = np.concatenate([routing.columns for routing in program.routings])
    return roots[0] if only_costed(form)[roots[0]] and np.isin(columns, arcs).all() else None


def solve_mean_deviation(program: Program, index: int, options: Options, solve: Solve) -> Solution:
    cone, form = program.cones[index], cone_form(program)
    sign = -1.0 if program.maximize else 1.0
    weight = sign * program.cost[cone.limit]
    cones = [replace(each, squared=True) for each in program.cones]
    best, slope, share = Solution("stopped", "scmdsl"), 0.0, 1 / 3
    lines: list[_Line] = []
    while True:
        cost = program.cost.copy()
        cost[cone.limit] = sign * slope
        deadline = time.monotonic() + share * options.seconds_left
        inner = replace(options, deadline=deadline, gap=options.gap / 4, progress=None)
        found = solve(replace(program, cost=cost, cones=cones), inner)
        if found.status in ("infeasible", "unbounded") and not lines:
            return found
        if found.point is not None:
            point = found.point.copy()
            point[cone.limit] = deviation = form.norms(form.entries(point))[index]
            value = float(program.cost @ point + program.offset)
            least = -math.inf if found.bound is None else sign * found.bound
            mean, proven = sign * value - weight * deviation, found.status == "optimal"
            lines.append(_Line(slope, least, mean, deviation**2, proven))
            bound = _lowest(lines, weight)[0]
            told = sign * bound if math.isfinite(bound) else None
            found = replace(found, status="feasible", point=point, objective=value, bound=told)
            best = best_of(program, found, best, options)
            if options.progress is not None:
                options.progress(best.objective, best.bound)
        if best.status == "optimal" or options.seconds_left <= 0:
            return best
        slope = max(_next_slope(lines, weight), 0.0) if lines else slope
        tried = [line for line in lines if math.isclose(line.slope, slope, rel_tol=1e-9)]
        if any(line.proven for line in tried) or (share == 1 and found.status != "feasible"):
            return best
        if share == 1 and tried and tried[-1] is lines[-1]:
            return best
        share = 1.0 if tried or found.point is None else 1 / 3


def _lowest(lines: list[_Line], weight: float) -> tuple[float, float]:
    """The least objective above all the lines, and its variance: 0, or where two lines meet."""
    known = [line for line in lines if math.isfinite(line.least)]
    if all(line.slope > 0 for line in known):
        return -math.inf, math.inf
    corners = [0.0] + [
        max((one.least - other.least) / (one.slope - other.slope), 0.0)
        for one, other in combinations(known, 2)
        if one.slope != other.slope
    ]
    return min(
        (max(line.least - line.slope * at for line in known) + weight * math.sqrt(at), at)
        for at in corners
    )


def _next_slope(lines: list[_Line], weight: float) -> float:
    """Of the chord between the plans on either side of the weakest corner."""
    corner = _lowest(lines, weight)[1]
    calmer = [line for line in lines if line.variance <= corner]
    riskier = [line for line in lines if line.variance > corner]
    if not riskier:
        return min(line.slope for line in lines)
    right = min(riskier, key=lambda line: line.variance)
    if calmer:
        left = max(calmer, key=lambda line: line.variance)
        return (left.mean - right.mean) / (right.variance - left.variance)
    value = min(line.mean + weight * math.sqrt(line.variance) for line in lines)
    return (value - right.mean) / right.variance
