"""Solve, cut, solve again: the master on a solver that takes no lazy constraints."""

from dataclasses import replace

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.routing.cuts import Cut, sparse_rows_of
from scmdsl.routing.master import Master
from scmdsl.routing.separation import violated_cuts
from scmdsl.solve import solve_program
from scmdsl.solve.emit import through_pyomo
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options, Solution, relative_gap


def cut_loop(
    master: Master, start: Floats | None, found: list[list[Cut]], options: Options
) -> Solution:
    """Solves the master. The cuts that it adds are appended to `found`, per network."""
    bound = -np.inf
    while True:
        solution = _solve(master, start, options)
        if solution.status in ("infeasible", "unbounded"):
            return solution
        bound = max(bound, -np.inf if solution.bound is None else solution.bound)
        solution = replace(solution, bound=bound if np.isfinite(bound) else None)
        if solution.point is None or master.accepts(solution.point):
            return solution
        if start is not None and not master.program.objective_functions:
            value = master.objective(start)
            if bound >= value or relative_gap(value, bound) <= options.gap:
                return replace(solution, status="optimal", point=start, objective=value)
        if solution.status != "optimal":
            return replace(solution, status="stopped", point=None, objective=None)
        rows = []
        for network, known in zip(master.networks, found, strict=True):
            cuts = violated_cuts(network, np.rint(solution.point[network.routing.columns]))
            known += cuts
            rows.append(sparse_rows_of(cuts, network.routing))
        assert any(map(len, rows)), "a whole point that is no plan violates some cut"
        master = master.with_rows(rows)


def _solve(master: Master, start: Floats | None, options: Options) -> Solution:
    if (progress := options.progress) is not None:
        # What the solver takes for a plan may hold subtours.
        options = replace(options, progress=lambda _, bound: progress(None, bound))
    program = through_pyomo(master.program)
    if options.solver != "highs" or program.cones or program.smooth:
        return solve_program(program, options)
    model = HighsModel(program)
    if start is not None:
        model.set_start(start)
    return model.run(options)
