"""Two stages as one plain program: the master, with the corners that prove the optimum."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from scmdsl.program import Program
from scmdsl.robust.search import solve_two_stage
from scmdsl.solve.highs import whole_bounds
from scmdsl.solve.outcome import Options, Solution, Solve
from scmdsl.solve.points import with_rows


def explicit_master(program: Program, options: Options, solve: Solve) -> tuple[Program, Solution]:
    """Of the master programs that the search for corners solves, the one that proves the most."""
    size, sign = program.size, -1.0 if program.maximize else 1.0
    bounds = whole_bounds(program.lower, program.upper, program.integer)
    best, proven = replace(program, second_stage=None), -math.inf

    def watched(master: Program, inner: Options) -> Solution:
        nonlocal best, proven
        found = solve(master, inner)
        is_whole = np.array_equal((master.lower[:size], master.upper[:size]), bounds)
        if is_whole and found.bound is not None and sign * found.bound >= proven:
            best, proven = master, sign * found.bound
        return found

    solution = solve_two_stage(program, options, watched, warm=False)
    if solution.status == "infeasible" and solution.master is not None:
        best = with_rows(solution.master, solution.cuts) if solution.cuts else solution.master
    integer = np.pad(program.integer, (0, best.size - size))
    return replace(best, integer=integer, routings=program.routings), solution
