"""Program → Pyomo model → solver → solution."""

from scmdsl.solve.driver import solve_program
from scmdsl.solve.failure import explain_failure

__all__ = ["explain_failure", "solve_program"]
