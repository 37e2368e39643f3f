"""Chooses the solver and the method for a program."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from scmdsl.arrays import Bools, Floats
from scmdsl.diagnostics import Diagnostic, error, warning
from scmdsl.program import Program
from scmdsl.solve import outer
from scmdsl.solve.big_m import EXTREME, big_m, capped, tightened
from scmdsl.solve.certify import Attempt, certified
from scmdsl.solve.cutloop import solve_with_cuts
from scmdsl.solve.engines import run_highs, run_scip
from scmdsl.solve.external import cannot_solve, check_external, run_external
from scmdsl.solve.highs import SMALLEST_COEFFICIENT, HighsModel, numbers_refused, whole_bounds
from scmdsl.solve.names import Labels, column_blocks
from scmdsl.solve.outcome import Options, Solution, Solve
from scmdsl.solve.points import TOLERANCE, violation, without_objective
from scmdsl.solve.record import Record, with_grace
from scmdsl.solve.scaling import scaling_for
from scmdsl.solve.shifting import origin_for, shifted, unshifted, widened
from scmdsl.solve.unbounded import find_runaway

# A limit this large, or far beyond the usual right side, is meant as none. It would spoil the
# solver's arithmetic, so it is left out unless it turns out to matter.
HUGE = 1e15


def solve_program(program: Program, options: Options, inner: Solve | None = None) -> Solution:
    """Solves a program that has been read back from Pyomo.

    `routings` are left to `inner`, which is given the program with the cuts of its separators so
    far in place of the separators, as often as it takes.
    """
    if program.second_stage is not None:
        message = "recourse against a Wasserstein ball cannot be solved as one program"
        raise error("unsupported", message, program.second_stage.span, "use `scmdsl solve`")
    options = replace(options, solver=check_solver(program, options.solver))
    if inner is not None:
        if not program.separators:
            return inner(program, options)
        return solve_with_cuts(program, options, _solve_checked, inner)
    return _solve_checked(program, options)


def check_solver(program: Program, name: str | None) -> str | None:
    """The solver's name as it is known here. Refuses one that cannot solve the program."""
    name = None if name is None else name.strip().lower()
    if name == "highs" and program.smooth:
        raise cannot_solve(name, program)
    if name not in (None, "highs", "scip"):
        check_external(str(name), program)
    return name


def _solve_checked(program: Program, options: Options) -> Solution:
    rows = program.rows
    numbers = (program.cost, rows.values, np.array([program.offset]))
    bounds = (program.lower, program.upper, rows.lower, rows.upper)
    if not all(np.isfinite(a).all() for a in numbers) or any(np.isnan(a).any() for a in bounds):
        raise numbers_refused("the solver")
    lower, upper = whole_bounds(program.lower, program.upper, program.integer)
    if is_crossed(lower, upper).any() or is_crossed(rows.lower, rows.upper).any():
        return Solution("infeasible", options.solver or "highs")
    program = replace(
        program,
        lower=np.minimum(lower, upper),
        upper=upper,
        rows=replace(rows, lower=np.minimum(rows.lower, rows.upper)),
    )
    if (origin := origin_for(program)) is not None:
        found = _solve_loosened(shifted(program, origin), options)
        if found.status != "infeasible":
            return unshifted(found, origin)
        # Rounding error can part rows that only just meet.
        wider = without_objective(shifted(widened(program, origin), origin))
        if _solve_loosened(wider, replace(options, progress=None)).status == "infeasible":
            return unshifted(found, origin)
    return _solve_loosened(program, options)


def _solve_loosened(program: Program, options: Options) -> Solution:
    loose = _without_huge_limits(program)
    if loose is not program:
        found = _solve_scaled(loose, options)
        holds = found.point is None or violation(program, found.point) <= TOLERANCE
        if holds and found.status != "unbounded":
            return found
    return _solve_scaled(program, options)


def is_crossed(lower: Floats, upper: Floats) -> Bools:
    """Where no number lies between the bounds, beyond rounding error."""
    with np.errstate(invalid="ignore"):
        crossed = lower - upper > 1e-12 * np.abs(upper)
    return np.asarray(crossed | (lower == np.inf) | (upper == -np.inf))


