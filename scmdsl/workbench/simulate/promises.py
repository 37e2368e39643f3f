"""Reads what each constraint promises about the outcomes, however it is spelt."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from scmdsl.algebra import conditions, forms
from scmdsl.algebra.atoms import CONDITIONS, RANDOM, RECOURSE, WORST, Atoms
from scmdsl.algebra.describe import describe, describe_comparison
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import Test
from scmdsl.diagnostics import Diagnostic, ModelError, Span, warning
from scmdsl.semantics import constraints, indexing
from scmdsl.semantics.builtins.routing import RouteRule
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.logic import PLAN_TOLERANCE
from scmdsl.semantics.model import BoundConstraint, BoundModel, Relation
from scmdsl.semantics.replay import Plan, at_plan
from scmdsl.verify import driving, verify
from scmdsl.verify.judging import Judge
from scmdsl.workbench.simulate.open_statistics import Keeper, open_at
from scmdsl.workbench.simulate.tally import open_statistics

_SIGNS = {"<=": (1.0,), ">=": (-1.0,), "==": (1.0, -1.0)}
_FLIPPED: dict[Relation, Relation] = {"<=": ">=", ">=": "<=", "==": "=="}
_BROKEN_HINT = "solve again without `--plan`, or use the `--set` and `--data` that it was made with"


@dataclass(frozen=True)
class Claim:
    """`subject sign level`. If it `is_rate`, the subject is an event and the level its chance."""

    name: str
    measure: str
    subject: Form
    sign: Relation
    level: float
    is_rate: bool
    span: Span


@dataclass
class Reading:
    """`waiting` are the rows that the recourse must meet in each outcome, against 0."""

    claims: list[Claim] = field(default_factory=list)
    waiting: list[tuple[Form, Relation]] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)


def read_constraints(model: BoundModel, plan: Plan) -> Reading:
    reader = _Reader(model, plan)
    for constraint in model.constraints:
        (reader.routes if constraint.routes else reader.constraint)(constraint)
    reader.check_sure_rows()
    return reader.found


class _Reader:
    def __init__(self, model: BoundModel, plan: Plan) -> None:
        self.model, self.plan, self.atoms = model, plan, model.evaluator.atoms
        # `q >= Quantile(D, 95%)` is a chance constraint too.
        self.eager, self.plain = open_at(model, plan, ("Quantile",)), open_at(model, plan, ())
        self.found = Reading()
        self.unsure: list[int] = []

    def constraint(self, constraint: BoundConstraint) -> None:
        node = constraint.node
        frame = indexing.expand(self.model.evaluator, node.index, Frame()).frame
        try:
            sides, keeper = constraints.sides(self.eager[0], node, frame), self.eager[1]
        except ModelError:
            sides, keeper = constraints.sides(self.plain[0], node, frame), self.plain[1]
        is_open = np.zeros(frame.size, dtype=bool)
        written = [rows for rows, _ in constraint.relations]
        for side in (*written, *(side for left, _, right in sides for side in (left, right))):
            is_open |= self.atoms.rows_with(forms.as_forms(side), RANDOM | WORST)
        members = np.flatnonzero(is_open)
        self.unsure += (members + constraint.first_owner).tolist()
        rows = [
            (forms.unpack(forms.take(a, members)), sign, forms.unpack(forms.take(b, members)))
            for a, sign, b in sides
        ]
        for at, member in enumerate(members.tolist()):
            name = constraint.domain.label(constraint.name, member)
            self._member(name, [(a[at], sign, b[at]) for a, sign, b in rows], keeper, node.span)

    def _member(
        self, name: str, rows: list[tuple[Form, Relation, Form]], keeper: Keeper, span: Span
    ) -> None:
        atoms, always = self.atoms, []
        for left, relation, right in rows:
            difference = left - right
            flags = atoms.flags_of(difference)
            if flags & WORST and not flags & RANDOM:
                self.found.claims += _claims(atoms, name, left, relation, right, span)
            elif flags & RECOURSE:
                self.found.waiting.append((keeper.settled(difference), relation))
            else:
                size = max(_size(left), _size(right))
                for sign in _SIGNS[relation]:
                    excess = keeper.settled(difference) * sign
                    always.append(_at_most_zero(atoms, excess, size, span))
        event = conditions.junction(atoms, "all", always, span)
        if event.terms or not event.constant or len(always) >= len(rows) == 1:
            self.found.claims.append(Claim(name, "P(it holds)", event, ">=", 1.0, True, span))

    def routes(self, constraint: BoundConstraint) -> None:
        evaluator, node = at_plan(self.model, self.plan), constraint.node
        frame = indexing.expand(evaluator, node.index, Frame()).frame
        for member, rule in enumerate(constraints.route_rules(evaluator, node, frame)):
            name, judge = constraint.domain.label(constraint.name, member), Judge(evaluator.space)
            try:
                driving.drive(evaluator, judge, replace(rule, reliability=0.0), None)
            except driving.Breach as breach:
                self._broken(f"breaks `{name}`: {breach}", node.span)
            if rule.load is not None and self.atoms.flags_of(rule.load) & RANDOM:
                self.found.claims += _route_claims(evaluator, judge, name, rule)

    def check_sure_rows(self) -> None:
        rows = [constraint for constraint in self.model.constraints if not constraint.routes]
        unsure = set(self.unsure)
        sure = [
            constraint
            for constraint in rows
            if not unsure.issuperset(
                range(constraint.first_owner, constraint.first_owner + len(constraint.domain))
            )
        ]
        verdict = verify(replace(self.model, objective=None, constraints=sure), self.plan, unsure)
        for failure in verdict.failures:
            self._broken(failure.message.removeprefix("the solver's plan "), failure.span)

    def _broken(self, how: str, span: Span | None) -> None:
        self.found.warnings.append(warning("broken-plan", f"the plan {how}", span, _BROKEN_HINT))


def _size(side: Form) -> float:
    return max(abs(side.constant), 1.0) if np.isfinite(side.constant) else 1.0


def _at_most_zero(atoms: Atoms, excess: Form, size: float, span: Span) -> Form:
    return conditions.comparison(atoms, excess, "<=", span, PLAN_TOLERANCE * size)


def _claims(
    atoms: Atoms, name: str, left: Form, sign: Relation, right: Form, span: Span
) -> Iterator[Claim]:
    """For a comparison of open statistics."""
    if not left.terms:
        left, sign, right = right, _FLIPPED[sign], left
    difference = left - right
    if len(difference.terms) != 1:
        subject = difference if right.terms else left
        level = 0.0 if right.terms else right.constant
        yield Claim(name, _shown(atoms, subject), subject, sign, level, False, span)
        return
    ((atom, weight),) = difference.terms.items()
    sign, level = (sign if weight > 0 else _FLIPPED[sign]), -difference.constant / weight + 0.0
    operator, arguments, detail, _ = atoms.compounds[atom]
    if operator == "max" and sign == "<=":
        for part in arguments:
            yield from _claims(atoms, name, part, sign, Form(level), span) if part.terms else ()
    elif operator == "all" and sign != "<=" and level > 0:
        for part in arguments:
            yield from _claims(atoms, name, part, ">=", Form(1.0), span)
    elif operator == "test" and sign != "<=" and level > 0 and cast(Test, detail).sign != "!=":
        inner: Relation = "==" if cast(Test, detail).sign == "==" else "<="
        yield from _claims(atoms, name, arguments[0], inner, Form(), span)
    elif (chance := _as_chance(atoms, atom, sign, level, span)) is not None:
        event, sign, level = chance
        yield Claim(name, _chance_shown(atoms, event), event, sign, round(level, 12), True, span)
    else:
        subject = Form.of(atom)
        yield Claim(name, _shown(atoms, subject), subject, sign, level, False, span)


def _as_chance(
    atoms: Atoms, atom: int, sign: Relation, level: float, span: Span
) -> tuple[Form, Relation, float] | None:
    """`atom sign level` as a bound on the chance of an event, if it is one."""
    operator, arguments, call, _ = atoms.compounds[atom]
    if operator == "Quantile" and sign != "==":
        excess, share = arguments[0] - level, arguments[1].constant
        excess, share = (excess, share) if sign == "<=" else (-excess, 1 - share)
        return _at_most_zero(atoms, excess, max(abs(level), 1.0), span), ">=", share
    if operator != "E":
        return None
    subject = arguments[0]
    if len(subject.terms) == 1:
        ((inner, weight),) = subject.terms.items()
        if atoms.operator(inner) in CONDITIONS:
            sign = sign if weight > 0 else _FLIPPED[sign]
            return Form.of(inner), sign, (level - subject.constant) / weight
    return (subject, sign, level) if call == "P" else None


def as_event(atoms: Atoms, measure: Form) -> Form | None:
    """The event, if the measure is just its probability."""
    if measure.atom is None or atoms.compounds[measure.atom].detail != "P":
        return None
    return atoms.compounds[measure.atom].arguments[0]


def _chance_shown(atoms: Atoms, event: Form) -> str:
    compound = atoms.compounds.get(event.atom) if event.atom is not None else None
    if compound is not None and compound.operator == "test":
        text = describe_comparison(atoms, compound.arguments[0], cast(Test, compound.detail).sign)
    else:
        text = describe(atoms, event) if event.terms else "true" if event.constant else "false"
    return f"P({text})"


def _shown(atoms: Atoms, subject: Form) -> str:
    """As the model writes it, where it is one statistic, or the two of a conditional one."""
    statistics = open_statistics(atoms, [subject])
    places = {atoms.span(atom) for atom in statistics}
    is_one = subject.atom in statistics or (subject.atom is not None and len(statistics) == 2)
    span = places.pop() if is_one and len(places) == 1 else None
    return span.text if span else describe(atoms, subject)


def _route_claims(
    evaluator: Evaluator, judge: Judge, name: str, rule: RouteRule
) -> Iterator[Claim]:
    assert rule.load is not None
    bare = replace(rule, load=None, windows=None, min_vehicles=0, max_vehicles=None)
    try:
        trips = driving.drive(evaluator, judge, bare, None)
    except driving.Breach:
        return
    place = {key: at for at, key in enumerate(rule.nodes.texts.keys(rule.nodes.columns[0]))}
    level = 1.0 if rule.reliability is None else rule.reliability
    for number, trip in enumerate(trips, 1):
        stops = np.array([place[stop] for stop in trip.stops[1:-1]])
        excess = Form.total(forms.unpack(forms.take(rule.load, stops))) - rule.capacity
        fits = _at_most_zero(judge.space.atoms, excess, _size(Form(rule.capacity)), rule.span)
        measure = f"P(the load of {', '.join(map(str, trip.stops[1:-1]))} fits)"
        yield Claim(f"{name}, route {number}", measure, fits, ">=", level, True, rule.span)
