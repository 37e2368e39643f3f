"""Any other solver that Pyomo knows, through Pyomo's own hand-off."""

from __future__ import annotations

import contextlib
import io
import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.diagnostics import ModelError, error, nearest
from scmdsl.program import Program
from scmdsl.silence import silenced
from scmdsl.solve.emit import PyomoModel, import_pyomo
from scmdsl.solve.functions import objective_at
from scmdsl.solve.outcome import Options, Solution
from scmdsl.solve.points import without_objective

# Pyomo reaches these through the AMPL interface without listing them.
_UNLISTED = ("bonmin", "couenne", "knitro")
_LINEAR_ONLY = ("cbc", "glpk", "highs", "sas")
_LOCAL = ("ipopt", "conopt", "bonmin", "knitro")
_CONTINUOUS_ONLY = ("ipopt", "conopt")
_GAP_OPTION = {
    "cbc": "ratioGap",
    "cplex": "mip_tolerances_mipgap",
    "glpk": "mipgap",
    "gurobi": "MIPGap",
    "highs": "mip_rel_gap",
    "scip": "limits/gap",
    "xpress": "miprelstop",
}


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with silenced(), contextlib.redirect_stdout(io.StringIO()):
            yield
    finally:
        logger.setLevel(level)


def _is(name: str, families: tuple[str, ...]) -> bool:
    return any(family in name for family in families)


def check_external(name: str, program: Program) -> None:
    """Refuses a solver that is unknown, not installed, or not made for the program's class."""
    import_pyomo()
    from pyomo.environ import SolverFactory

    known = [known for known in (*SolverFactory, *_UNLISTED) if not known.startswith("_")]
    if name not in known or name in ("asl", "py"):
        close = nearest(name, ["highs", "scip"]) or nearest(name, set(known) - {name})
        hint = f"did you mean `{close}`?" if close else "`highs` and `scip` are always there"
        raise error("unknown-solver", f"there is no solver `{name}`", hint=hint)
    curved = program.smooth or bool(program.cones)
    if (curved and _is(name, _LINEAR_ONLY)) or (
        program.integer.any() and _is(name, _CONTINUOUS_ONLY)
    ):
        raise cannot_solve(name, program)
    try:
        with _quiet():
            available = bool(SolverFactory(name).available(exception_flag=False))
    except Exception:
        available = False
    if not available:
        raise error(
            "solver-unavailable",
            f"the solver `{name}` is not installed, or has no licence",
            hint="install it where Pyomo can find it, or leave out `--solver`",
        )


def cannot_solve(name: str, program: Program) -> ModelError:
    return error(
        "wrong-solver",
        f"the solver `{name}` cannot solve this {program.kind}",
        hint="leave out `--solver`, or use `--solver scip`",
    )


def run_external(
    program: Program, options: Options, strict: bool = False, start: Floats | None = None
) -> Solution:
    """Tolerances and starting plans are left to the solver, which runs on the calling thread."""
    name = str(options.solver)
    if options.seconds_left <= 0:
        return Solution("stopped", name)
    emitted = PyomoModel(replace(program, column_blocks=(), row_blocks=()))
    try:
        with _quiet():
            results = _call(name, emitted.model, options, bool(program.integer.any()))
    except Exception as failure:
        # Each interface fails in its own way, also when Ctrl-C or the clock ends its process.
        if options.seconds_left <= 0:
            return Solution("stopped", name)
        raise cannot_solve(name, program) from failure
    state = str(results.solver.termination_condition)
    local = _is(name, _LOCAL) and program.smooth
    if state == "infeasible":
        return Solution("stopped" if local else "infeasible", name)
    if state in ("unbounded", "infeasibleOrUnbounded"):
        if not program.cost.any() and not program.objective_functions:
            return Solution("infeasible", name)
        plain = run_external(without_objective(program), options)
        return Solution("unbounded" if plain.point is not None else plain.status, name)
    # AMPL solvers also say `optimal`, with a warning, for "solved, but an error is likely".
    proven = state in ("optimal", "globallyOptimal") and str(results.solver.status) == "ok"
    return _solution(program, emitted, results, name, proven and not local)


def _call(name: str, model: Any, options: Options, whole: bool) -> Any:
    from pyomo.environ import SolverFactory

    solver = SolverFactory(name)
    for family, option in _GAP_OPTION.items():
        if family in name and whole:
            solver.options[option] = options.gap
    if name.endswith("_persistent") and hasattr(solver, "set_instance"):
        solver.set_instance(model)
    limit = options.seconds_left
    timing = {"timelimit": math.ceil(limit)} if math.isfinite(limit) else {}
    results = solver.solve(model, load_solutions=False, **timing)
    if len(results.solution):
        with contextlib.suppress(ValueError):
            model.solutions.load_from(results)
    return results


def _solution(
    program: Program, emitted: PyomoModel, results: Any, name: str, proven: bool
) -> Solution:
    values = np.array([variable.value for variable in emitted.variables], dtype=np.float64)
    reported = results.problem.upper_bound if program.maximize else results.problem.lower_bound
    known = isinstance(reported, float | int) and abs(reported) < 1e20
    bound = float(reported) if known and program.integer.any() and not _is(name, _LOCAL) else None
    if np.isnan(values).all() and not proven:
        return Solution("stopped", name, bound=bound)
    # Columns that appear nowhere are never shown to the solver.
    point = np.where(np.isnan(values), np.clip(0.0, program.lower, program.upper), values)
    objective = objective_at(program, point)
    if proven:
        return Solution("optimal", name, point, objective, objective if bound is None else bound)
    return Solution("feasible", name, point, objective, bound)
