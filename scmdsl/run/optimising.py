"""Hands a program to the engine that suits it, and reads the plan off the solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.program import Program, Rows
from scmdsl.reformulate import Reformulated
from scmdsl.semantics.model import BoundModel
from scmdsl.semantics.replay import Plan, respond
from scmdsl.solve import solve_program
from scmdsl.solve.emit import through_pyomo
from scmdsl.solve.outcome import Options, Solution

_DIGITS = 12
_NOISE = 1e-11


def optimise(program: Program, options: Options) -> Solution:
    """For a program that is read back from Pyomo, or whose engine builds its own master."""
    if program.second_stage is not None:
        from scmdsl.robust import solve_two_stage

        return solve_two_stage(program, options, optimise)
    if not program.routings:
        return solve_program(program, options)
    from scmdsl.routing import solve_routing

    return solve_program(program, options, solve_routing)


def optimise_through_pyomo(program: Program, options: Options) -> Solution:
    return optimise(program if program.routings else through_pyomo(program), options)


def with_first_stage_fixed(model: BoundModel, lowered: Reformulated, plan: Plan) -> Program:
    program = lowered.program
    lower, upper = program.lower.copy(), program.upper.copy()
    for variable in model.variables:
        if not variable.node.recourse:
            columns = lowered.column_of[variable.atoms]
            lower[columns] = upper[columns] = plan.values[variable.name]
    return replace(program, lower=lower, upper=upper, routings=())


def with_ties_broken(
    model: BoundModel, lowered: Reformulated, point: Floats, options: Options
) -> Floats:
    """The same first stage and objective, with the best recourse in every scenario."""
    program = lowered.program
    if lowered.tie_break is None or program.objective_functions or not options.seconds_left:
        return point
    fixed = with_first_stage_fixed(model, lowered, Plan(_first_stage(model, lowered, point)))
    cost = -program.cost if program.maximize else program.cost
    used, reached = np.flatnonzero(cost), float(cost @ point)
    upper = np.array([reached + 1e-10 * max(abs(reached), 1.0)])
    no_worse = Rows(np.array([0, len(used)]), used, cost[used], np.array([-np.inf]), upper)
    rows = Rows.join([program.rows, no_worse])
    second = replace(
        fixed, rows=rows, cost=lowered.tie_break, maximize=False, row_blocks=(), owners=None
    )
    found = optimise_through_pyomo(second, replace(options, progress=None, duals=False))
    return point if found.point is None else found.point


def cleaned(program: Program, point: Floats) -> Floats:
    """Whole integers, and reals without a solver's last few digits of noise."""
    point = point[: program.size]
    sizes = np.ceil(np.log10(np.maximum(np.abs(point), _NOISE)))
    scales = 10.0 ** np.clip(_DIGITS - sizes, 0, 22)
    reals = np.where(np.abs(point) < _NOISE, 0.0, np.rint(point * scales) / scales)
    # Beyond its twelfth digit a timestamp still holds milliseconds, which are no noise.
    reals = np.where(np.abs(reals - point) <= 1e-7 + 2e-14 * np.abs(point), reals, point)
    values = np.where(program.integer, np.rint(point), reals)
    return np.asarray(np.clip(values, program.lower, program.upper) + 0.0)


def _first_stage(model: BoundModel, lowered: Reformulated, point: Floats) -> dict[str, Floats]:
    return {
        v.name: point[lowered.column_of[v.atoms]] for v in model.variables if not v.node.recourse
    }


def plan_at(model: BoundModel, lowered: Reformulated, point: Floats) -> Plan:
    responses = [
        respond(model, stage.decisions, stage.scenarios, point[lowered.column_of[stage.copies]])
        for stage in lowered.stages
    ]
    return Plan(_first_stage(model, lowered, point), responses)
