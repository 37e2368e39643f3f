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
from scmdsl.solve.big_m import BIG, EXTREME, big_m, capped, tightened
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options, Solution
from scmdsl.solve.outer import approximate_outside, polish_record
from scmdsl.solve.points import (
    cleaned,
    largest,
    violation,
    with_integers_fixed,
)
from scmdsl.solve.record import Record, with_grace

# Runs a solver once: on a program, with tight tolerances or not, from a starting plan.
Attempt: TypeAlias = Callable[[Program, Options, bool, Floats | None], Solution]

MOST_BRANCHES = 200


def certified(record: Record, attempt: Attempt) -> Solution:
    """Solves the record's program, going on from the plan and the bound that it has."""
    program = record.program
    if big_m(program) > EXTREME:
        program = _tamed(record, attempt)
    for strict in (True,) if big_m(program) > BIG else (False, True):
        options = replace(record.options, gap=record.options.gap * (0.5 if strict else 1.0))
        found = attempt(program, options, strict, record.point)
        if found.status == "unbounded" or (found.status == "infeasible" and record.point is None):
            return found
        repair(record, found.point)
        record.note(found.diagnostics)
        # SCIP's propagation takes x/M for 0, and then cuts off true plans.
        trusted = found.solver != "scip" or big_m(program) <= 10 * EXTREME
        if trusted:
            _offer_consistent_bound(record, found.bound)
        if record.proven or options.seconds_left <= 0 or found.status == "feasible":
            break
    else:
        if trusted and found.point is not None and _branch(record, program, attempt, found):
            return Solution("infeasible", found.solver)
    return replace(record.solution(found.solver), duals=found.duals if record.proven else None)


def _tamed(record: Record, attempt: Attempt) -> Program:
    """The program with its big Ms cut down, by a first plan's objective if the rows won't do."""
    program = tightened(record.program, None)
    if big_m(program) > EXTREME and record.point is None:
        options = replace(record.for_restriction(), gap=max(record.options.gap, 0.5))
        point = attempt(capped(program), options, True, None).point
        repair(record, point)
        if point is not None and record.point is None:
            # Whatever leaked was a door that wanted to be open.
            repair(record, np.where(program.integer, np.ceil(point), point))
    if record.point is None:
        return program
    return tightened(program, record.sign * record.best)


def _offer_consistent_bound(record: Record, bound: float | None) -> None:
    """A bound that a plan in hand refutes proves nothing."""
    if bound is not None and record.sign * bound <= record.best + 1e-6 * max(abs(bound), 1.0):
        record.offer_bound(bound)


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
    program = record.program
    if math.isinf(violation(program, point)):
        # A term such as x·log(x) has a limit at the bound, but no value on it.
        inwards = 1.0 * (point == program.lower) - (point == program.upper)
        point = point + 1e-12 * inwards * ~program.integer
    own = Record(program, record.options)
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


def _branch(record: Record, program: Program, attempt: Attempt, root: Solution) -> bool:
    """Branches until no integer leaks. Returns whether that proves there is no plan."""
    options = replace(record.for_restriction(), gap=record.options.gap / 2)
    pending, floors = [(program, root, record.floor)], []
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
