"""A change of origin for columns that stay far from 0, as timestamps do.

A solver's tolerances, and any change of units, would otherwise hide the steps between them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.program import Program, Rows, Separation, Separator
from scmdsl.solve.big_m import implied_bounds
from scmdsl.solve.functions import columns_in
from scmdsl.solve.outcome import Solution
from scmdsl.solve.points import row_levels

FAR = 1e8


def origin_for(program: Program) -> Floats | None:
    """Whole numbers to count the columns from, or None if 0 will do for all."""
    rows = program.rows
    ends = (program.lower, -program.upper, rows.lower, -rows.upper)
    if not any((end >= FAR).any() for end in ends):
        return None
    origin = np.clip(0.0, program.lower, program.upper)
    origin = np.where(np.abs(origin) >= FAR, origin, np.clip(0.0, *implied_bounds(program, None)))
    origin = np.where((np.abs(origin) >= FAR) & np.isfinite(origin), np.trunc(origin), 0.0)
    for cone in program.cones:
        origin[cone.entries] = origin[cone.limit] = 0.0
    for functions in (program.objective_functions, *program.row_functions.values()):
        origin[list(columns_in(functions))] = 0.0
    return origin if origin.any() else None


def shifted(program: Program, origin: Floats) -> Program:
    return replace(
        program,
        lower=program.lower - origin,
        upper=program.upper - origin,
        offset=program.offset + float(program.cost @ origin),
        rows=_shifted_rows(program.rows, origin),
        separators=[_ShiftedSeparator(inner, origin) for inner in program.separators],
    )


def widened(program: Program, origin: Floats) -> Program:
    """With each row eased by more than the rounding error in its terms."""
    rows = program.rows
    slack = 1e-14 * row_levels(rows, origin)[1]
    return replace(program, rows=replace(rows, lower=rows.lower - slack, upper=rows.upper + slack))


def unshifted(solution: Solution, origin: Floats) -> Solution:
    point, cuts = solution.point, solution.cuts
    return replace(
        solution,
        point=None if point is None else point + origin,
        cuts=None if cuts is None else _shifted_rows(cuts, -origin),
    )


def _shifted_rows(rows: Rows, origin: Floats) -> Rows:
    level, size = row_levels(rows, origin)
    # What is left of two equal numbers is rounding error, and must not pass for a small limit.
    lower, upper = (
        np.where((np.abs(end - level) <= 4e-16 * size) & (size > 1), 0.0, end - level)
        for end in (rows.lower, rows.upper)
    )
    return replace(rows, lower=lower, upper=upper)


@dataclass(frozen=True)
class _ShiftedSeparator:
    inner: Separator
    origin: Floats

    def separate(self, point: Floats) -> Separation:
        full = point + self.origin
        found = self.inner.separate(full)
        cuts = _shifted_rows(found.cuts, self.origin)
        if found.lifted is None:
            return Separation(cuts)
        return Separation(cuts, np.where(found.lifted == full, point, found.lifted - self.origin))
