"""From a solver's answer to a plan that holds, and a status that is true.

A solver calls 1e-7 a whole number, and times a big M that lets goods through a closed door. So
the integers are rounded and the rest is solved again. If that loses the proof, the search is
repeated with tight tolerances, and after that the leaking integer is branched on here.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.program import Program
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options, Solution
from scmdsl.solve.outer import approximate_outside, polish_record
from scmdsl.solve.points import (
    cleaned,
    entry_rows,
    largest,
    violation,
    with_integers_fixed,
)
from scmdsl.solve.record import Record, with_grace

# Runs a solver once: on a program, with tight tolerances or not, from a starting plan.
Attempt: TypeAlias = Callable[[Program, Options, bool, Floats | None], Solution]

MOST_BRANCHES = 200
# An integer's coefficient this many times its row's others is a big M that calls for care.
BIG = 1e5


def certified(record: Record, attempt: Attempt) -> Solution:
    """Solves the record's program, going on from the plan and the bound that it has."""
    program, careful = record.program, has_big_m(record.program)
    for strict in (True,) if careful else (False, True):
        options = replace(record.options, gap=record.options.gap * (0.5 if strict else 0.9))
        found = attempt(program, options, strict, record.point)
        if found.status == "unbounded" or (found.status == "infeasible" and record.point is None):
            return found
        repair(record, found.point)
        record.note(found.diagnostics)
        _offer_consistent_bound(record, found.bound)
        if record.proven or options.seconds_left <= 0 or found.status == "feasible":
            break
    else:
        if found.point is not None and _branch(record, attempt, found):
            return Solution("infeasible", found.solver)
    return replace(record.solution(found.solver), duals=found.duals if record.proven else None)


def _offer_consistent_bound(record: Record, bound: float | None) -> None:
    """A bound that a plan in hand refutes proves nothing."""
    if bound is not None and record.sign * bound <= record.best + 1e-6 * max(abs(bound), 1.0):
        record.offer_bound(bound)


def has_big_m(program: Program) -> bool:
    if not program.integer.any():
        return False
    rows = program.rows
    sizes, whole = np.abs(rows.values), program.integer[rows.columns]
    row = entry_rows(rows)
    smallest = 1 / np.maximum(largest(row[sizes > 0], 1 / sizes[sizes > 0], len(rows)), 1e-300)
    return bool((whole & (sizes > BIG * np.maximum(smallest, 1e-3)[row])).any())


def repair(record: Record, point: Floats | None) -> None:
    """Offers the record the best plan that has the point's integers, rounded."""
    program = record.program
    if point is None:
        return
    point = cleaned(program, point)
    if program.smooth:
        _repair_smooth(record, point)
    elif program.integer.all() or not (program.integer.any() or program.cones):
        record.offer_plan(point)
    elif record.options.seconds_left > 0 or not record.offer_plan(point):
        fixed, options = with_integers_fixed(program, point), with_grace(record.options)
        if program.cones:
            inner = Record(fixed, replace(options, gap=0.0))
            approximate_outside(inner)
            better = inner.point
        else:
            better = HighsModel(fixed).run(options).point
        if not record.offer_plan(better, 1e-12):
            record.offer_plan(point)


def _repair_smooth(record: Record, point: Floats) -> None:
    own = Record(record.program, record.options)
    polish_record(own, None if own.offer_plan(point) else point)
    record.offer_plan(own.point, 2e-7)


def _leakiest(program: Program, point: Floats) -> int | None:
    """The integer whose rounding moves a row the most, if rounding spoils the point."""
    rows = program.rows
    reach = np.maximum(largest(rows.columns, rows.values, program.size), np.abs(program.cost))
    loose = program.integer & (program.lower < program.upper)
    leaks = np.abs(point - np.round(point)) * reach * loose
    if leaks.max() > 0:
        return int(leaks.argmax())
    # The solver may have rounded the integer itself, after leaning on it.
    if violation(program, point) > 0 and (reach * loose).max() > BIG:
        return int((reach * loose).argmax())
    return None


def _halves(program: Program, column: int, value: float) -> list[Program]:
    split = min(max(math.floor(value), program.lower[column]), program.upper[column] - 1)
    lower, upper = program.lower.copy(), program.upper.copy()
    upper[column], lower[column] = split, split + 1
    return [replace(program, upper=upper), replace(program, lower=lower)]


def _branch(record: Record, attempt: Attempt, root: Solution) -> bool:
    """Branches until no integer leaks. Returns whether that proves there is no plan."""
    options = replace(record.for_restriction(), gap=record.options.gap / 2)
    pending, floors = [(record.program, root, record.floor)], []
    for _ in range(MOST_BRANCHES):
        if not pending or options.seconds_left <= 0:
            break
        pending.sort(key=lambda node: -node[2])
        program, found, floor = pending.pop()
        settled = floor >= record.best - record.options.gap * max(abs(floor), 1.0) > -math.inf
        column = None if settled or found.point is None else _leakiest(program, found.point)
        if column is None or found.point is None:
            floors.append(floor)
            continue
        for half in _halves(program, column, found.point[column]):
            child = attempt(half, options, True, None)
            if child.status != "infeasible":
                repair(record, child.point)
                own = floor if child.bound is None else record.sign * child.bound
                pending.append((half, child, max(floor, own)))
    floors += [floor for _, _, floor in pending]
    if not floors and record.point is None:
        return True
    record.offer_bound(record.sign * min([*floors, record.best]))
    return False
