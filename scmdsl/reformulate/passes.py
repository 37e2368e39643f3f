"""The passes from a bound model to its program, in order."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import WORST
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.algebra.intervals import Interval, Intervals
from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import Diagnostic, ModelError, overflow
from scmdsl.ledger import Guarantee, Ledger
from scmdsl.program import NO_OWNER, Program, Routing
from scmdsl.reformulate import ambiguity, recourse, routes, scaling
from scmdsl.reformulate.ambiguity import two_stage
from scmdsl.reformulate.assembly import Assembly
from scmdsl.reformulate.lowering import Batch, Lowering, Row, Side
from scmdsl.reformulate.ranges import Ranges
from scmdsl.reformulate.rules import RULES, losses, spread, tails
from scmdsl.semantics.model import BoundConstraint, BoundModel


@dataclass(frozen=True)
class Reformulated:
    """A program, and the way back from its columns and rows to the model.

    `guarantee` is that of the optimisation alone. `tie_break` is a cost to minimise among equally
    good plans, where the objective leaves the recourse of some scenarios open.
    """

    program: Program
    column_of: Ints
    stages: list[recourse.Stage]
    guarantee: Guarantee
    dual_scales: dict[int, float]
    leaned_on_rows: bool
    tie_break: Floats | None
    # Set where recourse waits for a ball; there are then no `stages`.
    layout: two_stage.Layout | None = None


def reformulate(
    model: BoundModel,
    *,
    only: Collection[int] | None = None,
    fresh: bool = False,
    quiet: bool = False,
) -> Reformulated:
    """`only` picks members of constraints; `fresh` samples anew; `quiet` records nothing."""
    ambiguity.refuse_conditionals(model)
    batches = {c.name: _batches(c, only) for c in model.constraints}
    ranges = Ranges(
        model.evaluator.atoms, lambda: _at_most_zero([b for bs in batches.values() for b in bs])
    )
    ledger = Ledger() if quiet else model.evaluator.ledger
    lowering = Lowering(model, ambiguity.before(RULES), ranges, ledger, stream=int(fresh))
    ranges.by_rule = partial(_reach, lowering)
    errors: list[Diagnostic] = []
    lowered: dict[str, list[Batch]] = {}
    objective, routings = Forms.of([Form()]), []
    with np.errstate(all="ignore"):
        for part in [None, *model.constraints]:
            try:
                if part is None:
                    objective = _lower_objective(lowering)
                else:
                    lowered[part.name] = [
                        b for batch in batches[part.name] for b in lowering.lower_rows(batch)
                    ]
                    routings += _routings(lowering, part, only)
                lowering.settle()
            except (ModelError, ArithmeticError) as failure:
                span = statement.node.span if (statement := part or model.objective) else None
                known = failure.at(span) if isinstance(failure, ModelError) else overflow(span)
                errors += known.diagnostics
        if errors:
            raise ModelError(
                [*sorted(dict.fromkeys(errors), key=lambda d: d.line or 0), *ledger.diagnostics]
            )
        return _finish(lowering, objective, lowered, routings)


def _reach(lowering: Lowering, intervals: Intervals, atom: int) -> Interval:
    rule = spread.reach if lowering.atoms.operator(atom) == "Std" else losses.reach
    return rule(lowering, intervals, atom)


def _batches(constraint: BoundConstraint, only: Collection[int] | None) -> list[Batch]:
    owners, span = (
        np.arange(len(constraint.domain)) + constraint.first_owner,
        constraint.node.body.span,
    )
    if only is None:
        return [Batch(rows, relation, owners, span) for rows, relation in constraint.relations]
    kept = np.flatnonzero(np.isin(owners, list(only)))
    return [
        Batch(rows.take(kept), relation, owners[kept], span)
        for rows, relation in constraint.relations
    ]


def _at_most_zero(batches: list[Batch]) -> list[Forms]:
    upper = [batch.forms for batch in batches if batch.relation != ">="]
    return upper + [batch.forms.scale(-1.0) for batch in batches if batch.relation != "<="]


def _lower_objective(lowering: Lowering) -> Forms:
    objective = lowering.model.objective
    if objective is None:
        return Forms.of([Form()])
    sign = -1.0 if objective.node.maximize else 1.0
    cost = two_stage.take_objective(
        lowering, objective.value.scale(sign), objective.node.value.span
    )
    if lowering.atoms.flags_of(cost) & WORST:
        row = Row(forms.unpack(cost)[0], NO_OWNER, objective.node.value.span, is_objective=True)
        if (rewritten := lowering.rewrite(row)) is not None:
            cost = forms.as_forms(rewritten)
    return lowering.lower_terms(cost, Side.ABOVE).scale(sign)


def _routings(
    lowering: Lowering, constraint: BoundConstraint, only: Collection[int] | None
) -> list[Routing]:
    members = enumerate(constraint.routes, constraint.first_owner)
    return [
        routes.routing(lowering, rule, owner)
        for owner, rule in members
        if only is None or owner in only
    ]


def _finish(
    lowering: Lowering, objective: Forms, lowered: dict[str, list[Batch]], routings: list[Routing]
) -> Reformulated:
    layout = two_stage.layout(lowering)
    tie_break = tails.tie_break(lowering)
    lowering.settle()
    losses.seed(lowering, objective, [batch for batches in lowered.values() for batch in batches])
    lowering.settle()
    stages = recourse.stages(lowering).listed
    assembly = Assembly(lowering, stages)
    for constraint in lowering.model.constraints:
        # A constraint that went wholly to the second stage must not seem editable in Pyomo.
        gone = layout and not any(len(batch.forms) for batch in lowered[constraint.name])
        if constraint.relations and not gone:
            assembly.add_constraint(constraint, lowered[constraint.name])
    program = assembly.program(objective, routings)
    if layout is not None:
        program = replace(
            program, second_stage=two_stage.second_stage(lowering, assembly.column_of)
        )
    scaling.check(program, lowering.ledger)
    return Reformulated(
        program,
        assembly.column_of,
        stages,
        lowering.guarantee,
        lowering.dual_scales,
        lowering.ranges.leaned_on_rows,
        None if tie_break is None else assembly.costs(tie_break),
        layout,
    )
