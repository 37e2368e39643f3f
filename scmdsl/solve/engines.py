"""One run of HiGHS or SCIP on a program without separators."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.diagnostics import warning
from scmdsl.program import Program
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options, Solution
from scmdsl.solve.points import magnitude
from scmdsl.solve.record import within
from scmdsl.solve.scip import ScipModel
from scmdsl.solve.sifting import is_wide, sift
from scmdsl.solve.unbounded import find_runaway

# How long SCIP may go without a bound before the program is suspected of having none.
PATIENCE_SECONDS = 2.0
FAR = 1e9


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
    if not curved or (np.isfinite(program.lower).all() and np.isfinite(program.upper).all()):
        return model.run(options)
    # On an unbounded curved program SCIP either searches for ever, or calls 1e20 optimal.
    found = model.run(options, PATIENCE_SECONDS)
    unfinished = found.status in ("feasible", "stopped") and not found.diagnostics
    suspect = _is_suspect(program, found) and options.seconds_left > 0
    if suspect and find_runaway(program, within(options, 10 * PATIENCE_SECONDS)) is not None:
        return Solution("unbounded", found.solver)
    if unfinished and found.bound is None and math.isinf(options.deadline):
        found = model.run(options, 10 * PATIENCE_SECONDS)
        unfinished = found.status in ("feasible", "stopped")
        if unfinished and found.bound is None and options.seconds_left > 0:
            return _distrusted(found, "nothing limits how good a plan could be, so none is proven")
    if unfinished and options.seconds_left > 0:
        found = model.run(options)
    if _reaches(found) >= 1e18:
        return _distrusted(found, "the objective keeps improving as a variable grows without limit")
    return found


def _reaches(found: Solution) -> float:
    return 0.0 if found.point is None else float(np.abs(found.point).max(initial=0.0))


def _is_suspect(program: Program, found: Solution) -> bool:
    if found.status in ("infeasible", "unbounded"):
        return False
    size = max(_reaches(found), math.inf if found.bound is None else abs(found.bound))
    return size > min(FAR * magnitude(program), 1e14)


def _distrusted(found: Solution, reason: str) -> Solution:
    hint = "give every variable in a nonlinear term a lower and an upper bound"
    notes = (*found.diagnostics, warning("no-bound", reason, hint=hint))
    return replace(found, status="feasible", bound=None, diagnostics=notes)
