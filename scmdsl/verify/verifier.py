"""Evaluates every bound, every constraint and the objective from the source, at a plan."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import RANDOM, RECOURSE, WHOLE
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.answer import Trip
from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import Diagnostic, ModelError, Span, warning
from scmdsl.ledger import Ledger
from scmdsl.probability.space import Space
from scmdsl.semantics import constraints, indexing
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.logic import PLAN_TOLERANCE
from scmdsl.semantics.model import BoundConstraint, BoundModel, BoundObjective
from scmdsl.semantics.replay import Plan, Responses, at_plan
from scmdsl.syntax import nodes
from scmdsl.verify import driving, outcomes
from scmdsl.verify.judging import Highest, Judge, Worst

if TYPE_CHECKING:
    from scmdsl.verify.ball_points import Distribution
    from scmdsl.verify.ball_recourse import Claim

_MOST_RETRIES = 2000


@dataclass
class Verdict:
    """`objective` is the plan's own; `doubt` how far off it may be, if it had to be simulated."""

    objective: float | None = None
    doubt: float = 0.0
    failures: list[Diagnostic] = field(default_factory=list)
    failed_owners: list[int] = field(default_factory=list)
    routes: dict[str, list[Trip]] = field(default_factory=dict)
    # Over Wasserstein balls: how near each row is to failing, its name, and its worst case.
    worst_cases: list[tuple[float, str, Distribution]] = field(default_factory=list)
    # The worst case of two stages, if the objective rests on it.
    worst_responses: Responses | None = None


def verify(
    model: BoundModel,
    plan: Plan,
    excused: Collection[int] = (),
    bounds: bool = True,
    worst: Claim | None = None,
) -> Verdict:
    """`excused` members of constraints, and without `bounds` those too, were edited away."""
    with np.errstate(all="ignore"), off_the_record(model.evaluator.space):
        return _Verifier(model, plan, excused).run(bounds, worst)


@contextmanager
def off_the_record(space: Space) -> Iterator[None]:
    """How a plan is checked has no bearing on the guarantee of how it was found."""
    ledger, space.ledger = space.ledger, Ledger()
    try:
        yield
    finally:
        space.ledger = ledger


