"""Chooses the solver and the method for a program."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scmdsl.program import Program
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options, Solution
from scmdsl.solve.scip import ScipModel


def solve_program(program: Program, options: Options) -> Solution:
    """Solves a program that has been read back from Pyomo. It does not look at `routings`."""
    curved = bool(program.cones) or program.smooth
    model = (ScipModel if curved or options.solver == "scip" else HighsModel)(program)
    while True:
        solution = model.run(options)
        if solution.point is None:
            return solution
        found = [separator.separate(solution.point).cuts for separator in program.separators]
        if not any(map(len, found)):
            point = np.where(program.integer, np.round(solution.point), solution.point)
            return replace(solution, point=point)
        for cuts in found:
            model.add_rows(cuts)
