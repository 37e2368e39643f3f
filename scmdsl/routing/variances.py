"""Independent noise on binaries has a linear variance, since x² = x. This takes it out of cones."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.program import Apply, Cone, Expression, Program, Rows
from scmdsl.solve.cone_form import ConeForm, cone_form
from scmdsl.solve.points import entry_rows, rows_from, with_columns, with_rows


@dataclass(frozen=True)
class Compact:
    """An equivalent program. Its first columns are the original's, but for `restored` ones."""

    program: Program
    form: ConeForm | None = None

    def restored(self, point: Floats) -> Floats:
        if (form := self.form) is None:
            return point
        full = form.completed(point)
        folded = only_costed(form)
        full[form.limits[folded]] = (form.norms(form.entries(point)) ** (1 + form.squared))[folded]
        return full


def only_costed(form: ConeForm) -> Bools:
    """The cones whose limit does nothing but cost, so that it equals the norm at an optimum."""
    linear, limits = form.linear, form.limits
    used = np.concatenate([linear.rows.columns, form.factor.columns, limits])
    return np.asarray(
        (np.bincount(used, minlength=linear.size)[limits] == 1)
        & (linear.cost[limits] * (-1 if linear.maximize else 1) >= 0)
        & (linear.lower[limits] == 0)
        & (linear.upper[limits] == np.inf)
        & ~linear.integer[limits]
    )


def compact(program: Program, roots: bool) -> Compact:
    """`roots` allows a deviation to be written as the square root of its linear variance."""
    if not program.cones or program.smooth:
        return Compact(program)
    form = cone_form(program)
    binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
    on_binaries = np.bincount(
        entry_rows(form.factor), binary[form.factor.columns], len(form.factor)
    )
    independent = (np.diff(form.factor.starts) == 1) & (on_binaries == 1) & (form.offsets == 0)
    independent &= form.squared[form.cone_of] | roots
    idle = only_costed(form) & (program.cost[form.limits] == 0)
    if not independent.any() and not idle.any():
        return Compact(program)
    result = replace(form.linear, upper=form.linear.upper.copy(), column_blocks=(), row_blocks=())
    for index, folded in enumerate(only_costed(form).tolist()):
        if idle[index]:
            result.upper[form.limits[index]] = 0.0
            continue
        own = form.cone_of == index
        result, entries = _with_entries(result, form, np.flatnonzero(own & ~independent))
        noise = form.factor.take(np.flatnonzero(own & independent))
        cone = Cone(int(form.limits[index]), entries, bool(form.squared[index]))
        if not len(noise):
            result = replace(result, cones=[*result.cones, cone])
        elif cone.squared:
            result = _with_variance(result, cone, noise, folded)
        else:
            result = _with_deviation(result, cone, noise)
    return Compact(result, form)


def _with_entries(program: Program, form: ConeForm, entries: Ints) -> tuple[Program, Ints]:
    """A free column for each of these entries, and the row that defines it."""
    factor, count = form.factor.take(entries), len(entries)
    columns = program.size + np.arange(count)
    program = with_columns(program, np.zeros(count))
    program.lower[columns] = -np.inf
    rows = rows_from(
        np.concatenate([entry_rows(factor), np.arange(count)]),
        np.concatenate([factor.columns, columns]),
        np.concatenate([-factor.values, np.ones(count)]),
        form.offsets[entries],
        form.offsets[entries],
    )
    return with_rows(program, rows), columns


def _row(columns: Ints, values: Floats, lower: float, upper: float) -> Rows:
    places = np.zeros(len(columns), dtype=np.int64)
    return rows_from(places, columns, values, np.array([lower]), np.array([upper]))


def _with_variance(program: Program, cone: Cone, noise: Rows, folded: bool) -> Program:
    if folded:
        variances = np.bincount(noise.columns, noise.values**2, program.size)
        upper = program.upper.copy()
        upper[cone.limit] = np.inf if len(cone.entries) else 0.0
        cost = program.cost + program.cost[cone.limit] * variances
        program = replace(program, cost=cost, upper=upper)
    else:
        rest = program.size
        columns = np.append(noise.columns, [rest, cone.limit])
        row = _row(columns, np.append(noise.values**2, [1.0, -1.0]), -np.inf, 0.0)
        program = with_rows(with_columns(program, np.zeros(1)), row)
        cone = replace(cone, limit=rest)
    return replace(program, cones=[*program.cones, cone]) if len(cone.entries) else program


def _with_deviation(program: Program, cone: Cone, noise: Rows) -> Program:
    variance, deviation = program.size, program.size + 1
    program = with_columns(program, np.zeros(2))
    program.upper[variance] = (noise.values**2).sum()
    if len(cone.entries):
        whole = Cone(cone.limit, np.append(cone.entries, deviation))
        program = replace(program, cones=[*program.cones, whole])
    else:
        deviation = cone.limit
    total = _row(np.append(noise.columns, variance), np.append(noise.values**2, -1.0), 0.0, 0.0)
    above = _row(np.array([deviation]), np.array([-1.0]), -np.inf, 0.0)
    program = with_rows(program, Rows.join([total, above]))
    root = Apply("sqrt", (Expression(0.0, [variance], [1.0]),))
    functions = program.row_functions | {len(program.rows) - 1: [(1.0, root)]}
    return replace(program, row_functions=functions)
