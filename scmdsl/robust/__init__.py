"""Two stages against a Wasserstein ball, solved exactly by generating corners."""

from scmdsl.robust.outcome import Moved, RobustSolution
from scmdsl.robust.search import solve_two_stage

__all__ = ["Moved", "RobustSolution", "solve_two_stage"]
