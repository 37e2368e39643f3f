"""Program → Pyomo model → solver → solution."""

from scmdsl.solve.driver import solve_program

__all__ = ["solve_program"]
