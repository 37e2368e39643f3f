"""From a compiled model to its answer: solve, verify, judge the status, report."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from scmdsl.algebra.atoms import RECOURSE
from scmdsl.answer import Answer, Listing, PolicyAnswer
from scmdsl.arrays import Floats
from scmdsl.diagnostics import Diagnostic, ModelError, note, warning
from scmdsl.reformulate import reformulate
from scmdsl.run import conflicts, duals, listings, optimising, worst_cases
from scmdsl.run.compiling import Compilation, Stopwatch
from scmdsl.run.cover import check_cover
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.replay import Plan, at_plan
from scmdsl.solve.emit import PyomoModel, ReadBack, read_through_pyomo
from scmdsl.solve.outcome import Options, Solution, relative_gap
from scmdsl.syntax import nodes
from scmdsl.verify import Verdict, verify
from scmdsl.verify.fresh import out_of_sample

# The plan's own objective may differ this much from the solver's, by the solver's tolerances.
_ROUNDING = 2e-6


@dataclass(frozen=True)
class Solved:
    """An answer with what it came from, for the tools that look deeper than its values."""

    answer: Answer
    compilation: Compilation | None = None
    plan: Plan | None = None
    solution: Solution | None = None
    evaluator: Evaluator | None = None


def solve_compilation(
    compilation: Compilation, options: Options, pyomo: PyomoModel | None = None
) -> Solved:
    """`pyomo` is the model that the user has had in hand, and may have edited."""
    with np.errstate(all="ignore"):
        return _Run(compilation, options).run(pyomo)


class _Run:
    def __init__(self, compilation: Compilation, options: Options) -> None:
        self.compilation, self.model, self.lowered = (
            compilation,
            compilation.model,
            compilation.lowered,
        )
        self.options = replace(options, duals=duals.wanted(compilation))
        self.watch = Stopwatch(compilation.seconds)
        name = self.model.objective.node.name.text if self.model.objective else None
        self.answer = Answer("stopped", objective_name=name, seconds=self.watch.seconds)

    def run(self, pyomo: PyomoModel | None) -> Solved:
        model, answer = self.model, self.answer
        check_cover(self.compilation, self.options)
        read, solution = self._optimise(pyomo)
        answer.solver = solution.solver if model.variables else None
        answer.diagnostics += solution.diagnostics
        plan = evaluator = None
        if solution.point is None:
            self._without_plan(read, solution)
        else:
            point = solution.point
            if not read.edited:
                point = optimising.with_ties_broken(model, self.lowered, point, self.options)
            plan = optimising.plan_at(model, self.lowered, optimising.cleaned(read.program, point))
            with self.watch.stage("verify"):
                worst = worst_cases.add_recourse(self.compilation, solution, plan, answer)
                verdict = verify(model, plan, read.dropped_owners, not read.widened, worst)
                if worst is not None and not read.objective_edited:
                    answer.diagnostics += worst_cases.keep_proven(verdict, solution, read.program)
                self._judge(read, solution, verdict, plan)
                worst_cases.show(answer, model, verdict)
            with self.watch.stage("report"):
                rows = len(self.lowered.program.rows)
                prices = (
                    None if solution.duals is None else read.original_duals(solution.duals, rows)
                )
                evaluator = self._report(plan, prices)
        answer.policies = _policies(model.evaluator)
        ledger = model.evaluator.ledger
        answer.guarantee = ledger.guarantee
        answer.diagnostics += ledger.diagnostics
        return Solved(answer, self.compilation, plan, solution, evaluator)

    def _optimise(self, pyomo: PyomoModel | None) -> tuple[ReadBack, Solution]:
        program = self.lowered.program
        read = ReadBack(program, np.arange(len(program.rows)))
        if pyomo is None and not program.size and not len(program.rows):
            return read, Solution(
                "optimal", "", np.zeros(0), program.offset, program.offset, np.zeros(0)
            )
        with self.watch.stage("pyomo"):
            if pyomo is not None:
                read = pyomo.read()
            elif not program.routings:
                read = read_through_pyomo(program)
        with self.watch.stage("solve"):
            return read, optimising.optimise(read.program, self._leaving_time())

    def _leaving_time(self) -> Options:
        """The time limit covers checking and reporting too."""
        reserve = min(0.1 + self.watch.seconds.get("bind", 0.0), 0.2 * self.options.seconds_left)
        if self.lowered.guarantee == "sampled" and self.lowered.stages:
            reserve = 0.3 * self.options.seconds_left
        return (
            self.options
            if reserve == np.inf
            else replace(self.options, deadline=self.options.deadline - reserve)
        )

    def _without_plan(self, read: ReadBack, solution: Solution) -> None:
        answer = self.answer
        answer.status = solution.status
        if solution.status == "stopped":
            answer.bound = solution.bound if self.lowered.guarantee == "exact" else None
            if not solution.diagnostics:
                answer.diagnostics.append(stopped_note(self.options.interrupted.is_set()))
            return
        from scmdsl.robust import RobustSolution

        if isinstance(solution, RobustSolution) and solution.master is not None:
            read = replace(read, program=solution.master)
        with self.watch.stage("explain"):
            answer.conflict, notes = conflicts.explain(
                self.compilation, read.program, solution, self.options, read.edited
            )
        answer.diagnostics += notes
        if solution.status == "infeasible" and self.lowered.guarantee != "exact":
            message = (
                f"the model was solved in a {self.lowered.guarantee} form, so it may still "
                "have a plan"
            )
            answer.diagnostics.append(
                note("inexact-infeasible", message, hint="`scmdsl explain` shows that step")
            )

    def _judge(self, read: ReadBack, solution: Solution, verdict: Verdict, plan: Plan) -> None:
        model, answer, exact = self.model, self.answer, self.lowered.guarantee == "exact"
        answer.routes, answer.verified = verdict.routes, not verdict.failures
        if verdict.failures:
            answer.diagnostics += verdict.failures
            return
        answer.status = solution.status if model.variables or model.objective else "evaluated"
        if read.dropped_owners or read.widened:
            message = (
                "the plan is checked without the constraints and bounds that were relaxed in Pyomo"
            )
            answer.diagnostics.append(note("edited", message))
        answer.objective = solution.objective if read.objective_edited else verdict.objective
        if answer.objective is None or solution.objective is None:
            return
        if verdict.doubt and abs(answer.objective - solution.objective) <= verdict.doubt and exact:
            answer.objective = solution.objective
        is_sampled = self.lowered.guarantee == "sampled" and self.lowered.layout is None
        if is_sampled and not read.objective_edited:
            self._judge_afresh(plan)
        if solution.bound is None or not np.isfinite(solution.bound):
            return
        if not exact:
            answer.gap = relative_gap(solution.objective, solution.bound)
            return
        self._compare_with_bound(answer.objective, solution.bound, read.program.maximize)

    def _compare_with_bound(self, objective: float, bound: float, maximize: bool) -> None:
        answer, gap = self.answer, relative_gap(objective, bound)
        beats_bound = objective > bound if maximize else objective < bound
        if not beats_bound or gap <= _ROUNDING:
            answer.bound, answer.gap = (
                (objective, 0.0) if beats_bound or gap < 1e-11 else (bound, gap)
            )
        if (
            gap > _ROUNDING + (0.0 if beats_bound else self.options.gap)
            and answer.status == "optimal"
        ):
            answer.status = "feasible"
            message = (
                f"the plan is worth {objective:.10g} as the model is written, but the solver "
                f"proved {bound:.10g}"
            )
            hint = "choose units that bring the numbers nearer 1, or try the other `--solver`"
            answer.diagnostics.append(warning("not-proven", message, hint=hint))

    def _judge_afresh(self, plan: Plan) -> None:
        answer = self.answer
        if any(responses.scenarios.sampled for responses in plan.responses):
            fresh = self._with_fresh_recourse(plan)
            if fresh is None:
                return
            plan = fresh
        if (found := out_of_sample(self.model, plan)) is not None:
            answer.objective, answer.interval = found[0], (found[0] - found[1], found[0] + found[1])

    def _with_fresh_recourse(self, plan: Plan) -> Plan | None:
        model, atoms = self.model, self.model.evaluator.atoms
        owners = [
            owner
            for constraint in model.constraints
            for rows, _ in constraint.relations
            for owner in (
                np.flatnonzero(atoms.rows_with(rows, RECOURSE)) + constraint.first_owner
            ).tolist()
        ]
        again = reformulate(model, only=owners, fresh=True, quiet=True)
        program = optimising.with_first_stage_fixed(model, again, plan)
        found = optimising.optimise_through_pyomo(
            program, replace(self.options, progress=None, duals=False)
        )
        if found.point is not None:
            return optimising.plan_at(model, again, optimising.cleaned(program, found.point))
        if found.status == "infeasible":
            message = (
                "on fresh draws, some outcome leaves this plan without any recourse that works"
            )
            hint = (
                "add a `recourse` for the shortage, with a penalty, so that every outcome is "
                "covered"
            )
        else:
            message, hint = (
                "no time was left to judge the plan on fresh draws",
                "raise `--time-limit`",
            )
        self.answer.diagnostics.append(
            warning("in-sample", f"{message}; the objective is the sample's own", hint=hint)
        )
        return None

    def _report(self, plan: Plan, row_duals: Floats | None) -> Evaluator:
        model, answer = self.model, self.answer
        answer.listings = listings.variables(model, plan)
        if plan.responses:
            answer.scenarios = partial(listings.scenarios, model, plan)
        evaluator = at_plan(model, plan)
        evaluator.duals = duals.prices(self.compilation, row_duals)
        for node in model.reports:
            name = node.name.text
            try:
                answer.listings[name] = listings.report(evaluator, node)
            except ModelError as failure:
                if name not in evaluator.names.decided:
                    raise
                # The plan is good, and must not be lost to one report that has no value at it.
                answer.listings[name] = Listing(name, "report", (), lambda: [()], [None])
                answer.diagnostics += [
                    replace(
                        found, severity="warning", message=f"`{name}` has no value: {found.message}"
                    )
                    for found in failure.at(node.span).diagnostics
                ]
        return evaluator


def _policies(evaluator: Evaluator) -> dict[str, PolicyAnswer]:
    if not any(isinstance(node, nodes.Policy) for node in evaluator.names.declarations.values()):
        return {}
    from scmdsl.semantics.policy.answers import answer_of, policies_of

    return {name: answer_of(policy) for name, policy in policies_of(evaluator).items()}


def stopped_note(interrupted: bool) -> Diagnostic:
    if interrupted:
        return note("stopped", "interrupted before a plan was found")
    return note("stopped", "time ran out before a plan was found", hint="raise `--time-limit`")