def _without_huge_limits(program: Program) -> Program:
    rows = program.rows
    ends = [-program.lower, program.upper, -rows.lower, rows.upper]
    sides = np.abs(np.concatenate(ends[2:]))
    sides = sides[(sides > 0) & (sides < np.inf)]
    huge = float(np.clip(1e6 * np.median(sides), 1e10, HUGE)) if len(sides) else HUGE
    if any(cone.squared for cone in program.cones):
        huge **= 2
    if not any(((end >= huge) & (end < np.inf)).any() for end in ends):
        return program
    ends = [np.where(end >= huge, np.inf, end) for end in ends]
    rows = replace(rows, lower=-ends[2], upper=ends[3])
    return replace(program, lower=-ends[0], upper=ends[1], rows=rows)


def _solve_scaled(program: Program, options: Options) -> Solution:
    scaling = scaling_for(program)
    scaled = scaling.apply(program) if scaling else program
    found = _solve(scaled, scaling.options(options) if scaling else options)
    if scaling is not None:
        found = scaling.undo(found)
        record = Record(program, options)
        record.offer_bound(found.bound)
        if found.point is not None and not (
            record.offer_plan(found.point) and record.proven == (found.status == "optimal")
        ):
            # What is within tolerance in one set of units need not be in the other.
            return _solve_unscaled(record, found)
    return replace(found, diagnostics=found.diagnostics + _dropped_coefficients(scaled))


def _solve_unscaled(record: Record, scaled: Solution) -> Solution:
    if not record.proven and record.options.seconds_left > 0:
        found = _solve(record.program, record.options)
        record.offer_plan(found.point)
        if found.status == "optimal" and record.sign * (found.objective or 0.0) <= record.best:
            record.offer_bound(found.bound)
    return replace(record.solution(scaled.solver), duals=scaled.duals, cuts=scaled.cuts)


def _dropped_coefficients(program: Program) -> tuple[Diagnostic, ...]:
    """A warning if a coefficient that no change of units can save might have mattered."""
    rows, labels = program.rows, Labels(column_blocks(program))
    tiny = np.flatnonzero(np.abs(rows.values) <= SMALLEST_COEFFICIENT)
    tiny = tiny[rows.values[tiny] != 0]
    columns = rows.columns[tiny]
    reach = np.maximum(np.abs(program.lower[columns]), np.abs(program.upper[columns]))
    effects = np.abs(rows.values[tiny]) * np.minimum(reach, 1e9)
    if effects.max(initial=0.0) < 1e-6:
        return ()
    name, span = labels.describe(int(columns[effects.argmax()]))
    message = f"a coefficient of `{name}` is too small for the solver, which takes it for 0"
    hint = "choose units that bring the numbers nearer to 1, or leave the term out"
    return (warning("tiny-coefficient", message, span, hint),)


def _solve(program: Program, options: Options) -> Solution:
    if program.separators:
        return solve_with_cuts(program, options, _solve_checked)
    record = Record(program, options)
    if not program.size and not program.smooth:
        return HighsModel(program).run(options)
    if program.cones and not program.smooth and options.solver in (None, "highs"):
        return _solve_cones(record)
    found = certified(record, _engine(program, options.solver))
    if program.cones and not program.smooth and found.point is not None:
        outer.polish_record(record)
        found = record.solution(found.solver)
    linear = not (program.smooth or program.cones or program.integer.any())
    if options.duals and linear and found.status == "optimal" and found.duals is None:
        # Optimal duals suit every optimal plan, so HiGHS's serve for any solver's.
        found = replace(found, duals=run_highs(program, with_grace(options), False, None).duals)
    return found


def _engine(program: Program, solver: str | None) -> Attempt:
    if solver == "scip" or (solver is None and program.smooth):
        return run_scip
    return run_highs if solver in (None, "highs") else run_external


def _solve_cones(record: Record) -> Solution:
    program, options = record.program, record.options
    if big_m(program) > EXTREME:
        # A first plan limits the flows, and so the big Ms, which the proof needs to be smaller.
        trial = Record(capped(program), replace(record.for_restriction(), gap=0.5))
        outer.approximate_outside(trial, 5)
        if record.offer_plan(trial.point):
            program = record.program = tightened(program, record.sign * record.best)
    rounds = math.inf if options.solver else outer.rounds_worth_trying(program)
    state = outer.approximate_outside(record, rounds)
    if state == "infeasible":
        return Solution("infeasible", outer.NAME)
    if state == "unbounded" and find_runaway(program, options) is not None:
        return Solution("unbounded", outer.NAME)
    solver = outer.NAME
    if not record.proven and options.seconds_left > 0:
        found = certified(record, run_scip)
        if found.status in ("infeasible", "unbounded"):
            return found
        solver = found.solver
    outer.polish_record(record)
    return record.solution(solver)
