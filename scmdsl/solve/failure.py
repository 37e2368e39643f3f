"""Why a program has no optimum, in the user's names."""

from __future__ import annotations

import math
from dataclasses import replace
from decimal import ROUND_UP, Context, Decimal

import numpy as np

from scmdsl.diagnostics import Diagnostic, listing, note
from scmdsl.program import Program
from scmdsl.solve.conflict import Conflict, find_conflict, is_plain
from scmdsl.solve.driver import solve_program
from scmdsl.solve.names import Labels, column_blocks, with_owners
from scmdsl.solve.outcome import Options, Solution, Solve
from scmdsl.solve.points import with_rows
from scmdsl.solve.record import within
from scmdsl.solve.relief import Relief, find_reliefs
from scmdsl.solve.unbounded import find_ray, find_runaway

# What each search may take when there is no time limit.
CONFLICT_SECONDS = 30.0
ADVICE_SECONDS = 10.0
MOST_NAMED = 8


def explain_failure(
    program: Program, solution: Solution, options: Options, solve: Solve = solve_program
) -> tuple[list[str] | None, list[Diagnostic]]:
    """The names in the conflict, if the status is `infeasible`, and notes on either failure."""
    options = replace(options, progress=None, duals=False)
    if solution.status == "unbounded":
        cut = with_rows(program, solution.cuts) if solution.cuts else program
        return None, [_runaway_note(replace(cut, separators=()), within(options, ADVICE_SECONDS))]
    if solution.status != "infeasible":
        return None, []
    program = with_owners(program)
    assert program.describe_owner is not None
    solve = solve_program if is_plain(program) else solve
    limited = math.isfinite(options.deadline)
    conflict = find_conflict(
        program, options if limited else within(options, CONFLICT_SECONDS), solve
    )
    if conflict.crossed:
        return [], [_crossed_note(program, column) for column in conflict.crossed[:MOST_NAMED]]
    names = [program.describe_owner(owner)[0] for owner in conflict.owners]
    reliefs = find_reliefs(program, conflict, within(options, ADVICE_SECONDS), solve)
    notes = [_conflict_note(program, conflict, names)]
    return names, notes + [_relief_note(program, relief) for relief in reliefs]


def _quoted(names: list[str]) -> str:
    return listing((f"`{name}`" for name in names), MOST_NAMED)


def _conflict_note(program: Program, conflict: Conflict, names: list[str]) -> Diagnostic:
    assert program.describe_owner is not None
    if not names:
        message = "no values within the variables' bounds give every expression a value"
        return note("conflict", message, hint="widen the bounds of the variables")
    span = program.describe_owner(conflict.owners[0])[1]
    if len(names) == 1:
        whole = " and integrality" if program.integer.any() else ""
        message = f"`{names[0]}` cannot hold, given the variables' bounds{whole}"
    else:
        message = f"{_quoted(names)} cannot {'both' if len(names) == 2 else 'all'} hold"
    if not conflict.irreducible:
        hint = "time ran out before this list was cut to those that matter; raise `--time-limit`"
        return note("conflict-not-minimal", message, span, hint)
    hint = "loosen it, or those bounds" if len(names) == 1 else "loosen or remove one of them"
    return note("conflict", message, span, hint)


def _relief_note(program: Program, relief: Relief) -> Diagnostic:
    assert program.describe_owner is not None
    name, span = program.describe_owner(relief.owner)
    # Rounded away from 0, so that the amount shown is still enough.
    amount = Context(7, ROUND_UP).create_decimal(Decimal(f"{abs(relief.amount):.9g}"))
    direction = "more" if relief.amount > 0 else "less"
    hint = {
        True: "that change alone gives the model a plan",
        False: "that ends this conflict, but other conflicts remain",
        None: "that ends this conflict; there may be others",
    }[relief.enough]
    message = f"`{name}` needs {float(amount):.12g} {direction} on its right side"
    return note("relaxation", message, span, hint)


def _crossed_note(program: Program, column: int) -> Diagnostic:
    name, span = Labels(column_blocks(program)).describe(column)
    lower, upper = program.lower[column], program.upper[column]
    kind = "whole number" if program.integer[column] and lower <= upper else "number"
    message = f"`{name}` has no value: no {kind} is at least {lower:g} and at most {upper:g}"
    return note("crossed-bounds", message, span, "correct its bounds")


def _runaway_note(program: Program, options: Options) -> Diagnostic:
    ray = (find_runaway if program.smooth or program.cones else find_ray)(program, options)
    labels = Labels(column_blocks(program))
    moving = [] if ray is None else np.flatnonzero(ray).tolist()
    moving = [column for column in moving if not labels.block(column).helper]
    trend = "grow" if program.maximize else "fall"
    headline = f"`{program.objective_name}` can {trend} without limit"
    if ray is None or not moving:
        return note("unbounded", headline, hint="look for a missing bound or constraint")
    clauses = []
    for verb, sign in (("rise", 1), ("fall", -1)):
        names = [labels.describe(column)[0] for column in moving if sign * ray[column] > 0]
        if names:
            clauses.append(f"{_quoted(names)} {verb}{'s' if len(names) == 1 else ''}")
    # A variable that falls has most likely lost its `>= 0`.
    culprit = next((column for column in moving if ray[column] < 0), moving[0])
    block = labels.block(culprit)
    hint = (
        f"a variable may be negative unless you say otherwise: give `{block.name}` a bound "
        "such as `>= 0`, or add a constraint"
        if ray[culprit] < 0
        else f"give `{block.name}` an upper bound, add a constraint that limits it, "
        "or check the objective's sense and signs"
    )
    return note("unbounded", f"{headline} as {' and '.join(clauses)}", block.span, hint)
