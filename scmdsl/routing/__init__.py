"""Tours and vehicle routes: starting plans, cuts and pricing around a master problem."""

from scmdsl.routing.driver import solve_routing

__all__ = ["solve_routing"]
