"""Reads the corner search's distributions back into the model's terms."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from scmdsl.answer import Answer
from scmdsl.arrays import Floats
from scmdsl.diagnostics import Diagnostic, note
from scmdsl.probability.space import Scenarios
from scmdsl.program import Program
from scmdsl.reformulate.ambiguity.two_stage import Layout
from scmdsl.run import listings
from scmdsl.run.compiling import Compilation
from scmdsl.semantics.model import BoundModel
from scmdsl.semantics.replay import Plan, Responses, respond
from scmdsl.solve.outcome import Solution
from scmdsl.verify import Verdict, ball_notes

if TYPE_CHECKING:
    from scmdsl.robust import Moved
    from scmdsl.verify.ball_recourse import Claim

_ROUNDING = 1e-6


def add_recourse(
    compilation: Compilation, solution: Solution, plan: Plan, answer: Answer
) -> Claim | None:
    """Gives the plan its recourse for the observations, and returns its worst case."""
    model, layout = compilation.model, compilation.lowered.layout
    if layout is None:
        return None
    from scmdsl.robust import RobustSolution

    if not isinstance(solution, RobustSolution):
        return None
    assert solution.observed is not None and solution.worst is not None
    plan.responses.append(_claim(model, layout, solution.observed).responses)
    answer.diagnostics += _notes(model, layout, solution.worst)
    return _claim(model, layout, solution.worst)


def _claim(model: BoundModel, layout: Layout, moved: Moved) -> Claim:
    """Each point of the ball, with each outcome of the independent quantities."""
    from scmdsl.verify.ball_recourse import Claim

    count, others, decisions = len(moved.masses), layout.others, layout.decisions
    origins = {
        a: np.repeat(v[moved.origins], len(others)) for a, v in layout.observed.values.items()
    }
    origins |= {leaf: np.tile(column, count) for leaf, column in others.values.items()}
    points = np.repeat(moved.points, len(others), axis=0).T
    table = Scenarios(
        origins | dict(zip(layout.moving, points, strict=True)),
        np.outer(moved.masses, others.weights).ravel(),
    )
    copies = [response[: len(others) * len(decisions)] for response in moved.responses]
    values = _cleaned(np.reshape(copies, (len(table), len(decisions))).T)
    atoms = model.evaluator.atoms
    values = values.clip(atoms.lower[decisions, None], atoms.upper[decisions, None])
    return Claim(respond(model, decisions, table, values), origins)


def _cleaned(values: Floats) -> Floats:
    near = np.round(values, 8)
    return np.where(np.abs(values - near) < 1e-11, near, values) + 0.0


def _notes(model: BoundModel, layout: Layout, worst: Moved) -> list[Diagnostic]:
    if (ray := worst.steepest) is None:
        return []
    leaf = layout.moving[ray.member]
    ball = next(ball for ball in model.balls if leaf in ball.leaves)
    found = ball_notes.open_box(ball, model.evaluator.atoms.leaf_name(leaf), ray.sign, ray.slope)
    return [found] + [ball_notes.far_out(ball)] * (not worst.attained)


def keep_proven(verdict: Verdict, solution: Solution, program: Program) -> list[Diagnostic]:
    """The worst distribution that was found may cost less than what is proven of the plan."""
    from scmdsl.robust import RobustSolution

    assert isinstance(solution, RobustSolution) and solution.worst is not None
    found, unproven = verdict.objective, solution.worst.unproven
    if found is None or verdict.worst_responses is None:
        return []
    if unproven <= _ROUNDING * max(abs(found), 1.0):
        return []
    verdict.objective = proven = found + (-unproven if program.maximize else unproven)
    message = (
        f"the plan's worst case lies between {found:.10g}, which the distribution in the result "
        f"reaches, and {proven:.10g}, which is proven and given as the objective"
    )
    return [note("worst-case-bounded", message, hint="raise `--time-limit`")]


def show(answer: Answer, model: BoundModel, verdict: Verdict) -> None:
    """The objective's worst case, or else that of the constraint with the least to spare."""
    if verdict.worst_responses is not None:
        groups, answer.worst_case_of = [verdict.worst_responses], answer.objective_name
    elif verdict.worst_cases:
        _, answer.worst_case_of, distribution = max(verdict.worst_cases, key=lambda case: case[0])
        answer.diagnostics += distribution.notes
        nobody = np.zeros(0, dtype=np.int64)
        groups = [
            Responses(nobody, table, np.zeros((0, len(table))), nobody)
            for table in distribution.tables
        ]
    else:
        return
    answer.worst_case = lambda: listings.scenarios(model, Plan(responses=groups))
