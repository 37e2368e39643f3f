"""Solve, cut, solve again: the master on a solver that takes no lazy constraints."""

import math
from dataclasses import replace

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.program import Cone, Program, Rows
from scmdsl.routing.cuts import Cut, sparse_rows_of
from scmdsl.routing.master import Master
from scmdsl.routing.separation import violated_cuts
from scmdsl.solve import solve_program
from scmdsl.solve.emit import through_pyomo
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options, Solution, relative_gap
from scmdsl.solve.points import rows_from

_OUTLINE_ROUNDS = 60


def cut_loop(
    master: Master, start: Floats | None, found: list[list[Cut]], options: Options
) -> Solution:
    """Solves the master. The cuts that it adds are appended to `found`, per network."""
    if (progress := options.progress) is not None:
        # What the solver takes for a plan may hold subtours.
        options = replace(options, progress=lambda _, bound: progress(None, bound))
    if options.solver == "highs" and master.program.cones:
        master = _outlined(master, found, options)
    best, bound = start, -math.inf
    while True:
        solution, met = _solve(master.program, best, options)
        if solution.status in ("infeasible", "unbounded"):
            return solution
        bound = max(bound, -math.inf if solution.bound is None else solution.bound)
        solution = replace(solution, bound=bound if math.isfinite(bound) else None)
        finished = solution.status == "optimal"
        if finished and master.accepts(met[-1]):
            return solution
        plans = [point for point in (best, *met) if point is not None and master.accepts(point)]
        best = min(plans, key=master.objective, default=None)
        value = None if best is None else master.objective(best)
        if value is not None and relative_gap(value, min(bound, value)) <= options.gap:
            return replace(solution, status="optimal", point=best, objective=value)
        if not finished:
            solution = replace(solution, point=best, objective=value)
            return replace(solution, status="stopped" if best is None else "feasible")
        rows = _cuts_against(master, met, found)
        assert len(rows), "a whole point that is no plan violates some cut"
        master = master.with_rows([rows])


def _solve(
    program: Program, start: Floats | None, options: Options
) -> tuple[Solution, list[Floats]]:
    """Also gives the points that the solver met, where it tells them, with its answer last."""
    program = through_pyomo(program)
    if options.solver != "highs" or program.cones or program.smooth:
        solution, met = solve_program(program, options), []
    else:
        model = HighsModel(program)
        if start is not None:
            model.set_start(start)
        solution = model.run(options)
        met = model.plans
    return solution, met if solution.point is None else [*met, solution.point]


def _cuts_against(master: Master, points: list[Floats], found: list[list[Cut]]) -> Rows:
    rows = []
    for network, known in zip(master.networks, found, strict=True):
        flows = [np.rint(point[network.routing.columns]) for point in points]
        cuts = {cut.key: cut for flow in flows for cut in violated_cuts(network, flow)}
        known += cuts.values()
        rows.append(sparse_rows_of(list(cuts.values()), network.routing))
    return Rows.join(rows)


def _outlined(master: Master, found: list[list[Cut]], options: Options) -> Master:
    """With the cuts that it takes when tangents stand for the cones, which is far cheaper."""
    program = master.program
    linear = replace(master.relaxation().program, integer=program.integer)
    model, rows = HighsModel(through_pyomo(linear)), []
    rough = replace(options, deadline=options.deadline - min(options.seconds_left / 2, 1e9))
    for _ in range(_OUTLINE_ROUNDS):
        if (point := model.run(rough).point) is None:
            break
        rows.append(_cuts_against(master, [*model.plans, point], found))
        added = Rows.join([rows[-1], *(_tangent(cone, point) for cone in program.cones)])
        if not len(added):
            break
        model.add_rows(added)
    return master.with_rows(rows)


def _tangent(cone: Cone, point: Floats) -> Rows:
    """The row that touches the cone at the point's entries, if the point is well outside."""
    entries = point[cone.entries]
    norm = float(np.linalg.norm(entries))
    if norm ** (1 + cone.squared) <= 1.0001 * point[cone.limit] + 1e-5:
        return Rows.join([])
    slopes, least = (2 * entries, -(norm**2)) if cone.squared else (entries / norm, 0.0)
    columns, values = np.append(cone.entries, cone.limit), np.append(-slopes, 1.0)
    return rows_from(0 * columns, columns, values, np.array([least]), np.array([np.inf]))
