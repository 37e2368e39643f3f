"""Binds a document's statements in order, collecting every independent mistake."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from scmdsl import limits
from scmdsl.algebra import forms
from scmdsl.algebra.atoms import AMBIGUOUS, Atoms
from scmdsl.algebra.forms import Forms
from scmdsl.clock import Clock, OutOfTime
from scmdsl.diagnostics import Diagnostic, ModelError, error, overflow, too_nested
from scmdsl.ledger import Ledger
from scmdsl.probability.space import Space
from scmdsl.semantics import constraints, indexing, randomness
from scmdsl.semantics.convert import Site
from scmdsl.semantics.definitions import define
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.inputs import (
    Inputs,
    bind_table,
    check_replacement,
    match_overrides,
    replaced_param,
)
from scmdsl.semantics.model import BoundConstraint, BoundModel, BoundObjective
from scmdsl.semantics.names import Names
from scmdsl.semantics.rehearsal import mistakes_in_reports
from scmdsl.semantics.statistics import Statistics
from scmdsl.semantics.values import Family, Value
from scmdsl.semantics.variables import bind_variable
from scmdsl.syntax import nodes


def bind(
    document: nodes.Document, inputs: Inputs, seed: int = 0, clock: Clock | None = None
) -> BoundModel:
    with np.errstate(all="ignore"):
        return _Binder(document, inputs, seed, clock or Clock()).bind()


def check_names(document: nodes.Document, inputs: Inputs, clock: Clock | None = None) -> None:
    """Reads no data, unless a name is wrong: then the error lists the other mistakes too."""
    if _Binder(document, inputs, 0, Clock()).errors:
        bind(document, inputs, clock=clock)


def named(name: str, domain: Domain, value: Value) -> Value:
    return Family.of(name, domain, value) if domain.arity else value


class _Binder:
    def __init__(self, document: nodes.Document, inputs: Inputs, seed: int, clock: Clock) -> None:
        self.names = Names(document)
        space = Space(Atoms(), Ledger(), seed)
        self.evaluator = Evaluator(self.names, space, Statistics(space), define, clock)
        self.model = BoundModel(document, self.evaluator)
        self.inputs = inputs
        self.params, wrong_params = match_overrides(inputs.params, self.names, tables=False)
        self.data, wrong_data = match_overrides(inputs.data, self.names, tables=True)
        self.errors: list[tuple[int, Diagnostic]] = [(0, d) for d in wrong_params + wrong_data]
        self.errors += [(found.line or 0, found) for found in self.names.diagnostics]
        self.statements: list[nodes.Statement] = []
        for position, statement in enumerate(document.statements):
            if position not in self.names.broken:
                self.statements.append(statement)
            elif isinstance(statement, nodes.Declaration):
                self.evaluator.failed.add(statement.name.text)
        self.bounds: list[nodes.Constraint] = []

    def bind(self) -> BoundModel:
        try:
            self._evaluate()
        except OutOfTime:
            if not self.errors:  # more time would not mend them
                raise
        if self.errors:
            in_order = sorted(self.errors, key=lambda pair: pair[0])
            raise ModelError(
                [*dict.fromkeys(d for _, d in in_order), *self.evaluator.ledger.diagnostics]
            )
        for found in self.names.unused():
            self.evaluator.ledger.say(found)
        self.model.written = self.evaluator.atoms.size
        return self.model

    def _evaluate(self) -> None:
        # Data and the joint law come first, so that a later `corr` reaches an earlier `let`.
        for statement in self.statements:
            with self._collecting(statement):
                self._declare(statement)
        self._check_replacements()
        with self._collecting(None):
            self.evaluator.space.check()
        if not any(found.code == "impossible-correlation" for _, found in self.errors):
            for statement in [*self.statements, *self.bounds]:
                with self._collecting(statement):
                    self._use(statement)
        self.errors += mistakes_in_reports(self.model)

    @contextmanager
    def _collecting(self, statement: nodes.Statement | None) -> Iterator[None]:
        self.evaluator.clock.check()
        try:
            yield
        except (ModelError, ArithmeticError, RecursionError) as failure:
            span = statement.span if statement else None
            word = too_nested if isinstance(failure, RecursionError) else overflow
            known = failure.at(span) if isinstance(failure, ModelError) else word(span)
            for found in known.diagnostics:
                in_model = found.span and found.span.source is self.model.document.source
                line = found.line if in_model else span.line if span else 0
                self.errors.append((line or 0, found))
            if isinstance(statement, nodes.Declaration):
                self.evaluator.failed.add(statement.name.text)

    def _declare(self, statement: nodes.Statement) -> None:
        evaluator, known = self.evaluator, self.evaluator.known
        match statement:
            case nodes.TableDeclaration(name=name):
                replacement = self.data.get(name.text)
                known[name.text] = bind_table(evaluator, statement, self.inputs, replacement)
            case nodes.Definition(kind="param", name=name) if name.text in self.params:
                known[name.text] = replaced_param(evaluator, statement, self.params[name.text])
            case nodes.SetDeclaration(name=name) | nodes.Definition(kind="param", name=name):
                evaluator.lookup(name.text)
            case nodes.Variable(name=name):
                variable, bounds = bind_variable(evaluator, statement)
                self.model.variables.append(variable)
                self.bounds += bounds
                known[name.text] = named(name.text, variable.domain, Forms.of_atoms(variable.atoms))
            case nodes.Random(name=name):
                domain, leaves = randomness.bind_random(
                    evaluator, statement, self._in_a_ball(name.text)
                )
                self.model.randoms[name.text] = domain, leaves
                known[name.text] = named(name.text, domain, Forms.of_atoms(leaves))
            case nodes.Link():
                randomness.bind_link(evaluator, statement)
            case nodes.Ambiguity():
                self._ambiguity(statement)

    def _check_replacements(self) -> None:
        """This waits for the tables, so what a wrong value has caused meanwhile is dropped."""
        before = len(self.errors)
        for name in self.params:
            node = self.names.declarations[name]
            assert isinstance(node, nodes.Definition)
            with self._collecting(node):
                check_replacement(self.evaluator, node)
            if name in self.evaluator.failed:
                self.evaluator.known.pop(name, None)
        if len(self.errors) > before:
            self.errors = [pair for pair in self.errors if pair[1].code != "not-a-number"]

    def _in_a_ball(self, name: str) -> bool:
        return any(
            isinstance(s, nodes.Ambiguity) and s.target.text == name for s in self.statements
        )

    def _ambiguity(self, node: nodes.Ambiguity) -> None:
        name, evaluator = node.target.text, self.evaluator
        evaluator.lookup(name)
        declaration = self.names.declarations.get(name)
        law = declaration.distribution if isinstance(declaration, nodes.Random) else None
        if not isinstance(law, nodes.Call) or law.function.text != "Empirical":
            hint = f"declare it from a history: `demand {name} ~ Empirical(d.sold for d in Days)`"
            raise error("wrong-kind", f"`{name}` is not `Empirical`", node.target.span, hint)
        if any(ball.name == name for ball in self.model.balls):
            raise error(
                "declared-twice", f"`{name}` already has a ball", node.span, "keep one of them"
            )
        ball = randomness.bind_ball(evaluator, node, *self.model.randoms[name])
        if ball.radius > 0:
            self.model.balls.append(ball)
        else:
            evaluator.atoms.flags[ball.leaves] &= ~np.uint8(AMBIGUOUS)

    def _use(self, statement: nodes.Statement) -> None:
        match statement:
            case nodes.Objective():
                self._objective(statement)
            case nodes.Risk() if not any(
                isinstance(other, nodes.Objective) for other in self.model.document.statements
            ):
                hint = "add `minimize name: …` or `maximize name: …`"
                raise error(
                    "risk-without-objective",
                    "`risk` has no objective to act on",
                    statement.span,
                    hint,
                )
            case nodes.Constraint():
                self._constraint(statement)
            case nodes.Definition(name=name) | nodes.Policy(name=name):
                if isinstance(statement, nodes.Definition) and statement.kind == "report":
                    self.model.reports.append(statement)
                if name.text not in self.names.decided or isinstance(statement, nodes.Policy):
                    self.evaluator.lookup(name.text)

    def _objective(self, node: nodes.Objective) -> None:
        statements = self.model.document.statements
        first = next(other for other in statements if isinstance(other, nodes.Objective))
        if first is not node:
            hint = "add them up with weights, or make one of them a constraint"
            related = ("the first is here", first.span)
            raise error(
                "two-objectives", "a model has at most one objective", node.span, hint, related
            )
        risks = [other for other in self.statements if isinstance(other, nodes.Risk)]
        if len(risks) > 1:
            hint = "keep one; for more, write terms such as `λ * Std(…)` in the objective"
            raise error("declared-twice", "`risk` is stated twice", risks[1].span, hint)
        risk = risks[0] if risks else None
        value = constraints.objective_value(self.evaluator, node, risk)
        self.model.objective = BoundObjective(node, risk, forms.as_forms(value).tidy())

    def _constraint(self, node: nodes.Constraint) -> None:
        evaluator = self.evaluator
        inner = indexing.declared(evaluator, node.index, limits.CONSTRAINTS)
        bound = BoundConstraint(node, inner.domain, self.model.owners, [], [])
        if constraints.is_routing(node):
            bound.routes.extend(constraints.route_rules(evaluator, node, inner.frame))
        else:
            for left, relation, right in constraints.sides(evaluator, node, inner.frame):
                difference = forms.as_forms(forms.subtract(left, right)).tidy()
                if (wrong := np.isnan(difference.constant)).any():
                    site = Site(evaluator, node.body, inner.frame)
                    raise site.fail(
                        "undefined", "both sides are infinite", "filter this member out", wrong
                    )
                bound.relations.append((difference, relation))
        self.model.constraints.append(bound)
        owners = np.arange(len(inner.domain), dtype=np.float64) + bound.first_owner
        evaluator.known[bound.name] = named(bound.name, inner.domain, owners)
