"""Tours and vehicle routes: starting plans, cuts and pricing around a master problem."""

from scmdsl.program import Program
from scmdsl.routing.deviation import deviation_cone, solve_mean_deviation
from scmdsl.routing.driver import solve_once
from scmdsl.routing.explicit import explicit_program
from scmdsl.solve import solve_program
from scmdsl.solve.outcome import Options, Solution

__all__ = ["explicit_program", "solve_routing"]


def solve_routing(program: Program, options: Options) -> Solution:
    """Solves a program with `routings`. The point is on the program's own columns."""
    return solve_program(program, options, inner=_without_separators)


def _without_separators(program: Program, options: Options) -> Solution:
    if (cone := deviation_cone(program)) is not None:
        return solve_mean_deviation(program, cone, options, _without_separators)
    return solve_once(program, options, pricing=True)[0]
