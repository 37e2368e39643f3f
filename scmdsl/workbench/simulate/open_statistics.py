"""The model at a plan, with its statistics left open so that outcomes can settle them."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import AMBIGUOUS, RANDOM, RECOURSE, WORST, Atom
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.diagnostics import Span
from scmdsl.probability.space import Space
from scmdsl.semantics.binder import named
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.model import BoundModel
from scmdsl.semantics.replay import Plan, at_plan
from scmdsl.semantics.statistics import Statistics
from scmdsl.syntax import nodes
from scmdsl.workbench.calls import statistic_calls

# Adding a sure amount to the subject adds the same amount to these.
LOCATIONS = frozenset({"E", "Quantile", "CVaR", "Entropic"})


class Keeper(Statistics):
    """Keeps as atoms the statistics written at `places`. Such an atom's detail is the call's name.

    A statistic inside another is a number, as the model works it out.
    """

    def __init__(self, space: Space, places: dict[Span | None, str]) -> None:
        super().__init__(space)
        self.places = places
        self.kept: list[int] = []

    def take(self, operator: str, arguments: Sequence[Quantity], span: Span | None) -> Quantity:
        if span not in self.places:
            return super().take(operator, arguments, span)
        rows = zip(*map(forms.unpack, arguments), strict=True)
        return forms.simplest(Forms.of([self._kept(operator, row, span) for row in rows]))

    def _kept(self, operator: str, arguments: tuple[Form, ...], span: Span | None) -> Form:
        atoms = self.space.atoms
        sure, subject = arguments[0].split(lambda atom: not atoms.has(atom, RANDOM))
        if sure.terms and not subject.terms:
            return arguments[0] if operator in LOCATIONS else Form()
        parts = tuple(map(self.settled, (subject, *arguments[1:])))
        hidden = RANDOM | RECOURSE | AMBIGUOUS
        atom = atoms.intern(Atom(operator, parts, self.places[span]), span, WORST, hidden)
        self.kept.append(atom)
        return Form.of(atom) + sure if operator in LOCATIONS else Form.of(atom)

    def settled(self, form: Form) -> Form:
        if not self.space.atoms.flags_of(form) & WORST:
            return form
        return forms.unpack(self.observed(Forms.of([form])))[0]


def open_at(model: BoundModel, plan: Plan, also: Collection[str]) -> tuple[Evaluator, Keeper]:
    """Statistics of decisions stay open, and any call of `also`. So does unsolved recourse."""
    names, places = model.evaluator.names, dict[Span | None, str]()
    reopened = []
    for statement in model.document.statements:
        for call in statistic_calls(statement):
            if call.function.text in also or not names.decided.isdisjoint(names.used_in(call)):
                places[call.span] = call.function.text
                if isinstance(statement, nodes.Declaration) and _is_formula(statement):
                    reopened.append(statement.name.text)
    keeper = Keeper(model.evaluator.space, places)
    evaluator = at_plan(model, plan, keeper)
    for name in reopened:
        evaluator.known.pop(name, None)
    for variable in model.variables:
        if variable.node.recourse and not plan.responses:
            symbols = Forms.of_atoms(variable.atoms)
            evaluator.known[variable.name] = named(variable.name, variable.domain, symbols)
    return evaluator, keeper


def _is_formula(statement: nodes.Statement) -> bool:
    """Whether evaluating it again is harmless; a record would bring new random quantities."""
    if isinstance(statement, nodes.Objective):
        return True
    if not isinstance(statement, nodes.Definition) or statement.kind == "param":
        return False
    value = statement.value
    is_record = isinstance(value, nodes.Call) and value.function.text[:1].isupper()
    return not is_record or value in statistic_calls(value)
