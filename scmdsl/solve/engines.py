"""One run of HiGHS or SCIP on a program without separators."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.diagnostics import warning
from scmdsl.program import Program
from scmdsl.solve.functions import columns_in, objective_at
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options, Solution
from scmdsl.solve.points import magnitude, violation
from scmdsl.solve.record import within
from scmdsl.solve.scip import ScipModel
from scmdsl.solve.sifting import is_wide, sift
from scmdsl.solve.unbounded import find_ray, find_runaway

# How long SCIP may go without a bound before the program is suspected of having none.
PATIENCE_SECONDS = 2.0
FAR = 1e9
MOST_POLES = 50
ADD_BOUNDS = "give every variable in a nonlinear term a lower and an upper bound"


def run_highs(program: Program, options: Options, strict: bool, start: Floats | None) -> Solution:
    if not strict and is_wide(program) and (sifted := sift(program, options)) is not None:
        return sifted
    model = HighsModel(program)
    if strict:
        model.tighten()
    if start is not None:
        model.set_start(start)
    return model.run(options)


def run_scip(program: Program, options: Options, strict: bool, start: Floats | None) -> Solution:
    model = ScipModel(program)
    if strict:
        model.tighten()
    if start is not None:
        model.set_start(start)
    curved = program.smooth or bool(program.cones)
    found = _run_warily(model, options) if curved else model.run(options)
    if found.point is not None and program.smooth and _is_at_pole(program, found.point):
        reason = "the objective keeps improving towards a logarithm of 0 or a division by 0"
        return _distrusted(found, reason, "give the variable a bound that keeps it away from there")
    return found


def _is_at_pole(program: Program, point: Floats) -> bool:
    """SCIP keeps 1e-9 away from where a term has no value, as if nothing better lay nearer."""
    edge = np.where(np.abs(point - program.lower) < 1e-6, program.lower, point)
    edge = np.where(np.abs(point - program.upper) < 1e-6, program.upper, edge)
    steps = [edge + (point - edge) * share for share in (1.0, 1e-2, 1e-4)]
    sign = -1.0 if program.maximize else 1.0
    here, near, nearer = (sign * objective_at(program, step) for step in steps)
    # The gains of a term that has a limit die away.
    return near - nearer > 0.9 * (here - near) > 1e-7 and violation(program, steps[1]) <= 1e-6


def _poles_near(program: Program, point: Floats) -> Iterator[Floats]:
    """Plans beside a pole that moving one column reaches. SCIP may search there for ever."""
    for column in sorted(columns_in(program.objective_functions))[:MOST_POLES]:
        for edge in (program.lower[column] + 1e-9, program.upper[column] - 1e-9):
            moved = point.copy()
            moved[column] = edge
            if math.isfinite(edge) and not program.integer[column] and _is_at_pole(program, moved):
                yield moved


def _run_warily(model: ScipModel, options: Options) -> Solution:
    """On an unbounded curved program SCIP either searches for ever, or calls 1e20 optimal."""
    program = model.program
    found = model.run(options, PATIENCE_SECONDS)
    unfinished = found.status in ("feasible", "stopped") and not found.diagnostics
    if _runs_away(program, found, within(options, 10 * PATIENCE_SECONDS)):
        return Solution("unbounded", found.solver)
    if unfinished and found.point is not None:
        pole = next(_poles_near(program, found.point), None)
        if pole is not None:
            return replace(found, point=pole, objective=objective_at(program, pole))
    if unfinished and found.bound is None and math.isinf(options.deadline):
        found = model.run(options, 10 * PATIENCE_SECONDS)
        unfinished = found.status in ("feasible", "stopped")
        if unfinished and found.bound is None and options.seconds_left > 0:
            return _distrusted(found, "nothing limits how good a plan could be, so none is proven")
    if unfinished and options.seconds_left > 0:
        found = model.run(options)
    if _reaches(found) >= min(max(1e14, FAR * magnitude(program)), 1e18):
        return _distrusted(found, "the objective keeps improving as a variable grows without limit")
    return found


def _reaches(found: Solution) -> float:
    return 0.0 if found.point is None else float(np.abs(found.point).max(initial=0.0))


def _runs_away(program: Program, found: Solution, options: Options) -> bool:
    if found.status in ("infeasible", "unbounded") or options.seconds_left <= 0:
        return False
    if np.isfinite(program.lower).all() and np.isfinite(program.upper).all():
        return False
    size = max(_reaches(found), math.inf if found.bound is None else abs(found.bound))
    if size > min(FAR * magnitude(program), 1e14):
        return find_runaway(program, options) is not None
    # SCIP may also miss a ray altogether, and call a modest plan optimal.
    gains = program.cost * (1 if program.maximize else -1)
    open_ended = np.isinf(np.where(gains > 0, program.upper, program.lower)) & (gains != 0)
    planned = found.point is not None and open_ended.any()
    return bool(planned) and find_ray(program, options) is not None


def _distrusted(found: Solution, reason: str, hint: str = ADD_BOUNDS) -> Solution:
    notes = (*found.diagnostics, warning("no-bound", reason, hint=hint))
    return replace(found, status="feasible", bound=None, diagnostics=notes)