class _Verifier:
    def __init__(self, model: BoundModel, plan: Plan, excused: Collection[int]) -> None:
        self.model, self.plan, self.excused = model, plan, excused
        self.atoms = model.evaluator.atoms
        space = model.evaluator.space
        self.judge = Judge(space)
        if model.balls:
            from scmdsl.verify.balls import BallJudge

            self.judge = BallJudge(space, model.balls)
        self._cases: list[tuple[int, Worst]] = []
        self.evaluator = at_plan(model, plan, self.judge)
        self.tables = outcomes.tables_of(plan)
        self.verdict = Verdict()

    def run(self, bounds: bool, worst: Claim | None = None) -> Verdict:
        if bounds:
            self._bounds()
        for constraint in self.model.constraints:
            with self._guarded(constraint.node.span):
                (self._routes if constraint.routes else self._constraint)(constraint)
        if worst is not None:
            self._worst_recourse(worst)
        if objective := self.model.objective:
            with self._guarded(objective.node.span):
                sign = -1.0 if objective.node.maximize else 1.0
                found = None
                if worst is not None:
                    from scmdsl.verify.ball_recourse import objective_under

                    found = objective_under(self.model, self.plan, worst, sign)
                    self.verdict.worst_responses = None if found is None else worst.responses
                found = found or self._objective(objective, sign)
                self.verdict.objective, self.verdict.doubt = sign * found.value + 0.0, found.doubt
        return self.verdict

    def _objective(self, objective: BoundObjective, sign: float) -> Highest:
        value = constraints.objective_value(self.evaluator, objective.node, objective.risk)
        found = self.judge.highest(forms.unpack(value)[0] * sign, objective.node.span)
        if isinstance(found, Worst) and found.distribution:
            self.verdict.worst_cases.append((np.inf, objective.node.name.text, found.distribution))
        return found

    def _worst_recourse(self, worst: Claim) -> None:
        from scmdsl.verify.ball_recourse import outside_ball

        model = self.model
        if fault := outside_ball(model, worst):
            self._fail(f"has a worst case that {fault}", model.balls[0].span)
        there = _Verifier(model, Plan(self.plan.values, [worst.responses]), self.excused)
        there.verdict = Verdict(failures=self.verdict.failures)
        for constraint in model.constraints:
            if any(self.atoms.flags_of(rows) & RECOURSE for rows, _ in constraint.relations):
                with there._guarded(constraint.node.span):
                    there._constraint(constraint)

    @contextmanager
    def _guarded(self, span: Span) -> Iterator[None]:
        try:
            yield
        except ModelError as failure:
            for found in failure.diagnostics[:1]:
                self._fail(f"cannot be checked, as {found.message}", found.span or span, found.hint)

    def _fail(self, message: str, span: Span | None, hint: str | None = None) -> None:
        hint = hint or (
            "this usually comes from numbers of very different sizes: use the smallest big number "
            "that is true, choose units nearer 1, or try the other `--solver`"
        )
        self.verdict.failures.append(
            warning("not-verified", f"the solver's plan {message}", span, hint)
        )

    def _bounds(self) -> None:
        first = [
            (v.atoms, self.plan.values[v.name][:, None])
            for v in self.model.variables
            if not v.node.recourse
        ]
        for leaves, values in (*first, *((r.decisions, r.values) for r in self.plan.responses)):
            lower, upper = self.atoms.lower[leaves, None], self.atoms.upper[leaves, None]
            slack = PLAN_TOLERANCE * np.maximum(np.abs(values), 1.0)
            whole = self.atoms.flags[leaves, None] & WHOLE != 0
            fine = (
                (values >= lower - slack)
                & (values <= upper + slack)
                & (~whole | (values == np.rint(values)))
            )
            if not fine.all():
                leaf = int(leaves[np.argmin(fine.all(axis=1))])
                self._fail(
                    f"puts `{self.atoms.leaf_name(leaf)}` outside its declaration",
                    self.atoms.span(leaf),
                )

    def _constraint(self, constraint: BoundConstraint) -> None:
        node = constraint.node
        frame = indexing.expand(self.evaluator, node.index, Frame()).frame
        members = np.arange(frame.size)
        if self.excused:
            members = members[~np.isin(members + constraint.first_owner, list(self.excused))]
            frame = frame.take(members)
        self._cases = []
        misses = self._misses(self.evaluator, node, frame)
        for place, case in self._cases:
            name = self.model.describe_owner(int(members[place]) + constraint.first_owner)[0]
            if case.distribution:
                self.verdict.worst_cases.append((case.value, name, case.distribution))
        # Comparisons inside `P` have a tolerance too, in whichever direction helps.
        for lean in (1, -1):
            if len(missed := np.flatnonzero(misses)):
                lenient = at_plan(self.model, self.plan, self.judge, lean)
                misses[missed] = np.minimum(
                    misses[missed], self._misses(lenient, node, frame.take(missed))
                )
        if len(missed := np.flatnonzero(misses)):
            owners = (members[missed] + constraint.first_owner).tolist()
            self.verdict.failed_owners += owners
            name = self.model.describe_owner(owners[0])[0]
            self._fail(f"misses `{name}` by {misses[missed[0]]:.3g}", node.span)

    def _misses(self, evaluator: Evaluator, node: nodes.Constraint, frame: Frame) -> Floats:
        """By how much each member fails, or 0 where it holds within the tolerance."""
        misses = np.zeros(frame.size)
        for left, relation, right in constraints.sides(evaluator, node, frame):
            size = np.maximum(np.maximum(self._size(left), self._size(right)), 1.0)
            for sign in {"<=": (1.0,), ">=": (-1.0,), "==": (1.0, -1.0)}[relation]:
                excess = self._highest(forms.scale(forms.subtract(left, right), sign), node.span)
                if len(close := np.flatnonzero(excess > PLAN_TOLERANCE * size)):
                    size[close] = np.maximum(
                        size[close], self._largest_term(evaluator, node, frame, close)
                    )
                misses = np.maximum(misses, np.where(excess <= PLAN_TOLERANCE * size, 0.0, excess))
        return np.nan_to_num(misses, nan=np.inf)

    def _size(self, side: Quantity) -> Floats:
        size = np.nan_to_num(np.abs(forms.constant_of(side)), posinf=0.0)
        if isinstance(side, Forms):
            reach = np.maximum(
                np.abs(self.atoms.lower[side.atoms]), np.abs(self.atoms.upper[side.atoms])
            )
            np.maximum.at(size, side.rows, np.nan_to_num(np.abs(side.weights) * reach, posinf=0.0))
        return size

    def _largest_term(
        self, evaluator: Evaluator, node: nodes.Constraint, frame: Frame, rows: Ints
    ) -> Floats:
        """The tolerance is relative to the terms too, so that it is the same on either side."""
        operands = node.body.operands if isinstance(node.body, nodes.Compare) else ()
        terms = [
            t for side in operands for t in (side.terms if isinstance(side, nodes.Sum) else [side])
        ]
        largest = np.zeros(len(rows))
        for place, row in enumerate(rows[:_MOST_RETRIES].tolist()):
            self.judge.sizes, one = [], frame.take(np.array([row]))
            sizes = [self._size(evaluator.quantity(term, one))[0] for term in terms]
            largest[place] = max([0.0, *sizes, *self.judge.sizes])
        self.judge.sizes = None
        return largest

    def _highest(self, difference: Quantity, span: Span) -> Floats:
        difference = forms.simplest(difference)
        if not isinstance(difference, Forms):
            return difference
        found = []
        for form in forms.unpack(difference):
            if self.atoms.flags_of(form) & RANDOM:
                found.append(outcomes.highest_outcome(self.judge, self.tables, form, span))
            else:
                highest = self.judge.highest(form, span)
                if isinstance(highest, Worst):
                    self._cases.append((len(found), highest))
                found.append(highest.value - highest.doubt)
        return np.array(found)

    def _routes(self, constraint: BoundConstraint) -> None:
        frame = indexing.expand(self.evaluator, constraint.node.index, Frame()).frame
        rules = constraints.route_rules(self.evaluator, constraint.node, frame)
        for owner, (rule, before) in enumerate(
            zip(rules, constraint.routes, strict=True), constraint.first_owner
        ):
            name = self.model.describe_owner(owner)[0]
            try:
                self.verdict.routes[name] = driving.drive(
                    self.evaluator, self.judge, rule, driving.arc_costs(self.model, before)
                )
            except driving.Breach as breach:
                self.verdict.failed_owners.append(owner)
                self._fail(f"breaks `{name}`: {breach}", constraint.node.span)
