"""The call to HiGHS that the Pyomo rivals share."""

from protocol import seconds_left
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs


def solve(model, solver=None):
    """Whether it is proven, and the objective. A solver that is passed again keeps the model."""
    solver = solver or Highs()
    solver.config.time_limit, solver.config.mip_gap = seconds_left(), 1e-6
    solver.config.load_solution = False
    result = solver.solve(model)
    if result.best_feasible_objective is not None:
        result.solution_loader.load_vars()
    proven = result.termination_condition == TerminationCondition.optimal
    return proven, result.best_feasible_objective
