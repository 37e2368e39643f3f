"""Tours and vehicle routes: starting plans, cuts and pricing around a master problem."""

from scmdsl.routing.explicit import explicit_program
from scmdsl.routing.refinement import solve_routing

__all__ = ["explicit_program", "solve_routing"]
