"""A policy's Bellman equation, in the model's names."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeVar

from scmdsl.syntax import nodes
from scmdsl.workbench.explain import maths
from scmdsl.workbench.explain.expressions import Level, Typesetter
from scmdsl.workbench.explain.maths import Math, joined, words
from scmdsl.workbench.explain.notation import formula
from scmdsl.workbench.explain.page import Block, Formulas, Paragraph, Row
from scmdsl.workbench.explain.scope import Scope

T = TypeVar("T")


def bellman(policy: nodes.Policy, scope: Scope, is_average: bool) -> Iterator[Block]:
    typesetter = Typesetter(scope)
    index = nodes.Index(policy.span, (policy.periods,), None) if policy.periods else None
    with typesetter.inside(index) as named:
        equation = _Equation(policy, typesetter, named, is_average)
        yield Paragraph(equation.introduction(), "Became:")
        yield Formulas(list(equation.rows()))


class _Equation:
    def __init__(
        self,
        policy: nodes.Policy,
        typesetter: Typesetter,
        index: nodes.Index | None,
        is_average: bool,
    ) -> None:
        self.policy, self.typesetter, self.index = policy, typesetter, index
        self.discounts = [] if is_average else self.statements(nodes.Discount)
        self.is_average = is_average
        self.gains = any(cost.maximize for cost in self.statements(nodes.PeriodCost))
        self.value = self.free("h" if self.is_average else "V")
        self.cost, self.average = self.free("r" if self.gains else "c"), self.free("g")

    def statements(self, kind: type[T]) -> list[T]:
        return [statement for statement in self.policy.body if isinstance(statement, kind)]

    def free(self, letter: str) -> str:
        scope = self.typesetter.scope
        taken = {*scope.declared, *self.typesetter.in_use}
        taken.update(local.name.text for local in self.statements(nodes.Declaration))
        while letter in taken:
            letter += "_0" if len(letter) == 1 else "0"
        return letter

    def introduction(self) -> str:
        what = "gain" if self.gains else "cost"
        if self.is_average:
            return (
                f"Bellman's equation, with {self.average} the long-run {what} per period and "
                f"{self.value} the relative value of a state:"
            )
        onwards = "from a period's start" if self.index else "from a state"
        return f"Bellman's equation, with {self.value} the expected {what} {onwards} onwards:"

    def rows(self) -> Iterator[Row]:
        show = self.typesetter.value
        states = [maths.name(state.name.text) for state in self.statements(nodes.State)]
        now = maths.applied(self._at(""), *states)
        later = maths.applied(self._at(" + 1"), *(state + formula("′") for state in states))
        for discount in self.discounts:
            later = show(discount.value, Level.PRODUCT) + maths.sign("·") + later
        cost = maths.name(self.cost)
        left = formula("$g + $v", g=maths.name(self.average), v=now) if self.is_average else now
        equation = formula(
            "$v = $best E[$c + $next]", v=left, best=self._best(), c=cost, next=later
        )
        each = maths.FOR_ALL + self.typesetter.ranging(self.index) if self.index else Math()
        yield Row(equation + each)
        costs = [show(part.value, Level.SUM) for part in self.statements(nodes.PeriodCost)]
        total = joined(costs, maths.sign("+")) or maths.number(0)
        yield Row(formula("$c = $total", c=cost, total=total), words("where"))
        for move in self.statements(nodes.Next):
            yield Row(formula("$s′ = $v", s=maths.name(move.state.text), v=show(move.value)))
        for let in self.statements(nodes.Definition):
            if let.index is None:
                yield Row(formula("$a = $v", a=maths.name(let.name.text), v=show(let.value)))
        for action in self.statements(nodes.Action):
            if action.rule is not None:
                yield Row(formula("$a = $v", a=maths.name(action.name.text), v=show(action.rule)))
        if self.index:
            final = next((show(f.value) for f in self.statements(nodes.Final)), maths.number(0))
            last = formula('$v_{"last" + 1} ($s)', v=maths.name(self.value), s=joined(states))
            yield Row(formula("$v = $final", v=last, final=final))

    def _at(self, shift: str) -> Math:
        symbol = maths.name(self.value)
        if self.index is None:
            return symbol
        names = [maths.name(name.text) for name in self.index.items[0].names]
        period = names[0] if len(names) == 1 else maths.bracketed(joined(names))
        return maths.subscript(symbol, formula(f"$t{shift}", t=period))

    def _best(self) -> Math:
        limits = [
            formula("$a ∈ $s", a=maths.name(action.name.text), s=self.typesetter.show(choices))
            for action in self.statements(nodes.Action)
            if (choices := action.choices) is not None
        ]
        if not limits:
            return Math()
        if rules := [words(rule.name.text) for rule in self.statements(nodes.Constraint)]:
            limits.append(words("subject to ") + joined(rules))
        return maths.big("max" if self.gains else "min", limits)
